import type { CacheStatus } from '../sources/freshness.ts';
import type { CacheMode } from '../sources/page-cache.ts';
import { type Context, header } from './request.ts';

const FORWARDED: Partial<Record<CacheStatus['outcome'], string>> = {
  fetched: 'fwd=uri-miss; stored',
  revalidated: 'fwd=stale; detail=unchanged',
  refetched: 'fwd=stale; stored',
};

/** RFC 9211. A stale answer has a negative `ttl`, and a `detail` that starts with `stale`. */
export function cacheStatus({ outcome, freshUntil }: CacheStatus, now: number): string {
  const forwarded = FORWARDED[outcome];
  if (forwarded) return `wheelgate; ${forwarded}`;
  const ttl =
    Number.isFinite(freshUntil) && freshUntil > 0
      ? `; ttl=${Math.floor((freshUntil - now) / 1000)}`
      : '';
  return `wheelgate; hit${ttl}; detail=${outcome}`;
}

/** `no-cache` is `uv --refresh`. `max-age=0` is every run of pip, and must not reach upstream. */
export function cacheModeOf(c: Context): CacheMode {
  return header(c, 'cache-control')?.includes('no-cache') ? 'revalidate' : 'cached';
}

/** Whether an `If-None-Match` or `If-Match` value names the tag. A proxy may have weakened it. */
export function matchesEtag(condition: string | undefined, etag: string): boolean {
  if (condition === undefined) return false;
  return (
    condition.endsWith(etag) ||
    condition.trim() === '*' ||
    condition.split(',').some((tag) => tag.trim().replace(/^W\//, '') === etag)
  );
}
