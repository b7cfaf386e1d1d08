import { expect, it } from 'vitest';
import { Backoff } from './backoff.ts';

it('doubles the pause after each failure, up to four seconds', () => {
  const backoff = new Backoff();
  const attempts = [];
  for (let now = 0; now < 16_000; now += 100) {
    if (backoff.isWaiting(now)) continue;
    attempts.push(now);
    backoff.failed(now);
  }
  expect(attempts).toEqual([0, 500, 1500, 3500, 7500, 11_500, 15_500]);
});

it('counts failures that come together as one', () => {
  const backoff = new Backoff();
  for (let failure = 0; failure < 50; failure++) backoff.failed(0);
  expect(backoff.isWaiting(500)).toBe(false);
});
