// Small files on a real disk, which are written without a sync.
import { existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { defer, folder } from '../../test/support/cleanup.ts';
import { noise, sha256 } from '../../test/support/packages.ts';
import { BlockingBudget } from '../lib/blocking-budget.ts';
import { createLog } from '../lib/log.ts';
import { MemoryCache } from '../lib/memory-cache.ts';
import { MIB } from '../lib/units.ts';
import { DiskBlobs, SMALL_FILE } from '../storage/blobs/disk.ts';
import { FileCopier } from './content.ts';
import { LocalBlobs } from './local-blobs.ts';

const BYTES = noise(SMALL_FILE);
const SHA256 = sha256(BYTES);
const open = (blobs) => blobs.open(SHA256, BYTES.length);

describe.each([
  ['quick', true],
  ['slow', false],
])('on a %s disk', (_, allows) => {
  /** `writer` is the process that prefetched the file, and `other` shares its disk. */
  async function stored({ unclaimed = false } = {}) {
    const spy = vi.spyOn(BlockingBudget.prototype, 'allows', 'get').mockReturnValue(allows);
    defer(() => spy.mockRestore());
    const directory = folder();
    const disk = new DiskBlobs(directory);
    await (await disk.draftOf(BYTES)).keep(SHA256, { unclaimed });
    const [writer, other] = [disk, new DiskBlobs(directory)].map(
      (one) => new LocalBlobs(one, new FileCopier(), new MemoryCache(8 * MIB), createLog('silent')),
    );
    writer.holdPrefetched(SHA256, BYTES);
    return { disk, path: disk.pathOf(SHA256), writer, other };
  }

  it('every process reads what was stored', async () => {
    const { writer, other } = await stored();
    for (const blobs of [writer, other]) expect(sha256((await open(blobs)).bytes)).toBe(SHA256);
  });

  it('a prefetched file is opened without the thread pool only where that is quick', async () => {
    const { writer } = await stored();
    expect(writer.openPrefetched(SHA256) !== undefined).toBe(allows);
  });

  it.each([0, SMALL_FILE])('%i zeros, as a power cut can leave, are removed', async (size) => {
    const { path, other } = await stored();
    writeFileSync(path, Buffer.alloc(size));
    expect(await open(other)).toBeUndefined();
    expect(existsSync(path)).toBe(false);
  });

  it('a prefetched file that another process has evicted is gone', async () => {
    const { path, writer } = await stored();
    rmSync(path);
    expect(await open(writer)).toBeUndefined();
  });

  it('a file that was fetched ahead is a miss until any process claims it', async () => {
    const { writer, other } = await stored({ unclaimed: true });
    expect((await open(writer)).fetched).toBe(true);
    (await open(other)).claim();
    expect((await open(writer)).fetched).toBeUndefined();
  });

  it('storing a file again leaves one copy', async () => {
    const { disk, path } = await stored();
    await (await disk.draftOf(BYTES)).keep(SHA256, { unclaimed: false });
    expect(readdirSync(dirname(path))).toEqual([SHA256]);
  });
});
