// How people hear of findings, read them and answer them.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { unzipSync } from 'fflate';
import { describe, expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { consoleAs } from './support/console.ts';
import { sdist, sha256, wheel, zip } from './support/packages.ts';
import { startReceiver } from './support/receiver.ts';
import { startRedis } from './support/services.ts';
import { createSigstore, provenanceOf, serveProvenance } from './support/sigstore.ts';
import { startUpstream } from './support/upstream.ts';
import { bearer, cli, startProxy, startWheelgate } from './support/wheelgate.ts';

const INSPECT = { policy: { inspect: {} } };
const LINE = 'import os; os.getcwd() # <script>alert(1)</script> \x1b[2J';

const young = (file) => ({ ...file, entry: { 'upload-time': new Date().toISOString() } });
function hooked(file, name = 'x_init.pth') {
  const bytes = zip({ [name]: `${LINE}\n`, ...unzipSync(file.bytes) });
  return { ...file, bytes, sha256: sha256(bytes) };
}
const post = (server, path, body, headers = {}) =>
  server.get(path, headers, { method: 'POST', body: JSON.stringify(body) });
const check = (server, pin, ...flags) =>
  server.cli(['check', join(folder({ 'requirements.txt': pin }), 'requirements.txt'), ...flags], {
    env: { WHEELGATE_TOKEN: '' },
  });

const old = wheel('demo', '1.0');
const good = young(wheel('demo', '1.1'));
const bad = young(hooked(wheel('demo', '2.0')));
const sibling = young(wheel('demo', '2.0', { tag: 'py3-none-any' }));

describe('inspect, with local files', () => {
  const saved = () => {
    const cwd = folder({ 'demo-0.9-py3-none-any.whl': 'not a zip', 'notes.txt': '' });
    for (const { filename, bytes } of [old, good, bad, sdist('demo', '1.0')]) {
      writeFileSync(join(cwd, filename), bytes);
    }
    return (...args) => cli(['inspect', ...args], { cwd });
  };

  it('prints what is new, with its lines, and exits as check does', async () => {
    const inspect = saved();
    const found = await inspect(old.filename, bad.filename);
    expect(found).toMatchObject({ code: 1, stdout: expect.stringContaining('1.0 had none') });
    expect(found.stdout).toContain('x_init.pth:1: import os');
    expect(found.stdout).not.toContain('\x1b');
    expect((await inspect(old.filename, good.filename)).code).toBe(0);
    expect(JSON.parse((await inspect(bad.filename, '--json')).stdout)).toMatchObject({
      ok: false,
      findings: [{ signal: 'startup-hook', member: 'x_init.pth' }],
    });
  });

  it.each([
    [[bad.filename, old.filename], 'give the older file first'],
    [['gone-1.0.tar.gz'], 'no such file'],
    [['.', bad.filename], 'is a folder'],
    [['notes.txt', bad.filename], 'not a wheel or an sdist'],
    [['demo-1.0.tar.gz', bad.filename], 'two of one kind'],
    [['demo-0.9-py3-none-any.whl', bad.filename], 'cannot be inspected'],
    [['demo>=1'], 'give one release'],
  ])('refuses %j', async (args, message) => {
    const { code, stderr } = await saved()(...args);
    expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
  });
});

describe('inspect, through a server', () => {
  it('needs no policy, withholds nothing, and gives simulate its findings', async () => {
    const { server } = await startProxy([old, bad]);
    expect((await server.file(bad)).status).toBe(200);
    const simulate = async () => (await server.admin('POST', 'simulate', INSPECT)).json;
    expect(await simulate()).toMatchObject({
      refusals: [],
      warnings: [expect.stringMatching(/Not checked for findings.*demo==2\.0/)],
    });

    const reader = { env: { WHEELGATE_TOKEN: await server.token('reader', ['read']) } };
    expect((await server.cli(['inspect', 'demo==2.0'], reader)).stderr).toContain('override');
    expect(await server.cli(['inspect', 'Demo==2'])).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/x_init\.pth:1: .*demo 2\.0 is served/s),
    });
    expect((await server.admin('POST', 'inspections/demo/3.0')).status).toBe(404);
    expect((await server.file(bad)).status).toBe(200);
    expect(await simulate()).toMatchObject({ refusals: [{ rule: 'inspection' }], warnings: [] });
  });

  it('says that the predecessor could not be fetched, and tries it again when asked', async () => {
    const { server, upstream } = await startProxy([hooked(old), bad], INSPECT);
    const findings = async () =>
      (await server.admin('POST', 'inspections/demo/2.0')).json.files[0].findings;
    upstream.intercept = (request, response) =>
      request.url.endsWith(old.filename) && response.writeHead(404).end();
    expect(await findings()).toMatchObject([
      { summary: expect.stringContaining('; 1.0 could not be fetched') },
    ]);
    upstream.intercept = undefined;
    expect(await findings()).toEqual([]);
  });

  it('changes no verdict for a file that the policy would never have inspected', async () => {
    const ancient = hooked(wheel('demo', '0.5'));
    const policy = { inspect: { signals: { 'startup-hook': 'block' } } };
    const { server } = await startProxy([ancient, old, bad, sibling], { policy });
    await server.override('demo', { block: [{ filename: bad.filename }] });
    for (const version of ['0.5', '2.0']) {
      const { files } = (await server.admin('POST', `inspections/demo/${version}`)).json;
      expect(files.flatMap(({ findings }) => findings)).toHaveLength(1);
    }
    for (const file of [ancient, sibling]) expect((await server.file(file)).status).toBe(200);
    expect((await server.admin('GET', 'inspections')).json.releases).toEqual([]);
  });
});

describe('check and why', () => {
  it('have a young file inspected, and never pass one that could not be', async () => {
    const { server, upstream } = await startProxy([old, good, bad, sibling], INSPECT);
    upstream.intercept = ({ url }, response) =>
      url.endsWith(good.filename) && response.writeHead(500).end();
    expect(await check(server, 'demo==2.0')).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/held until .*x_init\.pth/),
    });
    expect(await check(server, 'demo==1.1')).toMatchObject({
      code: 2,
      stdout: expect.stringContaining(`could not check ${good.filename} for inspection`),
    });
    expect((await server.cli(['why', 'demo'])).stdout).toMatch(/1\.1 .*not yet checked/);
    upstream.intercept = undefined;
    expect((await check(server, 'demo==1.1', '--strict')).code).toBe(0);
    expect((await server.admin('GET', 'usage/demo')).json.rows).toEqual([]);

    const query = { package: { ecosystem: 'PyPI', name: 'demo' }, version: '2.0' };
    expect((await post(server, '/osv-enforce/v1/query', query)).json.vulns).toMatchObject([
      { id: expect.stringMatching(/^MAL-WHEELGATE-INSPECTION-demo-/) },
    ]);
  });

  it('have attestations verified, of which a failure is reported and a publisher named', async () => {
    const sigstore = createSigstore();
    const receiver = await startReceiver();
    const [honest, forged] = ['1.0', '1.5'].map((version) => wheel('demo', version));
    const { server, upstream } = await startProxy([honest, forged], {
      policy: { attestations: { verify: true, trustedRoot: sigstore.writeRoot() } },
      webhooks: [{ url: receiver.url }],
    });
    const provenance = serveProvenance(upstream);
    provenance.set(honest, provenanceOf(sigstore.attest(honest)));
    provenance.set(forged, provenanceOf(sigstore.attest(forged, { signer: 'other' })));
    expect((await check(server, 'demo==1.0')).code).toBe(0);
    expect((await check(server, 'demo==1.5')).code).toBe(1);
    expect(
      (await server.get('/explain/demo')).json.files.map(({ publisher }) => publisher),
    ).toEqual(['https://github.com/acme/demo', undefined]);
    expect(await receiver.waitFor('release.flagged')).toMatchObject([
      { version: '1.5', causes: [{ rule: 'attestation' }] },
    ]);
  });

  it("have one of a release's wheels read for its licence", async () => {
    const metadata = Buffer.from(
      'Metadata-Version: 2.4\nName: demo\nVersion: 3.0\nLicense-Expression: MIT\n',
    );
    const wheels = ['py3', 'cp312', 'cp313'].map((python) =>
      wheel('demo', '3.0', { tag: `${python}-none-any`, metadata }),
    );
    const { server, upstream } = await startProxy(wheels, {
      policy: { licenses: { deny: ['AGPL-3.0-only'] } },
      views: { strict: { licenses: { deny: ['MIT'] } } },
    });
    expect((await check(server, 'demo==3.0', '--strict')).code).toBe(0);
    expect(wheels.filter(({ filename }) => upstream.count(filename) > 0)).toHaveLength(1);
    expect((await server.get('/explain/demo')).json.files[0].license).toBe('MIT');
    expect((await check(server, 'demo==3.0', '--view', 'strict')).stdout).toContain(
      'MIT is denied',
    );
  });

  it('need only what a download needs, under the rules of their view', async () => {
    const { server, upstream } = await startProxy([old, bad, hooked(wheel('demo', '0.5'))], {
      auth: { anonymousRead: false },
      policy: { showWithheld: true },
      views: { ci: { inspect: {} } },
    });
    const reader = bearer(await server.token('reader', ['read'], { view: 'ci' }));
    const filenames = upstream.files.map(({ filename }) => filename);
    const ask = async (prefix, headers, body = { filenames }) =>
      (await post(server, `${prefix}/explain/demo/pending`, body, headers)).status;
    expect(await ask('/views/ci', {})).toBe(401);
    expect(await ask('', reader)).toBe(403);
    expect(await ask('/views/ci', reader, { filenames: [] })).toBe(422);
    expect(await ask('/views/ci', reader)).toBe(200);
    expect(filenames.map((filename) => upstream.count(filename))).toEqual([1, 1, 0]);
    const { files } = (await server.page('demo', '/views/ci', reader)).json;
    expect(files.find(({ filename }) => filename === bad.filename).yanked).toMatch(
      /^withheld: held until \d+ \w+: adds x_init\.pth.* had none$/,
    );
  });

  it('warn of a finding that withholds nothing', async () => {
    const policy = { inspect: { signals: { 'startup-hook': 'warn' } } };
    const { server } = await startProxy([old, bad, sibling], { policy });
    expect((await server.cli(['why', 'demo==2.0'])).stdout).toContain('(startup-hook, warn): adds');
    expect(await check(server, 'demo==2.0')).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('warning: demo==2.0: flagged: adds x_init.pth'),
    });
    const { files } = (await server.get('/explain/demo')).json;
    expect(files.map(({ findings }) => findings.map(({ filename }) => filename))).toEqual([
      [],
      [bad.filename],
      [bad.filename],
    ]);
  });
});

describe('the console', () => {
  it('queues a held release, shows its lines as text, and takes an answer', async () => {
    const later = young(hooked(wheel('demo', '2.0', { tag: 'cp312-none-any' }), 'y.pth'));
    const { server, upstream } = await startProxy([old, bad], INSPECT);
    expect((await server.file(bad)).status).toBe(403);
    const operator = await consoleAs(server);
    const path = 'console/held/demo/2.0';
    for (const page of ['console/', 'console/held', 'project/demo/']) {
      expect((await operator.get(page)).text).toContain(`${path}"`);
    }
    expect(await operator.read('project/demo/')).toMatch(/waiting held until .*14 days left/);
    const { text } = await operator.get(path);
    expect(text).toContain('&lt;script&gt;alert(1)');
    expect(text).not.toContain('<script>alert');

    await post(server, '/requests', { project: 'demo', versions: '>=1', reason: 'newest' });
    expect(await operator.read('console/requests')).toContain('sets aside a finding in 2.0: adds');

    const stranger = await server.token('other', ['override'], { projects: ['other'] });
    const queue = await server.admin('GET', 'inspections', undefined, bearer(stranger));
    expect(queue.json.releases).toEqual([]);
    const seenIn = (html) => /name="seen" value="(\w+)"/.exec(html)[1];
    const allow = { answer: 'allow', reason: 'read it', seen: seenIn(text) };
    expect((await (await consoleAs(server, stranger)).post(path, allow)).status).toBe(403);
    expect((await operator.post(path, { ...allow, reason: ' ' })).status).toBe(422);

    upstream.files.push(later);
    await server.page('demo', '', { 'cache-control': 'no-cache' });
    const again = await operator.post(path, { inspect: 'now' });
    expect((await operator.post(path, allow)).status).toBe(409);
    expect((await operator.post(path, { ...allow, seen: seenIn(again.text) })).status).toBe(303);
    expect((await server.file(bad)).status).toBe(200);
    expect((await server.admin('GET', 'inspections')).json.releases).toMatchObject([
      { project: 'demo', version: '2.0', state: 'held', answer: 'allow' },
    ]);
    await operator.post(path, { answer: 'block', reason: 'on second thoughts' });
    expect((await server.file(bad)).text).toContain('on second thoughts');
  });
});

describe('two replicas', () => {
  it('share the queue, and report a finding once, with who had the release already', async () => {
    const [redis, receiver] = await Promise.all([startRedis(), startReceiver()]);
    const unasked = young(hooked(wheel('other', '1.0')));
    const upstream = await startUpstream([old, sibling, bad, unasked]);
    const settings = {
      views: { ci: { inspect: {} } },
      redis: { url: redis.url },
      sources: [{ name: 'public', url: upstream.url }],
      webhooks: [{ url: receiver.url }],
    };
    // The first finding is made before either replica can lead, and is news all the same.
    const lease = 'wheelgate:lease:webhooks';
    await redis.command('SET', lease, 'another');
    const [first, second] = await Promise.all([1, 2].map(() => startWheelgate(settings)));
    expect((await first.file(sibling)).status).toBe(200);
    for (const server of [first, second]) await server.page('other', '/views/ci');
    await expect
      .poll(async () => (await first.admin('GET', 'inspections')).json.releases)
      .toHaveLength(1);
    expect(receiver.accepted).toEqual([]);
    await redis.command('DEL', lease);
    await receiver.waitFor('release.flagged');
    expect((await second.get(`/views/ci/files/demo/${bad.filename}`)).status).toBe(403);

    const causes = [{ rule: 'inspection', finding: { signal: 'startup-hook', action: 'hold' } }];
    expect(await receiver.waitFor('exposure.found')).toMatchObject([
      { project: 'demo', version: '2.0', downloads: 1, causes },
    ]);
    expect(await receiver.waitFor('release.flagged', 2)).toMatchObject([
      { project: 'other', version: '1.0', causes },
      { project: 'demo', version: '2.0', causes },
    ]);
    // The events may all be from the replica that made the finding.
    await expect
      .poll(async () => (await first.admin('GET', 'exposure')).json.exposures)
      .toMatchObject([{ project: 'demo', causes: [{ rule: 'inspection' }] }]);
    const { releases } = (await first.admin('GET', 'inspections')).json;
    expect(releases.map(({ project, view }) => `${project} ${view}`)).toEqual([
      'demo ci',
      'other ci',
    ]);
  });
});
