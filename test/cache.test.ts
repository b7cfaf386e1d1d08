import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { latch } from './support/http.ts';
import { wheel } from './support/packages.ts';
import { startProxy } from './support/wheelgate.ts';

const [v1, v2, v3] = ['1.0', '2.0', '3.0'].map((version) => wheel('demo', version));
const PAGE = '/simple/demo/';
const statusOf = async (server, name = 'demo') => (await server.page(name)).headers['cache-status'];

describe('freshness', () => {
  it("serves from memory within the TTL, whatever pip's max-age=0 says, and from the store after a restart", async () => {
    const { upstream, server } = await startProxy([v1]);
    expect(await statusOf(server)).toBe('wheelgate; fwd=uri-miss; stored');
    expect(
      (await server.page('demo', '', { 'cache-control': 'max-age=0' })).headers['cache-status'],
    ).toMatch(/hit; ttl=\d+; detail=memory/);
    expect(await statusOf(await server.restart())).toMatch(/detail=store/);
    expect(upstream.count(PAGE)).toBe(1);
  });

  it("revalidates conditionally after upstream's max-age", async () => {
    const { upstream, server } = await startProxy([v1]);
    upstream.pageHeaders = { 'cache-control': 'max-age=0' };
    const { headers } = await server.page('demo');
    await expect.poll(() => statusOf(server)).toBe('wheelgate; fwd=stale; detail=unchanged');
    expect(upstream.requests[1].headers['if-none-match']).toMatch(/^"/);
    expect((await server.page('demo')).headers.etag).toBe(headers.etag);
  });

  it('answers at once just past expiry, and refreshes in the background', async () => {
    const { upstream, server } = await startProxy([v1], { source: { ttl: '2s' } });
    await server.page('demo');
    const gate = latch();
    upstream.intercept = () => gate.released;
    upstream.files.push(v2);
    await expect.poll(() => statusOf(server)).toMatch(/ttl=-\d+; detail=stale-while-revalidate/);
    gate.release();
    await expect.poll(() => server.filenames('demo')).toHaveLength(2);
  });

  it('revalidates for no-cache, at a limited rate', async () => {
    const { upstream, server } = await startProxy([v1]);
    await server.page('demo');
    upstream.files.push(v2);
    for (let again = 0; again < 5; again++) {
      expect(
        (await server.page('demo', '', { 'cache-control': 'no-cache' })).json.files,
      ).toHaveLength(2);
    }
    expect(upstream.count(PAGE)).toBe(2);
  });

  it('revalidates after a purge, and keeps the cached page in case upstream is down', async () => {
    const { upstream, server } = await startProxy([v1]);
    upstream.pageHeaders = { 'x-pypi-last-serial': '9' };
    await server.page('demo');
    upstream.files.push(v2);
    upstream.pageHeaders = { 'x-pypi-last-serial': '3' };
    expect((await server.admin('DELETE', 'cache/Demo')).status).toBe(204);
    expect(await server.filenames('demo')).toHaveLength(2);
    await upstream.stop();
    await server.admin('DELETE', 'cache/demo');
    expect(await server.filenames('demo')).toHaveLength(2);
  });

  it('caches a 404 briefly', async () => {
    const { upstream, server } = await startProxy([], { cache: { notFoundTtl: '3s' } });
    expect((await server.page('demo')).status).toBe(404);
    expect((await server.page('demo')).status).toBe(404);
    expect(upstream.count(PAGE)).toBe(1);
    upstream.files.push(v1);
    await expect.poll(() => server.filenames('demo')).toHaveLength(1);
  });

  it('stops serving what upstream deletes or quarantines, cached or not', async () => {
    const { upstream, server } = await startProxy([v1, v2, v3], { source: { ttl: '0' } });
    for (const file of [v1, v2, v3]) await server.file(file);
    upstream.files = [v1, v2];
    expect((await server.file(v3)).status).toBe(404);
    upstream.extras.demo = { 'project-status': { status: 'quarantined', reason: 'malware' } };
    expect(await server.file(v2)).toMatchObject({ status: 403, phrase: 'quarantined: malware' });
    expect(await server.filenames('demo')).toEqual([]);
    Object.assign(upstream, { files: [], extras: {} });
    expect((await server.page('demo')).status).toBe(404);
    expect((await server.file(v1)).status).toBe(404);
  });

  it('keeps its memory within the configured bytes', async () => {
    const files = Array.from({ length: 60 }, (_, at) => wheel(`p${at}`, '1.0'));
    const { upstream, server } = await startProxy(files, { cache: { memory: '20kB' } });
    for (const { project } of [...files, ...files]) {
      expect(await server.filenames(project)).toHaveLength(1);
    }
    expect(await server.metric('memory_cache_bytes')).toBeLessThanOrEqual(20_000);
    expect(upstream.requests).toHaveLength(60);
  });
});

describe('shared fetches', () => {
  it('makes one upstream request for 200 concurrent cold ones', async () => {
    const { upstream, server } = await startProxy([v1]);
    const answers = await Promise.all(
      Array.from({ length: 200 }, (_, at) => (at % 2 ? server.page('demo') : server.get(PAGE))),
    );
    expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([200]));
    expect(upstream.count(PAGE)).toBe(1);
  });

  it('outlives the client that began it', async () => {
    const { upstream, server } = await startProxy([v1]);
    const [gate, leave] = [latch(), new AbortController()];
    upstream.intercept = () => {
      leave.abort();
      return gate.released;
    };
    await expect(server.get(PAGE, {}, { signal: leave.signal })).rejects.toThrow();
    gate.release();
    expect(await server.filenames('demo')).toEqual([v1.filename]);
    expect(upstream.count(PAGE)).toBe(1);
  });
});

describe('a failing upstream', () => {
  it.each([
    ['500', (_, response) => response.writeHead(500).end(), 503],
    ['429', (_, response) => response.writeHead(429).end(), 503],
    ['401', (_, response) => response.writeHead(401).end(), 502],
    ['a login page', (_, response) => response.end('<form><input type="password"></form>'), 502],
    ['a reset', (request) => request.socket.resetAndDestroy(), 503],
    [
      'half a page',
      (request, response) =>
        response
          .writeHead(200, { 'content-length': 999 })
          .write('<a href="demo-9.zip">', () => request.socket.end()),
      503,
    ],
    ['silence', () => true, 503],
  ])('gives the stale page or a 5xx after %s, and recovers', async (_, fault, status) => {
    const { upstream, server } = await startProxy([v1], { source: { ttl: '0', timeout: '1s' } });
    await server.page('demo');
    upstream.on('/', fault);
    const stale = await server.page('demo');
    expect(stale.json.files.length).toBe(1);
    expect(stale.headers['cache-status']).toContain('detail=stale-if-error');
    expect((await server.page('other')).status).toEqual(status);
    expect((await server.file(v2)).status).toBe(503);
    upstream.intercept = undefined;
    upstream.files.push(v2);
    await expect.poll(() => server.filenames('demo')).toHaveLength(2);
  });

  it('never turns an old 404 into a new one', async () => {
    const { upstream, server } = await startProxy([], { source: { ttl: '0' } });
    await server.page('demo');
    await upstream.stop();
    expect(await server.page('demo')).toMatchObject({
      status: 503,
      headers: { 'retry-after': '1' },
    });
  });

  it('answers by itself while upstream still hangs', async () => {
    const { upstream, server } = await startProxy([v1], { source: { ttl: '0', timeout: '1h' } });
    await server.page('demo');
    upstream.on('/', () => true);
    const [stale, cold] = await Promise.all([server.page('demo'), server.page('other')]);
    expect(stale.status).toBe(200);
    expect(cold.status).toBe(503);
    expect(cold.phrase).toBe('source public: it has not answered yet');
  });

  it('is backed off, so that stale pages cost it no request each', async () => {
    const files = Array.from({ length: 40 }, (_, at) => wheel(`p${at}`, '1.0'));
    const { upstream, server } = await startProxy(files, { source: { ttl: '0' } });
    for (const { project } of files) await server.page(project);
    upstream.requests.length = 0;
    upstream.on('/', (_, response) => response.writeHead(500).end());
    for (const { project } of files) {
      expect(await statusOf(server, project)).toContain('stale-if-error');
    }
    expect(upstream.requests.length).toBeLessThan(12);
    expect(await server.metric('source_up{source="public"}')).toBe(0);
    expect(await server.metric('stale_responses_total{reason="stale-if-error"}')).toBe(40);
  });

  it('retries a request whose socket closes before any response', async () => {
    const { upstream, server } = await startProxy([v1]);
    upstream.intercept = (request) => upstream.requests.length === 1 && request.socket.destroy();
    expect((await server.page('demo')).status).toBe(200);
    expect(upstream.count(PAGE)).toBe(2);
  });

  it('waits out a short Retry-After, and passes a long one on in seconds', async () => {
    const { upstream, server } = await startProxy([v1]);
    upstream.intercept = (_, response) =>
      upstream.requests.length === 1 && response.writeHead(429, { 'retry-after': '1' }).end();
    expect((await server.page('demo')).status).toBe(200);
    upstream.on('/', (_, response) =>
      response
        .writeHead(429, { 'retry-after': new Date(Date.now() + 300_000).toUTCString() })
        .end(),
    );
    for (const name of ['a', 'b']) {
      expect(await server.page(name)).toMatchObject({
        status: 503,
        headers: { 'retry-after': expect.stringMatching(/^\d{3}$/) },
      });
    }
    expect(upstream.count('/simple/b/')).toBe(0);
  });

  it('caps the requests that it has open at a source', async () => {
    const { upstream, server } = await startProxy([], { source: { concurrency: 3 } });
    const load = { now: 0, peak: 0 };
    upstream.intercept = async () => {
      load.peak = Math.max(load.peak, ++load.now);
      await server.get('/healthz');
      load.now--;
    };
    await Promise.all(Array.from({ length: 30 }, (_, at) => server.page(`p${at}`)));
    expect(load.peak).toBeLessThanOrEqual(3);
    expect(upstream.requests.length).toBe(30);
  });
});

describe('credentials', () => {
  it('reads a secret file again when it changes', async () => {
    const passwordFile = join(folder({ secret: '\ufefffirst\r\n' }), 'secret');
    const { upstream, server } = await startProxy([], {
      source: { auth: { username: 'svc', passwordFile } },
    });
    await server.page('a');
    writeFileSync(passwordFile, 'second');
    await server.page('b');
    expect(upstream.requests.map(({ headers }) => atob(headers.authorization.slice(6)))).toEqual([
      'svc:first',
      'svc:second',
    ]);
  });

  it('shows no secret in pages, errors or logs', async () => {
    const signed = { ...v1, entry: { url: '/blob.whl?signature=s3cret' } };
    const { upstream, server: first } = await startProxy([signed]);
    const server = await first.restart({
      sources: [{ name: 'public', url: upstream.url.replace('//', '//svc:s3cret@') }],
      log: { level: 'debug' },
    });
    const answers = [
      await server.page('demo'),
      await server.file(v1),
      await server.get('/'),
      await server.get('/project/demo/'),
      await server.get('/explain/demo?token=s3cret'),
    ];
    await upstream.stop();
    answers.push(await server.page('other'), await server.file(v1));
    await server.stop();
    expect(upstream.requests[0].headers.authorization).toBe(`Basic ${btoa('svc:s3cret')}`);
    expect(
      JSON.stringify([answers.map(({ text, headers }) => [text, headers]), server.output]),
    ).not.toMatch(/s3cret|test-admin-token/);
  });
});
