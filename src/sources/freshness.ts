import { MINUTE, SECOND } from '../lib/units.ts';
import type { Stamp } from '../storage/contracts.ts';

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
  stamp: Stamp,
  settings: FreshnessSettings,
  purge: number | undefined,
): Lifetime {
  if ((stamp.purge ?? 0) < (purge ?? 0)) return { freshUntil: 0, usableUntil: 0 };
  const ttl = settings.ttl ?? Math.max(stamp.maxAge ?? DEFAULT_TTL, MIN_TTL);
  const found = stamp.digest !== undefined;
  const freshUntil = stamp.checkedAt + (found ? ttl : Math.min(ttl, settings.notFoundTtl));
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

export interface Provenance {
  readonly outcome: (typeof OUTCOMES)[number];
  readonly freshUntil: number;
}

export const ALWAYS_FRESH: Provenance = { outcome: 'memory', freshUntil: Infinity };

/** The source could not be asked, so what it does not list may exist all the same. */
export function isUnconfirmed({ outcome }: Provenance): boolean {
  return outcome === 'stale-if-error' || outcome === 'stale-offline';
}

export function wasJustChecked({ outcome }: Provenance): boolean {
  return outcome === 'revalidated' || outcome === 'refetched' || outcome === 'fetched';
}

/** An answer made of several is as stale as the stalest. */
export function combine(parts: readonly Provenance[]): Provenance {
  return parts.reduce(
    (a, b) => ({
      outcome: OUTCOMES.indexOf(a.outcome) > OUTCOMES.indexOf(b.outcome) ? a.outcome : b.outcome,
      freshUntil: Math.min(a.freshUntil, b.freshUntil),
    }),
    ALWAYS_FRESH,
  );
}
