// The contract in store.ts, against each back end.
import { describe, expect, it } from 'vitest';
import { defer, folder } from '../../test/support/cleanup.ts';
import { startRedis } from '../../test/support/services.ts';
import { NOTICE_CAPACITY } from './contracts.ts';
import { openLmdbStore } from './lmdb/open.ts';
import { openRedisStore } from './redis/open.ts';

/** Each gives a function that opens the same store again. */
const backEnds = {
  async lmdb() {
    const directory = folder();
    return async () => openLmdbStore({ directory, stateName: 'state', maxPageBytes: 1e6 });
  },
  async redis() {
    const { url } = await startRedis();
    return () => openRedisStore({ url, prefix: 'te[s]t:' }, () => undefined);
  },
};

const put = (collection, key, value, expected = undefined) => ({
  collection,
  key,
  value,
  expected,
});

async function opened(open) {
  const store = await open();
  defer(store.close);
  return store;
}

describe.each(Object.keys(backEnds))('%s', (name) => {
  const fresh = async () => opened(await backEnds[name]());

  it('keeps records apart by collection, in key order, across a reopening', async () => {
    const open = await backEnds[name]();
    const first = await open();
    await first.state.commit([
      put('a', 'z', 'naïve'),
      put('a', 'b', ''),
      put('a/b', 'c', '-'),
      put('ab', 'c', '?'),
    ]);
    await first.close();
    const { state } = await opened(open);
    expect(await state.entries('a')).toEqual([
      ['b', ''],
      ['z', 'naïve'],
    ]);
    expect(await state.getMany('a/b', ['c', 'd'])).toEqual(['-', undefined]);
    expect([await state.collections(), await state.collections('a/')]).toEqual([
      ['a', 'a/b', 'ab'],
      ['a/b'],
    ]);
  });

  it('forgets a collection with its last record', async () => {
    const { state } = await fresh();
    await state.commit([put('a', 'k', '1')]);
    await state.commit([put('a', 'k', null)]);
    expect([await state.get('a', 'k'), await state.collections()]).toEqual([undefined, []]);
  });

  it('applies nothing when one expectation fails', async () => {
    const { state } = await fresh();
    await state.commit([put('a', 'k', '')]);
    expect(await state.commit([put('b', 'k', 'new'), put('a', 'k', 'new', null)])).toBe(false);
    expect(await state.get('b', 'k')).toBeUndefined();
    expect(
      await state.commit([put('b', 'k', 'new', null), put('a', 'k', 'new', '')], {
        replicated: true,
      }),
    ).toBe(true);
  });

  it('lets exactly one of many racing commits win', async () => {
    const { state } = await fresh();
    const results = await Promise.all(
      Array.from({ length: 30 }, (_, at) => state.commit([put('a', 'k', String(at), null)])),
    );
    expect(results.filter(Boolean)).toHaveLength(1);
    expect(await state.get('a', 'k')).toBe(String(results.indexOf(true)));
  });

  it('reads a collection of many records whole', async () => {
    const { state } = await fresh();
    await state.commit(Array.from({ length: 20_000 }, (_, at) => put('a', `k${at}`, 'v')));
    expect(await state.entries('a')).toHaveLength(20_000);
  });

  it('adds amounts, and sends new keys to their overflow past the limit', async () => {
    const { state } = await fresh();
    const amounts = ['a', 'b', 'c', 'd'].map((key) => ({ key, overflow: 'rest', amount: 2 }));
    await Promise.all([state.add('n', amounts, 2), state.add('n', amounts, 2)]);
    expect(await state.entries('n')).toEqual([
      ['a', '4'],
      ['b', '4'],
      ['rest', '8'],
    ]);
  });

  it('stores pages byte for byte, and restamps only the same document', async () => {
    const { pages } = await fresh();
    const body = Buffer.from([0, 255, 13, 10]);
    expect(await pages.updateMetadata('k', { checkedAt: 1 })).toBe(false);
    await pages.put('k', { metadata: { checkedAt: 1, digest: 'x' }, body });
    await pages.put('absent', { metadata: { checkedAt: 1 }, body: new Uint8Array() });
    expect([
      await pages.updateMetadata('k', { checkedAt: 2, digest: 'x' }),
      await pages.updateMetadata('k', { checkedAt: 3, digest: 'y' }),
    ]).toEqual([true, false]);
    expect(await pages.get('k')).toEqual({ metadata: { checkedAt: 2, digest: 'x' }, body });
    expect([(await pages.get('absent')).body.length, await pages.metadata('other')]).toEqual([
      0,
      undefined,
    ]);
  });

  it('gives a lease to one holder until it is released or lapses', async () => {
    const { coordinator } = await fresh();
    expect([
      await coordinator.acquire('l', 'a', 60_000),
      await coordinator.acquire('l', 'a', 60_000),
    ]).toEqual([true, true]);
    await coordinator.release('l', 'b');
    expect(await coordinator.acquire('l', 'b', 50)).toBe(false);
    await coordinator.release('l', 'a');
    expect(await coordinator.acquire('l', 'b', 50)).toBe(true);
    await expect.poll(() => coordinator.acquire('l', 'c', 50)).toBe(true);
  });

  it('delivers notices in order, and admits to having lost some', async () => {
    const { coordinator } = await fresh();
    for (const message of ['a', 'b']) await coordinator.announce(message);
    expect([await coordinator.noticesAfter(0), await coordinator.noticesAfter(2)]).toEqual([
      { cursor: 2, messages: ['a', 'b'] },
      { cursor: 2, messages: [] },
    ]);
    await Promise.all(Array.from({ length: NOTICE_CAPACITY }, () => coordinator.announce('c')));
    expect([
      (await coordinator.noticesAfter(1)).messages,
      (await coordinator.noticesAfter(2)).messages.length,
    ]).toEqual([undefined, NOTICE_CAPACITY]);
  });
});

it('evicts the pages in LMDB that were confirmed longest ago, and no state', async () => {
  const { pages, state } = await opened(await backEnds.lmdb());
  await state.commit([put('overrides', 'six', 'kept')]);
  for (const checkedAt of [3, 1, 2, 4])
    await pages.put(`k${checkedAt}`, { metadata: { checkedAt }, body: Buffer.alloc(290_000) });
  expect(
    await Promise.all([1, 2, 3, 4].map(async (at) => !!(await pages.metadata(`k${at}`)))),
  ).toEqual([false, true, true, true]);
  expect(await state.get('overrides', 'six')).toBe('kept');
});

it('lets Redis evict pages, and no state', async () => {
  const redis = await startRedis(['--maxmemory', '6mb', '--maxmemory-policy', 'volatile-lru']);
  const { pages, state } = await opened(() =>
    openRedisStore({ url: redis.url, prefix: '' }, () => undefined),
  );
  await state.commit([put('overrides', 'six', 'kept')]);
  for (let at = 0; at < 100; at++)
    await pages.put(`k${at}`, { metadata: { checkedAt: at }, body: Buffer.alloc(200_000) });
  expect(await redis.command('DBSIZE')).toBeLessThan(50);
  expect(await state.get('overrides', 'six')).toBe('kept');
});

it.each(['kill', 'freeze'])('reports Redis as unavailable, not empty, after %s', async (fault) => {
  const redis = await startRedis();
  const { state } = await opened(() =>
    openRedisStore({ url: redis.url, prefix: '' }, () => undefined),
  );
  await redis[fault]();
  await expect(state.get('a', 'k')).rejects.toMatchObject({ kind: 'unavailable' });
});
