// "Why does installing this fail?" in the API and the console, and what a withheld version shows.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import axe from 'axe-core';
import { expect, it } from 'vitest';
import { MAX_CHECKS } from '../src/dependencies/install-checks.ts';
import { openBrowser } from './support/browser.ts';
import { folder } from './support/cleanup.ts';
import { wheel } from './support/packages.ts';
import { until } from './support/processes.ts';
import { underSubPath } from './support/sub-path.ts';
import { bearer, startProxy, startWheelgate } from './support/wheelgate.ts';

const needing = (name, ...requires) => wheel(name, '1.0', { requires });
const files = [
  needing('myapp', 'web-kit', 'evil; extra == "dev"', 'evil; sys_platform == "win32"'),
  needing('web-kit', 'lib>=2'),
  needing('fine', 'lib'),
  needing('broken', 'nowhere'),
  ...['1.0', '2.0'].map((version) => wheel('lib', version)),
];
const BLOCK = { block: [{ versions: '2.0', reason: 'compromised' }] };
const CHAIN = { project: 'lib', version: '2.0', path: ['myapp==1.0', 'web-kit==1.0'] };

it('finds in the API what the command finds, and counts none of it', async () => {
  const { upstream, server } = await startProxy(files, {
    policy: { deny: ['evil'] },
    views: { strict: { deny: ['web-kit'] } },
  });
  await server.override('lib', BLOCK);
  const why = async (path) => (await server.get(path)).json;

  const answer = await why('/why/myapp');
  expect(answer).toMatchObject({ outcome: 'withheld', version: '1.0', problems: [CHAIN] });
  expect((await why('/why/fine')).outcome).toBe('served');
  expect((await why('/why/broken')).outcome).toBe('missing');
  expect((await why('/why/lib?version=2.0')).problems).toMatchObject([{ path: [] }]);
  for (const query of ['extras=dev', 'platform=windows&python=3.12&version=1.*']) {
    expect((await why(`/why/myapp?${query}`)).problems[0].project).toBe('evil');
  }
  expect((await why('/views/strict/why/myapp')).problems).toMatchObject([{ project: 'web-kit' }]);
  expect((await why('/at/2001-01-01/why/fine')).outcome).toBe('withheld');
  expect((await server.get('/why/nowhere')).status).toBe(404);
  for (const query of ['python=new', 'platform=moon', 'extras=a;b', 'version=x', 'version=@a:b']) {
    expect((await why(`/why/myapp?${query}`)).detail).toMatch(`${query.split('=')[0]} takes`);
  }
  expect((await server.get('/metrics')).text).not.toMatch(
    /^wheelgate_\w*(refusal|verdict).* [1-9]/m,
  );
  expect((await server.cli(['who', 'fine'])).stdout).toContain('0 downloads');
  expect(upstream.count('/evil/')).toBe(0);

  const { stdout } = await server.cli(['why', 'myapp', '--platform', 'linux', '--json']);
  expect(JSON.parse(stdout).dependencies.problems).toEqual(answer.problems);

  const sidecar = await startWheelgate({ sources: [{ name: 'central', url: server.index }] });
  const relayed = [{ project: 'lib', outcome: 'withheld', path: CHAIN.path }];
  expect((await sidecar.get('/why/myapp')).json.problems).toMatchObject(relayed);
  const printed = await sidecar.cli(['why', 'myapp', '--platform', 'linux', '--json']);
  expect(JSON.parse(printed.stdout).dependencies.problems).toMatchObject(relayed);
});

it('keeps to what a token may read, rations itself, and clears nothing in an outage', async () => {
  const { upstream, server } = await startProxy(files, {
    auth: { anonymousRead: false },
    views: { ci: {} },
  });
  const all = bearer(await server.token('all', ['read']));
  const limited = bearer(await server.token('app', ['read'], { projects: ['myapp'] }));
  const bound = bearer(await server.token('ci', ['read'], { view: 'ci' }));
  const statusOf = async (path, headers) => (await server.get(path, headers)).status;

  expect(await statusOf('/why/myapp')).toBe(401);
  expect(await statusOf('/project/myapp/why')).toBe(303);
  expect(await statusOf('/why/fine', limited)).toBe(403);
  expect(await statusOf('/project/fine/why', limited)).toBe(403);
  expect(await statusOf('/why/myapp', bound)).toBe(403);
  expect((await server.get('/why/myapp', limited)).json).toMatchObject({
    outcome: 'unchecked',
    problems: [{ project: 'web-kit', reason: 'this token may not read that project' }],
  });
  expect((await server.get('/project/myapp/why', limited)).text).toContain('may not read that');
  expect(upstream.count('/web-kit/')).toBe(0);
  expect((await server.get('/views/ci/why/myapp', bound)).json.outcome).toBe('served');

  const held = [];
  upstream.on('/nowhere/', (_request, response) => void held.push(response));
  const asking = Array.from({ length: MAX_CHECKS + 1 }, () => server.get('/why/broken', all));
  expect((await Promise.race(asking)).status).toBe(429);
  upstream.on('/nowhere/', (_request, response) => response.writeHead(503).end());
  for (const response of held) response.writeHead(503).end();
  const outcomes = (await Promise.all(asking)).flatMap(({ json }) => json.outcome ?? []);
  expect(outcomes).toEqual(Array(MAX_CHECKS).fill('unchecked'));
  expect(await statusOf('/why/myapp', all)).toBe(200);
});

it("leads from a project's page to the form for its withheld dependency", async () => {
  const { server } = await startProxy(files, { contact: 'py@corp.example', views: { ci: {} } });
  await server.override('lib', BLOCK);
  const { page, complaints } = await openBrowser();
  await page.goto(`${server.url}/project/myapp/?view=ci`);
  await page.getByLabel('Python', { exact: true }).fill('3.12');
  await page.getByLabel('Extras').fill('dev');
  await page.getByRole('button', { name: 'Check dependencies' }).click();
  await page.getByText('myapp==1.0 → web-kit==1.0 → lib>=2').waitFor();
  await page.waitForLoadState();
  expect(await page.getByLabel('What stops it').innerText()).toContain('blocked: compromised');

  await page.evaluate(axe.source);
  for (const width of [1280, 375]) {
    await page.setViewportSize({ width, height: 800 });
    expect((await page.evaluate('axe.run({ preload: false })')).violations).toEqual([]);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(width);
  }
  await page.getByRole('link', { name: 'See lib, or ask for an exception' }).click();
  await page.getByRole('heading', { name: 'Ask for an exception' }).waitFor();
  expect(page.url()).toBe(`${server.url}/project/lib/?view=ci&version=2.0`);
  expect(complaints).toEqual([]);
});

it('describes an upload that waits, and neither describes nor recommends malware', async () => {
  const from = folder();
  const affected = [{ package: { ecosystem: 'PyPI', name: 'lib' }, versions: ['2.0'] }];
  writeFileSync(join(from, 'MAL-1.json'), JSON.stringify({ id: 'MAL-1', affected }));
  const young = { ...wheel('lib', '3.0'), entry: { 'upload-time': new Date().toISOString() } };
  const { upstream, server } = await startProxy([...files, young, needing('new', 'lib>=3')], {
    hosted: { projects: ['lab-*'] },
    policy: { cooldown: '3d', advisories: { from } },
  });
  await until(async () => (await server.get('/readyz')).status === 200, 'the advisories');
  await server.cli(['allow', 'lib==2.0', '--expires', '1d']);
  const described = async (name, version) =>
    (await server.get(`/describe/${name}?version=${version}`)).json;

  expect(await described('lib', '2.0')).toMatchObject({
    state: 'served',
    noDescription: { why: expect.stringContaining('reported as malware') },
  });
  expect((await described('lib', '3.0')).noDescription.why).toContain('until its wait ends');
  expect(upstream.requests.filter(({ url }) => url.includes('.whl'))).toEqual([]);

  const nearest = 'The nearest served version is 1.0';
  expect((await server.cli(['why', 'lib==3.0'])).stdout).toContain(nearest);
  expect((await server.cli(['why', 'lib>=3'])).stdout).toContain('does not satisfy lib>=3.');
  const { text } = await server.get('/project/lib/?version=3.0');
  expect(text).toContain(nearest);
  expect(text).not.toMatch(/Read about 2\.0|version=2\.0">2\.0<\/a>\./);
  expect((await server.get('/why/new')).json.problems).toMatchObject([{ nearest: '1.0' }]);

  const own = needing('lab-tool', 'lib>=3');
  const path = join(folder(), own.filename);
  writeFileSync(path, own.bytes);
  expect((await server.cli(['publish', path])).code).toBe(0);
  expect(await described('lab-tool', '1.0')).toMatchObject({
    state: 'waiting',
    description: { from: own.filename },
  });
  expect((await server.get('/why/lab-tool')).json.problems).toMatchObject([
    { project: 'lab-tool', isWait: true, isFollowed: true },
    { project: 'lib', version: '3.0', path: ['lab-tool==1.0'], isWait: true, isFollowed: false },
  ]);
  expect((await server.cli(['why', 'lab-tool'])).stdout).toMatch(
    /dependency lib 3\.0 is withheld.*dependencies of lib 3\.0 were not checked/s,
  );
  expect((await server.cli(['why', 'lib==3.0'])).stdout).toContain('lib==3.0 were not checked');
  expect(upstream.count('lib-3.0')).toBe(0);
  await server.override('lab-tool', { block: [{ versions: '1.0', reason: 'leaks a key' }] });
  expect((await described('lab-tool', '1.0')).noDescription.why).toContain('is withheld');
});

it.each([false, true])('agrees through a sidecar, and in an outage (shown: %s)', async (shown) => {
  const young = (file) => ({ ...file, entry: { 'upload-time': new Date().toISOString() } });
  const { server } = await startProxy(
    [
      needing('capp', 'ca', 'cb'),
      needing('ca', 'cc>=2'),
      needing('cb', 'cc<3'),
      ...[wheel('cc', '1.0'), young(wheel('cc', '2.0')), wheel('cc', '3.0')],
      wheel('beta', '1.0'),
    ],
    { policy: { cooldown: '3d', showWithheld: shown } },
  );
  await server.override('beta', { block: [{ versions: '1.0', reason: 'held until Monday' }] });
  const sidecar = await startWheelgate({ sources: [{ name: 'central', url: server.index }] });

  for (const one of [server, sidecar]) {
    expect((await one.get('/why/capp')).json).toMatchObject({
      outcome: 'withheld',
      problems: [{ project: 'cc', version: '2.0', isWait: true }],
    });
    expect((await one.get('/why/beta?version=9')).json.outcome).toBe('missing');
    expect((await one.get('/project/capp/why')).text).toContain('</svg>waiting<');
    expect((await one.get('/project/beta/why')).text).not.toContain('</svg>waiting<');
  }
  if (shown) expect((await sidecar.get('/project/cc/')).text).toContain('</svg>waiting<');
  expect((await sidecar.get('/project/beta/')).text).not.toContain('</svg>waiting<');
  expect((await sidecar.cli(['why', 'capp'])).stdout).toContain('cc 2.0 is withheld');

  const row = /1\.0 +withheld +beta-1\.0.*blocked: held until Monday\n$/;
  expect((await sidecar.cli(['why', 'beta'])).stdout).toMatch(row);
  await server.stop();
  expect((await sidecar.cli(['why', 'beta'])).stdout).toMatch(row);
});

it('answers under a sub-path, by the policy of the latest reload', async () => {
  const { server } = await startProxy(files);
  const root = await underSubPath(server);
  const why = async () => (await fetch(`${root}/why/myapp`)).json();
  expect((await why()).outcome).toBe('served');
  const changed = { ...server.config, policy: { deny: ['lib'] }, contact: 'py@corp.example' };
  writeFileSync(server.configPath, JSON.stringify(changed));
  expect((await server.admin('POST', 'reload')).status).toBe(200);
  expect(await why()).toMatchObject({ problems: [{ project: 'lib' }], contact: changed.contact });

  const url = `${root}/project/myapp/why`;
  const [, href] = /href="([^"]+)">See lib/.exec(await (await fetch(url)).text());
  expect(new URL(href, url).href).toBe(`${root}/project/lib/`);
});
