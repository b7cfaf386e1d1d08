import zlib, { brotliDecompressSync, gunzipSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { itIf } from './support/conditional.ts';
import { JSON_TYPE } from './support/http.ts';
import { wheel } from './support/packages.ts';
import { startProxy } from './support/wheelgate.ts';

const demo = wheel('demo-lib', '1.0');

describe('responses', () => {
  it('negotiates, with an ETag for each representation and one Accept upstream', async () => {
    const { upstream, server } = await startProxy([demo]);
    const get = (headers, query = '') =>
      server.get(`/simple/demo-lib/${query}`, { 'user-agent': 'pip/24.0', ...headers });
    const variants = [
      await get({}),
      await get({ accept: 'application/vnd.pypi.simple.latest+html' }),
      await get({ accept: JSON_TYPE }),
      await get({ accept: JSON_TYPE, 'accept-encoding': 'gzip' }),
    ];
    expect(variants.map(({ headers }) => headers['content-type'])).toEqual([
      'text/html; charset=utf-8',
      'application/vnd.pypi.simple.v1+html',
      JSON_TYPE,
      JSON_TYPE,
    ]);
    expect(new Set(variants.map(({ headers }) => headers.etag)).size).toBe(4);
    expect(variants[0].headers.vary).toBe('Accept, Accept-Encoding');
    expect(gunzipSync(variants[3].body)).toEqual(variants[2].body);
    expect((await get({ accept: 'text/html' }, `?format=${JSON_TYPE}`)).body).toEqual(
      variants[2].body,
    );
    expect(await get({ accept: 'image/png' })).toMatchObject({
      status: 406,
      headers: { 'content-type': 'application/problem+json' },
    });
    expect(upstream.requests).toMatchObject([
      { headers: { 'user-agent': expect.stringMatching(/^wheelgate\/[\d.]+$/) } },
    ]);
  });

  it('sends brotli to those who take it, and the same page in fewer bytes once it is popular', async () => {
    const { server } = await startProxy(
      Array.from({ length: 200 }, (_, at) => wheel('demo-lib', `1.${at}`)),
    );
    const get = (encoding) => server.page('demo-lib', '', { 'accept-encoding': encoding });
    const [plain, first, brotli] = [
      await get('identity'),
      await get('gzip'),
      await get('gzip, br'),
    ];
    expect(brotliDecompressSync(brotli.body)).toEqual(plain.body);
    await expect.poll(async () => (await get('gzip')).body.length).toBeLessThan(first.body.length);
    const later = await get('gzip');
    expect(gunzipSync(later.body)).toEqual(plain.body);
    expect(later.headers.etag).toEqual(first.headers.etag);
  });

  it('compresses a large page at once only for a client that may be far away', async () => {
    const { server } = await startProxy(
      Array.from({ length: 400 }, (_, at) => wheel('demo-lib', `1.${at}`)),
    );
    const get = (headers) => server.page('demo-lib', '', { 'accept-encoding': 'gzip', ...headers });
    const proxied = { 'x-forwarded-for': '192.0.2.1' };
    const [local, far] = [await get({}), await get(proxied)];
    const plain = (await get({ 'accept-encoding': 'identity' })).body;
    expect(local.body.length).toBeGreaterThan(plain.length);
    expect(far.body.length).toBeLessThan(plain.length / 2);
    expect([local, far].map(({ body }) => gunzipSync(body).equals(plain))).toEqual([true, true]);
    expect((await get({ ...proxied, 'if-none-match': local.headers.etag })).status).toBe(304);
    await expect.poll(async () => (await get({})).body.length).toBeLessThan(plain.length / 2);
  });

  const hasZstd = zlib.zstdCompress !== undefined;
  for (const [encoding, decode, runs, reason] of [
    ['zstd', zlib.zstdDecompressSync, hasZstd, 'needs a Node with zstd, 22.15 or later'],
    ['gzip', gunzipSync, !hasZstd, 'needs a Node without zstd, before 22.15'],
  ]) {
    itIf(runs, reason)(`sends ${encoding} to uv's Accept-Encoding`, async () => {
      const { server } = await startProxy([demo]);
      const get = (accepted) => server.page('demo-lib', '', { 'accept-encoding': accepted });
      const { headers, body } = await get('zstd,gzip,deflate');
      expect(headers['content-encoding']).toEqual(encoding);
      expect(decode(body)).toEqual((await get('identity')).body);
    });
  }

  it('answers 304 without a Content-Type, and HEAD without a body', async () => {
    const { server } = await startProxy([demo]);
    const { headers, body } = await server.page('demo-lib');
    const unchanged = await server.page('demo-lib', '', {
      'if-none-match': `"other", W/${headers.etag}`,
    });
    expect(unchanged.status).toBe(304);
    expect(unchanged.headers['content-type']).toBeUndefined();
    expect(unchanged.headers.etag).toEqual(headers.etag);
    const head = await server.get('/simple/demo-lib/', { accept: JSON_TYPE }, { method: 'HEAD' });
    expect(head.headers['content-length']).toEqual(String(body.length));
    expect(head.body.length).toBe(0);
  });

  it('redirects relatively, keeping the query', async () => {
    const { server } = await startProxy([demo]);
    const answers = await Promise.all(
      ['/simple', '/simple/Demo_Lib', '/simple/Demo.Lib/?format=json'].map((path) =>
        server.get(path),
      ),
    );
    expect(answers.map(({ status, headers }) => `${status} ${headers.location}`)).toEqual([
      '301 ./simple/',
      '301 demo-lib/',
      '301 ../demo-lib/?format=json',
    ]);
  });

  it('refuses bad names, routes and methods without asking upstream', async () => {
    const { upstream, server } = await startProxy([demo]);
    const answers = await Promise.all(
      ['/simple/a%2F..%2Fb/', '/simple/%ff/', '/nowhere'].map((path) => server.get(path)),
    );
    expect(answers.map(({ status }) => status)).toEqual([404, 404, 404]);
    expect(await server.get('/simple/', {}, { method: 'POST' })).toMatchObject({
      status: 405,
      headers: { allow: 'GET' },
    });
    expect(upstream.requests).toEqual([]);
  });
});

describe('content', () => {
  it('links relatively, in the form of PyPI where upstream has it', async () => {
    const signed = { ...wheel('demo-lib', '2.0+cpu'), entry: { url: '/blobs/x?sig=secret' } };
    const { upstream, server } = await startProxy([demo, signed]);
    const page = (await server.page('demo-lib')).json;
    expect(page.files.map(({ url }) => url)).toEqual([
      `../..${upstream.pathOf(demo)}`,
      '../../files/demo-lib/demo_lib-2.0%2Bcpu-py2.py3-none-any.whl',
    ]);
    expect(page.meta.tracks).toEqual([`${upstream.url}demo-lib/`]);
  });

  it("links to provenance under publicUrl, and otherwise to upstream's", async () => {
    const attested = { ...demo, entry: { provenance: 'https://user:pw@attest.test/p' } };
    const { upstream, server } = await startProxy([attested]);
    expect((await server.page('demo-lib')).json.files[0].provenance).toBe('https://attest.test/p');
    const published = await server.restart({ publicUrl: 'https://pypi.corp.test/gate' });
    expect((await published.page('demo-lib')).json.files[0].provenance).toBe(
      `https://pypi.corp.test/gate${upstream.pathOf(demo)}.provenance`,
    );
  });

  it("relays the serial, tracks and alternate locations, and upstream's fields only when told to", async () => {
    const { upstream, server } = await startProxy([demo]);
    const elsewhere = ['https://owner.test/simple/demo-lib/'];
    upstream.extras['demo-lib'] = {
      _team: 'core',
      meta: { 'api-version': '1.5', tracks: elsewhere },
      'alternate-locations': elsewhere,
    };
    upstream.pageHeaders = { 'x-pypi-last-serial': '42' };
    const { json, headers } = await server.page('demo-lib');
    expect(json).toMatchObject({
      meta: { 'api-version': '1.4', tracks: elsewhere, '_last-serial': 42 },
      'alternate-locations': elsewhere,
    });
    expect(json._team).toBeUndefined();
    expect(headers['x-pypi-last-serial']).toBe('42');
    const keeping = await server.restart({
      sources: [{ name: 'public', url: upstream.url, keepFields: true }],
    });
    expect((await keeping.get('/simple/demo-lib/')).text).toContain(
      '<meta name="wheelgate:_team" content="core">',
    );
  });

  it.each([
    [
      'JSON labelled as HTML',
      JSON.stringify({ files: [{ filename: demo.filename, url: 'f.whl' }] }),
      'text/html',
    ],
    ['HTML labelled as JSON', `<a href="${demo.filename}">x</a>`, JSON_TYPE],
  ])(
    'reads %s after a redirect, and resolves links against where it ended up',
    async (_, body, type) => {
      const { upstream, server } = await startProxy([]);
      upstream.intercept = ({ url }, response) => {
        if (url === '/simple/demo-lib/') {
          response.writeHead(302, { location: '/moved/here/' }).end();
        } else if (url === '/moved/here/') {
          response
            .writeHead(200, { 'content-type': type, 'content-encoding': 'gzip' })
            .end(gzipSync(body));
        } else if (url.startsWith('/moved/here/')) {
          response.end(demo.bytes);
        }
      };
      expect((await server.file(demo)).body).toEqual(demo.bytes);
    },
  );
});

describe('the root list', () => {
  it('is never consulted for a project', async () => {
    const { upstream, server } = await startProxy([demo]);
    upstream.on('/simple/', (_, response) => response.writeHead(404).end());
    expect((await server.get('/simple/')).status).toBe(404);
    expect((await server.page('demo-lib')).status).toBe(200);
  });

  it('serves 800,000 names in both formats, and other requests meanwhile', async () => {
    const { upstream, server } = await startProxy([demo], { log: { requests: false } });
    const projects = Array.from({ length: 800_000 }, (_, at) => ({ name: `Project_${at}` }));
    upstream.on('/simple/', (_, response) => response.end(JSON.stringify({ projects })));
    let building = true;
    const root = async (accept) => {
      const response = await server.get('/simple/', { accept });
      return response.status === 503 ? root(accept) : response;
    };
    const roots = Promise.all([root(JSON_TYPE), root('text/html')]).finally(() => {
      building = false;
    });
    while (building) expect((await server.page('demo-lib')).status).toBe(200);
    const [json, html] = await roots;
    expect(json.json.projects.length).toBe(800_000);
    expect(html.text.split('<a ').length - 1).toBe(800_000);
    expect(html.text.includes('<a href="project-799999/">Project_799999</a>')).toBe(true);
    expect(upstream.count('/simple/')).toBe(1);
  });
});

describe('bad answers', () => {
  it.each([
    [
      'a gzip bomb',
      (response) => response.end(gzipSync(Buffer.alloc(50e6, ' '))),
      /over the limit of 1 MB/,
    ],
    [
      'a page that is too large',
      (response) => response.writeHead(200, { 'content-length': 2e6 }).write('x'),
      /over the limit of 1 MB/,
    ],
    [
      'a redirect loop',
      (response) => response.writeHead(302, { location: './' }).end(),
      /more than 10 times/,
    ],
    [
      'a redirect to a file',
      (response) => response.writeHead(302, { location: 'file:///nothing' }).end(),
      /away from HTTP/,
    ],
    [
      'api-version 2',
      (response) => response.end('{"meta": {"api-version": "2.0"}, "files": []}'),
      /api-version 2/,
    ],
    ['a 401', (response) => response.writeHead(401).end(), /source public: it answered 401/],
  ])('gives 502 for %s', async (_, answer, phrase) => {
    const { upstream, server } = await startProxy([], { limits: { pageSize: '1MB' } });
    upstream.on('/', (_request, response) => answer(response));
    expect(await server.page('demo-lib')).toMatchObject({
      status: 502,
      phrase: expect.stringMatching(phrase),
    });
  });

  it('survives arbitrary bytes, as a body or as the whole response', async () => {
    const { upstream, server } = await startProxy([demo]);
    const samples = [
      `<base href="/x/"><a href="${demo.filename}#sha256=${demo.sha256}" data-yanked="a">x</a>`,
      JSON.stringify({
        meta: {},
        files: [{ filename: demo.filename, url: 'a', hashes: {}, size: 1 }],
      }),
    ];
    const mutated = fc
      .tuple(fc.constantFrom(...samples), fc.nat(100), fc.nat(9), fc.uint8Array())
      .map(([text, at, cut, bytes]) =>
        Buffer.concat([Buffer.from(text.slice(0, at)), bytes, Buffer.from(text.slice(at + cut))]),
      );
    const nested = fc
      .constantFrom('[', '{"_a":', '<div>', '<a ')
      .map((unit) => Buffer.from(unit.repeat(50_000)));
    const body = fc.oneof(
      { weight: 10, arbitrary: mutated },
      { weight: 5, arbitrary: fc.uint8Array() },
      { weight: 1, arbitrary: nested },
    );
    let runs = 0;
    await fc.assert(
      fc.asyncProperty(
        body,
        fc.constantFrom('body', 'body', 'gzip', 'cut gzip', 'socket'),
        async (bytes, how) => {
          upstream.on('/', (request, response) => {
            if (how === 'socket') return request.socket.end(bytes);
            return response.end(
              how === 'body' ? bytes : gzipSync(bytes).subarray(0, how === 'gzip' ? undefined : 15),
            );
          });
          expect([200, 502, 503]).toContain((await server.page(`fuzz${runs++}`)).status);
        },
      ),
    );
    upstream.intercept = undefined;
    expect(await server.filenames('demo-lib')).toEqual([demo.filename]);
  });
});
