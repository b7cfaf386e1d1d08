// A download onto a real disk, with a fake clock.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { beforeEach, expect, it, vi } from 'vitest';
import { defer, folder } from '../../test/support/cleanup.ts';
import { latch } from '../../test/support/http.ts';
import { noise, sha256 } from '../../test/support/packages.ts';
import { KIB, MIB } from '../lib/units.ts';
import { DiskBlobs } from '../storage/blobs/disk.ts';
import { FileCopier, withContent } from './content.ts';
import { Download, HashMismatch } from './download.ts';

const BYTES = noise(5000);
const EXPECTED = { label: 'demo.whl', hashes: { sha256: sha256(BYTES) }, maxSize: MIB };

let directory: string;
let disk: DiskBlobs;
let download: Download;

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  defer(() => vi.useRealTimers());
  directory = folder();
  disk = new DiskBlobs(directory);
  download = new Download(disk, new FileCopier());
  defer(() => download.end());
});

const incoming = (bytes, size = bytes.length) => ({ body: [bytes], size });
const readAll = (content) => withContent(content, (file) => file.read(0, file.size));

/** Starts a transfer that stops after `first`. `arrived` resolves once that is received. */
function stalledAfter(first) {
  const [arrived, resumed] = [latch(), latch()];
  async function* body() {
    yield first;
    arrived.release();
    await resumed.released;
  }
  const receiving = download.receive({ body: body(), size: undefined }, EXPECTED);
  return { receiving, arrived: arrived.released, finish: resumed.release };
}

/** A client that has joined. `started` is called when it may begin to send. */
function client() {
  const started = vi.fn();
  const content = download.join();
  content.then(started, () => undefined);
  return { started, content };
}

it('starts the readers of a small, quick file only once it is in the cache', async () => {
  const { started, content } = client();
  const blob = await download.receive(incoming(BYTES), EXPECTED);
  expect(started).not.toHaveBeenCalled();
  expect(existsSync(disk.pathOf(blob.sha256))).toBe(false);
  await download.keep(blob);
  expect(await readAll(await content)).toEqual(BYTES);
  expect(existsSync(disk.pathOf(blob.sha256))).toBe(true);
});

it('starts the readers of a slow file after 200 ms', async () => {
  const { started, content } = client();
  const transfer = stalledAfter(BYTES);
  await transfer.arrived;
  await vi.advanceTimersByTimeAsync(199);
  expect(started).not.toHaveBeenCalled();
  await vi.advanceTimersByTimeAsync(1);
  expect(started).toHaveBeenCalled();
  transfer.finish();
  await download.keep(await transfer.receiving);
  expect(await readAll(await content)).toEqual(BYTES);
});

it('starts the readers of a large file after 256 KiB, and fails them if it is wrong', async () => {
  const { content } = client();
  const transfer = stalledAfter(noise(256 * KIB));
  const reading = readAll(await content).catch((error) => error);
  transfer.finish();
  await download.discard(await transfer.receiving.catch((error) => error));
  expect(await reading).toBeInstanceOf(HashMismatch);
});

it('tells the readers of a file that is known to be small why it failed', async () => {
  const { started } = client();
  const body = [noise(MIB - KIB), noise(KIB)];
  const receiving = download.receive({ body, size: MIB }, EXPECTED);
  await expect(receiving).rejects.toBeInstanceOf(HashMismatch);
  expect(started).not.toHaveBeenCalled();
});

it.each([
  ['nothing', 0, 1],
  ['the most that is small', MIB, 60_000],
  ['a byte more', MIB + 1, 60_000],
  ['several writes', 3 * MIB + 5, 400_000],
  ['a trickle', 3000, 1],
])('checks, stores and sends the same bytes: %s', async (_, size, step) => {
  const bytes = noise(size);
  const body = [];
  for (let at = 0; at < size; at += step) body.push(bytes.subarray(at, at + step));
  const { content } = client();
  const blob = await download.receive({ body, size }, { ...EXPECTED, hashes: {}, maxSize: size });
  for (const start of [0, size >> 1, Math.max(0, size - 3)]) {
    expect(sha256(await download.received().read(start, size))).toBe(sha256(bytes.subarray(start)));
  }
  await download.keep(blob);
  expect(sha256(readFileSync(disk.pathOf(sha256(bytes))))).toBe(sha256(bytes));
  expect(sha256(await readAll(await content))).toBe(sha256(bytes));
});

it.each([
  ['sync', 2 * MIB],
  ['datasync', 18 * MIB],
])('does not keep a large file whose %s fails', async (call, size) => {
  const draft = await disk.draft();
  vi.spyOn(disk, 'draft').mockResolvedValue(draft);
  vi.spyOn(draft.handle, call).mockRejectedValue(Object.assign(new Error(), { code: 'EIO' }));
  const anything = { ...EXPECTED, hashes: {}, maxSize: size };
  const blob = await download.receive(incoming(Buffer.alloc(size)), anything);
  await expect(download.keep(blob)).rejects.toThrow('cannot write to its own disk (EIO)');
  expect(existsSync(disk.pathOf(blob.sha256))).toBe(false);
});

it('gives waiting readers the second attempt when the first has the wrong bytes', async () => {
  const { content } = client();
  const mismatch = await download.receive(incoming(noise(9)), EXPECTED).catch((error) => error);
  expect(mismatch.actual).toEqual({ sha256: sha256(noise(9)) });
  await download.discard(mismatch);
  await vi.advanceTimersByTimeAsync(200);
  await download.keep(await download.receive(incoming(BYTES), EXPECTED));
  expect(await readAll(await content)).toEqual(BYTES);
});

it.each([
  ['is cut short', incoming(BYTES, 6000), 'was cut short'],
  ['declares too large a size', incoming(BYTES, 2 * MIB), 'is over the limit'],
  ['grows too large', { body: [noise(MIB), BYTES], size: undefined }, 'is over the limit'],
])('refuses a file that %s, and leaves nothing on the disk', async (_, response, message) => {
  const error = await download.receive(response, EXPECTED).catch((thrown) => thrown);
  expect(error.message).toContain(message);
  await download.discard(error);
  const left = readdirSync(directory, { recursive: true });
  expect(left.filter((path) => path.startsWith(join('drafts', '/')))).toEqual([]);
});

it('passes its failure to readers that are still waiting', async () => {
  const { content } = client();
  download.end(new Error('the source is down'));
  await expect(content).rejects.toThrow('the source is down');
});

it('sends readers to the cache when another process has fetched the file', async () => {
  const { started } = client();
  download.end();
  await setImmediate();
  expect(started).toHaveBeenCalledWith(undefined);
});

it('reports a full disk as unavailable, and remembers it', async () => {
  vi.spyOn(disk, 'draftOf').mockRejectedValue(Object.assign(new Error(), { code: 'ENOSPC' }));
  const receiving = download.receive(incoming(BYTES), EXPECTED);
  await expect(receiving).rejects.toMatchObject({ kind: 'unavailable' });
  expect(download.diskFull).toBe(true);
});
