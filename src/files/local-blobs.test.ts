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

describe.each([
  ['quick', true],
  ['slow', false],
])('on a %s disk', (_, allows) => {
  /** `writer` is the process that stored the file, and `other` shares its disk. */
  async function stored({ unclaimed = false } = {}) {
    const spy = vi.spyOn(BlockingBudget.prototype, 'allows', 'get').mockReturnValue(allows);
    defer(() => spy.mockRestore());
    const directory = folder();
    const disk = new DiskBlobs(directory);
    await (await disk.draftOf(BYTES)).keep(SHA256, { unclaimed });
    const readerOf = (one) => {
      const blobs = new LocalBlobs(
        one,
        new FileCopier(),
        new MemoryCache(8 * MIB),
        createLog('silent'),
      );
      return () => blobs.open(SHA256, BYTES.length);
    };
    const [writer, other] = [disk, new DiskBlobs(directory)].map(readerOf);
    return { disk, path: disk.pathOf(SHA256), writer, other };
  }

  it('every process reads what was stored', async () => {
    const { writer, other } = await stored();
    for (const open of [writer, other]) expect(sha256((await open()).bytes)).toBe(SHA256);
  });

  it('is read without the thread pool only where that is quick', async () => {
    const { disk } = await stored();
    expect(disk.readRecent(SHA256) !== undefined).toBe(allows);
  });

  it.each([
    ['writer', Buffer.alloc(0)],
    ['writer', Buffer.alloc(BYTES.length)],
    ['other', Buffer.alloc(0)],
    ['other', Buffer.alloc(BYTES.length)],
  ])('the %s removes what a power cut leaves (%#)', async (reader, left) => {
    const file = await stored();
    writeFileSync(file.path, left);
    expect(await file[reader]()).toBeUndefined();
    expect(existsSync(file.path)).toBe(false);
  });

  it('a file that another process has evicted is gone', async () => {
    const { path, writer } = await stored();
    rmSync(path);
    expect(await writer()).toBeUndefined();
  });

  it('a file that was fetched ahead is a miss until any process claims it', async () => {
    const { writer, other } = await stored({ unclaimed: true });
    expect((await writer()).fetched).toBe(true);
    (await other()).claim();
    expect((await writer()).fetched).toBeUndefined();
  });

  it('storing a file again leaves one copy', async () => {
    const { disk, path } = await stored();
    await (await disk.draftOf(BYTES)).keep(SHA256, { unclaimed: false });
    expect(readdirSync(dirname(path))).toEqual([SHA256]);
  });
});
