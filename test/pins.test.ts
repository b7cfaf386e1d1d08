// One URL gives one content, bad bytes are never pinned, and cached bytes stay with their project.
import { gzipSync } from 'node:zlib';
import { beforeEach, describe, expect, it } from 'vitest';
import { HOUR, SECOND } from '../src/lib/units.ts';
import { stopClock } from './support/in-process.ts';
import { proxyInProcess, serveInProcess } from './support/in-process-server.ts';
import { sdist, sha256, wheel } from './support/packages.ts';
import { startUpstream } from './support/upstream.ts';

const WHEEL = wheel('demo', '1.0');
const SDIST = sdist('demo', '1.0');
const EVIL = wheel('demo', '1.0', { requires: ['evil'] });
const hashless = (file) => ({
  ...file,
  hashes: {},
  entry: { 'core-metadata': Boolean(file.metadata) },
});
const answering =
  (status, body = '', headers = {}) =>
  (_, response) =>
    response.writeHead(status, headers).end(body);
const entryOn = async (server) => (await server.page('demo')).json.files[0];

let advance: ReturnType<typeof stopClock>;
beforeEach(() => {
  advance = stopClock();
});

describe('a link without a hash', () => {
  it.each(
    [WHEEL, SDIST].flatMap((file) => [
      ['nothing', file, ''],
      ['a sign-in page', file, '<html><body>Sign in</body></html>'],
      ['half of it', file, file.bytes.subarray(0, file.bytes.length / 2)],
      ['another kind of archive', file, file === WHEEL ? SDIST.bytes : WHEEL.bytes],
    ]),
  )('is not pinned to %s (%#)', async (_, file, body) => {
    const { upstream, server } = await proxyInProcess([hashless(file)]);
    upstream.on(file.filename, answering(200, body));
    expect((await server.file(file)).status).toBe(502);
    expect((await entryOn(server)).hashes).toEqual({});
    upstream.intercept = undefined;
    expect((await server.file(file)).body).toEqual(file.bytes);
  });

  it.each([
    ['nothing', answering(200)],
    ['a sign-in page', answering(200, '<html>Sign in</html>')],
    ['gzip', answering(200, gzipSync(WHEEL.metadata), { 'content-encoding': 'gzip' })],
  ])('has the right metadata when the source sends %s', async (_, fault) => {
    const { upstream, server } = await proxyInProcess([hashless(WHEEL)]);
    upstream.on('.metadata', fault);
    expect((await server.file(WHEEL, '.metadata')).body).toEqual(WHEEL.metadata);
  });

  it('may have bytes after the end of an sdist, which pip ignores', async () => {
    const padded = {
      ...hashless(SDIST),
      bytes: Buffer.concat([SDIST.bytes, Buffer.from('12345678')]),
    };
    const { server } = await proxyInProcess([padded]);
    expect((await server.file(SDIST)).body).toEqual(padded.bytes);
  });

  it('gains its hash on the page after a download, but never a size', async () => {
    const { server } = await proxyInProcess([hashless(WHEEL)], { upstream: { format: 'html' } });
    await server.file(WHEEL);
    expect((await entryOn(server)).hashes).toEqual({ sha256: WHEEL.sha256 });
    expect(await entryOn(server)).not.toHaveProperty('size');
  });
});

it('leaves an HTML page that has hashes exactly as it was after downloads', async () => {
  const { server } = await proxyInProcess([WHEEL], { upstream: { format: 'html' } });
  const before = await server.page('demo');
  await server.file(WHEEL, '.metadata');
  await server.file(WHEEL);
  expect((await server.page('demo')).text).toBe(before.text);
});

describe("a wheel's metadata", () => {
  const tampered = { ...WHEEL, metadata: EVIL.metadata };

  it.each([
    ['its page was read', (server) => server.page('demo')],
    ['it was served', (server) => server.file(WHEEL, '.metadata')],
    ['the wheel was served', (server) => server.file(WHEEL)],
  ])('cannot change after %s', async (_, first) => {
    const { upstream, server } = await proxyInProcess([WHEEL]);
    await first(server);
    upstream.files = [tampered];
    advance(HOUR);
    expect((await entryOn(server))['core-metadata']).not.toEqual({ sha256: sha256(EVIL.metadata) });
    expect((await server.file(WHEEL, '.metadata')).body).toEqual(WHEEL.metadata);
  });

  it('is corrected once the wheel shows that it was false', async () => {
    const { server } = await proxyInProcess([tampered]);
    await server.file(WHEEL, '.metadata');
    await server.file(WHEEL);
    expect((await server.file(WHEEL, '.metadata')).body).toEqual(WHEEL.metadata);
    expect((await entryOn(server))['core-metadata']).toEqual({ sha256: sha256(WHEEL.metadata) });
    expect(await server.metric('hash_mismatches_total{source="public"}')).toBe(1);
  });

  it("stays as it was served if it differs from the wheel's only in form", async () => {
    const metadata = Buffer.from(WHEEL.metadata.toString().replaceAll('\n', '\r\n'));
    const { server } = await proxyInProcess([{ ...WHEEL, metadata }]);
    await server.file(WHEEL, '.metadata');
    await server.file(WHEEL);
    expect((await server.file(WHEEL, '.metadata')).body).toEqual(metadata);
  });

  it('stays with the pinned wheel when a nightly without a hash is overwritten', async () => {
    const { upstream, server } = await proxyInProcess([{ ...WHEEL, hashes: {} }]);
    await server.file(WHEEL);
    upstream.files = [{ ...EVIL, hashes: {} }];
    advance(HOUR);
    expect((await entryOn(server))['core-metadata']).toEqual({ sha256: sha256(WHEEL.metadata) });
    expect((await server.file(WHEEL, '.metadata')).body).toEqual(WHEEL.metadata);
    expect((await server.file(WHEEL)).body).toEqual(WHEEL.bytes);
  });
});

describe('a filename at two merged sources', () => {
  async function start(first = [wheel('demo', '0.1')]) {
    const [earlier, later] = [await startUpstream(first), await startUpstream([WHEEL])];
    const sources = [earlier, later].map(({ url }, at) => ({
      name: `s${at}`,
      url,
      projects: ['demo'],
    }));
    return { earlier, later, server: await serveInProcess({ sources }) };
  }

  it.each([
    ['served', (server) => server.file(WHEEL), undefined],
    ['listed', (server) => server.page('demo'), undefined],
    ['listed while the other had no such project', (server) => server.page('demo'), []],
  ])('stays with the later one, from which it was first %s', async (_, first, files) => {
    const { earlier, server } = await start(files);
    await first(server);
    earlier.files.push(EVIL);
    advance(HOUR);
    expect((await server.file(WHEEL)).body).toEqual(WHEEL.bytes);
  });

  it.each([
    ['other bytes', EVIL, 404],
    ['the same bytes', WHEEL, 200],
  ])('after its source removes it, and the other lists %s', async (_, file, status) => {
    const { earlier, later, server } = await start();
    await server.file(WHEEL);
    earlier.files.push(file);
    later.files = [];
    advance(HOUR);
    expect((await server.file(WHEEL)).status).toBe(status);
  });
});

describe('a private project', () => {
  const SECRET = wheel('acme-secret', '1.0');

  async function start(publicFiles = []) {
    const [own, other] = [
      await startUpstream([SECRET, sdist('acme-secret', '1.0-1')]),
      await startUpstream(publicFiles),
    ];
    const sources = [
      { name: 'own', url: own.url, projects: ['acme-secret'] },
      { name: 'public', url: other.url },
    ];
    return { other, server: await serveInProcess({ sources }) };
  }

  it.each(['', '.metadata'])(
    'does not lend its cached bytes to a source that lists their hash (%j)',
    async (suffix) => {
      const claim = {
        hashes: { sha256: SECRET.sha256 },
        'core-metadata': { sha256: sha256(SECRET.metadata) },
      };
      const { server } = await start([{ ...WHEEL, entry: claim }]);
      await server.file(SECRET, '.metadata');
      await server.file(SECRET);
      expect((await server.file(WHEEL, suffix)).status).toBe(502);
    },
  );

  it('is not named to a public source by a dry run', async () => {
    const { other, server } = await start();
    const { json } = await server.admin('PUT', 'overrides/acme-secret?dry-run', {
      sources: ['public'],
    });
    expect(json.warnings.join()).toContain('is not sent to the source public');
    expect(other.requests).toEqual([]);
  });

  it('is not named to a public source by another reading of its filename', async () => {
    const { other, server } = await start();
    await server.get(`/packages/aa/bb/${'c'.repeat(60)}/acme-secret-2-1.0.tar.gz`);
    expect(other.requests).toEqual([]);
  });
});

it('does not send a name to a source in the dry run that takes it away from there', async () => {
  const [own, other] = [await startUpstream([WHEEL]), await startUpstream([])];
  const sources = [
    { name: 'own', url: own.url },
    { name: 'public', url: other.url },
  ];
  const server = await serveInProcess({ sources });
  const { json } = await server.admin('PUT', 'overrides/demo?dry-run', { sources: ['own'] });
  expect(json.changes).toMatchObject([{ filename: WHEEL.filename, to: 'served' }]);
  expect(other.requests).toEqual([]);
});

describe("a source's 403 for a file", () => {
  it.each([
    ['a problem document', '{"detail": "licence not approved"}'],
    ["Artifactory's JSON", '{"errors": [{"status": 403, "message": "licence not approved"}]}'],
    ['XML', '<Error><Message>licence not approved</Message></Error>'],
    ['text with a signed link', 'licence not approved?signature=secret\nmore'],
  ])('reaches the client with its reason, from %s', async (_, body) => {
    const { upstream, server } = await proxyInProcess([WHEEL]);
    upstream.intercept = (request, response) =>
      request.url.startsWith('/packages/') && answering(403, body)(request, response);
    for (const suffix of ['', '.metadata']) {
      expect(await server.file(WHEEL, suffix), suffix).toMatchObject({
        status: 403,
        phrase: `source public refuses ${WHEEL.filename}: licence not approved`,
      });
    }
  });
});

describe('the cooldown, where a source gives no upload times,', () => {
  const settings = { upstream: { format: 'html' }, policy: { cooldown: '1d' } };

  it('holds every file of a project that was a 404', async () => {
    const { upstream, server } = await proxyInProcess([], settings);
    await server.page('demo');
    upstream.files.push(WHEEL);
    advance(31 * SECOND);
    expect((await server.file(WHEEL)).status).toBe(403);
    advance(24 * HOUR);
    expect((await server.file(WHEEL)).status).toBe(200);
  });

  it('holds a file that appeared on a flat page before its project was requested', async () => {
    const upstream = await startUpstream([WHEEL, wheel('other', '1.0')]);
    const flatPage = (files) =>
      answering(200, files.map((file) => `<a href="${upstream.pathOf(file)}">x</a>`).join());
    upstream.on('/flat.html', flatPage([upstream.files[1]]));
    const sources = [{ name: 'flat', url: `${upstream.origin}/flat.html`, flat: true }];
    const server = await serveInProcess({ sources, policy: settings.policy });
    await server.page('other');
    upstream.on('/flat.html', flatPage(upstream.files));
    advance(HOUR);
    expect((await server.file(WHEEL)).status).toBe(403);
    expect((await server.file(upstream.files[1])).status).toBe(200);
  });

  it('remembers an upload time that a later page lacks', async () => {
    const young = { ...WHEEL, attributes: 'data-upload-time="2030-01-01T00:00:00Z"' };
    const { upstream, server } = await proxyInProcess([young], settings);
    await server.page('demo');
    upstream.files = [WHEEL];
    advance(HOUR);
    expect((await server.file(WHEEL)).status).toBe(403);
  });
});

it('keeps a provenance link at a source with tracks: false off the page', async () => {
  const attested = { ...WHEEL, entry: { provenance: 'provenance.json' } };
  const { upstream, server } = await proxyInProcess([attested], { source: { tracks: false } });
  expect((await server.page('demo')).text).not.toContain(upstream.origin);
});

it.each([[{}], [{ hashes: {} }]])(
  'serves the new bytes of a list of variants (%j)',
  async (rest) => {
    const variants = (text) => ({
      project: 'demo',
      version: '1.0',
      filename: 'demo-1.0-variants.json',
      bytes: Buffer.from(text),
      sha256: sha256(text),
      ...rest,
    });
    const { upstream, server } = await proxyInProcess([variants('{"a": 1}')]);
    await server.file(upstream.files[0]);
    upstream.files = [variants('{"a": 2}')];
    advance(SECOND);
    await server.admin('DELETE', 'cache/demo');
    const response = await server.file(upstream.files[0]);
    expect(response.text).toBe('{"a": 2}');
    expect(response.headers['cache-control']).toContain('max-age=0');
  },
);

describe('a flat page', () => {
  const OTHER = wheel('other', '1.0');

  async function start(...sourcesBefore) {
    const upstream = await startUpstream([OTHER]);
    const list = (...links) =>
      upstream.on(
        '/flat.html',
        answering(
          200,
          [upstream.pathOf(OTHER), ...links].map((link) => `<a href="${link}">x</a>`).join(),
        ),
      );
    list();
    const flat = { name: 'flat', url: `${upstream.origin}/flat.html`, flat: true };
    return { upstream, list, server: await serveInProcess({ sources: [...sourcesBefore, flat] }) };
  }

  it("gets no private wheel's bytes for a new link with that wheel's hash", async () => {
    const inner = await startUpstream([WHEEL]);
    const { list, server } = await start({ name: 'inner', url: inner.url, projects: ['demo'] });
    expect((await server.file(WHEEL)).status).toBe(200);
    await server.page('other');
    const thief = wheel('thief', '1.0');
    list(`/dl/${thief.filename}#sha256=${WHEEL.sha256}`);
    advance(HOUR);
    await server.page('other');
    advance(SECOND);
    expect((await server.get(`/files/thief/${thief.filename}`)).status).toBe(502);
  });

  it("is revalidated once for a project's purge, whichever project refreshes it later", async () => {
    const { upstream, list, server } = await start();
    list(upstream.pathOf(WHEEL));
    await server.admin('DELETE', 'cache/demo');
    await server.page('demo');
    advance(HOUR);
    await server.page('other');
    const before = upstream.count('/flat.html');
    await server.page('demo');
    expect(upstream.count('/flat.html')).toBe(before);
  });
});
