// The HTTP caching headers: `Cache-Status`, a request's `Cache-Control`, and ETag conditions.
import { SECOND } from '../lib/units.ts';
import type { CacheMode, CacheOutcome, CacheStatus } from '../sources/cache-status.ts';
import type { RequestHead } from './request-head.ts';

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

/** `uv --refresh` sends `no-cache`, and pip's `--refresh-package` sends `max-age=0`. */
export function cacheModeOf(head: RequestHead): CacheMode {
  const { headers } = head;
  const directives = headers['cache-control'];
  if (directives === undefined) return isPrefetch(head) ? 'prefetch' : 'cached';
  const refresh =
    /no-cache/i.test(directives) ||
    (/\bmax-age=0(?!\d)/i.test(directives) && hasRefreshOption(headers['user-agent']));
  return refresh ? 'revalidate' : 'cached';
}

/** A sidecar says so when none of its clients has asked yet. */
export function isPrefetch({ headers }: RequestHead): boolean {
  return headers['sec-purpose'] === 'prefetch';
}

/** Before 26.2, pip sends `max-age=0` for every page, so there it means nothing. */
function hasRefreshOption(userAgent = ''): boolean {
  const [, year, release] = /^pip\/(\d+)\.(\d+)/.exec(userAgent) ?? [];
  return Number(year) > 26 || (Number(year) === 26 && Number(release) >= 2);
}

/**
 * A file's `Cache-Control`. It never says `immutable`, because uv then keeps a file that has been
 * blocked, even with `--refresh`. uv asks again for `no-cache`, and pip for `max-age=0`.
 */
export function fileCacheControl(audience: 'public' | 'private', maxAge: number): string {
  const seconds = Math.floor(maxAge / SECOND);
  return `${audience}, max-age=${seconds}${seconds === 0 ? ', no-cache, must-revalidate' : ''}`;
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
