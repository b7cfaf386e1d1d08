// The tests of src/storage/contracts.ts, which every back end must pass. They are run against LMDB
// by src/storage/store.test.ts, and against Redis by redis-store.test.ts.
import { expect, it } from 'vitest';
import { NOTICE_CAPACITY, type Store } from '../../src/storage/contracts.ts';
import { defer } from './cleanup.ts';

type Open = () => Promise<Store>;

export const put = (collection, key, value, expected = undefined) => ({
  collection,
  key,
  value,
  expected: expected === undefined ? undefined : { value: expected },
});

/** Opens a store, which is closed when the test ends. */
export async function opened(open: Open) {
  const store = await open();
  defer(store.close);
  return store;
}

/** `create` makes an empty store, and returns a function that opens it, any number of times. */
export function testStoreContract(create: () => Promise<Open>) {
  const fresh = async () => opened(await create());

  it('keeps records apart by collection, in key order, across a reopening', async () => {
    const open = await create();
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
    expect(await state.collections()).toEqual(['a', 'a/b', 'ab']);
    expect(await state.collections('a/')).toEqual(['a/b']);
  });

  it('forgets a collection with its last record', async () => {
    const { state } = await fresh();
    await state.commit([put('a', 'k', '1')]);
    await state.commit([put('a', 'k', null)]);
    expect(await state.get('a', 'k')).toBeUndefined();
    expect(await state.collections()).toEqual([]);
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

  it('stores pages byte for byte, and updates the metadata only of the same body', async () => {
    const { pages } = await fresh();
    const body = Buffer.from([0, 255, 13, 10]);
    expect(await pages.updateMetadata('k', { checkedAt: 1 })).toBe(false);
    await pages.put('k', { metadata: { checkedAt: 1, digest: 'x' }, body });
    await pages.put('absent', { metadata: { checkedAt: 1 }, body: new Uint8Array() });
    expect(await pages.updateMetadata('k', { checkedAt: 2, digest: 'x' })).toBe(true);
    expect(await pages.updateMetadata('k', { checkedAt: 3, digest: 'y' })).toBe(false);
    expect(await pages.get('k')).toEqual({ metadata: { checkedAt: 2, digest: 'x' }, body });
    expect((await pages.get('absent')).body).toHaveLength(0);
    expect(await pages.metadata('other')).toBeUndefined();
  });

  it('lets cached 404s evict only each other, oldest first, unless they are needed', async () => {
    const { pages } = await fresh();
    const notFound = (key, metadata) => pages.put(key, { metadata, body: new Uint8Array() });
    const page = { metadata: { checkedAt: 1, digest: 'x' }, body: Buffer.alloc(900_000) };
    for (const key of ['spare', 'needed later', 'found later'])
      await notFound(key, { checkedAt: 1 });
    await notFound('needed', { checkedAt: 1, needed: true });
    await notFound('needed no more', { checkedAt: 1, needed: true });
    await pages.updateMetadata('needed later', { checkedAt: 1, needed: true });
    await pages.updateMetadata('needed no more', { checkedAt: 1 });
    await pages.put('found later', page);
    await Promise.all(
      Array.from({ length: 1500 }, (_, at) => notFound(`m${at}`, { checkedAt: 2 + at })),
    );
    for (const key of ['found later', 'needed', 'needed later', 'm1450', 'm1499']) {
      expect(await pages.metadata(key), key).toBeDefined();
    }
    for (const key of ['spare', 'needed no more', 'm0', 'm499']) {
      expect(await pages.metadata(key), key).toBeUndefined();
    }
  });

  it('gives a lease to one holder until it is released or expires', async () => {
    const { coordinator } = await fresh();
    expect(await coordinator.acquire('l', 'a', 60_000), 'taking it').toBe(true);
    expect(await coordinator.acquire('l', 'a', 60_000), 'extending it').toBe(true);
    await coordinator.release('l', 'b');
    expect(await coordinator.acquire('l', 'b', 50)).toBe(false);
    await coordinator.release('l', 'a');
    expect(await coordinator.acquire('l', 'b', 50)).toBe(true);
    await expect.poll(() => coordinator.acquire('l', 'c', 50)).toBe(true);
  });

  it('delivers notices in order, and reports when some were missed', async () => {
    const { coordinator } = await fresh();
    for (const message of ['a', 'b']) await coordinator.announce(message);
    expect(await coordinator.noticesAfter(0)).toEqual({ cursor: 2, messages: ['a', 'b'] });
    expect(await coordinator.noticesAfter(2)).toEqual({ cursor: 2, messages: [] });
    await Promise.all(Array.from({ length: NOTICE_CAPACITY }, () => coordinator.announce('c')));
    expect((await coordinator.noticesAfter(1)).messages).toBeUndefined();
    expect((await coordinator.noticesAfter(2)).messages).toHaveLength(NOTICE_CAPACITY);
  });
}
