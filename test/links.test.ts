// The paths by which clients reach files, and what they may cache.
import { describe, expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { call, JSON_TYPE } from './support/http.ts';
import { sdist, sha256, wheel } from './support/packages.ts';
import { defaultPython, pipInstall } from './support/pip.ts';
import { run } from './support/processes.ts';
import { makeCertificates } from './support/services.ts';
import { underSubPath } from './support/sub-path.ts';
import { bearer, startProxy } from './support/wheelgate.ts';

const demo = wheel('demo', '1.0');
const APPROVED = { prod: { require: { _approved: 'yes' } } };

async function follow(url: string, headers = {}) {
  const response = await call(url, { headers });
  const { location } = response.headers;
  return location ? follow(new URL(location, url).href, headers) : { url, response };
}

describe('an alias with a view', () => {
  const paths = ['/prod/', '/team/prod/', '/a/b/c/', '/root/prod/+simple/', '/repo/prod/simple/'];
  const aliases = [...paths.map((path) => ({ path, view: 'prod' })), '/team/everything/', '/a/b/'];

  it.each([true, false])('keeps its links in the view (PyPI paths: %s)', async (pypiPaths) => {
    const { server } = await startProxy([demo], {
      aliases,
      views: APPROVED,
      upstream: { pypiPaths },
    });
    await server.override('demo', { fields: { _approved: 'yes' } });
    const root = await underSubPath(server);
    const linksOf = async (path) => {
      const json = await follow(`${root}${path}Demo`, { accept: JSON_TYPE });
      const html = await follow(`${root}${path}demo/`);
      const api = await follow(`${root}${path}pypi/Demo/1.0/json/`);
      const file = new URL(json.response.json.files[0].url, json.url).href;
      return [
        file,
        `${file}.metadata`,
        new URL(/href="([^"#]+)/.exec(html.response.text)[1], html.url).href,
        new URL(api.response.json.urls[0].url, api.url).href,
        `${root}${path}demo/${demo.filename}`,
        `${root}${path}packages/py2.py3/d/demo/${demo.filename}`,
      ];
    };
    const inView = (await Promise.all(paths.map(linksOf))).flat();
    const outside = await linksOf('/team/everything/');
    for (const link of inView) expect((await call(link)).status, link).toBe(200);
    await server.override('demo', { fields: { _approved: 'no' } });
    for (const link of inView) expect((await call(link)).status, link).toBe(403);
    for (const link of outside) expect((await call(link)).status, link).toBe(200);
  });

  it('refuses pip a link that it had found there, once the view withholds the file', async () => {
    const { server } = await startProxy([demo], { aliases, views: APPROVED });
    await server.override('demo', { fields: { _approved: 'yes' } });
    const index = `${await underSubPath(server)}/prod/`;
    const first = await pipInstall(index, ['--report', '-', '--quiet', 'demo']);
    expect(first.installed).toEqual(['demo-1.0']);
    await server.override('demo', { fields: { _approved: 'no' } });
    const { url } = JSON.parse(first.stdout).install[0].download_info;
    expect((await pipInstall(index, [url])).text).toContain('403');
  });
});

it("serves PyPI's predictable paths, by policy", async () => {
  const [source, blocked] = [sdist('foo-bar', '1.0'), sdist('foo-bar', '2.0')];
  const { server } = await startProxy([demo, source, blocked], { views: APPROVED });
  await server.override('foo-bar', { block: [{ versions: '==2.0' }] });
  for (const [path, bytes] of [
    ['/packages/source/f/foo-bar/foo_bar-1.0.tar.gz', source.bytes],
    ['/packages/source/F/Foo.Bar/Foo-Bar-1.0.0.tar.gz', source.bytes],
    [`/at/2021-01-01/packages/py2.py3/d/demo/${demo.filename}`, demo.bytes],
    [`/packages/py2.py3/d/demo/${demo.filename}.metadata`, demo.metadata],
  ]) {
    expect(sha256((await server.get(path)).body), path).toBe(sha256(bytes));
  }
  for (const [path, status] of [
    ['/packages/source/f/foo-bar/Foo-Bar-2.tar.gz', 403],
    ['/views/prod/packages/source/f/foo-bar/foo_bar-1.0.tar.gz', 403],
    ['/at/2019-01-01/packages/source/f/foo-bar/foo_bar-1.0.tar.gz', 403],
    ['/packages/source/f/foo-bar/foo_bar-1.0.zip', 404],
    ['/packages/source/d/demo/foo_bar-1.0.tar.gz', 404],
    ['/packages/source/a/absent/absent-1.0.tar.gz', 404],
  ]) {
    expect((await server.get(path)).status, path).toBe(status);
  }
});

describe("a client's cache", () => {
  it.each([
    [{}, 'public, max-age=31536000'],
    [{ files: { clientMaxAge: '1h' }, auth: { anonymousRead: false } }, 'private, max-age=3600'],
    [{ files: { clientMaxAge: 0 } }, 'public, max-age=0, no-cache, must-revalidate'],
  ])('with %j, is told %s', async (settings, expected) => {
    const { server } = await startProxy([demo], settings);
    for (const suffix of ['', '.metadata']) {
      const { headers } = await server.file(demo, suffix, bearer());
      expect(headers['cache-control']).toBe(expected);
      const ask = () => server.file(demo, suffix, { ...bearer(), 'if-none-match': headers.etag });
      expect((await ask()).status).toBe(304);
      await server.override('demo', { block: [{ versions: '==1.0' }] });
      expect((await ask()).status).toBe(403);
      await server.admin('DELETE', 'overrides/demo');
    }
  });

  it('does not let pip reuse a blocked file, with clientMaxAge: 0', async () => {
    // pip caches only what it gets over HTTPS, or from a trusted host.
    const { server } = await startProxy([demo], { files: { clientMaxAge: 0 } });
    const options = ['--isolated', '--disable-pip-version-check', '--cache-dir', folder()];
    const link = `${server.url}/files/demo/${demo.filename}`;
    const args = ['download', '--no-index', '--trusted-host', '127.0.0.1', link];
    const download = () =>
      run(defaultPython(), ['-m', 'pip', ...options, ...args], {
        env: { PIP_CONFIG_FILE: '/dev/null' },
        cwd: folder(),
      });
    await download();
    expect((await download()).text).toContain('Using cached');
    await server.override('demo', { block: [{ versions: '==1.0' }] });
    expect((await download()).text).toContain('403');
  });

  it.each([
    ['pip/26.2 {}', 2],
    ['pip/26.10.1 {}', 2],
    ['pip/27.0 {}', 2],
    ['pip/26.1.2 {}', 1],
    ['Mozilla/5.0', 1],
  ])('after max-age=0 from %s, lists %i files', async (agent, count) => {
    const { server, upstream } = await startProxy([demo]);
    await server.page('demo');
    upstream.files.push(wheel('demo', '2.0'));
    const headers = { 'cache-control': 'max-age=0', 'user-agent': agent };
    expect((await server.page('demo', '', headers)).json.files).toHaveLength(count);
  });
});

it('fetches over HTTPS, with credentials, what an https source calls http://', async () => {
  const { tls, caFile } = makeCertificates();
  const { server, upstream } = await startProxy([], {
    upstream: { tls },
    source: { caFile, auth: { token: 'secret' }, projects: ['demo'] },
  });
  const plain = upstream.origin.replace('https:', 'http:');
  upstream.files.push({ ...demo, entry: { url: `${plain}/moved/${demo.filename}` } });
  upstream.intercept = ({ url, headers }, response) => {
    const moves = {
      '/simple/demo/': '/simple/demo/?moved',
      [`/moved/${demo.filename}`]: upstream.pathOf(demo),
    };
    if (headers.authorization !== 'Bearer secret') response.writeHead(401).end();
    else if (moves[url]) response.writeHead(302, { location: plain + moves[url] }).end();
  };
  expect((await pipInstall(server.index, ['demo'])).installed).toEqual(['demo-1.0']);
});
