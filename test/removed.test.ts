// Files that we have served, and that their source then removes.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, it } from 'vitest';
import { DAY, HOUR } from '../src/lib/units.ts';
import { folder } from './support/cleanup.ts';
import { stopClock } from './support/in-process.ts';
import { proxyInProcess } from './support/in-process-server.ts';
import { wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';

const OLD = wheel('demo', '1.0');
const GONE = wheel('demo', '2.0');
const KEEP = { policy: { keepRemoved: '30d' } };
const REASON = 'removed upstream, as first seen at 2030-01-01T01:00:00Z';

let advance: ReturnType<typeof stopClock>;
beforeEach(() => {
  advance = stopClock();
});

/** Serves `file`, and an hour later finds only `remaining` at the source. */
async function afterRemoval(settings = {}, { file = GONE, remaining = [OLD], suffix = '' } = {}) {
  const { upstream, server } = await proxyInProcess([OLD, file], settings);
  await server.file(file, suffix);
  upstream.files = remaining;
  advance(HOUR);
  return { upstream, server };
}

describe.each([
  ['a release', [OLD]],
  ['the whole project', []],
])('when the source deletes %s', (_, remaining) => {
  it('the download is a 404 that says so, and when', async () => {
    const { server } = await afterRemoval({}, { remaining });
    await server.page('demo');
    advance(DAY);
    expect(await server.file(GONE)).toMatchObject({
      status: 404,
      phrase: `${GONE.filename} was ${REASON}`,
    });
    expect((await server.get('/explain/demo')).json.files.at(-1)).toMatchObject({
      verdict: 'withheld',
      rule: 'removed',
      reason: REASON,
    });
  });

  it('the page is as if we had never had it', async () => {
    const { server } = await afterRemoval({}, { remaining });
    const { status, text } = await server.page('demo');
    expect(status).toBe(remaining.length > 0 ? 200 : 404);
    expect(text).not.toMatch(/"2\.0"|demo-2\.0|_wheelgate/);
  });

  it('keepRemoved lets pip install an exact requirement', async () => {
    const { server } = await afterRemoval(KEEP, { remaining });
    expect((await server.page('demo')).json.files.at(-1)).toMatchObject({
      filename: GONE.filename,
      yanked: REASON,
    });
    expect((await pipInstall(server.index, ['demo==2.0'])).installed).toEqual(['demo-2.0']);
  });

  it.each([
    ['a block', { block: [{ versions: '2.0' }], allow: [{ versions: '2.0' }] }],
    ['a quarantine', { status: { status: 'quarantined' } }],
  ])('%s wins over keepRemoved', async (_rule, override) => {
    const { server } = await afterRemoval(KEEP, { remaining });
    await server.override('demo', override);
    expect((await server.file(GONE)).status).toBe(403);
  });
});

it('is not chosen by an open requirement', async () => {
  const { server } = await afterRemoval(KEEP);
  expect((await pipInstall(server.index, ['demo'])).installed).toEqual(['demo-1.0']);
});

it('is not kept if only its metadata was served', async () => {
  const { server } = await afterRemoval(KEEP, { suffix: '.metadata' });
  expect(await server.filenames('demo')).toEqual([OLD.filename]);
});

it('is not kept if it was young, however late we notice, unless it is allowed', async () => {
  const file = { ...GONE, entry: { 'upload-time': '2029-12-31T00:00:00Z' } };
  const { server } = await afterRemoval(KEEP, { file });
  advance(100 * DAY);
  expect((await server.file(GONE)).status).toBe(404);
  await server.override('demo', { allow: [{ versions: '2.0' }] });
  expect((await server.file(GONE)).body).toEqual(GONE.bytes);
});

it('is no older for having been served from a stale page', async () => {
  const file = { ...GONE, entry: { 'upload-time': '2029-12-31T00:00:00Z' } };
  const { upstream, server } = await proxyInProcess([OLD, file], KEEP);
  await server.page('demo');
  upstream.on('/demo/', (_, response) => response.writeHead(500).end());
  advance(100 * DAY);
  expect((await server.file(GONE)).status).toBe(200);
  Object.assign(upstream, { files: [OLD], intercept: undefined });
  advance(HOUR);
  expect((await server.file(GONE)).status).toBe(404);
});

it.each([[[]], [[OLD, GONE]]])(
  'is not kept if the source quarantined the project before deleting it (%#)',
  async (remaining) => {
    const { upstream, server } = await afterRemoval(KEEP, { remaining });
    upstream.extras.demo = { 'project-status': { status: 'quarantined' } };
    await server.page('demo');
    Object.assign(upstream, { files: [], extras: {} });
    advance(HOUR);
    expect(await server.file(GONE)).toMatchObject({
      status: 404,
      phrase: expect.stringContaining('quarantined'),
    });
  },
);

it('is served as usual when it comes back, and only with the same bytes', async () => {
  const { upstream, server } = await afterRemoval();
  await server.page('demo');
  upstream.files = [OLD, wheel('demo', '2.0', { salt: 'other' })];
  advance(HOUR);
  expect((await server.file(GONE)).body).toEqual(GONE.bytes);
  expect((await server.page('demo')).json.files[1]).not.toHaveProperty('yanked');
});

it('is the last to be evicted if it is kept', async () => {
  const [kept, ...others] = ['2.0', '3.0', '4.0', '5.0'].map((version) =>
    wheel('demo', version, { size: 100_000 }),
  );
  const dataDir = join(folder(), 'data');
  const isCached = ({ sha256 }) =>
    existsSync(join(dataDir, 'files/sha256', sha256.slice(0, 2), sha256));
  const settings = { ...KEEP, dataDir, files: { maxSize: '350KB' } };
  const { server } = await afterRemoval(settings, { file: kept, remaining: others });
  for (const file of others) {
    advance(HOUR);
    await server.file(file);
  }
  await expect.poll(() => others.filter(isCached).length).toBe(2);
  expect(isCached(kept)).toBe(true);
});
