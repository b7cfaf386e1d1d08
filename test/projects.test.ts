// What a project is: its page, `/describe`, search, and the list of the company's own packages.
import axe from 'axe-core';
import { describe, expect, it } from 'vitest';
import { loadedText, openBrowser, signIn } from './support/browser.ts';
import { folder } from './support/cleanup.ts';
import { sdist, wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { until } from './support/processes.ts';
import { startS3Mock } from './support/s3-mock.ts';
import { startRedis } from './support/services.ts';
import { legacyUpload } from './support/uploads.ts';
import { startUpstream } from './support/upstream.ts';
import { ADMIN_TOKEN, bearer, startProxy, startWheelgate } from './support/wheelgate.ts';

const README = `# Demo

[![Build](https://images.example/badge.svg)](https://ci.example/) <img src=x id=injected>

It does **one thing**. [Click](javascript:alert(1)) or read on.

#### Use

\`\`\`python
import demo
\`\`\`

| Option | Default |
|:--|--:|
| retries | 3 |

${'A long README is rendered in a thread. '.repeat(110)}`;

function metadataOf(name, version, lines, body = '') {
  const head = ['Metadata-Version: 2.4', `Name: ${name}`, `Version: ${version}`, ...lines];
  return Buffer.from(`${head.join('\n')}\n\n${body}`);
}
const summarised = (make, name, summary, { version = '1.0', ...options } = {}) =>
  make(name, version, { metadata: metadataOf(name, version, [`Summary: ${summary}`]), ...options });
const demo = (version) =>
  wheel('demo', version, {
    metadata: metadataOf(
      'demo',
      version,
      [
        `Summary: A demonstration, at ${version}`,
        'License-Expression: MIT',
        'Requires-Python: >=3.8',
        'Project-URL: Source, https://code.example/demo',
        'Requires-Dist: six>=1',
        'Requires-Dist: Colorama; os_name == "nt"',
        'Requires-Dist: socks[fast]<2; extra == "proxy"',
        'Description-Content-Type: text/markdown',
      ],
      README,
    ),
  });
const advisory = (id, severity, events) =>
  JSON.stringify({
    id,
    summary: `A ${severity.toLowerCase()} flaw`,
    database_specific: { severity },
    affected: [
      { package: { ecosystem: 'PyPI', name: 'demo' }, ranges: [{ type: 'ECOSYSTEM', events }] },
    ],
  });

/** 3.0 is in its cooldown, 2.0 is the newest served, 1.1 is blocked, and 1.0 has an advisory. */
async function startDemo() {
  const young = { ...demo('3.0'), entry: { 'upload-time': new Date().toISOString() } };
  const from = folder({
    'a.json': advisory('GHSA-old', 'HIGH', [{ introduced: '0' }, { fixed: '1.1' }]),
    'b.json': advisory('GHSA-new', 'LOW', [{ introduced: '2.0' }]),
  });
  const started = await startProxy([...['1.0', '1.1', '2.0'].map(demo), young, wheel('six', '1')], {
    policy: { cooldown: '7d', cooldownExempt: ['acme-*'], deny: ['evil*'], advisories: { from } },
    views: { ci: { advisories: { high: 'block' } } },
    hosted: { projects: ['acme-*'] },
  });
  await started.server.override('demo', { block: [{ versions: '1.1', reason: 'compromised' }] });
  await until(async () => (await started.server.get('/readyz')).status === 200, 'advisories');
  return started;
}

const described = async (server, name) => (await server.get(`/describe/${name}`)).json;
const fileRequests = (upstream) => upstream.requests.filter(({ url }) => !url.includes('/simple/'));

describe('a description', () => {
  it('is the same in the API and the command line, with an install command that works', async () => {
    const { upstream, server } = await startDemo();
    const facts = await described(server, 'Demo');
    expect(facts).toMatchObject({
      version: '2.0',
      state: 'served',
      description: {
        summary: 'A demonstration, at 2.0',
        license: 'MIT',
        links: [{ label: 'Source', url: 'https://code.example/demo' }],
        dependencies: [{ project: 'six' }, { project: 'colorama' }, { forExtra: 'proxy' }],
        readme: { format: 'markdown' },
      },
      advisories: [
        { id: 'GHSA-new', affected: ['>=2.0'], fixedIn: [], affectsVersion: true },
        { id: 'GHSA-old', affected: ['<1.1'], fixedIn: ['1.1'], action: 'ignore' },
      ],
    });
    expect(JSON.parse((await server.cli(['describe', 'demo', '--json'])).stdout)).toEqual(facts);
    expect((await server.cli(['describe', 'demo==1.0.0', '--readme'])).stdout).toMatch(
      /^demo 1.0\nA demonstration, at 1.0.*MIT.*extra proxy.*affect 1.0:\s+GHSA-old.*# Demo/s,
    );
    expect(await server.cli(['describe', 'demo==9'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('demo has no such version'),
    });

    for (const [version, state] of [
      ['3.0', 'waiting'],
      ['1.1', 'withheld'],
    ]) {
      const withheld = await described(server, `demo?version=${version}`);
      expect([withheld.state, withheld.install, withheld.description]).toEqual([
        state,
        undefined,
        undefined,
      ]);
    }
    expect((await server.get('/views/ci/describe/demo?version=1.0')).json.state).toBe('withheld');
    expect((await described(server, 'evil')).reason).toBe('denied by policy (evil*)');
    expect(fileRequests(upstream).map(({ url }) => url.split('/').at(-1))).toEqual([
      `${demo('2.0').filename}.metadata`,
      `${demo('1.0').filename}.metadata`,
    ]);
    expect((await server.cli(['who', 'demo'])).stdout).toContain('demo: 0 downloads, 0 refused');

    const { install } = (await server.get('/views/ci/describe/demo')).json;
    const [, index, requirement] = /^pip install --index-url (\S+) (\S+)$/.exec(install);
    expect(index).toBe(`${server.url}/views/ci/simple/`);
    expect((await pipInstall(index, [requirement])).installed).toContain('demo-2.0');
    expect(Object.keys((await server.get('/openapi.json')).json.paths)).toEqual(
      expect.arrayContaining(['/describe/{project}', '/search', '/projects']),
    );
  });

  it('never costs a large file, is verified, and outlasts the source and a restart', async () => {
    const size = 3_000_000;
    const files = [
      summarised(wheel, 'large', 'By ranges', { size }),
      summarised(sdist, 'source', 'From PKG-INFO'),
      { ...summarised(sdist, 'altered', 'Forged'), hashes: { sha256: '0'.repeat(64) } },
      summarised(wheel, 'installed', 'From the file cache'),
    ];
    const { upstream, server } = await startProxy(files, { upstream: { metadata: false } });
    const summaryOf = async (from, name) => (await described(from, name)).description?.summary;
    expect(await summaryOf(server, 'large')).toBe('By ranges');
    expect(await summaryOf(server, 'source')).toBe('From PKG-INFO');
    expect((await described(server, 'altered')).noDescription.why).toContain('hash');
    expect(upstream.bytesSent).toBeLessThan(size / 10);
    await server.file(files[3]);

    await upstream.stop();
    const restarted = await server.restart();
    expect(await summaryOf(restarted, 'large')).toBe('By ranges');
    expect(await summaryOf(restarted, 'installed')).toBe('From the file cache');

    const plain = await startUpstream(files, { metadata: false, ranges: false });
    const other = await restarted.restart({
      sources: [{ name: 'plain', url: plain.url }],
    });
    expect((await described(other, 'large')).noDescription.why).toContain('is larger than');
    expect(fileRequests(plain).filter(({ headers }) => !headers.range)).toEqual([]);
  });

  it('is shared by replicas on Redis and S3, in an outage too, until it is erased', async () => {
    const [redis, s3] = await Promise.all([startRedis(), startS3Mock()]);
    const { upstream, server: a } = await startProxy([summarised(wheel, 'lib', 'From upstream')], {
      hosted: { projects: ['acme-*'] },
      redis: { url: redis.url },
      files: { s3: s3.settings },
    });
    const b = await startWheelgate({ ...a.config, dataDir: folder() });
    const summaryOf = async (from, name) => (await described(from, name)).description?.summary;
    const slowly = { timeout: 30_000 };
    const own = summarised(sdist, 'acme-tools', 'Turns widgets');
    await legacyUpload(a, own);
    await expect.poll(() => summaryOf(b, 'acme-tools'), slowly).toBe('Turns widgets');
    const found = async () => (await b.get('/search?q=widgets')).text;
    await expect.poll(found, slowly).toContain('Turns widgets');

    expect(await summaryOf(a, 'lib')).toBe('From upstream');
    await upstream.stop();
    expect(await summaryOf(b, 'lib')).toBe('From upstream');

    await a.admin('DELETE', `hosted/acme-tools/${own.filename}`);
    await expect.poll(() => summaryOf(b, 'acme-tools'), slowly).toBeUndefined();
    expect(await found()).not.toContain('Turns widgets');
  });

  it("is no download at a sidecar's central server either", async () => {
    const { server: central } = await startProxy([summarised(sdist, 'source', 'From PKG-INFO')]);
    const sidecar = await startWheelgate({ sources: [{ name: 'central', url: central.index }] });
    expect((await described(sidecar, 'source')).description.summary).toBe('From PKG-INFO');
    expect((await central.cli(['who', 'source'])).stdout).toContain('source: 0 downloads');
  });

  it('does not hold the page up, and goes with its file', async () => {
    const [old, next] = ['1.0', '2.0'].map(demo);
    const { upstream, server } = await startProxy([old, next]);
    let release: (handled: boolean) => void;
    const held = new Promise((resolve) => {
      release = resolve;
    });
    upstream.intercept = ({ url }) => url.endsWith('.metadata') && held;
    expect(await server.get('/project/demo/')).toMatchObject({
      status: 200,
      text: expect.stringMatching(/2 versions.*still being fetched/),
    });
    release(false);
    await expect.poll(async () => (await server.get('/project/demo/')).text).toContain('at 2.0');

    upstream.files = [old];
    await server.page('demo', '', { 'cache-control': 'no-cache' });
    expect((await server.get('/project/demo/?version=2.0')).text).not.toContain('at 2.0');
    await server.override('demo', { block: [{ versions: '*' }] });
    expect((await server.get('/project/demo/')).text).not.toContain('A demonstration');
  });
});

it("lists and searches the company's own packages, for each token what it may read", async () => {
  const [open, internal] = await Promise.all([
    startUpstream([summarised(wheel, 'billing', 'Public invoices')]),
    startUpstream(
      ['corp-ledger', 'corp-old', 'unclaimed'].map((name) => summarised(wheel, name, 'Invoices')),
    ),
  ]);
  const server = await startWheelgate({
    sources: [
      { name: 'internal', url: internal.url, projects: ['corp-*', 'planned'] },
      { name: 'public', url: open.url },
    ],
    hosted: { projects: ['acme-*'] },
    policy: { deny: ['corp-old'] },
    views: { outside: { sources: ['public'] }, other: {} },
    auth: { anonymousRead: false },
  });
  await legacyUpload(server, summarised(wheel, 'acme-billing', 'Sends invoices to cafés'));
  await legacyUpload(server, summarised(sdist, 'acme-tools', 'Odds and ends'));
  const names = async (path, token = ADMIN_TOKEN) =>
    (await server.get(path, bearer(token))).json.projects.map(({ name }) => name);

  await expect
    .poll(async () => (await server.cli(['projects'])).stdout)
    .toMatch(
      /^acme-billing +1.0 +hosted +Sends.*\nacme-tools .*Odds and ends\ncorp-ledger .*Invoices\n$/,
    );
  expect(await names('/search?q=INVOICES')).toEqual(['acme-billing', 'corp-ledger']);
  expect(await names('/search?q=billing')).toEqual(['billing', 'acme-billing']);
  expect((await server.cli(['search', 'cafe', 'sends'])).stdout).toMatch(/^acme-billing .*\n$/);
  expect(await names('/search?q=corp-old==1.0')).toEqual([]);
  expect([open, internal].map((source) => source.count('/corp-old/'))).toEqual([0, 0]);
  expect(open.requests.map(({ url }) => url)).toEqual(['/simple/']);

  const limited = await server.token('limited', ['read'], { projects: ['corp-*'] });
  const bound = await server.token('bound', ['read'], { view: 'outside' });
  const uploader = await server.token('uploader', ['upload']);
  const status = async (path, token) => (await server.get(path, token && bearer(token))).status;
  expect(await names('/search?q=invoices', limited)).toEqual(['corp-ledger']);
  expect(await names('/views/outside/projects', bound)).toEqual(['acme-billing', 'acme-tools']);
  expect(await status('/describe/acme-tools', limited)).toBe(403);
  for (const path of ['/projects', '/search?q=a', '/describe/billing']) {
    const statuses = [undefined, uploader, bound].map((token) => status(path, token));
    expect(await Promise.all(statuses), path).toEqual([401, 403, 403]);
  }
  for (const path of ['/', '/project/', '/project/billing/']) {
    const { text } = await server.get(path, bearer(bound));
    expect(text, path).toContain('view=outside');
    expect(text, path).not.toMatch(/view=other|corp-/);
    expect(await status(`${path}?view=other`, bound), path).toBe(403);
    expect(await status(path), path).toBe(303);
  }
  expect((await server.get('/project/', bearer(uploader))).text).not.toContain('acme');

  const leak = summarised(wheel, 'acme-tools', 'The password', { version: '2.0' });
  await legacyUpload(server, leak);
  await expect.poll(() => names('/search?q=password')).toEqual(['acme-tools']);
  await server.admin('DELETE', `hosted/acme-tools/${leak.filename}`);
  expect(await names('/search?q=password')).toEqual([]);
  expect((await server.get('/project/acme-tools/', bearer())).text).toContain('Odds and ends');
});

it('filters and pages thousands of versions, and a long history', async () => {
  const one = wheel('demo', '1.0');
  const files = Array.from({ length: 3000 }, (_, at) => ({
    ...one,
    version: `1.${at}`,
    filename: `demo-1.${at}-py3-none-any.whl`,
  }));
  const { server } = await startProxy(files);
  for (let at = 0; at < 12; at++) {
    await server.override('demo', { yank: [{ versions: `1.${at}`, reason: `round ${at}` }] });
  }
  const signedIn = await server.get(
    '/console/sign-in',
    {},
    { method: 'POST', body: `token=${ADMIN_TOKEN}` },
  );
  const cookie = signedIn.headers['set-cookie'][0].split(';')[0];
  const pageAt = async (query) => (await server.get(`/project/demo/?${query}`, { cookie })).text;
  const versionsAt = async (query) =>
    [...(await pageAt(query)).matchAll(/class="version">.*?<code>(.*?)</g)].map(([, text]) => text);

  expect((await versionsAt('')).slice(0, 2)).toEqual(['1.2999', '1.2998']);
  expect((await versionsAt('page=99999')).at(-1)).toBe('1.0');
  expect(await versionsAt('version=1.1500')).toContain('1.1500');
  expect(await versionsAt('versions=>=1.9,<1.11')).toEqual(['1.10', '1.9']);
  expect(await versionsAt('versions=999')).toEqual(['1.2999', '1.1999', '1.999']);
  expect(await versionsAt('state=yanked')).toEqual(['1.11']);
  expect(await pageAt('versions=>=banana')).toContain('is not a specifier');

  const changesAt = async (query) => (await pageAt(query)).match(/Added yank [^<]*/g);
  expect(await changesAt('')).toHaveLength(10);
  expect(await changesAt('history=2')).toEqual([
    'Added yank 1.1 (round 1)',
    'Added yank 1.0 (round 0)',
  ]);
  expect(await changesAt('change=added+YANK+1.7')).toEqual(['Added yank 1.7 (round 7)']);
  expect(await changesAt('by=nobody')).toBeNull();
});

async function openConsole({ url }) {
  const { page, complaints } = await openBrowser();
  const text = (selector) => loadedText(page, selector);
  const row = (version) =>
    page.locator('#versions tr', { has: page.getByRole('link', { name: version }) });
  const press = (name) => page.getByRole('button', { name, exact: true }).click();
  const search = async (query) => {
    await page.goto(url);
    await page.getByLabel('Project name').fill(query);
    await press('Search');
  };
  const isSound = async (name) => {
    await page.waitForLoadState();
    await page.evaluate(axe.source);
    for (const width of [375, 1280]) {
      await page.setViewportSize({ width, height: 800 });
      const { violations } = await page.evaluate('axe.run()');
      expect(
        violations.map(({ id, nodes }) => [id, nodes[0].html]),
        name,
      ).toEqual([]);
      expect(await page.locator('html').evaluate((root) => root.scrollWidth), name).toBe(width);
    }
  };

  return { page, complaints, text, row, press, search, isSound };
}

it('lands on a pasted version in Chromium, and shows its README safely', async () => {
  const { upstream, server } = await startDemo();
  await legacyUpload(server, summarised(wheel, 'acme-billing', 'Sends invoices'));
  const { page, complaints, text, row, search, isSound } = await openConsole(server);

  await search('pip install "Evil-Twin==1.0"');
  expect(await text('h1')).toMatch(/^evil-twin\s+denied$/);
  expect(upstream.requests).toEqual([]);
  await isSound('denied');
  await search('invoices');
  await isSound('search');
  await search('demo[proxy]==1.0 ; python_version > "3"');
  expect(page.url()).toBe(`${server.url}/project/demo/?version=1.0`);
  await until(async () => (await page.reload()) && page.locator('div.readme').count(), 'a README');
  expect(await text('.project-header')).toMatch(/at 1.0.*newest served version is 2.0.*demo==1.0/s);
  expect(await page.locator('.readme :is(img, [href^="javascript"])').count()).toBe(0);
  expect(await text('.readme strong')).toBe('one thing');
  expect(await text('#advisories')).toMatch(
    /high\s+GHSA-old\s+Affects 1.0.*Fixed in 1.1.*GHSA-new/s,
  );
  expect(await row('3.0').innerText()).toMatch(/waiting in cooldown until \d.*\(7 days left\)/);
  expect(await row('1.1').innerText()).toContain('blocked compromised');
  await isSound('readme');
  expect(complaints).toEqual([]);
});

it("acts in a version's row in Chromium, undoes it, and stays in the view", async () => {
  const { server } = await startDemo();
  const upload = summarised(wheel, 'acme-billing', 'Sends invoices');
  await legacyUpload(server, upload);
  const { page, complaints, text, row, press, isSound } = await openConsole(server);

  await page.goto(`${server.url}/console/sign-in`);
  await signIn(page, ADMIN_TOKEN);
  await page.goto(`${server.url}/project/demo/`);
  await page.getByRole('link', { name: 'ci', exact: true }).click();
  await row('2.0').getByText('Change').click();
  await row('2.0').getByLabel('Why').fill('leaks memory');
  await isSound('project');
  await press('Block 2.0');
  await press('Save');
  expect(page.url()).toContain('view=ci');
  expect(await text('#history')).toContain('Added block ==2.0 (leaks memory)');
  expect(await server.filenames('demo')).toEqual([demo('1.0').filename]);
  await press('Undo');
  await press('Save');
  await row('1.1').getByText('Change').click();
  await press('Undo block of 1.1');
  await press('Save');
  expect(await server.filenames('demo')).toHaveLength(3);
  await page.getByRole('link', { name: 'six' }).click();
  expect(page.url()).toBe(`${server.url}/project/six/?view=ci`);

  await page.getByRole('link', { name: 'Our packages' }).click();
  await isSound('own');
  await page.getByRole('link', { name: 'acme-billing' }).click();
  expect(await page.getByRole('link', { name: 'Erase' }).getAttribute('href')).toBe(
    `../../console/erase?project=acme-billing&filename=${upload.filename}`,
  );
  expect(complaints).toEqual([]);
});
