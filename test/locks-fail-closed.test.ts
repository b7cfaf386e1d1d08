// `check`, `warm` and `export` never take what they could not find out for an answer.
import { readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { call, listen } from './support/http.ts';
import { wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { startNginx } from './support/services.ts';
import { cli, startProxy, startWheelgate } from './support/wheelgate.ts';

const app = wheel('app', '1.0');
const libs = ['1.0', '2.0'].map((version) => wheel('lib', version));
const lockOf = (text) => join(folder({ lock: text }), 'lock');
const problemsOf = ({ stdout }) => JSON.parse(stdout).findings.map(({ problem }) => problem);

describe('a version that is newer than the cached page', () => {
  it('is found by asking the source, as a new project is', async () => {
    const { upstream, server } = await startProxy([libs[0]]);
    await Promise.all([server.page('lib'), server.page('app')]);
    upstream.files.push(libs[1], app);
    expect((await server.cli(['check', lockOf('lib==2\napp==1')])).code).toBe(0);
  });

  it('cannot be checked while the source is down, by any command', async () => {
    const { upstream, server } = await startProxy([libs[0]]);
    await server.page('lib');
    await upstream.stop();
    for (const command of [['check'], ['warm'], ['export', '--out', folder()]]) {
      const result = await server.cli([...command, '--json', lockOf('lib==2')]);
      expect(problemsOf(result), command[0]).toEqual(['unavailable']);
      expect(result.code, command[0]).toBe(2);
    }
    expect((await server.cli(['check', lockOf('lib==1')])).code).toBe(0);
  });
});

it('fails on an index URL under --strict, unless it is this server', async () => {
  const { upstream, server } = await startProxy(libs, {
    publicUrl: 'https://gate.test/py/',
    views: { prod: {} },
  });
  const codes = {
    [upstream.url]: 1,
    [`${server.url}/views/prod/simple`]: 0,
    [`${server.url}/views/mistyped/simple`]: 2,
    'https://gate.test/py/simple/': 0,
  };
  for (const [url, code] of Object.entries(codes)) {
    const result = await server.cli(['check', '--strict', lockOf(`-i ${url}\nlib==1`)]);
    expect(result.code, url).toBe(code);
  }
});

it('finds a blocked pin in an SBOM, and exits 2 for one that identifies nothing', async () => {
  const { server } = await startProxy(libs);
  await server.override('lib', { block: [{ versions: '2' }] });
  const check = (component) =>
    server.cli([
      'check',
      lockOf(JSON.stringify({ bomFormat: 'CycloneDX', components: [component] })),
    ]);
  expect((await check({ purl: 'pkg:pypi/lib@2.0' })).code).toBe(1);
  expect((await check({ name: 'lib', version: '2.0' })).code).toBe(2);
});

describe('exporting again', () => {
  const ALL = [app, ...libs].map(({ filename }) => filename);

  async function exported() {
    const { upstream, server } = await startProxy([app, ...libs], { source: { ttl: '0' } });
    const out = folder();
    const again = (text, ...flags) =>
      server.cli(['export', '--json', lockOf(text), '--out', out, ...flags]);
    await again('app==1\nlib==1\nlib==2');
    const wheels = () =>
      ['app', 'lib']
        .flatMap((name) => readdirSync(join(out, 'files', name)))
        .filter((name) => name.endsWith('.whl'));
    return { upstream, server, out, again, wheels };
  }

  it('removes nothing for a mistyped view', async () => {
    const { again, wheels } = await exported();
    for (const text of ['lib==1', '# no pins']) {
      expect(await again(text, '--view', 'typo')).toMatchObject({
        code: 2,
        stderr: expect.stringContaining('no such view'),
      });
    }
    expect(wheels()).toEqual(ALL);
  });

  it('keeps a file and a project that upstream deleted, until the operator deletes them', async () => {
    const { upstream, out, again } = await exported();
    upstream.files = [libs[1]];
    const result = await again('lib==2');
    expect(problemsOf(result)).toEqual(['kept', 'kept']);
    expect(result.code).toBe(2);
    const { installed } = await pipInstall(`file://${out}/simple`, ['app==1.0', 'lib==1.0']);
    expect(installed).toEqual(['app-1.0', 'lib-1.0']);

    for (const { project, filename } of [app, libs[0]])
      rmSync(join(out, 'files', project, filename));
    expect((await again('lib==2')).code).toBe(0);
  });

  it('says that upstream removed a locked file, and keeps it, through a sidecar too', async () => {
    const { upstream, server, again, wheels } = await exported();
    const sidecar = await startWheelgate({ sources: [{ name: 'central', url: server.index }] });
    upstream.files = [app, libs[1]];
    expect(JSON.parse((await again('lib==1')).stdout).findings).toMatchObject([
      { problem: 'withheld', reason: expect.stringContaining('removed upstream') },
      { problem: 'kept', reason: expect.stringContaining('removed upstream') },
    ]);
    expect(problemsOf(await again('lib==2', '--url', sidecar.url))).toEqual(['kept']);
    expect(wheels()).toEqual(ALL);
  });

  it('removes nothing for a 404 from another server', async () => {
    const { again, wheels } = await exported();
    const other = await listen(({ url }, response) =>
      response
        .writeHead(url === '/healthz' ? 200 : 404, { 'content-type': 'application/problem+json' })
        .end('{"detail": "not found"}'),
    );
    const result = await again('lib==1', '--url', other.origin);
    expect(problemsOf(result)).toEqual(['unavailable', 'failed', 'failed']);
    expect(wheels()).toEqual(ALL);
  });

  it('lists a blocked file that it removes, with the reason', async () => {
    const { server, out, again } = await exported();
    await server.override('lib', { block: [{ versions: '2', reason: 'bad' }] });
    expect(JSON.parse((await again('lib==1')).stdout)).toMatchObject({
      ok: true,
      removed: [libs[1].filename],
      findings: [{ name: libs[1].filename, problem: 'removed', reason: 'blocked: bad' }],
    });
    expect(readdirSync(join(out, 'files/lib'))).toEqual([
      libs[0].filename,
      `${libs[0].filename}.metadata`,
    ]);
  });

  it("refuses a web server's own folder", async () => {
    const { again } = await exported();
    expect((await again('lib==1', '--out', folder({ 'nginx.conf': 'events {}' }))).code).toBe(2);
  });
});

it.each([
  ['no source has a project named lib', 1],
  ['no such view; none is configured', 2],
])('reads the 404 "%s" of a server that sends no problem type', async (detail, code) => {
  const { origin } = await listen(({ url }, response) =>
    response
      .writeHead(url === '/healthz' ? 200 : 404, { 'content-type': 'application/problem+json' })
      .end(JSON.stringify({ type: 'about:blank', detail })),
  );
  expect((await cli(['check', lockOf('lib==1'), '--url', origin])).code).toBe(code);
});

it("keeps a folder's name, a filename and a reason as text, in nginx.conf and in the HTML", async () => {
  const text = `a"; } $host \${uri} $& #'\\n\\\n\t\f<b>{`;
  const odd = { ...wheel('lib', '1.0'), filename: `lib-1.0-py3-none-a"<b>$;#?%2f.whl` };
  const { server } = await startProxy([odd]);
  await server.override('lib', { yank: [{ versions: '1', reason: '"><b>$host' }] });
  const [out, link] = [join(folder(), text), join(folder(), 'nginx.conf')];
  expect((await server.cli(['export', lockOf('lib==1'), '--out', out])).code).toBe(0);
  symlinkSync(join(out, 'nginx.conf'), link);
  const { port } = await startNginx((at) => `server { listen 127.0.0.1:${at}; include ${link}; }`);

  const url = `http://127.0.0.1:${port}/simple/lib/`;
  const page = await call(url, { headers: { 'user-agent': 'Mozilla/4.0 (compatible; MSIE 6.0)' } });
  expect(page.text).toBe(readFileSync(join(out, 'simple/lib/index.html'), 'utf8'));
  expect(page.text).not.toContain('<b>');
  const href = /href="([^"]+)"/.exec(page.text)[1];
  expect((await call(new URL(href, url).href)).body).toEqual(odd.bytes);
});
