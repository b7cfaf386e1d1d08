import { expect, it } from 'vitest';
import { Backoff } from './backoff.ts';

it('spaces attempts out after repeated failures, up to a limit, until one succeeds', () => {
  const backoff = new Backoff(2);
  for (let failure = 0; failure < 50; failure++) backoff.failed(0);
  const attempts = Array.from({ length: 1000 }, (_, tick) => tick * 100).filter((now) =>
    backoff.mayTry(now),
  );
  expect(attempts).toEqual([500, 1500, 3500, 7500, 15_500, 31_500, 61_500, 91_500]);
  backoff.succeeded();
  expect(backoff.failing).toBe(false);
  expect(backoff.mayTry(0)).toBe(true);
});
