import fc from 'fast-check';
import { beforeEach, expect, it, vi } from 'vitest';
import { latch } from '../../test/support/http.ts';
import { START, stopClock } from '../../test/support/in-process.ts';
import { MemoryCache } from './memory-cache.ts';
import { VersionedCache } from './versioned-cache.ts';

const newCache = () => new VersionedCache(new MemoryCache(100_000).namespace('bytes'));
const entryOf = (value, rest = {}) => ({ value, weight: 1, ...rest });

let cache: VersionedCache<unknown>;
beforeEach(() => {
  cache = newCache();
});

it('reuses an entry while its inputs are the same, without a promise', () => {
  const first = cache.getOrBuild('key', [1, 'a'], () => entryOf('first'));
  expect(cache.getOrBuild('key', [1, 'a'], () => entryOf('second'))).toBe(first);
  expect(first.value).toBe('first');
});

it('never gives one version to entries of two caches', () => {
  const [first, second] = [cache, newCache()].map((one) => one.set('key', [], entryOf('a')));
  expect(first.version).not.toBe(second.version);
});

it.each([[[2, 'a']], [[1, 'b']], [[1]], [[1, 'a', undefined]], [['1', 'a']]])(
  'misses when the inputs are %j',
  (inputs) => {
    cache.set('key', [1, 'a'], entryOf('old'));
    expect(cache.get('key', inputs)).toBeUndefined();
    expect(cache.peek('key')).toBe('old');
  },
);

it('stops using an entry at its expiry time', () => {
  const advance = stopClock();
  cache.set('key', [], entryOf('value', { expiresAt: START + 1000 }));
  advance(999);
  expect(cache.get('key', [])?.value).toBe('value');
  advance(1);
  expect(cache.get('key', [])).toBeUndefined();
});

it('gives a new version to an entry that is built again from earlier inputs', () => {
  const versions = [1, 2, 1].map((input) => cache.set('key', [input], entryOf('same')).version);
  expect(new Set(versions).size).toBe(3);
});

it('shares one build among callers with the same inputs', async () => {
  const build = vi.fn(async () => entryOf('value'));
  await Promise.all([1, 2, 3].map(() => cache.getOrBuild('key', [1], build)));
  expect(build).toHaveBeenCalledOnce();
});

it('does not serve a slow build to callers who have newer inputs', async () => {
  const { released, release } = latch();
  const slow = cache.getOrBuild('key', [1], () => released.then(() => entryOf('old')));
  expect((await cache.getOrBuild('key', [2], async () => entryOf('new'))).value).toBe('new');
  release();
  await slow;
  expect((await cache.getOrBuild('key', [2], async () => entryOf('new'))).value).toBe('new');
});

it('does not cache a failure', async () => {
  const failing = cache.getOrBuild('key', [], () => Promise.reject(new Error('no')));
  await expect(failing).rejects.toThrow('no');
  expect((await cache.getOrBuild('key', [], async () => entryOf('yes'))).value).toBe('yes');
});

it("always answers for the caller's inputs, in whatever order builds finish", async () => {
  const lookups = fc.array(fc.tuple(fc.constantFrom('a', 'b'), fc.nat(2)), { minLength: 1 });
  await fc.assert(
    fc.asyncProperty(fc.scheduler(), lookups, async (scheduler, requests) => {
      const shared = newCache();
      const answers = requests.map(async ([key, input]) => {
        await scheduler.schedule(Promise.resolve());
        const build = () => scheduler.schedule(Promise.resolve(entryOf(`${key}${input}`)));
        return (await shared.getOrBuild(key, [input], build)).value;
      });
      expect(await scheduler.waitFor(Promise.all(answers))).toEqual(
        requests.map((request) => request.join('')),
      );
    }),
  );
});
