// The pins of a first page, in a process that is alone.
import { beforeEach, expect, it, vi } from 'vitest';
import { defer, folder } from '../../test/support/cleanup.ts';
import { MemoryCache } from '../lib/memory-cache.ts';
import { MIB, SECOND } from '../lib/units.ts';
import { openLmdbStore } from '../storage/lmdb/open.ts';
import { HashPinStore } from './hash-pin-store.ts';
import { MirroredRecords } from './mirrored-records.ts';

const UPLOADED = { uploadTime: '2020-01-01T00:00:00Z' };
const pageWith = (sha256, rest = UPLOADED) => ({
  name: 'demo',
  files: [{ filename: 'a', hashes: { sha256 }, ...rest }],
});
const FIRST = pageWith('1');

let store: ReturnType<typeof openLmdbStore>;
let put: ReturnType<typeof vi.spyOn>;
beforeEach(() => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  defer(() => vi.useRealTimers());
  store = openLmdbStore({ directory: folder(), stateName: 'state', maxPageBytes: MIB });
  defer(store.close);
  put = vi.spyOn(store.pages, 'put');
});

function startProcess({ isAlone = true } = {}) {
  const records = new MirroredRecords(store.state, undefined, { error: vi.fn() });
  const memory = new MemoryCache(MIB);
  const pins = new HashPinStore({ records, pageStore: store.pages, memory, isAlone });
  return {
    pins,
    see: (page = FIRST, isFirstPage = true) => pins.recordPage('public', page, { isFirstPage }),
    /** It queues behind any write of this process. */
    async pinAfterChange() {
      const changed = await pins.recordPage('public', pageWith('2'), {});
      return changed.pins.files.get('a').sha256;
    },
  };
}

async function afterFirstPage() {
  const process = startProcess();
  await process.see();
  return process;
}

it('are in force before they are written', async () => {
  const { pinAfterChange } = await afterFirstPage();
  expect(await pinAfterChange()).toBe('1');
  expect(put).not.toHaveBeenCalled();
});

it('go straight to the state store when a file is served', async () => {
  const { pins } = await afterFirstPage();
  await pins.keep('public', 'demo');
  await pins.close();
  expect(await startProcess().pinAfterChange()).toBe('1');
  expect(put).not.toHaveBeenCalled();
});

it('can be deleted before they are written', async () => {
  const { pins, pinAfterChange } = await afterFirstPage();
  await store.state.commit([(await pins.planUnpin('public', 'demo', 'a')).change]);
  await pins.close();
  expect(await pinAfterChange()).toBe('2');
});

it('are written after a few seconds, and again if that fails', async () => {
  const { pinAfterChange } = await afterFirstPage();
  put.mockRejectedValueOnce(new Error('the disk is full'));
  vi.advanceTimersByTime(9 * SECOND);
  await pinAfterChange();
  expect(put).toHaveBeenCalledTimes(2);
  expect(vi.getTimerCount()).toBe(0);
  expect(await startProcess().pinAfterChange()).toBe('1');
});

it('stay in force if the disk is full when their page is replaced, after a crash', async () => {
  await afterFirstPage();
  const { pins, pinAfterChange } = startProcess();
  put.mockRejectedValueOnce(new Error('the disk is full'));
  await pins.writeFirst('public', FIRST);
  expect(await pinAfterChange()).toBe('1');
  await pins.close();
  expect(await startProcess().pinAfterChange()).toBe('1');
});

it('are written at shutdown', async () => {
  await (await afterFirstPage()).pins.close();
  expect(await startProcess().pinAfterChange()).toBe('1');
});

it('are not written over a record that has grown since', async () => {
  const { see, pins } = await afterFirstPage();
  await see({ name: 'demo', files: [{ filename: 'b', hashes: { sha256: '3' } }] }, false);
  await pins.writeFirst('public', FIRST);
  await pins.close();
  expect([...(await startProcess().see()).pins.files.keys()]).toEqual(['a', 'b']);
});

const manyFiles = Array.from({ length: 120_000 }, () => FIRST.files[0]);
it.each([
  ['another process shares the store', () => startProcess({ isAlone: false }).see()],
  ['the page has replaced another', () => startProcess().see(FIRST, false)],
  ['a file has no upload time', () => startProcess().see(pageWith('1', {}))],
  ['too many would wait', () => startProcess().see({ name: 'demo', files: manyFiles })],
])('are written at once if %s', async (_, see) => {
  await see();
  expect(put).toHaveBeenCalledOnce();
});
