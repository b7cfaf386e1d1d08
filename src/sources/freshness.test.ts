import { expect, it } from 'vitest';
import { Backoff } from './backoff.ts';
import { lifetimeOf } from './freshness.ts';

const lifetime = (metadata, ttl = undefined, purge = undefined) =>
  Object.values(
    lifetimeOf(
      { checkedAt: 0, digest: 'd', ...metadata },
      { ttl, notFoundTtl: 30_000, staleWhileRevalidate: 60_000 },
      purge,
    ),
  );

it("takes the configured TTL, else upstream's, else ten minutes", () => {
  expect([lifetime({ maxAge: 90_000 }, 2000), lifetime({ maxAge: 90_000 }), lifetime({})]).toEqual([
    [2000, 4000],
    [90_000, 150_000],
    [600_000, 660_000],
  ]);
});

it('keeps what may not be cached for under a second, with no grace', () => {
  expect(lifetime({ maxAge: 0 })).toEqual([400, 400]);
});

it('keeps a 404 briefly', () => {
  expect(lifetime({ digest: undefined })).toEqual([30_000, 30_000]);
});

it('expires what was fetched before a purge, whatever the clocks say', () => {
  expect([lifetime({ purge: 1 }, 2000, 2), lifetime({ purge: 2 }, 2000, 2)]).toEqual([
    [0, 0],
    [2000, 4000],
  ]);
});

it('spaces attempts out after repeated failures, up to a limit, until one succeeds', () => {
  const backoff = new Backoff(2);
  for (let failure = 0; failure < 50; failure++) backoff.failed(0);
  const attempts = Array.from({ length: 1000 }, (_, tick) => tick * 100).filter((now) =>
    backoff.mayTry(now),
  );
  expect(attempts).toEqual([500, 1500, 3500, 7500, 15_500, 31_500, 61_500, 91_500]);
  backoff.succeeded();
  expect([backoff.failing, backoff.mayTry(0)]).toEqual([false, true]);
});
