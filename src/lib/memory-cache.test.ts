import { expect, it } from 'vitest';
import { MemoryCache } from './memory-cache.ts';

function filled(weights) {
  const memory = new MemoryCache(100_000);
  const cache = memory.namespace('bytes');
  for (const [key, weight] of Object.entries(weights)) cache.set(key, { key }, weight);
  return { memory, cache, present: () => Object.keys(weights).filter((key) => cache.get(key)) };
}

it('evicts small entries to stay within its budget', () => {
  const weights = Object.fromEntries(Array.from({ length: 100 }, (_, at) => [`k${at}`, 4600]));
  expect(filled(weights).present()).toHaveLength(20);
});

it('keeps the entries of one project that does not fit', () => {
  const { present } = filled({ page: 300_000, listing: 140_000, decision: 90_000, body: 30_000 });
  expect(present()).toEqual(['page', 'listing', 'decision', 'body']);
});

it('does not keep many entries that do not fit', () => {
  const { present } = filled({ a: 300_000, b: 300_000, c: 300_000, d: 300_000 });
  expect(present()).toEqual(['c', 'd']);
});

it('never returns an entry that was replaced or deleted', () => {
  const { cache } = filled({ replaced: 300_000, deleted: 300_000 });
  cache.set('replaced', { key: 'new' }, 1);
  cache.delete('deleted');
  for (let at = 0; at < 100; at++) cache.set(`k${at}`, {}, 4600);
  expect(cache.get('replaced')).toBeUndefined();
  expect(cache.get('deleted')).toBeUndefined();
});
