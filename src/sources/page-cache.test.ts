// The page cache with its real fetcher and a real LMDB store, a scripted source, and a fake clock.
import { Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { defer, folder } from '../../test/support/cleanup.ts';
import { latch } from '../../test/support/http.ts';
import { MemoryCache } from '../lib/memory-cache.ts';
import { Problem } from '../lib/problem.ts';
import { MIB, SECOND } from '../lib/units.ts';
import { Peers } from '../state/peers.ts';
import { NOTICE_CAPACITY } from '../storage/contracts.ts';
import { openLmdbStore } from '../storage/lmdb/open.ts';
import { MirroredRecords } from './mirrored-records.ts';
import { PageCache } from './page-cache.ts';
import { PageFetcher } from './page-fetcher.ts';
import { PageWorkers } from './page-workers.ts';
import { SourceTraits } from './source-traits.ts';

const TTL = 100 * SECOND;
const GRACE = 10 * SECOND;
const NOT_FOUND_TTL = 30 * SECOND;

let store: ReturnType<typeof openLmdbStore>;
let source: ReturnType<typeof scriptedSource>;

beforeEach(() => {
  vi.useFakeTimers({ now: Date.UTC(2030, 0, 1), toFake: ['Date', 'setTimeout', 'clearTimeout'] });
  defer(() => vi.useRealTimers());
  store = openLmdbStore({ directory: folder(), stateName: 'state', maxPageBytes: MIB });
  defer(store.close);
  source = scriptedSource();
});

const wait = (milliseconds) => vi.advanceTimersByTimeAsync(milliseconds);

/** Lets real I/O finish while the clock stands still. */
async function until(condition) {
  while (!(await condition())) await setImmediate();
}

/** Every project has one file, of `version`. Without a version, every project is a 404. */
function scriptedSource() {
  const self = {
    version: '1.0',
    down: false,
    body: undefined,
    /** Answers wait for this promise. */
    delay: undefined,
    requests: [],
    async get({ url, headers }, consume) {
      self.requests.push(headers);
      await self.delay;
      if (self.down) throw new Problem('unavailable', 'it answered 500');
      const body = self.body ?? `<a href="demo-${self.version}.tar.gz">x</a>`;
      const etag = `"${body}"`;
      const found = headers['if-none-match'] === etag ? 304 : 200;
      return consume({
        status: self.version ? found : 404,
        url,
        header: (name) => ({ etag })[name],
        body: Readable.from([Buffer.from(body)]),
      });
    },
  };
  return self;
}

/** One process. All of a test's processes share the store and the source. */
function startProcess({
  maxStale = undefined,
  offline = false,
  hasPeers = false,
  pageStore = store.pages,
} = {}) {
  const log = { warn: vi.fn() };
  const peers = new Peers(store.coordinator, hasPeers);
  const cache = new PageCache({
    sourceName: 'public',
    fetcher: new PageFetcher({
      source: { name: 'public', notFound: [404] },
      client: source,
      traits: new SourceTraits(
        { name: 'public', url: 'http://source.test/' },
        new MirroredRecords(store.state, undefined, log),
      ),
      pageStore,
      pageWorkers: new PageWorkers(),
      maxPageSize: MIB,
      log,
    }),
    freshness: { ttl: TTL, notFoundTtl: NOT_FOUND_TTL, staleWhileRevalidate: GRACE, maxStale },
    offline,
    memory: new MemoryCache(MIB),
    peers,
    log,
  });
  const lookUp = ({ mode = 'cached', name = 'demo', purge = undefined } = {}) =>
    cache.get(
      { kind: 'project', key: name, url: `http://source.test/${name}/`, name, purge },
      mode,
    );
  const get = async (options = {}) => {
    const answer = await lookUp(options);
    return { ...answer, file: answer.value?.files[0].filename };
  };
  return { cache, peers, lookUp, get };
}

describe('a fresh page', () => {
  it('is fetched once, and then comes from memory without a promise', async () => {
    const { get, lookUp } = startProcess();
    expect(await get()).toMatchObject({ outcome: 'fetched', file: 'demo-1.0.tar.gz' });
    await wait(TTL - 1);
    expect(lookUp().outcome).toBe('memory');
    expect(source.requests).toHaveLength(1);
  });

  it('is fetched once for concurrent callers', async () => {
    const { get } = startProcess();
    await Promise.all([get(), get(), get()]);
    expect(source.requests).toHaveLength(1);
  });

  it('comes from the store after a restart', async () => {
    await startProcess().get();
    expect(await startProcess().get()).toMatchObject({ outcome: 'store', file: 'demo-1.0.tar.gz' });
    expect(source.requests).toHaveLength(1);
  });

  it('is served although the store fails', async () => {
    const fail = () => Promise.reject(new Problem('unavailable', 'the store is down'));
    const { get } = startProcess({ pageStore: { metadata: fail, get: fail, put: fail } });
    expect((await get()).file).toBe('demo-1.0.tar.gz');
    expect((await get()).outcome).toBe('memory');
  });

  it('is revalidated on request, at most once in five seconds', async () => {
    const { get } = startProcess();
    await get();
    await wait(1);
    expect((await get({ mode: 'revalidate' })).outcome).toBe('revalidated');
    await wait(5 * SECOND - 1);
    expect((await get({ mode: 'revalidate' })).outcome).toBe('memory');
    await wait(1);
    expect((await get({ mode: 'revalidate' })).outcome).toBe('revalidated');
  });

  it('is revalidated for a broken link even when clients have used up their own limit', async () => {
    const { get } = startProcess();
    await get();
    await wait(1);
    await get({ mode: 'revalidate' });
    await wait(1);
    expect((await get({ mode: 'relink' })).outcome).toBe('revalidated');
  });

  it('is revalidated once after a purge, and gets a new version', async () => {
    const { get } = startProcess();
    const before = await get();
    const after = await get({ purge: 1 });
    expect(after.outcome).toBe('revalidated');
    expect(after.version).not.toBe(before.version);
    expect((await get({ purge: 1 })).outcome).toBe('memory');
  });
});

describe('an expired page', () => {
  it('is served at once during the grace period, and refreshed in the background', async () => {
    const { get } = startProcess();
    await get();
    source.version = '2.0';
    await wait(TTL + GRACE - 1);
    expect(await get()).toMatchObject({
      outcome: 'stale-while-revalidate',
      file: 'demo-1.0.tar.gz',
    });
    await until(async () => (await get()).outcome === 'memory');
    expect((await get()).file).toBe('demo-2.0.tar.gz');
  });

  it('keeps its version after a 304, so that nothing is rebuilt', async () => {
    const { get } = startProcess();
    const { version } = await get();
    await wait(TTL + GRACE);
    expect(await get()).toMatchObject({ outcome: 'revalidated', version });
    expect(source.requests[1]['if-none-match']).toBeDefined();
  });

  it('gets a new version when its content has changed', async () => {
    const { get } = startProcess();
    const { version } = await get();
    source.version = '2.0';
    await wait(TTL + GRACE);
    const answer = await get();
    expect(answer).toMatchObject({ outcome: 'refetched', file: 'demo-2.0.tar.gz' });
    expect(answer.version).not.toBe(version);
  });

  it('is fetched in full after a 304 if the store has lost it', async () => {
    const { get } = startProcess();
    await get();
    await store.pages.put('demo', { metadata: { checkedAt: 0 }, body: new Uint8Array() });
    await wait(TTL + GRACE);
    await get();
    expect((await startProcess({ offline: true }).get()).file).toBe('demo-1.0.tar.gz');
  });

  it('is served as it is when offline', async () => {
    await startProcess().get();
    await wait(10 * TTL);
    expect((await startProcess({ offline: true }).get()).outcome).toBe('stale-offline');
    expect(source.requests).toHaveLength(1);
  });
});

it('caches a 404 for its own, shorter time', async () => {
  const { get } = startProcess();
  source.version = undefined;
  await get();
  source.version = '1.0';
  await wait(NOT_FOUND_TTL - 1);
  expect((await get()).value).toBeUndefined();
  await wait(1);
  expect((await get()).file).toBe('demo-1.0.tar.gz');
});

describe('a failing source', () => {
  it('makes an uncached page unavailable, and not missing', async () => {
    source.down = true;
    await expect(startProcess().get()).rejects.toMatchObject({ kind: 'unavailable' });
  });

  it('does not replace a good page with something that is not a page', async () => {
    const { get } = startProcess();
    await get();
    source.body = '{"cut": ';
    await wait(TTL + GRACE);
    expect(await get()).toMatchObject({ outcome: 'stale-if-error', file: 'demo-1.0.tar.gz' });
    expect((await startProcess({ offline: true }).get()).file).toBe('demo-1.0.tar.gz');
  });

  it('is not asked again for a page until the back-off has passed', async () => {
    const { get } = startProcess();
    await get();
    source.down = true;
    await wait(TTL + GRACE);
    await get();
    await wait(499);
    expect((await get()).outcome).toBe('stale-if-error');
    expect(source.requests).toHaveLength(2);

    source.down = false;
    await wait(1);
    expect((await get()).outcome).toBe('revalidated');
    expect(source.requests).toHaveLength(3);
  });

  it('is asked for every page four seconds after the longest outage, by each client', async () => {
    const { get } = startProcess();
    const names = ['a', 'b', 'c', 'd', 'e'];
    const getAll = () => Promise.all(names.map((name) => get({ name })));
    await getAll();
    source.down = true;
    for (let round = 0; round < 10; round++) await wait(2 * TTL).then(getAll);
    Object.assign(source, { down: false, version: '2.0' });
    await wait(4 * SECOND);
    expect((await getAll()).map(({ outcome }) => outcome)).toEqual(Array(5).fill('refetched'));
  });

  it('is not paused by names that it has never served, nor by one broken page', async () => {
    const { get } = startProcess();
    await get();
    await get({ name: 'broken' });
    await wait(TTL + GRACE);
    source.down = true;
    for (const name of ['a', 'b', 'c', 'broken', 'broken', 'broken']) {
      await wait(4 * SECOND);
      await get({ name }).catch(() => undefined);
    }
    source.down = false;
    expect((await get()).outcome).toBe('revalidated');
  });

  it('leaves a fresh page unconfirmed for as long as revalidation fails', async () => {
    const { get } = startProcess();
    await get();
    source.down = true;
    for (const pause of [1, 1, SECOND]) {
      await wait(pause);
      expect((await get({ mode: 'revalidate' })).outcome).toBe('stale-if-error');
    }
  });

  it('stops having its page served once that is maxStale past its TTL', async () => {
    const { get } = startProcess({ maxStale: 50 * SECOND });
    await get();
    source.down = true;
    await wait(TTL + 50 * SECOND - 1);
    expect((await get()).outcome).toBe('stale-if-error');
    await wait(1);
    await expect(get()).rejects.toMatchObject({ kind: 'unavailable' });
    source.down = false;
    await wait(4 * SECOND);
    expect((await get()).outcome).toBe('revalidated');
  });

  it('counts as down after three failures in a row, and as up after one success', async () => {
    const { get, cache } = startProcess();
    source.down = true;
    for (const name of ['a', 'b']) await get({ name }).catch(() => undefined);
    expect(cache.health.down).toBe(false);
    await get({ name: 'c' }).catch(() => undefined);
    expect(cache.health).toMatchObject({ down: true, last: { error: 'it answered 500' } });
    source.down = false;
    await get();
    expect(cache.health.down).toBe(false);
  });

  it('keeps only the first client waiting when it hangs, for three seconds', async () => {
    const { get, lookUp } = startProcess();
    await get();
    const { released, release } = latch();
    source.delay = released;
    await wait(TTL + GRACE);
    const answered = vi.fn();
    const first = get().then(answered);
    await wait(3 * SECOND - 1);
    expect(answered).not.toHaveBeenCalled();
    await wait(1);
    await first;
    expect(answered).toHaveBeenCalledWith(expect.objectContaining({ outcome: 'stale-if-error' }));
    expect(lookUp().outcome).toBe('stale-if-error');

    release();
    await until(async () => (await get()).outcome === 'memory');
    expect(source.requests).toHaveLength(2);
  });

  it('fails a cold page before pip gives up, and still caches the late answer', async () => {
    const { get } = startProcess();
    const { released, release } = latch();
    source.delay = released;
    const failure = get().catch((error) => error);
    await until(() => source.requests.length === 1);
    await wait(12 * SECOND);
    expect(await failure).toMatchObject({ kind: 'unavailable' });
    release();
    expect((await get()).file).toBe('demo-1.0.tar.gz');
    expect(source.requests).toHaveLength(1);
  });
});

describe('two processes', () => {
  async function withNewerPageInStore() {
    const [a, b] = [startProcess({ hasPeers: true }), startProcess({ hasPeers: true })];
    await a.get();
    await b.get();
    source.version = '2.0';
    await wait(1);
    await a.get({ mode: 'revalidate' });
    return { a, b };
  }

  it("take each other's newer page from the store once they have read its notice", async () => {
    const { b } = await withNewerPageInStore();
    expect((await b.get()).file).toBe('demo-1.0.tar.gz');
    await b.peers.poll();
    expect((await b.get()).file).toBe('demo-2.0.tar.gz');
    expect(source.requests).toHaveLength(2);
  });

  it('check every page against the store after missing notices', async () => {
    const { a, b } = await withNewerPageInStore();
    await Promise.all(Array.from({ length: NOTICE_CAPACITY }, () => a.peers.announce('page', 'x')));
    await b.peers.poll();
    expect((await b.get()).file).toBe('demo-2.0.tar.gz');
  });

  it('do not lose a notice that arrives while the store is being read', async () => {
    const a = startProcess({ hasPeers: true });
    await a.get();
    const { released, release } = latch();
    const read = vi.fn();
    const pageStore = {
      metadata: (key) => store.pages.metadata(key),
      get: (key) => store.pages.get(key).finally(() => read() ?? released),
    };
    const b = startProcess({ hasPeers: true, pageStore });
    const slow = b.get();
    await until(() => read.mock.calls.length > 0);
    source.version = '2.0';
    await wait(1);
    await a.get({ mode: 'revalidate' });
    await b.peers.poll();
    release();
    await slow;
    expect((await b.get()).file).toBe('demo-2.0.tar.gz');
  });

  it('make one request for a cold page', async () => {
    const [a, b] = [startProcess({ hasPeers: true }), startProcess({ hasPeers: true })];
    const acquire = vi.spyOn(store.coordinator, 'acquire');
    const { released, release } = latch();
    source.delay = released;
    const first = a.get();
    await until(() => source.requests.length === 1);
    const answered = vi.fn();
    b.get().then(answered);
    await until(() => acquire.mock.settledResults.some(({ value }) => value === false));
    release();
    await first;
    await until(() => wait(30).then(() => answered.mock.calls.length > 0));
    expect(answered).toHaveBeenCalledWith(expect.objectContaining({ file: 'demo-1.0.tar.gz' }));
    expect(source.requests).toHaveLength(1);
  });
});
