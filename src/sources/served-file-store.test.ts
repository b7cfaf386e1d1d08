// A file that was fetched for nobody gets its first client, on a store whose commits can be held.
import { expect, it, vi } from 'vitest';
import { defer, folder } from '../../test/support/cleanup.ts';
import { latch } from '../../test/support/http.ts';
import { MemoryCache } from '../lib/memory-cache.ts';
import { MIB } from '../lib/units.ts';
import { Peers } from '../state/peers.ts';
import { openLmdbStore } from '../storage/lmdb/open.ts';
import { MirroredRecords } from './mirrored-records.ts';
import { ServedFileStore } from './served-file-store.ts';

const FILE = { source: 'public', filename: 'demo-1.0.tar.gz' };
const FETCHED = { at: 1, file: { sha256: 'aa', size: 2 }, listing: {}, unserved: 'all' };

async function fetchedAhead({ hasPeers = false } = {}) {
  const store = openLmdbStore({ directory: folder(), stateName: 'state', maxPageBytes: MIB });
  defer(store.close);
  const servedFiles = new ServedFileStore({
    records: new MirroredRecords(store.state, undefined, { error: vi.fn() }),
    memory: new MemoryCache(MIB),
    peers: new Peers(store.coordinator, hasPeers),
  });
  await servedFiles.update('demo', FILE, () => FETCHED);
  const { released, release } = latch();
  const commitNow = store.state.commit.bind(store.state);
  const commit = vi.spyOn(store.state, 'commit');
  commit.mockImplementation((changes) => released.then(() => commitNow(changes)));
  const stored = async () => JSON.parse((await store.state.entries('served/demo'))[0][1]);
  return { servedFiles, commit, release, stored };
}

it('makes one commit for several clients, which a shutdown waits for', async () => {
  const { servedFiles, commit, release, stored } = await fetchedAhead();
  for (let client = 0; client < 3; client++) void servedFiles.noteServed('demo', FILE, 'file');
  expect(await stored()).toEqual(FETCHED);
  release();
  await servedFiles.settled();
  expect(await stored()).not.toHaveProperty('unserved');
  expect(commit).toHaveBeenCalledOnce();
});

it("makes the project's next listing wait for that commit, and no other project's", async () => {
  const { servedFiles, release } = await fetchedAhead();
  void servedFiles.noteServed('demo', FILE, 'file');
  const listing = servedFiles.list('public', 'demo');
  expect((await servedFiles.list('public', 'other')).complete).toBe(true);
  release();
  expect((await listing).served.get(FILE.filename)).not.toHaveProperty('unserved');
});

it('resolves if the commit fails, and can be tried again', async () => {
  const { servedFiles, commit, release, stored } = await fetchedAhead();
  commit.mockRejectedValueOnce(new Error('the disk is full'));
  release();
  await servedFiles.noteServed('demo', FILE, 'file');
  expect(await stored()).toEqual(FETCHED);
  await servedFiles.noteServed('demo', FILE, 'file');
  expect(await stored()).not.toHaveProperty('unserved');
});

it.each([false, true])('may note later only without peers (%s)', async (hasPeers) => {
  expect((await fetchedAhead({ hasPeers })).servedFiles.mayNoteLater).toBe(!hasPeers);
});
