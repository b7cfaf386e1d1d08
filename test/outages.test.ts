// An outage never keeps old policy in force, and never turns into "missing" or "all clear".
import { beforeEach, describe, expect, it } from 'vitest';
import { HOUR, MINUTE, SECOND } from '../src/lib/units.ts';
import { call, listen } from './support/http.ts';
import { stopClock } from './support/in-process.ts';
import { proxyInProcess, serveInProcess } from './support/in-process-server.ts';
import { wheel } from './support/packages.ts';
import { startUpstream } from './support/upstream.ts';

const [ONE, TWO] = [wheel('demo', '1.0'), wheel('demo', '2.0')];
const BLOCK = { block: [{ versions: '2.0', reason: 'bad' }] };
const SIGN_IN = '<html><body><form><input type="password"></form></body></html>';
const answering =
  (status, body = '') =>
  (_, response) =>
    response.writeHead(status).end(body);

const emptyHtml = (_, response) => response.writeHead(200, { 'content-type': 'text/html' }).end();

let advance: ReturnType<typeof stopClock>;
beforeEach(() => {
  advance = stopClock();
});

/** A centre, and a sidecar whose link to it the test can break. */
async function startSidecar({
  files = [ONE, TWO],
  centre: settings = {},
  source = {},
  others = [],
  ...rest
} = {}) {
  const { upstream, server: centre } = await proxyInProcess(files, settings);
  const link = { fails: () => false, fault: answering(500) };
  const relay = await listen(async (request, response) => {
    await link.before?.(request.url);
    if (link.fails(request.url)) return link.fault(request, response);
    const answer = await call(centre.url + request.url, { headers: request.headers });
    response.writeHead(answer.status, answer.headers).end(answer.body);
  });
  const auth = { token: await centre.token('sidecar', ['read']) };
  const sources = [{ name: 'centre', url: `${relay.origin}/simple/`, auth, ...source }, ...others];
  return { upstream, centre, link, sidecar: await serveInProcess({ sources, ...rest }) };
}

describe('a sidecar', () => {
  it.each([1, 20])(
    'refuses a blocked file five seconds after %i failed revalidations',
    async (failures) => {
      const { centre, sidecar, link } = await startSidecar();
      await sidecar.file(TWO);
      link.fails = () => true;
      for (let failure = 0; failure < failures; failure++) {
        advance(MINUTE);
        expect((await sidecar.file(TWO)).status).toBe(200);
      }
      link.fails = () => false;
      await centre.override('demo', BLOCK);
      advance(5 * SECOND);
      expect(await sidecar.file(TWO)).toMatchObject({ status: 403, phrase: 'blocked: bad' });
    },
  );

  it('reports a revoked token as a failing source, and stops serving after maxStale', async () => {
    const settings = { centre: { auth: { anonymousRead: false } }, source: { maxStale: '1h' } };
    const { centre, sidecar } = await startSidecar(settings);
    await sidecar.file(TWO);
    await centre.admin('DELETE', 'tokens/sidecar');
    advance(SECOND);
    expect((await sidecar.file(TWO)).status).toBe(200);
    expect(await sidecar.metric('source_up{source="centre"}')).toBe(0);
    expect((await sidecar.get('/readyz')).json.warnings).toEqual(['source centre is failing']);
    advance(HOUR);
    expect(await sidecar.file(TWO)).toMatchObject({
      status: 503,
      phrase: expect.stringContaining('maxStale'),
    });
    expect((await sidecar.page('demo')).status).toBe(503);
  });

  it("gives 503 for a new file while the centre's own source is down", async () => {
    const { upstream, sidecar } = await startSidecar({ files: [ONE] });
    await sidecar.page('demo');
    await upstream.stop();
    for (const pause of [1, 1, SECOND, SECOND]) {
      advance(pause);
      await sidecar.page('demo');
      advance(1);
      expect((await sidecar.file(TWO)).status).toBe(503);
    }
  });

  it("enforces a block although the centre passes on its source's Retry-After", async () => {
    const { upstream, centre, sidecar } = await startSidecar();
    await sidecar.file(TWO);
    upstream.intercept = (_, response) => response.writeHead(503, { 'retry-after': '600' }).end();
    for (const name of ['a', 'b', 'c']) expect((await sidecar.page(name)).status, name).toBe(503);
    await centre.override('demo', BLOCK);
    advance(SECOND);
    expect((await sidecar.file(TWO)).status).toBe(403);
  });

  it("finds a file that is newer than the centre's cached page", async () => {
    const { upstream, sidecar } = await startSidecar({ files: [ONE] });
    await sidecar.page('demo');
    upstream.files.push(TWO);
    advance(SECOND);
    expect((await sidecar.file(TWO)).status).toBe(200);
  });

  it('answers the JSON API for a version that the centre withholds, and not for others', async () => {
    const { centre, sidecar } = await startSidecar();
    await centre.override('demo', BLOCK);
    expect((await sidecar.get('/pypi/demo/2.0/json')).json.urls).toEqual([]);
    expect((await sidecar.get('/pypi/demo/3.0/json')).status).toBe(404);
  });

  it.each([
    ['lists the file', [ONE, TWO]],
    ['has deleted the project', []],
  ])('does not keep a blocked file as a removed one when the source %s', async (_, remaining) => {
    const { upstream, centre, sidecar } = await startSidecar({ policy: { keepRemoved: '1d' } });
    await sidecar.file(TWO);
    await centre.override('demo', BLOCK);
    upstream.files = remaining;
    advance(HOUR);
    expect(await sidecar.file(TWO)).toMatchObject({ status: 403, phrase: 'blocked: bad' });
  });
});

describe('a sidecar with a second source', () => {
  const EXTRA = wheel('demo', '1.0', { tag: 'py3-none-win32' });
  const EXTRA_TWO = wheel('demo', '2.0', { tag: 'py3-none-win32' });

  async function start(files, tracks = true) {
    const second = await startUpstream(files);
    const mirrored = tracks ? { tracks: 'https://owner.test/simple/' } : {};
    const others = [{ name: 'second', url: second.url, ...mirrored }];
    const started = await startSidecar({ others, centre: { source: mirrored } });
    await started.centre.override('demo', BLOCK);
    return started;
  }

  it('withholds what the centre withholds, and serves the rest', async () => {
    const { sidecar } = await start([ONE, TWO, EXTRA, EXTRA_TWO]);
    expect(await sidecar.filenames('demo')).toEqual([ONE.filename, EXTRA.filename]);
    for (const file of [TWO, EXTRA_TWO]) {
      expect(await sidecar.file(file), file.filename).toMatchObject({
        status: 403,
        phrase: 'blocked: bad',
      });
    }
  });

  it("applies the centre's blocks to files that only the second source has", async () => {
    const { centre, sidecar } = await start([
      wheel('demo', '2.0+cpu'),
      wheel('demo', '3.0'),
      EXTRA,
    ]);
    await centre.override('demo', {});
    expect(await sidecar.filenames('demo')).toHaveLength(5);
    await centre.override('demo', { block: [{ versions: '3.0' }] });
    advance(SECOND);
    expect((await sidecar.file(wheel('demo', '3.0'))).status).toBe(403);
    await centre.override('demo', BLOCK);
    advance(SECOND);
    expect((await sidecar.file(wheel('demo', '2.0+cpu'))).status).toBe(403);
  });

  it.each([
    ['the file', [ONE]],
    ['the project', []],
  ])("does not take a file from it after the centre's source has removed %s", async (_, files) => {
    const { upstream, centre, sidecar } = await start([ONE, TWO]);
    await centre.override('demo', {});
    await sidecar.file(TWO);
    upstream.files = files;
    advance(HOUR);
    expect((await sidecar.file(TWO)).status).toBe(404);
  });

  it('is not put in conflict by a block when the second source is a plain copy', async () => {
    const { sidecar } = await start([ONE, TWO], false);
    expect(await sidecar.filenames('demo')).toEqual([ONE.filename]);
  });

  it("serves only the centre's files while it cannot learn which ones are withheld", async () => {
    const { sidecar, link } = await start([ONE, TWO, EXTRA]);
    link.fails = (path) => path.startsWith('/explain/');
    expect(await sidecar.filenames('demo')).toEqual([ONE.filename]);
    link.fails = () => false;
    advance(5 * SECOND);
    expect(await sidecar.filenames('demo')).toEqual([ONE.filename, EXTRA.filename]);
  });

  it.each([
    ['no bytes', answering(200)],
    ['a blank page', answering(200, '<html><body></body></html>')],
    ["a load balancer's 404", answering(404, 'no backend')],
  ])('keeps a block of every file when the centre answers with %s', async (_, fault) => {
    const { centre, sidecar, link } = await start([ONE, TWO]);
    await centre.override('demo', { block: [{ versions: '>=0' }] });
    await sidecar.page('demo');
    Object.assign(link, { fails: () => true, fault });
    advance(HOUR);
    expect((await sidecar.file(ONE)).status).toBe(403);
  });

  it.each([
    ['no bytes', emptyHtml],
    ["a load balancer's 404", answering(404, 'no backend')],
  ])(
    'does not leave an uncached project to it when the centre answers with %s',
    async (_, fault) => {
      const { sidecar, link } = await start([ONE, wheel('other', '1.0')]);
      await sidecar.page('demo');
      Object.assign(link, { fails: () => true, fault });
      expect((await sidecar.page('other')).status).toBe(502);
    },
  );

  it("serves its files when the centre's verdicts are newer than its page", async () => {
    const { centre, sidecar, link } = await start([ONE, TWO, EXTRA]);
    link.before = (path) => path.startsWith('/explain/') && centre.override('demo', {});
    expect(await sidecar.filenames('demo')).toContain(EXTRA.filename);
  });

  it('does not trust older verdicts that withhold as many files, but other ones', async () => {
    const { centre, sidecar, link } = await start([ONE, TWO]);
    await sidecar.page('demo');
    await centre.override('demo', { block: [{ versions: '1.0' }] });
    link.fails = (path) => path.startsWith('/explain/');
    advance(HOUR);
    expect((await sidecar.file(ONE)).status).toBe(403);
  });

  it('keeps the verdicts that it has when the centre answers with a sign-in page', async () => {
    const { sidecar, link } = await start([ONE, TWO, EXTRA]);
    await sidecar.page('demo');
    Object.assign(link, { fails: () => true, fault: answering(200, SIGN_IN) });
    advance(HOUR);
    expect(await sidecar.filenames('demo')).toEqual([ONE.filename, EXTRA.filename]);
  });
});

describe('something newer than the cached page, while the source is down', () => {
  it.each([
    `/files/demo/${TWO.filename}`,
    `/files/demo/${TWO.filename}.metadata`,
    '/pypi/demo/2.0/json',
  ])('gives 503 at %s every time, and 404 once the source says so', async (path) => {
    const { upstream, server } = await proxyInProcess([ONE]);
    await server.page('demo');
    await upstream.stop();
    for (const pause of [1, 1, SECOND]) {
      advance(pause);
      expect((await server.get(path)).status).toBe(503);
    }
    await upstream.restart();
    advance(4 * SECOND);
    expect((await server.get(path)).status).toBe(404);
  });

  it('gives 503 for a file of a project that was a 404', async () => {
    const { upstream, server } = await proxyInProcess([]);
    await server.page('demo');
    await upstream.stop();
    for (const pause of [1, 1]) {
      advance(pause);
      expect((await server.file(ONE)).status).toBe(503);
    }
  });
});

describe("a source's JSON API", () => {
  const document = { info: { version: '1.0' }, vulnerabilities: [{ id: 'PYSEC-1' }] };
  const FAULTS = [
    ['401', answering(401)],
    ['403', answering(403)],
    ['a sign-in page', answering(200, SIGN_IN)],
    ['an empty 200', answering(200)],
    ['other JSON', answering(200, '{"error": "log in"}')],
  ];

  async function start() {
    const started = await proxyInProcess([ONE, TWO]);
    started.upstream.on('/json', answering(200, JSON.stringify(document)));
    await started.server.get('/pypi/demo/1.0/json');
    advance(HOUR);
    return started;
  }

  it.each([...FAULTS, ['404', answering(404)]])(
    'keeps a known vulnerability after %s',
    async (_, fault) => {
      const { upstream, server } = await start();
      upstream.on('/json', fault);
      expect((await server.get('/pypi/demo/1.0/json')).json.vulnerabilities).toEqual(
        document.vulnerabilities,
      );
    },
  );

  it.each(FAULTS)('gives no all-clear for an uncached release after %s', async (_, fault) => {
    const { upstream, server } = await start();
    upstream.on('/json', fault);
    expect((await server.get('/pypi/demo/2.0/json')).status).toBe(502);
  });

  it.each(FAULTS)(
    'is not forgotten for %s that came before its first document',
    async (_, fault) => {
      const { upstream, server } = await proxyInProcess([ONE, TWO]);
      upstream.on('/json', fault);
      await server.get('/pypi/demo/1.0/json');
      upstream.on('/json', answering(200, JSON.stringify(document)));
      await server.get('/pypi/demo/2.0/json');
      expect((await server.get('/pypi/demo/1.0/json')).json.vulnerabilities).toEqual(
        document.vulnerabilities,
      );
    },
  );

  it.each(FAULTS)('is taken not to exist if it has only ever answered %s', async (_, fault) => {
    const { upstream, server } = await proxyInProcess([ONE]);
    upstream.on('/json', fault);
    expect((await server.get('/pypi/demo/1.0/json')).json.info.version).toBe('1.0');
  });
});

it('finds a file of a project that was a 404 a moment ago', async () => {
  const { upstream, server } = await proxyInProcess([]);
  await server.page('demo');
  upstream.files.push(ONE);
  advance(1);
  expect((await server.file(ONE)).status).toBe(200);
});

it.each([
  ['a blank one', '<html><body></body></html>'],
  ['one that is cut inside a tag', `<a href="/${TWO.filename}">x</a><a hre`],
  ['one that is cut after a link', `<html><body><a href="/${TWO.filename}">x</a>`],
  [
    'a sign-in page that links to an archive',
    SIGN_IN.replace('<form>', '<a href="vpn-1.2.zip">x</a><form>'),
  ],
  ["another project's", '<a href="other-1.0.tar.gz">x</a>'],
  ["another project's JSON", '{"meta": {"api-version": "1.0"}, "name": "other", "files": []}'],
])('does not replace a good page with %s', async (_, body) => {
  const { upstream, server } = await proxyInProcess([ONE]);
  await server.page('demo');
  upstream.on('/demo/', answering(200, body));
  advance(HOUR);
  expect(await server.filenames('demo')).toEqual([ONE.filename]);
});

it('follows deletions at a source that never closes its tags', async () => {
  const { upstream, server } = await proxyInProcess([]);
  const page = (files) =>
    answering(200, `<html><body>${files.map(({ filename }) => `<a href="${filename}">x</a>`)}`);
  upstream.on('/demo/', page([ONE, TWO]));
  await server.page('demo');
  upstream.on('/demo/', page([ONE]));
  advance(HOUR);
  expect(await server.filenames('demo')).toEqual([ONE.filename]);
});

describe('two sources', () => {
  async function start() {
    const [first, second] = [await startUpstream([]), await startUpstream([ONE])];
    const sources = [first, second].map(({ url }, at) => ({ name: `s${at}`, url }));
    return { first, second, server: await serveInProcess({ sources }) };
  }

  it('serve a project although the first answers every name with no links', async () => {
    const { first, server } = await start();
    first.on('/demo/', answering(200, '<html><body><h1>Links for demo</h1></body></html>'));
    expect(await server.filenames('demo')).toEqual([ONE.filename]);
  });

  it('stay in conflict if the first has had files of the project', async () => {
    const { first, server } = await start();
    first.files.push(wheel('demo', '0.1'));
    await server.page('demo');
    first.on(
      '/demo/',
      answering(200, JSON.stringify({ meta: { 'api-version': '1.0' }, files: [] })),
    );
    advance(HOUR);
    expect((await server.page('demo')).status).toBe(409);
  });

  it('list the root although one refuses to', async () => {
    const { first, server } = await start();
    first.on('/simple/', answering(403));
    expect((await server.get('/simple/')).text).toContain('demo');
  });

  it.each([
    ['a 403', answering(403)],
    ['a sign-in page', answering(200, SIGN_IN)],
  ])("keep one's projects in the root list after %s", async (_, fault) => {
    const { second, server } = await start();
    await server.get('/simple/');
    second.on('/simple/', fault);
    advance(24 * HOUR);
    expect((await server.get('/simple/')).text).toContain('demo');
  });

  it('name the source once in the error for an empty answer', async () => {
    const { second, server } = await start();
    second.on('/demo/', answering(200));
    expect((await server.page('demo')).phrase).toBe('source s1: its page is empty');
  });

  it('serve a project although the first answers every name with empty HTML', async () => {
    const { first, server } = await start();
    first.on('/demo/', emptyHtml);
    expect(await server.filenames('demo')).toEqual([ONE.filename]);
  });

  it.each([
    ['HTML', emptyHtml],
    ['untyped', answering(200)],
  ])('give 502 for as long as the only answer is empty and %s', async (_, fault) => {
    const { second, server } = await start();
    second.on('/demo/', fault);
    expect((await server.page('demo')).status).toBe(502);
    second.intercept = undefined;
    advance(5 * SECOND);
    expect(await server.filenames('demo')).toEqual([ONE.filename]);
  });
});

describe('two sources of one project', () => {
  const OTHER_ONE = wheel('demo', '1.0', { salt: 'other' });

  async function start(firstFiles, secondFiles, second = {}) {
    const upstreams = [await startUpstream(firstFiles), await startUpstream(secondFiles)];
    const sources = upstreams.map(({ url }, at) => ({
      name: `s${at}`,
      url,
      projects: ['demo'],
      ...(at === 1 && second),
    }));
    return { first: upstreams[0], second: upstreams[1], server: await serveInProcess({ sources }) };
  }

  it('leave a filename with the one that served it, when the other lists it again', async () => {
    const { first, server } = await start([ONE], [OTHER_ONE], { ttl: '7d' });
    await server.page('demo');
    first.files = [];
    advance(HOUR);
    expect((await server.file(ONE)).body).toEqual(OTHER_ONE.bytes);
    first.files = [ONE];
    advance(HOUR);
    expect((await server.file(ONE)).body).toEqual(OTHER_ONE.bytes);
  });

  it('serve a file from the second after the first removes it, only with the same bytes', async () => {
    const { first, server } = await start([ONE, TWO], [OTHER_ONE, TWO]);
    for (const file of [ONE, TWO]) await server.file(file);
    first.files = [];
    advance(HOUR);
    expect((await server.file(TWO)).body).toEqual(TWO.bytes);
    expect((await server.file(ONE)).status).toBe(404);
  });

  it("report the vulnerabilities that either knows, whichever has the release's files", async () => {
    const { first, second, server } = await start([ONE], [TWO]);
    for (const [upstream, id] of [
      [first, 'A-1'],
      [second, 'B-1'],
    ]) {
      const document = { info: { version: '1.0' }, vulnerabilities: [{ id }] };
      upstream.on('/json', answering(200, JSON.stringify(document)));
    }
    expect((await server.get('/pypi/demo/1.0/json')).json.vulnerabilities).toEqual([
      { id: 'A-1' },
      { id: 'B-1' },
    ]);
  });
});
