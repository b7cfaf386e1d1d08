// The HTTP caching headers: `Cache-Status`, a request's `Cache-Control`, and ETag conditions.
import type { CacheMode, CacheOutcome, CacheStatus } from '../sources/cache-status.ts';
import { type Context, header } from './request.ts';

const FORWARDED: Partial<Record<CacheOutcome, string>> = {
  fetched: 'fwd=uri-miss; stored',
  revalidated: 'fwd=stale; detail=unchanged',
  refetched: 'fwd=stale; stored',
};

/** RFC 9211. A stale answer has a negative `ttl`, and a `detail` that starts with `stale`. */
export function cacheStatusHeader({ outcome, freshUntil }: CacheStatus, now: number): string {
  const forwarded = FORWARDED[outcome];
  if (forwarded) return `wheelgate; ${forwarded}`;
  const hasTtl = Number.isFinite(freshUntil) && freshUntil > 0;
  const ttl = hasTtl ? `; ttl=${Math.floor((freshUntil - now) / 1000)}` : '';
  return `wheelgate; hit${ttl}; detail=${outcome}`;
}

/** `uv --refresh` sends `no-cache`. pip sends `max-age=0` on every run, so that is ignored. */
export function cacheModeOf(c: Context): CacheMode {
  return header(c, 'cache-control')?.includes('no-cache') ? 'revalidate' : 'cached';
}

/** Whether an `If-None-Match` or `If-Match` value matches. A proxy may have made the tag weak. */
export function matchesEtag(condition: string | undefined, etag: string): boolean {
  if (condition === undefined) return false;
  return (
    condition.endsWith(etag) ||
    condition.trim() === '*' ||
    condition.split(',').some((tag) => tag.trim().replace(/^W\//, '') === etag)
  );
}
