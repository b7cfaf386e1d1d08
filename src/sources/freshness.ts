import { MINUTE, SECOND } from '../lib/units.ts';
import type { CacheMetadata } from '../storage/contracts.ts';

/** For a source that sends no `Cache-Control`. It is what PyPI sends. */
const DEFAULT_TTL = 10 * MINUTE;
/** So that a burst shares one fetch even when the source says never to cache. */
const MIN_TTL = 400;

export interface FreshnessSettings {
  readonly ttl: number | undefined;
  readonly notFoundTtl: number;
  readonly staleWhileRevalidate: number;
}

export interface Lifetime {
  readonly freshUntil: number;
  /** Until then it is served at once and refreshed in the background. */
  readonly usableUntil: number;
}

/** `purge` identifies the last purge of the project, if there has been one. */
export function lifetimeOf(
  metadata: CacheMetadata,
  settings: FreshnessSettings,
  purge: number | undefined,
): Lifetime {
  if ((metadata.purge ?? 0) < (purge ?? 0)) return { freshUntil: 0, usableUntil: 0 };
  const ttl = settings.ttl ?? Math.max(metadata.maxAge ?? DEFAULT_TTL, MIN_TTL);
  const found = metadata.digest !== undefined;
  const freshUntil = metadata.checkedAt + (found ? ttl : Math.min(ttl, settings.notFoundTtl));
  // Whoever sets a short TTL wants changes seen promptly, so the grace is never the longer one.
  const grace = found && ttl >= SECOND ? Math.min(ttl, settings.staleWhileRevalidate) : 0;
  return { freshUntil, usableUntil: freshUntil + grace };
}

/** How an answer was come by, least remarkable first. */
const OUTCOMES = [
  'memory',
  'store',
  'revalidated',
  'refetched',
  'fetched',
  'stale-while-revalidate',
  'stale-offline',
  'stale-if-error',
] as const;

export interface CacheStatus {
  readonly outcome: (typeof OUTCOMES)[number];
  readonly freshUntil: number;
}

export const ALWAYS_FRESH: CacheStatus = { outcome: 'memory', freshUntil: Infinity };

/** The source could not be asked, so what it does not list may exist all the same. */
export function isUnconfirmed({ outcome }: CacheStatus): boolean {
  return outcome === 'stale-if-error' || outcome === 'stale-offline';
}

export function wasJustChecked({ outcome }: CacheStatus): boolean {
  return outcome === 'revalidated' || outcome === 'refetched' || outcome === 'fetched';
}

/** An answer made of several is as stale as the stalest. */
export function combine(parts: readonly CacheStatus[]): CacheStatus {
  return parts.reduce(
    (a, b) => ({
      outcome: OUTCOMES.indexOf(a.outcome) > OUTCOMES.indexOf(b.outcome) ? a.outcome : b.outcome,
      freshUntil: Math.min(a.freshUntil, b.freshUntil),
    }),
    ALWAYS_FRESH,
  );
}
