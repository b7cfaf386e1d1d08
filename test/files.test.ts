import { hash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync, rmSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { finish, latch, listen, open } from './support/http.ts';
import { sdist, sha256, wheel, zip } from './support/packages.ts';
import { startProxy } from './support/wheelgate.ts';

const small = wheel('demo', '1.0');
const large = wheel('demo', '2.0', { size: 3e6 });
const blobPath = (server, file) =>
  join(server.config.dataDir, 'files/sha256', file.sha256.slice(0, 2), file.sha256);
const digestOf = async (response) => sha256((await response).body);
const openFile = (server, file) => open(`${server.url}/files/demo/${file.filename}`);

/** Sends the first two thirds of `bytes`, and the rest when the returned latch is released. */
function sendInTwoParts(upstream, bytes, headers = { 'content-length': bytes.length }) {
  const gate = latch();
  upstream.on('.whl', (_, response) => {
    response.writeHead(200, headers).write(bytes.subarray(0, 2e6));
    gate.released.then(() => response.end(bytes.subarray(2e6)));
  });
  return gate;
}

describe('a cold file', () => {
  it('is fetched once for 200 concurrent clients, and then cached permanently', async () => {
    const { upstream, server } = await startProxy([small]);
    upstream.on('.whl', (_, response) =>
      response.writeHead(200, { 'cache-control': 'no-store' }).end(small.bytes),
    );
    const digests = await Promise.all(
      Array.from({ length: 200 }, () => digestOf(server.file(small))),
    );
    expect(new Set(digests)).toEqual(new Set([small.sha256]));
    expect(upstream.count('.whl')).toBe(1);
    expect((await server.file(small)).headers).toMatchObject({
      'cache-control': 'public, max-age=31536000',
      'cache-status': 'wheelgate; hit',
    });
  });

  it('streams to early and late clients before upstream has finished, though the first one leaves', async () => {
    const { upstream, server } = await startProxy([large]);
    const gate = sendInTwoParts(upstream, large.bytes);
    const first = await openFile(server, large);
    await once(first, 'readable');
    const [second, stalled] = [await openFile(server, large), await openFile(server, large)];
    await once(second, 'readable');
    first.destroy();
    gate.release();
    expect(await digestOf(finish(second))).toEqual(large.sha256);
    expect(await digestOf(finish(stalled))).toEqual(large.sha256);
    expect(upstream.count('.whl')).toBe(1);
  });

  it.each([
    ['with a length', undefined],
    ['chunked', {}],
  ])('never looks complete when it is corrupt, %s', async (_, headers) => {
    const { upstream, server } = await startProxy([large]);
    const gate = sendInTwoParts(upstream, Buffer.from(large.bytes).fill(0, 100, 104), headers);
    const responses = [
      await openFile(server, large),
      await open(`${server.url}/files/demo/${large.filename}`, {
        headers: headers ?? { range: 'bytes=0-199' },
      }),
    ];
    gate.release();
    for (const response of responses) expect((await finish(response)).complete).toBe(false);
    expect(existsSync(blobPath(server, large))).toBe(false);
    expect(await server.metric('hash_mismatches_total{source="public"}')).toBe(1);
    await expect.poll(() => readdirSync(join(server.config.dataDir, 'files/drafts'))).toEqual([]);
    upstream.intercept = undefined;
    expect(await digestOf(server.file(large))).toBe(large.sha256);
  });

  it.each([
    [
      'cut short',
      { hashes: {} },
      (request, response) =>
        response.writeHead(200, { 'content-length': 9999 }).write('PK', () => request.socket.end()),
      503,
    ],
    [
      'a 206',
      { hashes: {} },
      (_, response) => response.writeHead(206, { 'content-range': 'bytes 0-1/999' }).end('PK'),
      502,
    ],
    [
      'not its md5',
      { hashes: { md5: '0'.repeat(32) } },
      (_, response) => response.end(small.bytes),
      502,
    ],
    ['over the limit', { hashes: {} }, (_, response) => response.end(large.bytes), 502],
    ['listed but absent', {}, (_, response) => response.writeHead(404).end(), 502],
  ])('is refused when it is %s', async (_, listed, fault, status) => {
    const { upstream, server } = await startProxy([{ ...small, ...listed }], {
      limits: { fileSize: '1MB' },
    });
    upstream.on('.whl', fault);
    expect((await server.file(small)).status).toBe(status);
    expect(existsSync(join(server.config.dataDir, 'files/sha256'))).toBe(false);
  });

  it('passes on the raw bytes of a .tar.gz that is labelled Content-Encoding: gzip', async () => {
    const source = sdist('demo', '1.0');
    const { upstream, server } = await startProxy([source]);
    upstream.on('.tar.gz', (_, response) =>
      response.writeHead(200, { 'content-encoding': 'gzip' }).end(source.bytes),
    );
    const { body, headers } = await server.file(source);
    expect(sha256(body)).toEqual(source.sha256);
    expect(headers['content-encoding']).toBeUndefined();
  });
});

describe('HEAD and Range', () => {
  it.each([
    ['json', small],
    ['html', small],
    ['html', large],
  ])('are answered by us, from a %s upstream that does neither (%#)', async (format, file) => {
    const { upstream, server } = await startProxy([file], { upstream: { format, ranges: false } });
    const size = file.bytes.length;
    const head = await server.get(`/files/demo/${file.filename}`, {}, { method: 'HEAD' });
    expect(head.headers).toMatchObject({
      'content-length': String(size),
      'accept-ranges': 'bytes',
    });
    for (const [range, start, end] of [
      ['-22', size - 22, size],
      ['10-19', 10, 20],
      ['700-', 700, size],
      ['5-99999999', 5, size],
    ]) {
      const { status, headers, body } = await server.file(file, '', { range: `bytes=${range}` });
      expect(status, range).toBe(206);
      expect(headers['content-range'], range).toBe(`bytes ${start}-${end - 1}/${size}`);
      expect(sha256(body), range).toEqual(sha256(file.bytes.subarray(start, end)));
    }
    expect(await server.file(file, '', { range: `bytes=${size}-` })).toMatchObject({
      status: 416,
      headers: { 'content-range': `bytes */${size}` },
    });
    const conditions = [
      { range: 'bytes=0-1,4-5' },
      { range: 'bytes=0-1', 'if-range': '"old"' },
      { 'if-none-match': `"${file.sha256}"` },
    ];
    expect(
      await Promise.all(
        conditions.map(async (headers) => (await server.file(file, '', headers)).status),
      ),
    ).toEqual([200, 200, 304]);
    expect(
      upstream.requests.slice(1).map(({ method, headers }) => [method, headers.range]),
    ).toEqual([['GET', undefined]]);
  });
});

describe('finding a file', () => {
  it("works from PyPI's path alone, with an empty cache, behind a mirror that has other paths", async () => {
    const { upstream, server } = await startProxy([small], { upstream: { pypiPaths: false } });
    expect(await digestOf(server.get(`/packages/aa/bb/${'c'.repeat(60)}/${small.filename}`))).toBe(
      small.sha256,
    );
    expect(upstream.requests.map(({ url }) => url)).toEqual([
      '/simple/demo/',
      `/dl/${small.filename}`,
    ]);
  });

  it('fetches only what a page lists, revalidating at a limited rate for a newer file', async () => {
    const { upstream, server } = await startProxy([small]);
    await server.page('demo');
    upstream.files.push(large);
    expect((await server.file(large)).status).toBe(200);
    const paths = [
      '/files/demo/demo-9.0.zip',
      '/files/demo/..%2F..%2Fsecret',
      `/packages/aa/bb/${'c'.repeat(60)}/${small.filename}`,
    ];
    for (const path of paths) expect((await server.get(path)).status).toBe(404);
    expect(upstream.requests).toHaveLength(3);
  });

  it.each(['+', '%2B'])(
    'asks upstream for %s as it is listed, and accepts both from clients',
    async (plus) => {
      const local = wheel('demo', '1.0+cpu');
      const url = `/f/${local.filename.replace('+', plus)}`;
      const { upstream, server } = await startProxy([{ ...local, entry: { url } }]);
      upstream.on(url, (_, response) => response.end(local.bytes));
      for (const name of [local.filename, encodeURIComponent(local.filename)]) {
        expect(await digestOf(server.get(`/files/demo/${name}`))).toBe(local.sha256);
      }
    },
  );

  it('refetches the page once when a signed link has expired', async () => {
    const listed = { ...small, entry: { url: '/blob.whl?sig=old' } };
    const { upstream, server } = await startProxy([listed]);
    await server.page('demo');
    listed.entry.url = '/blob.whl?sig=new';
    upstream.on('/blob.whl', ({ url }, response) =>
      url.endsWith('new') ? response.end(small.bytes) : response.writeHead(403).end(),
    );
    expect(await digestOf(server.file(small))).toEqual(small.sha256);
    expect(upstream.count('/simple/demo/')).toBe(2);
  });
});

describe('other hosts', () => {
  async function withStorage(link, allowed) {
    const seen = [];
    const storage = await listen(
      ({ headers }, response) => seen.push(headers) && response.end(small.bytes),
    );
    const target = `http://${link === 'name' ? 'localhost' : '127.0.0.1'}:${storage.port}/blob.whl`;
    const source = { auth: { token: 'ours' }, fileHosts: allowed ? [new URL(target).host] : [] };
    const { upstream, server } = await startProxy(
      [link === 'redirect' ? small : { ...small, entry: { url: target } }],
      { source },
    );
    upstream.on('.whl', (_, response) => response.writeHead(302, { location: target }).end());
    return { seen, upstream, response: await server.file(small) };
  }

  it.each(['address', 'name', 'redirect'])('are refused when private, by %s', async (link) => {
    const { seen, response } = await withStorage(link, false);
    expect(response.status).toBe(502);
    expect(response.phrase).toContain('fileHosts');
    expect(seen).toEqual([]);
  });

  it.each(['address', 'name', 'redirect'])(
    'are reached through fileHosts by %s, without our credentials',
    async (link) => {
      const { seen, upstream, response } = await withStorage(link, true);
      expect(response.status).toBe(200);
      expect(seen.map(({ authorization }) => authorization)).toEqual([undefined]);
      expect(new Set(upstream.requests.map(({ headers }) => headers.authorization))).toEqual(
        new Set(['Bearer ours']),
      );
    },
  );
});

describe('hash pins', () => {
  const swapped = wheel('demo', '1.0', { salt: 'evil' });

  it('refuses new bytes under an old name, across a deletion and a restart, until an operator unpins', async () => {
    const { upstream, server: first } = await startProxy([small], { source: { ttl: '0' } });
    await first.page('demo');
    upstream.files = [];
    await first.page('demo');
    upstream.files = [swapped];
    const server = await first.restart();
    expect((await server.page('demo')).json.files[0].hashes).toEqual({ sha256: small.sha256 });
    for (const suffix of ['', '.metadata']) {
      expect(await server.file(small, suffix)).toMatchObject({
        status: 502,
        phrase: expect.stringContaining('hash mismatch'),
      });
    }
    await expect
      .poll(() => server.logs())
      .toContainEqual(expect.objectContaining({ level: 'error', filename: small.filename }));
    expect((await server.admin('DELETE', `pins/demo/${small.filename}`)).status).toBe(204);
    expect(await digestOf(server.file(small))).toBe(swapped.sha256);
  });

  it('goes on serving the pinned bytes while it has them', async () => {
    const { upstream, server } = await startProxy([small], { source: { ttl: '0' } });
    await server.file(small);
    upstream.files = [swapped];
    expect(await digestOf(server.get(upstream.pathOf(small)))).toBe(small.sha256);
  });

  it.each([[{}], [{ md5: hash('md5', small.bytes) }]])(
    'learns the sha256 of a file listed with %j, and pins it',
    async (hashes) => {
      const { upstream, server } = await startProxy([{ ...small, hashes }], {
        upstream: { format: 'html' },
      });
      expect((await server.page('demo')).json).toMatchObject({
        meta: { 'api-version': '1.0' },
        files: [{ hashes }],
      });
      await server.file(small);
      expect((await server.page('demo')).json).toMatchObject({
        meta: { 'api-version': '1.0' },
        files: [{ hashes: { ...hashes, sha256: small.sha256 } }],
      });
      expect((await server.page('demo')).json.files[0]).not.toHaveProperty('size');
      rmSync(blobPath(server, small));
      upstream.on('.whl', (_, response) => response.end(swapped.bytes));
      expect((await server.file(small)).status).toBe(502);
    },
  );

  it.each([[{}], [{ hashes: {} }]])('follows a mutable source that lists %j', async (listed) => {
    const { upstream, server } = await startProxy([{ ...small, ...listed }], {
      source: { ttl: '0', mutable: true },
      upstream: { pypiPaths: false },
    });
    expect((await server.file(small)).headers['cache-control']).toContain('no-cache');
    upstream.files = [{ ...swapped, ...listed }];
    expect(await digestOf(server.file(small))).toBe(swapped.sha256);
    await upstream.stop();
    expect(await digestOf(server.file(small))).toBe(swapped.sha256);
  });
});

describe('companions', () => {
  it('serves and caches .metadata, .provenance and .asc, with the suffix before the query', async () => {
    const entry = { url: '/f/a.whl?sig=1', provenance: '/integrity/a', 'gpg-sig': true };
    const { upstream, server } = await startProxy([{ ...small, entry }, large]);
    const bodies = {
      '/f/a.whl.metadata?sig=1': small.metadata,
      '/integrity/a': '{"version": 1}',
      '/f/a.whl.asc?sig=1': 'signature',
    };
    upstream.intercept = ({ url }, response) => url in bodies && response.end(bodies[url]);
    const texts = (proxy) =>
      Promise.all(
        ['.metadata', '.provenance', '.asc'].map(
          async (suffix) => (await proxy.file(small, suffix)).text,
        ),
      );
    expect(await texts(server)).toEqual(Object.values(bodies).map(String));
    expect((await server.file(large, '.provenance')).status).toBe(404);
    expect((await server.file(large, '.asc')).status).toBe(404);
    await upstream.stop();
    expect(await texts(await server.restart())).toEqual(Object.values(bodies).map(String));
  });

  it.each([
    ['missing', 404, ''],
    ['wrong', 200, 'Name: other'],
  ])('extracts advertised metadata that is %s upstream', async (_, status, body) => {
    const { upstream, server } = await startProxy([small]);
    upstream.on('.metadata', (_request, response) => response.writeHead(status).end(body));
    expect((await server.file(small, '.metadata')).body).toEqual(small.metadata);
  });

  it.each([
    [true, 'html'],
    [true, 'json'],
    [false, 'html'],
  ])('derives metadata when ranges is %s, for %s', async (ranges, format) => {
    const metadata = Buffer.from('Name: demo\r\nVersion: 2.0\r\nAuthor: \xe9\r\n', 'latin1');
    const odd = wheel('demo', '2.0', { size: 3e6, metadata });
    const { upstream, server } = await startProxy([odd, sdist('demo', '2.0')], {
      upstream: { format, ranges, metadata: false },
    });
    expect((await server.page('demo')).json.files.map((file) => file['core-metadata'])).toEqual([
      true,
      undefined,
    ]);
    expect((await server.file(odd, '.metadata')).body).toEqual(metadata);
    expect(upstream.bytesSent < 3e5, 'only part of the wheel was read').toBe(ranges);
    expect(existsSync(blobPath(server, odd))).toEqual(!ranges);
  });

  it('reads the long directory of a wheel with many files by Range', async () => {
    const members = Array.from({ length: 9000 }, (_, at) => [
      `demo/vendored/module_${at}.py`,
      'x'.repeat(600),
    ]);
    const bytes = zip({
      'demo-3.0.dist-info/METADATA': 'ours',
      'other-1.dist-info/METADATA': 'theirs',
      ...Object.fromEntries(members),
    });
    const many = { ...wheel('demo', '3.0'), bytes, sha256: sha256(bytes) };
    const { upstream, server } = await startProxy([many], { upstream: { format: 'html' } });
    expect((await server.file(many, '.metadata')).text).toBe('ours');
    expect(upstream.bytesSent).toBeLessThan(bytes.length / 3);
  });

  it.each([
    ['is no zip', Buffer.from('not a zip')],
    ['has no METADATA', zip({ 'demo/a.py': '' })],
    ['has an oversized METADATA', zip({ 'demo-1.0.dist-info/METADATA': Buffer.alloc(20e6) }, 6)],
  ])('gives 502 for the metadata of a wheel that %s', async (_, bytes) => {
    const { server } = await startProxy([{ ...small, bytes, sha256: sha256(bytes) }], {
      upstream: { format: 'html' },
    });
    expect((await server.file(small, '.metadata')).status).toBe(502);
    expect((await server.file(small)).status).toBe(200);
  });

  it('derives none for a source with metadata: false', async () => {
    const { server } = await startProxy([small], {
      upstream: { format: 'html' },
      source: { metadata: false },
    });
    expect((await server.page('demo')).json.files[0]['core-metadata']).toBeUndefined();
    expect((await server.file(small, '.metadata')).status).toBe(404);
  });
});

describe('the disk cache', () => {
  it('evicts the least recently used file, remembering uses across a restart', async () => {
    const [a, b, c] = ['1', '2', '3'].map((version) => wheel('demo', version, { size: 100_000 }));
    const { server: first } = await startProxy([a, b, c, large], { files: { maxSize: '250kB' } });
    for (const file of [a, b, a]) await first.file(file);
    await first.stop();
    const server = await first.restart();
    const cached = () => [a, b, c, large].map((file) => existsSync(blobPath(server, file)));
    await server.file(c);
    await expect.poll(cached).toEqual([true, false, true, false]);
    expect(await digestOf(server.file(large))).toBe(large.sha256);
    await expect.poll(cached).toEqual([true, false, true, false]);
  });

  it.each([
    ['cut short', (path) => truncateSync(path, 500)],
    ['cut a little', (path) => truncateSync(path, 2e6)],
    ['deleted', rmSync],
  ])('fetches a file again that was %s', async (_, damage) => {
    const { upstream, server } = await startProxy([large]);
    await server.file(large);
    damage(blobPath(server, large));
    expect(await digestOf(server.file(large))).toEqual(large.sha256);
    expect(upstream.count('.whl')).toBe(2);
  });
});
