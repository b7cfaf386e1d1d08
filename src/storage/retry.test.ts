import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { retryOnConflict, WRITE_CONFLICT } from './retry.ts';

beforeEach(() => {
  vi.useFakeTimers({ now: 0 });
});

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

it.each([['done'], [undefined], [null], [false]])('returns %s without retrying', async (result) => {
  const attempt = vi.fn(async () => result);
  expect(await retryOnConflict(attempt)).toBe(result);
  expect(attempt).toHaveBeenCalledTimes(1);
});

it('does not retry an attempt that throws', async () => {
  const attempt = vi.fn().mockRejectedValue(new Error('the store is down'));
  await expect(retryOnConflict(attempt)).rejects.toThrow('the store is down');
  expect(attempt).toHaveBeenCalledTimes(1);
});

it.each([
  [1, [1, 2, 4, 8, 16, 20, 20]],
  [0.5, [0, 1, 2, 4, 8, 10, 10]],
])('pauses for %d of a limit that doubles up to 20 ms', async (random, expected) => {
  vi.spyOn(Math, 'random').mockReturnValue(random);
  const times = [];
  const result = retryOnConflict(async () => {
    times.push(Date.now());
    return times.length <= expected.length ? WRITE_CONFLICT : 'done';
  });
  await vi.runAllTimersAsync();
  expect(await result).toBe('done');
  expect(times.slice(1).map((time, index) => time - times[index])).toEqual(expected);
});

it('gives up after 200 conflicts', async () => {
  const attempt = vi.fn(async () => WRITE_CONFLICT);
  const failure = retryOnConflict(attempt).catch((error) => error);
  await vi.runAllTimersAsync();
  expect(await failure).toMatchObject({
    kind: 'unavailable',
    message: 'too many changes are being made at once',
  });
  expect(attempt).toHaveBeenCalledTimes(200);
});
