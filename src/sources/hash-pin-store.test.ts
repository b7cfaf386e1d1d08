import { beforeEach, describe, expect, it, vi } from 'vitest';
import { defer, folder } from '../../test/support/cleanup.ts';
import { connect, dump, flush, START, useFakeClock } from '../../test/support/state-harness.ts';
import { MemoryCache } from '../lib/memory-cache.ts';
import { MIB } from '../lib/units.ts';
import { openLmdbStore } from '../storage/lmdb/open.ts';
import { HashPinStore } from './hash-pin-store.ts';
import { MirroredRecords } from './mirrored-records.ts';

let store: ReturnType<typeof openStore>;
beforeEach(() => {
  useFakeClock();
  store = openStore();
});

function openStore() {
  const opened = openLmdbStore({ directory: folder(), stateName: 'state', maxPageBytes: MIB });
  defer(opened.close);
  return opened;
}

/** `files` maps each filename to its sha256. */
const page = (files) => ({
  name: 'demo',
  files: Object.entries(files).map(([filename, sha256]) => ({ filename, hashes: { sha256 } })),
});

function startProcess({ fallback = undefined, pageStore = store.pages } = {}) {
  const connection = connect(store.state);
  const records = new MirroredRecords(connection, fallback, { error: vi.fn() });
  const pins = new HashPinStore({ records, pageStore, memory: new MemoryCache(MIB) });
  const see = (files, source = 'public') => pins.recordPage(source, page(files), {});
  return {
    connection,
    pins,
    see,
    serve: () => pins.keep('public', 'demo'),
    sha256Of: async (filename) => (await see({})).pins.files.get(filename)?.sha256,
  };
}

/** A process whose page store has lost everything. */
const afterEviction = () => startProcess({ pageStore: openStore().pages });

it('records when the project was first fetched, and when each later file appeared', async () => {
  const { see } = startProcess();
  await see({ a: '1' });
  vi.setSystemTime(START + 5000);
  expect((await see({ a: '1', b: '2' })).pins).toMatchObject({
    since: START,
    files: new Map([
      ['a', { sha256: '1' }],
      ['b', { sha256: '2', seen: START + 5000 }],
    ]),
  });
});

it('pins each source separately', async () => {
  const { see } = startProcess();
  await see({ a: '1' });
  expect((await see({ a: '2' }, 'other')).pins.files.get('a').sha256).toBe('2');
});

describe('a project that has only been read', () => {
  it('is pinned for every process, and takes no room in the state store', async () => {
    await startProcess().see({ a: '1' });
    expect(await startProcess().sha256Of('a')).toBe('1');
    expect(await dump(store.state)).toEqual([]);
  });

  it('writes nothing for a page with nothing new', async () => {
    const put = vi.spyOn(store.pages, 'put');
    const { see } = startProcess();
    await see({ a: '1' });
    await see({ a: '1' });
    expect(put).toHaveBeenCalledOnce();
  });

  it('can have a pin deleted', async () => {
    const { see, pins } = startProcess();
    await see({ a: '1' });
    await store.state.commit([(await pins.planUnpin('public', 'demo', 'a')).change]);
    expect((await see({ a: '2' })).pins.files.get('a').sha256).toBe('2');
  });
});

describe('a project that has been served', () => {
  it('keeps its earlier and later pins when the page store is emptied', async () => {
    const { see, serve } = startProcess();
    await see({ a: '1' });
    await serve();
    await startProcess().see({ a: '1', b: '2' });
    expect(await Promise.all(['a', 'b'].map(afterEviction().sha256Of))).toEqual(['1', '2']);
  });

  it('lets the first writer win when two processes race, and loses no other pin', async () => {
    const [first, second] = [startProcess(), startProcess()];
    await first.see({});
    await first.serve();
    second.connection.before('commit', () => first.see({ a: '1', b: '1' }));
    await second.see({ a: '2', c: '2' });
    expect(await Promise.all(['a', 'b', 'c'].map(first.sha256Of))).toEqual(['1', '1', '2']);
  });
});

describe('with a local fallback', () => {
  async function veteran() {
    const process = startProcess({ fallback: openStore().state });
    await process.see({ a: '1' });
    await process.serve();
    return process;
  }

  it.each(['down', 'readOnly'])(
    'enforces pins while the store is %s, and saves them later',
    async (fault) => {
      const { see, connection } = await veteran();
      connection[fault] = true;
      expect((await see({ b: '1' })).saved).toBe(false);
      expect((await see({ b: '2' })).pins.files.get('b').sha256).toBe('1');
      connection[fault] = false;
      expect((await see({ b: '2' })).saved).toBe(true);
      expect(await afterEviction().sha256Of('b')).toBe('1');
    },
  );

  it('restores the first pin after the store was emptied and given another', async () => {
    const { see } = await veteran();
    await flush(store.state);
    vi.setSystemTime(START + 1);
    const newcomer = afterEviction();
    await newcomer.see({ a: '2' });
    await newcomer.serve();
    await see({ a: '2' });
    expect(await afterEviction().sha256Of('a')).toBe('1');
  });

  it('does not restore a pin that an operator has deleted', async () => {
    const { see, pins, sha256Of } = await veteran();
    const { change, sha256 } = await pins.planUnpin('public', 'demo', 'a');
    expect(sha256).toBe('1');
    await store.state.commit([change]);
    await see({ a: '2' });
    expect(await sha256Of('a')).toBe('2');
  });
});

it('refuses to delete a pin that does not exist', async () => {
  const { see, pins } = startProcess();
  await see({ a: '1' });
  await expect(pins.planUnpin('public', 'demo', 'b')).rejects.toMatchObject({ kind: 'missing' });
});
