import { describe, expect, it } from 'vitest';
import { folder } from '../../test/support/cleanup.ts';
import { opened, put, testStoreContract } from '../../test/support/store-contract.ts';
import { openLmdbStore } from './lmdb/open.ts';

async function createLmdb() {
  const directory = folder();
  return async () => openLmdbStore({ directory, stateName: 'state', maxPageBytes: 1e6 });
}

describe('the store contract', () => {
  testStoreContract(createLmdb);
});

it('evicts the pages in LMDB that were confirmed longest ago, and no state', async () => {
  const { pages, state } = await opened(await createLmdb());
  await state.commit([put('overrides', 'six', 'kept')]);
  for (const checkedAt of [3, 1, 2, 4]) {
    await pages.put(`k${checkedAt}`, { metadata: { checkedAt }, body: Buffer.alloc(290_000) });
  }
  expect(await pages.metadata('k1')).toBeUndefined();
  for (const key of ['k2', 'k3', 'k4']) expect(await pages.metadata(key), key).toBeDefined();
  expect(await state.get('overrides', 'six')).toBe('kept');
});
