import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { folder } from '../../test/support/cleanup.ts';
import { opened, put, testStoreContract } from '../../test/support/store-contract.ts';
import { LayeredPages } from './layered-pages.ts';
import { LmdbEnvironment } from './lmdb/environment.ts';
import { openLmdbStore } from './lmdb/open.ts';

async function createLmdb() {
  const directory = folder();
  return async () => openLmdbStore({ directory, stateName: 'state', maxPageBytes: 1e6 });
}

describe('the store contract', () => {
  testStoreContract(createLmdb);
});

it('refuses a read while LMDB waits for a write before it closes', async () => {
  const environment = new LmdbEnvironment(join(folder(), 'a.mdb'), false);
  const writing = environment.write(() => environment.root.putSync('a', 1));
  const closing = environment.close();
  const read = vi.fn();
  await expect(environment.read(read)).rejects.toMatchObject({ kind: 'unavailable' });
  expect(read).not.toHaveBeenCalled();
  await Promise.allSettled([writing, closing]);
});

it('evicts the pages in LMDB that were confirmed longest ago, and no state', async () => {
  const { pages, state } = await opened(await createLmdb());
  await state.commit([put('overrides', 'six', 'kept')]);
  for (const checkedAt of [3, 1, 2, 4]) {
    await pages.put(`k${checkedAt}`, {
      metadata: { checkedAt, digest: 'x' },
      body: Buffer.alloc(290_000),
    });
  }
  expect(await pages.metadata('k1')).toBeUndefined();
  for (const key of ['k2', 'k3', 'k4']) expect(await pages.metadata(key), key).toBeDefined();
  expect(await state.get('overrides', 'six')).toBe('kept');
});

it('counts the 404s that an earlier release stored, before and after an upgrade', async () => {
  const directory = folder();
  const open = async () => openLmdbStore({ directory, stateName: 'state', maxPageBytes: 1e6 });
  for (const round of [1, 2]) {
    const earlier = new LmdbEnvironment(join(directory, 'pages.mdb'), false);
    const [headers, totals] = ['headers', 'totals'].map((name) =>
      earlier.root.openDB({ name, encoding: 'json' }),
    );
    await earlier.write(() => {
      for (let at = 0; at < 1000; at++) {
        headers.putSync(`m${round}/${at}`, { stamp: { checkedAt: round * 1000 + at }, cost: 512 });
      }
      totals.putSync('bytes', (totals.get('bytes') ?? 0) + 512_000);
    });
    await earlier.close();
    const { pages, close } = await open();
    const metadata = { checkedAt: 1, digest: 'x' };
    await pages.put(`page${round}`, { metadata, body: Buffer.alloc(450_000) });
    expect(await pages.metadata('page1')).toBeDefined();
    expect(await pages.metadata(`m${round}/900`)).toBeUndefined();
    expect(await pages.metadata(`m${round}/999`)).toBeDefined();
    await close();
  }
});

describe('a damaged file', () => {
  it.each(['pages.mdb', 'replica.mdb'])('is set aside if it is %s', async (name) => {
    const directory = folder({ [name]: '{"not": lmdb' });
    const warn = vi.fn();
    await opened(async () =>
      openLmdbStore({ directory, stateName: 'replica', maxPageBytes: 1e6, warn }),
    );
    expect(warn).toHaveBeenCalledWith(expect.stringContaining(`${name} is damaged`));
  });

  it('is refused, and left alone, if it holds the state', () => {
    const directory = folder({ 'state.mdb': 'text' });
    expect(() => openLmdbStore({ directory, stateName: 'state', maxPageBytes: 1e6 })).toThrow(
      'state.mdb is damaged',
    );
    expect(readFileSync(join(directory, 'state.mdb'), 'utf8')).toBe('text');
  });
});

describe('with a shared page store that is full', () => {
  const page = (checkedAt) => ({
    metadata: { checkedAt, digest: `d${checkedAt}` },
    body: Buffer.from('x'),
  });

  async function layers() {
    const shared = (await opened(await createLmdb())).pages;
    const local = (await opened(await createLmdb())).pages;
    await shared.put('old', page(1));
    vi.spyOn(shared, 'put').mockRejectedValue(new Error('OOM'));
    return new LayeredPages(shared, local);
  }

  it('a newer local page is used', async () => {
    const pages = await layers();
    await pages.put('old', page(2));
    expect(await pages.metadata('old')).toEqual(page(2).metadata);
    expect(await pages.get('old')).toEqual(page(2));
  });

  it('a page that is only local can be confirmed', async () => {
    const pages = await layers();
    await pages.put('new', page(2));
    expect(await pages.updateMetadata('new', { checkedAt: 3, digest: 'd2' })).toBe(true);
  });
});
