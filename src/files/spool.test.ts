import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { defer, folder } from '../../test/support/cleanup.ts';
import { latch } from '../../test/support/http.ts';
import { noise } from '../../test/support/packages.ts';
import { KIB } from '../lib/units.ts';
import { DiskBlobs } from '../storage/blobs/disk.ts';
import { FileCopier } from './content.ts';
import { Spool } from './spool.ts';
import { StagedFile } from './staged-file.ts';

const HOLD_BACK = 1024;
const copier = new FileCopier();

function newSpool() {
  const file = new StagedFile(new DiskBlobs(folder()), copier, undefined);
  defer(() => file.close());
  return { file, spool: new Spool(file, {}) };
}

function follow(spool, { start = 0, end = Infinity, pause = undefined } = {}) {
  const content = spool.open();
  const chunks = [];
  const sink = async (chunk) => {
    chunks.push(Buffer.from(chunk));
    await pause;
  };
  const done = content.copyTo(sink, start, end).finally(content.close);
  return { done, bytes: () => Buffer.concat(chunks) };
}

it('gives a reader all but the last KiB until the file is verified', async () => {
  const { spool } = newSpool();
  const bytes = noise(5000);
  const reader = follow(spool);
  await spool.append(bytes);
  await expect.poll(() => reader.bytes().length).toBe(5000 - HOLD_BACK);
  spool.verified('sha');
  await reader.done;
  expect(reader.bytes()).toEqual(bytes);
});

it.each([
  ['the whole file', Infinity, 5000 - HOLD_BACK],
  ['a range that has already arrived', 2000, 2000 - HOLD_BACK],
])('never completes %s if verification fails', async (_, end, received) => {
  const { spool } = newSpool();
  await spool.append(noise(5000));
  const reader = follow(spool, { end });
  spool.failed(new Error('wrong hash'));
  await expect(reader.done).rejects.toThrow('wrong hash');
  expect(reader.bytes()).toHaveLength(received);
});

it('knows its size and hash only once it is verified', async () => {
  const { spool } = newSpool();
  const early = spool.open();
  const sized = vi.fn();
  const sizing = early.whole().then(sized);
  await spool.append(noise(10));
  await spool.append(noise(5));
  expect(sized).not.toHaveBeenCalled();
  spool.verified('sha');
  await sizing;
  expect(sized).toHaveBeenCalledWith(15);
  expect(spool.open()).toMatchObject({ size: 15, sha256: 'sha' });
});

it('has its bytes in one buffer only once it is verified', async () => {
  const { spool, file } = newSpool();
  const content = spool.open();
  await spool.append(noise(10));
  await file.finish();
  expect(content.bytes).toBeUndefined();
  spool.verified('sha');
  expect(content.bytes).toEqual(noise(10));
});

it('ignores a failure that comes after verification', async () => {
  const { spool } = newSpool();
  await spool.append(noise(10));
  spool.verified('sha');
  spool.failed(new Error('late'));
  expect(await spool.open().whole()).toBe(10);
});

it('lets the writer and other readers finish while one reader is stalled', async () => {
  const { spool } = newSpool();
  const { released, release } = latch();
  const [stalled, quick] = [follow(spool, { pause: released }), follow(spool)];
  for (let chunk = 0; chunk < 3; chunk++) await spool.append(noise(3000));
  spool.verified('sha');
  spool.release();
  await quick.done;
  expect(quick.bytes()).toHaveLength(9000);
  release();
  await stalled.done;
  expect(stalled.bytes()).toEqual(quick.bytes());
});

it('closes the file when the writer and the last reader have left', async () => {
  const { spool, file } = newSpool();
  const close = vi.spyOn(file, 'close');
  const reader = spool.open();
  spool.release();
  expect(close).not.toHaveBeenCalled();
  reader.close();
  expect(close).toHaveBeenCalledOnce();
});

it('gives each reader exactly its range, whenever it joins and however the bytes arrive', async () => {
  // Around the held-back bytes, and around the writes to the disk.
  const amount = fc.oneof(fc.nat(4000), fc.integer({ min: 200 * KIB, max: 900 * KIB }));
  const step = fc.record({ size: amount, start: amount, length: amount.map((one) => 3 * one) });
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 1, maxLength: 5 }), async (steps) => {
      const { spool, file } = newSpool();
      const bytes = noise(steps.reduce((sum, { size }) => sum + size, 0));
      const readers = [];
      for (const { size, start, length } of steps) {
        readers.push({
          start,
          end: start + length,
          ...follow(spool, { start, end: start + length }),
        });
        await spool.append(bytes.subarray(file.size, file.size + size));
      }
      await file.finish();
      spool.verified('sha');
      spool.release();
      for (const reader of readers) {
        await reader.done;
        expect(reader.bytes().equals(bytes.subarray(reader.start, reader.end))).toBe(true);
      }
    }),
    { numRuns: 50 },
  );
});
