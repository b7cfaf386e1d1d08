import { afterEach, expect, it, vi } from 'vitest';
import { sleep } from '../lib/async.ts';
import { createLog } from '../lib/log.ts';
import { MINUTE } from '../lib/units.ts';
import { UnlistedFiles } from '../sources/unlisted-files.ts';
import { ErasureCleanup } from './erasure-cleanup.ts';
import { followUpstreamErasures } from './upstream-erasures.ts';

const log = createLog('silent');
afterEach(() => vi.useRealTimers());

it('learns of an erasure behind files that the source cannot answer for, and retries those', async () => {
  vi.useFakeTimers();
  const unlistedFiles = new UnlistedFiles();
  const failing = new Set(['a', 'b']);
  const erased = [];
  const fateOf = async (url) => {
    if (failing.has(url)) throw new Error('the source answered 503');
    return 'erased';
  };
  const task = followUpstreamErasures({
    unlistedFiles,
    log,
    stopping: new AbortController().signal,
    servedFiles: { blobsOf: async () => [] },
    eraser: { followSource: async (_source, _project, { filename }) => erased.push(filename) },
    fetcherOf: () => ({ fateOf }),
  });
  for (const filename of ['a', 'b', 'c']) {
    unlistedFiles.add({ source: 'central', project: 'lib', filename, url: filename }, {});
  }
  await vi.advanceTimersByTimeAsync(3 * MINUTE);
  expect(erased).toEqual(['c']);
  failing.clear();
  await vi.advanceTimersByTimeAsync(2 * MINUTE);
  expect(erased.sort()).toEqual(['a', 'b', 'c']);
  await task.stop();
});

it('begins no further deletion once it is closed', async () => {
  vi.useFakeTimers();
  const remove = vi.fn(() => sleep(MINUTE).then(() => Promise.reject(new Error('timed out'))));
  const files = ['a', 'b', 'c'].map((id) => ({ filename: id, digests: [], blobIds: [id] }));
  const cleanup = new ErasureCleanup({
    log,
    erasures: { all: () => files.map((file) => ({ project: 'lib', file })) },
    replicatedState: { loaded: true, onChange: () => undefined },
    servedFiles: { markChanged: () => undefined },
    blobCache: { forgetAll: () => undefined },
    hostedStore: { remove },
  });
  await vi.advanceTimersByTimeAsync(1);
  await Promise.all([cleanup.close(), vi.advanceTimersByTimeAsync(3 * MINUTE)]);
  expect(remove.mock.calls).toEqual([['a']]);
});
