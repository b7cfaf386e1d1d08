import { SECOND } from '../../lib/units.ts';

/** From the Fetch standard. It is sent only to a wheelgate, since some CDNs refuse such requests. */
export const AS_PREFETCH = { 'sec-purpose': 'prefetch' };

/** The lifetime that a `Cache-Control` header allows, in milliseconds. */
export function maxAgeOf(cacheControl: string | undefined): number | undefined {
  if (cacheControl === undefined) return undefined;
  if (/\bno-(?:cache|store)\b(?!=)/i.test(cacheControl)) return 0;
  const seconds = /(?:^|[,\s])max-age="?(\d{1,9})/i.exec(cacheControl)?.[1];
  return seconds === undefined ? undefined : Number(seconds) * SECOND;
}

/** The delay that a `Retry-After` header asks for, in milliseconds. */
export function retryDelayOf(retryAfter: string | undefined, now: number): number | undefined {
  if (retryAfter === undefined) return undefined;
  const delay = /^\d+$/.test(retryAfter)
    ? Number(retryAfter) * SECOND
    : Date.parse(retryAfter) - now;
  return Number.isNaN(delay) ? undefined : Math.max(0, delay);
}
