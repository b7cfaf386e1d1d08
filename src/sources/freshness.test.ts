import { expect, it } from 'vitest';
import { lifetimeOf } from './freshness.ts';

const lifetime = (metadata, ttl = undefined, purge = undefined) =>
  lifetimeOf(
    { checkedAt: 0, digest: 'd', ...metadata },
    { ttl, notFoundTtl: 30_000, staleWhileRevalidate: 60_000 },
    purge,
  );

it("prefers the configured TTL to the source's max-age", () => {
  expect(lifetime({ maxAge: 90_000 }, 2000)).toMatchObject({ freshUntil: 2000, usableUntil: 4000 });
});

it("otherwise takes the source's max-age", () => {
  expect(lifetime({ maxAge: 90_000 })).toMatchObject({ freshUntil: 90_000, usableUntil: 150_000 });
});

it('otherwise takes ten minutes', () => {
  expect(lifetime({})).toMatchObject({ freshUntil: 600_000, usableUntil: 660_000 });
});

it('keeps what may not be cached for under a second, with no grace', () => {
  expect(lifetime({ maxAge: 0 })).toMatchObject({ freshUntil: 400, usableUntil: 400 });
});

it('counts maxStale from the end of the TTL, and lets it shorten the grace period', () => {
  const settings = { ttl: 10_000, staleWhileRevalidate: 60_000, maxStale: 2000 };
  expect(lifetimeOf({ checkedAt: 0, digest: 'd' }, settings, undefined)).toEqual({
    freshUntil: 10_000,
    usableUntil: 12_000,
    staleUntil: 12_000,
  });
});

it('keeps a 404 briefly', () => {
  expect(lifetime({ digest: undefined })).toMatchObject({
    freshUntil: 30_000,
    usableUntil: 30_000,
  });
});

it('expires what was fetched before a purge, whatever the clocks say', () => {
  expect(lifetime({ purge: 1 }, 2000, 2)).toMatchObject({ freshUntil: 0, usableUntil: 0 });
  expect(lifetime({ purge: 2 }, 2000, 2)).toMatchObject({ freshUntil: 2000, usableUntil: 4000 });
});
