// A large predecessor that is not cached is read by Range, or not at all, and fetched whole in any doubt.
import { describe, expect, it } from 'vitest';
import { MIB } from '../src/lib/units.ts';
import { windowsLibrary } from './support/incidents.ts';
import { noise, sha256, wheel, zip } from './support/packages.ts';
import { startS3Mock } from './support/s3-mock.ts';
import { startProxy, startWheelgate } from './support/wheelgate.ts';

const INSPECT = { policy: { inspect: {} } };
const LIBRARY = Buffer.concat([windowsLibrary(), noise(17 * MIB)]);
const runs = (program) => `import subprocess\nsubprocess.run(["${program}"])\n`;

function release(version, members) {
  const { metadata, ...plain } = wheel('demo', version);
  const bytes = zip({ ...members, [`demo-${version}.dist-info/METADATA`]: metadata });
  return { ...plain, bytes, sha256: sha256(bytes) };
}
const large = (version, code) => release(version, { 'demo/a.py': code, 'demo/a.dll': LIBRARY });
/** It has findings unless it is compared with a release that has native code and the same call. */
const young = (version, code) => ({
  ...release(version, { 'demo/a.py': code, 'demo/a.dll': windowsLibrary() }),
  entry: { 'upload-time': new Date().toISOString() },
});

const old = large('1.0', runs('true'));
const good = young('1.1', `${runs('true')}x = 1\n`);
const bad = young('2.0', runs('curl'));
/** Other bytes of the same size as `old`, which would excuse `bad`. */
const overwritten = large('1.0', runs('curl'));

const isOfOld = ({ url }) => url.includes(old.filename);
const wholeFetches = ({ requests }) =>
  requests.filter((one) => isOfOld(one) && !one.headers.range).length;

it('fetches little of it, with credentials, and all of it before holding a release', async () => {
  const source = { auth: { username: 'svc', password: 'secret' } };
  const { server, upstream } = await startProxy([old, good], { ...INSPECT, source });
  upstream.intercept = ({ headers }, response) =>
    !headers.authorization && response.writeHead(401).end();
  expect((await server.file(good)).body).toEqual(good.bytes);
  expect(upstream.bytesSent).toBeLessThan(MIB / 4);

  upstream.files.push(bad);
  await server.page('demo', '', { 'cache-control': 'no-cache' });
  await expect.poll(async () => (await server.file(bad)).text).toMatch(/held until.*; 1\.0 /);
  expect(wholeFetches(upstream)).toBe(1);
});

it('records the same as with the predecessor cached, which it does not ask for again', async () => {
  const reviews = [];
  for (const isCached of [true, false]) {
    const { server, upstream } = await startProxy([old, good], INSPECT);
    if (isCached) await server.file(old);
    await server.file(good);
    expect(wholeFetches(upstream)).toBe(Number(isCached));
    expect(upstream.requests.filter(isOfOld).length === 1).toBe(isCached);
    const { text } = await server.admin('POST', 'inspections/demo/1.1');
    reviews.push(text.replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, ''));
  }
  expect(reviews[0]).toContain('demo/a.py');
  expect(reviews[1]).toBe(reviews[0]);
});

it.each([
  ['ignores Range', old, { upstream: { ranges: false } }],
  ['is mutable', old, { source: { mutable: true } }],
  ['lists no hash', { ...old, hashes: {} }, {}],
])('fetches it whole from a source that %s', async (_, listed, settings) => {
  const { server, upstream } = await startProxy([listed, good], { ...INSPECT, ...settings });
  expect((await server.file(good)).status).toBe(200);
  expect(wholeFetches(upstream)).toBe(1);
});

it('holds nothing for a damaged range', async () => {
  const { server, upstream } = await startProxy([old, good], INSPECT);
  const damaged = { ...old, bytes: Buffer.from(old.bytes).fill(0, 0, 100) };
  upstream.intercept = ({ headers }) => {
    upstream.files[0] = headers.range ? damaged : old;
  };
  expect((await server.file(good)).status).toBe(200);
  expect(wholeFetches(upstream)).toBe(1);
});

it('takes no excuse from a predecessor that is overwritten after it was listed', async () => {
  const { server, upstream } = await startProxy([old, bad], {
    ...INSPECT,
    upstream: { pypiPaths: false },
  });
  upstream.intercept = (request) => {
    if (isOfOld(request)) upstream.files[0] = overwritten;
  };
  expect((await server.file(bad)).text).toMatch(/held until.*1\.0 could not be fetched/);
});

it('passes nothing in an outage', async () => {
  const { server, upstream } = await startProxy([old, good], INSPECT);
  upstream.on(old.filename, (_, response) => response.writeHead(503).end());
  expect((await server.file(good)).status).toBe(503);
});

it('goes on to an older release if the source withholds it', async () => {
  const { server, upstream } = await startProxy([large('0.9', runs('true')), old, good], INSPECT);
  upstream.on(old.filename, (_, response) => response.writeHead(403).end());
  expect((await server.file(good)).status).toBe(200);
  expect(upstream.bytesSent).toBeLessThan(MIB / 4);
});

it('renews a signed link that has expired', async () => {
  const { server, upstream } = await startProxy([], INSPECT);
  const signed = (signature) => ({
    ...old,
    entry: { url: `${upstream.pathOf(old)}?${signature}` },
  });
  upstream.files = [signed('expired'), good];
  upstream.intercept = ({ url }, response) => {
    if (!url.endsWith('?expired')) return false;
    upstream.files[0] = signed('fresh');
    return response.writeHead(403).end();
  };
  expect((await server.file(good)).status).toBe(200);
  expect(wholeFetches(upstream)).toBe(0);
});

it('reads it by Range through another wheelgate, with S3', async () => {
  const { settings: s3 } = await startS3Mock();
  const { server: centre, upstream } = await startProxy([old, good]);
  const sources = [{ name: 'central', url: centre.index }];
  const sidecar = await startWheelgate({ ...INSPECT, sources, files: { s3 } });
  expect((await sidecar.file(good)).status).toBe(200);
  expect(await sidecar.metric('file_lookups_total{tier="upstream"}')).toBe(1);
  expect(wholeFetches(upstream)).toBe(1);
});

it('goes by the size of the young file where the page gives none', async () => {
  const unsized = { ...old, entry: { size: undefined } };
  const next = { ...large('1.1', runs('true')), entry: good.entry };
  const { server, upstream } = await startProxy([unsized, next], INSPECT);
  expect(sha256((await server.file(next)).body)).toBe(next.sha256);
  expect(upstream.bytesSent).toBeLessThan(next.bytes.length + MIB / 4);
});

describe('from a source that ignores Range', () => {
  const NO_RANGES = { ...INSPECT, upstream: { ranges: false } };
  const DATA = noise(17 * MIB);
  const quiet = young('1.1', 'x = 1\n');
  const data = (version) =>
    release(version, { 'demo/a.py': `x = ${version}\n`, 'demo/a.bin': DATA });
  const fetched = (server) => server.metric('file_lookups_total{tier="upstream"}');
  const reviewed = async (server, method) =>
    JSON.parse((await server.admin(method, 'inspections/demo/1.1')).text).files[0];

  it('is left alone if there is nothing to excuse, until someone asks what changed', async () => {
    const next = { ...data('1.1'), entry: good.entry };
    const { server, upstream } = await startProxy([data('1.0'), next], NO_RANGES);
    expect(sha256((await server.file(next)).body)).toBe(next.sha256);
    expect(wholeFetches(upstream)).toBe(0);
    expect(await reviewed(server, 'GET')).toMatchObject({ uncompared: true, findings: [] });

    const compared = await reviewed(server, 'POST');
    expect(compared.changes.changed).toContain('demo/a.py');
    expect(compared.uncompared).toBeUndefined();
  });

  it('excuses native code by its first bytes, which are not kept', async () => {
    const { server } = await startProxy([old, quiet], NO_RANGES);
    expect((await server.file(quiet)).body).toEqual(quiet.bytes);
    expect(await fetched(server)).toBe(1);
    expect(sha256((await server.file(old)).body)).toBe(old.sha256);
    expect(await fetched(server)).toBe(2);
  });

  it('is fetched whole if its native code comes later', async () => {
    const late = release('1.0', { 'demo/a.bin': DATA, 'demo/a.dll': windowsLibrary() });
    const { server } = await startProxy([late, quiet], NO_RANGES);
    expect((await server.file(quiet)).status).toBe(200);
    expect((await reviewed(server, 'GET')).uncompared).toBeUndefined();
  });

  it('excuses no native code if it had none', async () => {
    const { server } = await startProxy([data('1.0'), quiet], NO_RANGES);
    expect((await server.file(quiet)).text).toMatch(/held until.*1\.0 had no native code/);
  });

  it('excuses none if it was overwritten after it was listed', async () => {
    const settings = { ...INSPECT, upstream: { ranges: false, pypiPaths: false } };
    const { server, upstream } = await startProxy([old, quiet], settings);
    upstream.intercept = (request) => {
      if (isOfOld(request)) upstream.files[0] = overwritten;
    };
    expect((await server.file(quiet)).text).toMatch(/held until.*1\.0 could not be fetched/);
  });

  it("is compared after all for what comes at the young file's end", async () => {
    const next = {
      ...release('1.1', { 'demo/a.bin': DATA, 'demo/z.py': runs('curl') }),
      entry: good.entry,
    };
    const { server } = await startProxy([data('1.0'), next], NO_RANGES);
    // The first attempt may be cut off instead.
    await server.file(next).catch(() => undefined);
    expect((await server.file(next)).text).toMatch(/held until.*demo\/z\.py.*1\.0 did not/);
  });

  it("is fetched while the young file arrives, if that file's first bytes call for it", async () => {
    const next = { ...large('1.1', runs('true')), entry: good.entry };
    const { server, upstream } = await startProxy([old, next], NO_RANGES);
    let finish: () => void;
    upstream.intercept = (request, response) => {
      if (isOfOld(request) && !request.headers.range) finish();
      if (!request.url.endsWith(next.filename)) return false;
      response.writeHead(200, { 'content-length': next.bytes.length });
      response.write(next.bytes.subarray(0, 8 * MIB));
      finish = () => response.end(next.bytes.subarray(8 * MIB));
      return true;
    };
    expect(sha256((await server.file(next)).body)).toBe(next.sha256);
  });
});
