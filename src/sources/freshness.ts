// How long a cached page may be served before its source is asked again.
import { MINUTE, SECOND } from '../lib/units.ts';
import type { CacheMetadata } from '../storage/contracts.ts';

/** For a source that sends no `Cache-Control`. It is what PyPI sends. */
const DEFAULT_TTL = 10 * MINUTE;
/** Lets a burst of requests share one fetch even when the source says never to cache. */
const MIN_TTL = 400;

export interface FreshnessSettings {
  /** The source's `ttl`, which replaces the `max-age` that it sends. */
  readonly ttl: number | undefined;
  readonly notFoundTtl: number;
  readonly staleWhileRevalidate: number;
  readonly maxStale: number | undefined;
}

export interface Lifetime {
  readonly freshUntil: number;
  /** Between `freshUntil` and this, the page is served at once and refreshed in the background. */
  readonly usableUntil: number;
  /** Until this, it is served when its source fails. */
  readonly staleUntil: number;
}

/** `purge` identifies the project's latest purge. A page that was checked before it has expired. */
export function lifetimeOf(
  metadata: CacheMetadata,
  settings: FreshnessSettings,
  purge: number | undefined,
): Lifetime {
  const ttl = settings.ttl ?? Math.max(metadata.maxAge ?? DEFAULT_TTL, MIN_TTL);
  const found = metadata.digest !== undefined && !metadata.blank;
  const freshUntil = metadata.checkedAt + (found ? ttl : Math.min(ttl, settings.notFoundTtl));
  const staleUntil = freshUntil + (settings.maxStale ?? Infinity);
  if ((metadata.purge ?? 0) < (purge ?? 0)) return { freshUntil: 0, usableUntil: 0, staleUntil };
  // A short TTL means that changes should show quickly, so the grace period is at most one TTL.
  const grace = found && ttl >= SECOND ? Math.min(ttl, settings.staleWhileRevalidate) : 0;
  return { freshUntil, usableUntil: Math.min(freshUntil + grace, staleUntil), staleUntil };
}
