// New keys of the Simple API come only in JSON (PEP 833), so we keep those that we do not know.
import { KIB } from '../lib/units.ts';
import type { Json, UnknownKeys } from './model.ts';
import { hasSignedUrl } from './signed-urls.ts';
import { fits } from './values.ts';

export interface Level {
  /** The keys that we read or write at this level of a page. */
  readonly known: ReadonlySet<string>;
  /** For all the unknown keys together, in characters of JSON. */
  readonly maxSize: number;
}

function level(known: string, maxSize: number): Level {
  // An object under `dist-info-metadata` crashes pip 22.3 to 23.1 (PEP 714).
  const never = ['dist-info-metadata', 'data-dist-info-metadata'];
  return { known: new Set([...known.split(' '), ...never]), maxSize };
}

export const PAGE_LEVEL = level(
  'meta name files versions project-status alternate-locations tracks',
  64 * KIB,
);
export const META_LEVEL = level('api-version tracks project-status project-status-reason', 4 * KIB);
export const FILE_LEVEL = level(
  'filename url hashes requires-python yanked core-metadata gpg-sig size upload-time provenance',
  4 * KIB,
);

/** How `JSON.stringify` writes a lone surrogate, for which strict parsers refuse a whole page. */
const LONE_SURROGATE = /\\ud[89a-f]/;

/** Leaves out a key that is private to the source (PEP 691), too large, or has a signed URL. */
export function readUnknownKeys(
  entries: Record<string, unknown>,
  { known, maxSize }: Level,
): UnknownKeys | undefined {
  let kept: Record<string, Json> | undefined;
  let room = maxSize;
  for (const key in entries) {
    if (known.has(key) || key.startsWith('_') || !fits(entries[key])) continue;
    // The entries come from JSON.parse.
    const entry = [key, entries[key]] as [string, Json];
    const text = JSON.stringify(entry);
    if (text.length > room || LONE_SURROGATE.test(text) || hasSignedUrl(entry)) continue;
    room -= text.length;
    kept ??= {};
    kept[key] = entry[1];
  }
  return kept;
}
