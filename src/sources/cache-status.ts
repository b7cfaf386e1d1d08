// How an answer was obtained, and for how long it is fresh. It becomes the `Cache-Status` header.

/** When several are combined, the one latest in this list is reported. */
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

export type CacheOutcome = (typeof OUTCOMES)[number];

export interface CacheStatus {
  readonly outcome: CacheOutcome;
  /** Epoch milliseconds. */
  readonly freshUntil: number;
  /** When the source last confirmed it. */
  readonly checkedAt: number;
}

/** What every step of the page path returns: a page, a listing, a decision or a response body. */
export interface Cached<T> extends CacheStatus {
  readonly value: T;
  /** Changes whenever the value does. The next step's cache takes it as an input. */
  readonly version: string | number;
}

/**
 * What the caller accepts:
 * - `cached`: any fresh copy.
 * - `download`: the same, and the listing may lack hashes that recent downloads have shown.
 * - `prefetch`: as `cached`, when no client has asked. A failure or a conflict leaves no record.
 * - `only-if-cached`: any copy, however old. The source is not asked.
 * - `revalidate`: ask the source even if the copy is fresh.
 * - `relink`: the same, because a file's link in the copy has stopped working.
 * - `reload`: the same, with no rate limit. Only to follow work that the source was asked to do,
 *   or to match its other answers.
 *
 * `revalidate` and `relink` each have their own rate limit, beyond which they act as `cached`.
 */
export type CacheMode =
  'cached' | 'download' | 'prefetch' | 'only-if-cached' | 'revalidate' | 'relink' | 'reload';

export const ALWAYS_FRESH: CacheStatus = {
  outcome: 'memory',
  freshUntil: Infinity,
  checkedAt: Infinity,
};

/** A cache entry, with the status of the pages that it was built from. */
export function withStatus<T>(
  { value, version }: Pick<Cached<T>, 'value' | 'version'>,
  { outcome, freshUntil, checkedAt }: CacheStatus,
): Cached<T> {
  return { value, version, outcome, freshUntil, checkedAt };
}

/** What a source returns for something that it does not have. */
export function absent(status: CacheStatus): Cached<undefined> {
  return withStatus({ value: undefined, version: '' }, status);
}

/** The source could not be asked, so something that it does not list may still exist. */
export function isUnconfirmed({ outcome }: CacheStatus): boolean {
  return outcome === 'stale-if-error' || outcome === 'stale-offline';
}

/** An answer that is made from several is as stale as the stalest of them. */
export function combineStatuses(statuses: readonly CacheStatus[]): CacheStatus {
  let { outcome, freshUntil, checkedAt } = ALWAYS_FRESH;
  for (const status of statuses) {
    if (OUTCOMES.indexOf(status.outcome) > OUTCOMES.indexOf(outcome)) outcome = status.outcome;
    freshUntil = Math.min(freshUntil, status.freshUntil);
    checkedAt = Math.min(checkedAt, status.checkedAt);
  }
  return { outcome, freshUntil, checkedAt };
}
