// Readers for the values on an upstream page, shared by both formats. Each returns undefined for
// a malformed value, so that the value is dropped and the rest of the page is still read.
import { Problem } from '../lib/problem.ts';
import { type Hashes, type Json, type ProjectStatus, STATUSES } from './model.ts';
import { resolvePlainLink } from './plain-urls.ts';
import { unsigned } from './signed-urls.ts';

const DIGEST_LENGTHS = new Map([
  ['md5', 32],
  ['sha1', 40],
  ['sha224', 56],
  ['sha256', 64],
  ['sha384', 96],
  ['sha512', 128],
]);
const TIMESTAMP =
  /^(\d{4}-\d\d-\d\d)[T ]((?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d)(\.\d{1,6})?\d*(Z|[+-]\d\d:?\d\d)$/;
/** An absolute URL with nothing in it to resolve or escape, as nearly all of PyPI's are. */
const PLAIN_URL = /^https?:\/\/[a-z0-9.-]+(?::\d+)?(?:\/[\w+~-][\w.+~-]*)+$/;
/** A timestamp that needs no conversion or calendar check: in UTC, on a day that every year has. */
const PLAIN_TIMESTAMP =
  /^20\d\d-(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31)T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,6})?Z$/;
/** By character code: 1 for a lower-case hex digit. */
const HEX_DIGITS = Uint8Array.from({ length: 128 }, (_, code) =>
  Number(/[0-9a-f]/.test(String.fromCharCode(code))),
);
const OTHER_SCHEME = /^(?!https?:)([a-z][a-z0-9+]{1,15})(?::\/\/|(?<=^git)@|(?<=^git\+git)@)/i;
const MAX_FIELD_DEPTH = 32;

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function notAnIndexPage(why: string): Problem {
  return new Problem('bad-upstream', `the answer is not an index page (${why})`);
}

/** For a page without a readable file. Throws if its links are of a kind that we cannot fetch. */
export function checkLinksAreHttp(links: readonly unknown[]): void {
  for (const link of links) {
    // Only the scheme is shown, since the rest may hold credentials.
    const scheme = typeof link === 'string' && OTHER_SCHEME.exec(link)?.[1]?.toLowerCase();
    if (!scheme) continue;
    const system = /^(git|hg|svn|bzr)\b/.exec(scheme)?.[1];
    const targets = system ? `${system} repositories (${scheme}://)` : `${scheme}:// URLs`;
    throw new Problem(
      'bad-upstream',
      `the page links only to ${targets}, and wheelgate serves only files that it can fetch over HTTP`,
    );
  }
}

/** PEP 629: a newer major version must fail; a newer minor one is compatible. */
export function checkApiVersion(declared: unknown): void {
  const major = Number.parseInt(String(declared), 10);
  if (major > 1) {
    throw new Problem('bad-upstream', `the page has api-version ${major}.x; only 1.x is supported`);
  }
}

/** Lone surrogates are replaced, since they make strict JSON parsers refuse a whole page. */
export function readText(value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' ? value.toWellFormed() : undefined;
}

/** An absolute http(s) URL without its fragment. */
export function readUrl(value: unknown, base: string): string | undefined {
  if (typeof value !== 'string' || value === '') return undefined;
  const url = URL.parse(value, base);
  if (url?.protocol !== 'https:' && url?.protocol !== 'http:') return undefined;
  url.hash = '';
  return url.href;
}

/** An absolute URL. A plain one is returned unparsed, for speed, so its host may be invalid. */
export function readFileUrl(value: unknown, base: string): string | undefined {
  if (typeof value !== 'string') return undefined;
  return PLAIN_URL.test(value) ? value : (resolvePlainLink(value, base) ?? readUrl(value, base));
}

/** Like `readUrl`, without credentials. It keeps its query, which fetching it may need. */
export function readPublicUrl(value: unknown, base: string): string | undefined {
  if (typeof value !== 'string') return undefined;
  const url = resolvePlainLink(value, base) ?? readUrl(value, base);
  return url?.includes('@') ? url.replace(/^(https?:\/\/)[^/]*@/, '$1') : url;
}

/** URLs that are only compared and shown, and so need neither credentials nor a query. */
export function readPublicUrls(values: unknown, base: string): string[] {
  // Early drafts of PEP 708 made `tracks` a single string.
  const list: unknown[] = Array.isArray(values) ? values : [values];
  return [...new Set(list.flatMap((value) => readUrl(value, base) ?? []).map(unsigned))];
}

/** The last segment of a URL's path, decoded. */
export function filenameOfUrl(url: string): string {
  const query = url.indexOf('?');
  const path = query < 0 ? url : url.slice(0, query);
  const segment = path.slice(path.lastIndexOf('/') + 1);
  try {
    return segment.includes('%') ? decodeURIComponent(segment) : segment;
  } catch {
    return segment;
  }
}

/** Returns `known` itself if both are the same sha256 alone. */
export function readHashes(value: unknown, known?: Hashes): Hashes {
  if (!isRecord(value)) return {};
  // The usual case needs no copy.
  if (hasSha256Alone(value)) {
    if (known?.sha256 === value.sha256 && hasSha256Alone(known)) return known;
    if (isSha256(value.sha256)) return value;
  }
  const hashes: Record<string, string> = {};
  for (const [key, digest] of Object.entries(value)) {
    const name = key.toLowerCase();
    if (typeof digest !== 'string' || !/^[a-z][a-z0-9_]*$/.test(name)) continue;
    const length = DIGEST_LENGTHS.get(name) ?? digest.length;
    if (digest.length === length && /^[0-9a-f]+$/i.test(digest)) {
      hashes[name] = digest.toLowerCase();
    }
  }
  return hashes;
}

function hasSha256Alone(hashes: Record<string, unknown>): hashes is { sha256: string } {
  for (const key in hashes) if (key !== 'sha256') return false;
  return typeof hashes.sha256 === 'string';
}

// A regular expression branches on each digit, and the processor cannot predict a digest's.
function isSha256(text: string): boolean {
  if (text.length !== 64) return false;
  let valid = 1;
  for (let at = 0; at < 64; at++) valid &= HEX_DIGITS[text.charCodeAt(at)] ?? 0;
  return valid === 1;
}

/** `sha256=…` in a fragment or an attribute, perhaps among other `&`-separated pairs. */
export function readHashPairs(text: string): Hashes {
  // A fast path for the usual case.
  if (text.startsWith('sha256=') && isSha256(text.slice(7))) return { sha256: text.slice(7) };
  const pairs = text.split('&').map((pair) => pair.split('='));
  const named = pairs.filter(([name = '']) => /^(?:md5|sha\d|blake2)/i.test(name));
  return readHashes(Object.fromEntries(named));
}

export function readCount(value: unknown): number | undefined {
  const count = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
  return typeof count === 'number' && Number.isSafeInteger(count) && count >= 0 ? count : undefined;
}

/** Converts a timestamp that has a zone to the one form that PEP 700 allows. */
export function readUploadTime(value: unknown): string | undefined {
  if (typeof value !== 'string') return undefined;
  if (PLAIN_TIMESTAMP.test(value)) return value;
  const match = TIMESTAMP.exec(value);
  if (!match) return undefined;
  const [, day = '', time, fraction = '', zone] = match;
  const instant = Date.parse(`${day}T${time}${zone}`);
  if (Number.isNaN(instant) || day < '1970' || day > '9998') return undefined;
  // Date.parse rolls 30 February over into March, where Python raises.
  if (day.slice(8) > '28' && !new Date(day).toISOString().startsWith(day)) return undefined;
  const utc = zone === 'Z' ? `${day}T${time}` : new Date(instant).toISOString().slice(0, 19);
  return `${utc}${fraction}Z`;
}

export function readStatus(marker: unknown, reason: unknown): ProjectStatus | undefined {
  const name = typeof marker === 'string' ? marker.trim().toLowerCase() : undefined;
  const status = STATUSES.find((candidate) => candidate === name);
  return status && { status, reason: readText(reason) };
}

/** The entries whose name starts with an underscore, except those nested too deeply. */
export function readFields(entries: Iterable<[string, unknown]>): Record<string, Json> {
  const fields = [...entries].filter(
    (entry): entry is [string, Json] =>
      /^_[\w.-]+$/.test(entry[0]) && entry[0] !== '__proto__' && fits(entry[1]),
  );
  return Object.fromEntries(fields);
}

/** Whether a value is shallow enough to be cloned and written out again. */
export function fits(value: unknown, depth = MAX_FIELD_DEPTH): boolean {
  if (typeof value !== 'object' || value === null) return true;
  return depth > 0 && Object.values(value).every((child) => fits(child, depth - 1));
}
