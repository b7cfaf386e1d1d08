// `/for/<python>-<platform>/`, and where it meets the other features.
import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { call, JSON_TYPE } from './support/http.ts';
import { sdist, wheel } from './support/packages.ts';
import { defaultPython, pipInstall } from './support/pip.ts';
import { underSubPath } from './support/sub-path.ts';
import { bearer, startProxy, startWheelgate } from './support/wheelgate.ts';

const FOR = '/for/3.12-linux-x86_64';
const source = sdist('demo', '1.0');
const pure = wheel('demo', '1.0', { requires: ['winonly; sys_platform == "win32"'] });
const linux = wheel('demo', '2.0', { tag: 'cp312-cp312-manylinux2014_x86_64' });
const windows = wheel('demo', '2.0', { tag: 'cp312-cp312-win_amd64' });
const windowsOnly = wheel('demo', '3.0', { tag: 'py3-none-win_amd64' });
const future = { ...sdist('demo', '4.0'), entry: { 'requires-python': '>=3.99' } };
const winonly = wheel('winonly', '1.0', { tag: 'py3-none-win_amd64' });
const DEMO = [source, pure, linux, windows, windowsOnly, future];
const FILES = [...DEMO, winonly];
const namesOf = (files) => files.map(({ filename }) => filename).sort();
const SUITABLE = namesOf([source, pure, linux]);

it('answers every read route, and narrows only the lists of files', async () => {
  const { server, upstream } = await startProxy(FILES);
  const page = await server.page('demo', FOR);
  expect(namesOf(page.json.files)).toEqual(SUITABLE);
  expect(page.json.versions).toEqual(['1.0', '2.0']);
  const ordinary = await server.page('demo');
  expect(namesOf(ordinary.json.files)).toEqual(namesOf(DEMO));
  expect(upstream.count('/simple/demo/')).toBe(1);

  const cached = { 'if-none-match': page.headers.etag };
  expect((await server.page('demo', '/for/3.12.1-Linux-amd64', cached)).status).toBe(304);
  expect((await server.page('demo', '/for/3.12-windows', cached)).status).toBe(200);
  expect((await server.page('demo', '', cached)).status).toBe(200);

  const empty = await server.page('winonly', FOR);
  expect([empty.status, empty.json.files, empty.json.versions]).toEqual([200, [], []]);
  expect((await server.page('absent', FOR)).status).toBe(404);
  expect((await server.get(`${FOR}/simple/Demo/`)).headers.location).toBe('../demo/');

  const project = (await server.get(`${FOR}/pypi/demo/json`)).json;
  expect([project.info.version, namesOf(project.urls)]).toEqual(['2.0', [linux.filename]]);
  expect(Object.keys(project.releases)).toEqual(['1.0', '2.0']);
  expect((await server.get('/pypi/demo/json')).json.info.version).toBe('4.0');
  const release = (await server.get(`${FOR}/pypi/demo/3.0/json`)).json;
  expect([release.info.version, release.urls]).toEqual(['3.0', []]);

  for (const path of [
    '/simple/',
    '/explain/demo',
    '/projects',
    `/files/demo/${windows.filename}`,
  ]) {
    const [narrowed, whole] = [await server.get(FOR + path), await server.get(path)];
    expect([narrowed.status, narrowed.body], path).toEqual([200, whole.body]);
  }
  const why = (await server.get('/for/3.11-win_amd64/why/demo')).json;
  expect(why).toEqual((await server.get('/why/demo?python=3.11&platform=windows-x86_64')).json);
  expect(why).not.toEqual((await server.get('/why/demo')).json);
  expect((await server.get(`${FOR}/admin/overrides`, bearer())).status).toBe(404);

  for (const path of ['/for/3.12/simple/demo/', '/for/3.12-linux-z80/simple/']) {
    const refusal = await server.get(path);
    expect(refusal.status).toBe(400);
    expect(refusal.phrase).toContain('such as 3.12-linux-x86_64');
  }
});

it('has the links of the ordinary page, under any prefixes, aliases and a sub-path', async () => {
  const { server } = await startProxy(FILES, {
    views: { ci: {} },
    aliases: ['/index/', { path: '/prod/', view: 'ci' }, { path: '/repo/ci/simple/', view: 'ci' }],
    files: { links: 'packages' },
    upstream: { pypiPaths: false },
  });
  const root = await underSubPath(server);
  const linksAt = async (path: string) => {
    const get = (rest, headers = {}) => call(root + path + rest, { headers });
    const api = `${path.endsWith('/simple/') ? '../' : ''}pypi/demo/2.0/json`;
    const { files } = (await get('demo/', { accept: JSON_TYPE })).json;
    const anchors = [...(await get('demo/')).text.matchAll(/href="([^"]+)/g)];
    const resolve = (rest) => (link) => new URL(link, root + path + rest).href;
    return [
      ...[...files.map(({ url }) => url), ...anchors.map(([, href]) => href)].map(resolve('demo/')),
      ...(await get(api)).json.urls.map(({ url }) => url).map(resolve(api)),
    ];
  };
  for (const path of [
    '*/simple/',
    '*/views/ci/simple/',
    '/views/ci*/simple/',
    '*/at/2025-06-01T12:00:00%2B02:00/views/ci/simple/',
    '/views/ci*/at/2025-06-01/simple/',
    '/at/2025-06-01/views/ci*/simple/',
    '*/index/',
    '*/prod/',
    '*/repo/ci/simple/',
    '/repo/ci*/simple/',
  ]) {
    const whole = await linksAt(path.replace('*', ''));
    const expected = whole.filter((link) => SUITABLE.some((name) => link.includes(name)));
    expect(expected, path).toHaveLength(7);
    expect(await linksAt(path.replace('*', FOR)), path).toEqual(expected);
    expect((await call(expected[0])).status, path).toBe(200);
  }
});

it('keeps to tokens, CORS, the public URL and the policy', async () => {
  const attested = { ...linux, entry: { provenance: 'https://source.test/provenance' } };
  const origin = 'https://lab.test';
  const { server } = await startProxy([pure, attested, windows, windowsOnly], {
    auth: { anonymousRead: false },
    views: { ci: {} },
    cors: [origin],
    publicUrl: 'https://pypi.test/sub/',
    policy: { showWithheld: true },
  });
  const bound = { ...bearer(await server.token('ci', ['read'], { view: 'ci' })), origin };
  expect((await server.page('demo', `${FOR}/views/ci`)).status).toBe(401);
  expect((await server.page('demo', FOR, bound)).status).toBe(403);
  const page = await server.page('demo', `${FOR}/views/ci`, bound);
  expect(page.headers['access-control-allow-origin']).toBe(origin);
  expect(page.json.files[1].provenance).toMatch(
    /^https:\/\/pypi\.test\/sub\/views\/ci\/packages\//,
  );
  const preflight = await server.get(`${FOR}/simple/demo/`, { origin }, { method: 'OPTIONS' });
  expect(preflight.status).toBe(204);

  await server.override('demo', { block: [{ versions: '>=2', reason: 'compromised' }] });
  const { files, versions } = (await server.page('demo', `${FOR}/views/ci`, bound)).json;
  expect(namesOf(files)).toEqual(namesOf([pure, linux]));
  expect(files[1].yanked).toContain('compromised');
  expect(versions).toEqual(['1.0', '2.0']);
  const link = new URL(files[1].url, `${server.url}${FOR}/views/ci/simple/demo/`);
  expect(link.pathname).toMatch(/^\/views\/ci\/packages\//);
  expect((await call(link.href, { headers: bound })).phrase).toContain('compromised');
  const under = await server.get(`${FOR}/views/ci/files/demo/${linux.filename}`, bound);
  expect(under.phrase).toContain('compromised');
});

it("takes nothing for removed when a sidecar's source URL becomes a narrowed one", async () => {
  const { server: centre } = await startProxy(FILES, { views: { ci: {} } });
  const sourcesAt = (prefix) => [
    { name: 'centre', url: `${centre.url}${prefix}/views/ci/simple/` },
  ];
  const before = await startWheelgate({ sources: sourcesAt('') });
  expect((await before.file(windows)).status).toBe(200);
  const sidecar = await before.restart({ sources: sourcesAt(FOR) });

  expect((await sidecar.filenames('demo', FOR)).sort()).toEqual(SUITABLE);
  expect((await sidecar.filenames('demo')).sort()).toEqual(namesOf(DEMO));
  const { files } = (await sidecar.get('/explain/demo')).json;
  expect(files.map(({ verdict }) => verdict)).toEqual(DEMO.map(() => 'served'));
  for (const file of [windows, windowsOnly]) expect((await sidecar.file(file)).status).toBe(200);
});

it("serves pip, and wheelgate's commands, given a narrowed index URL", async () => {
  const { server } = await startProxy(FILES, { views: { ci: { deny: ['winonly'] } } });
  const script = 'import sys; print("%d.%d-%s" % (*sys.version_info[:2], sys.platform), end="")';
  const own = execFileSync(defaultPython(), ['-c', script], { encoding: 'utf8' });
  const args = ['--quiet', '--report', '-', 'demo<2'];
  const { installed, stdout } = await pipInstall(`${server.url}/for/${own}/simple/`, args);
  expect(installed).toEqual(['demo-1.0']);
  expect(JSON.parse(stdout).install[0].download_info.url).toContain(`${server.url}/packages/`);

  const index = `${server.url}${FOR}/simple/`;
  const inView = `${server.url}${FOR}/views/ci/simple/`;
  const cwd = folder({
    'plain.txt': `--index-url ${index}\ndemo==2.0\nwinonly==1.0\n`,
    'view.txt': `--index-url ${inView}\nwinonly==1.0\n`,
  });
  const cli = (...words) => server.cli(words, { cwd });
  expect((await cli('check', 'plain.txt', '--url', index)).text).toContain('0 errors, 0 warnings');
  for (const url of [index, inView]) {
    const { text } = await cli('check', 'view.txt', '--url', url);
    expect(text).toMatch(/winonly==1.0: withheld[\s\S]*1 error, 0 warnings/);
  }
  await cli('export', 'plain.txt', '--url', index, '--out', 'out');
  expect(readdirSync(join(cwd, 'out/files/demo')).filter((name) => name.endsWith('.whl'))).toEqual([
    linux.filename,
  ]);
  const why = async (url) => (await cli('why', 'demo==1.0', '--url', url)).text;
  expect(await why(inView)).not.toContain('winonly');
  expect(await why(inView.replace(FOR, '/for/3.12-windows'))).toContain('winonly');
  expect(await why(index.replace(FOR, '/for/3.12'))).toContain('such as 3.12-linux-x86_64');
});
