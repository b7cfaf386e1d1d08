// Parses and orders versions (PEP 440).
import { clean, explain } from '@renovatebot/pep440';

/** A PEP 440 version, parsed once so that comparing is cheap. */
export interface Version {
  /** The normal form. */
  readonly text: string;
  readonly epoch: number;
  readonly release: readonly number[];
  readonly pre: readonly [phase: number, serial: number] | undefined;
  readonly post: number | undefined;
  readonly dev: number | undefined;
  readonly local: readonly (string | number)[] | undefined;
}

const PHASES = ['a', 'b', 'rc'];
const MAX_VERSION_LENGTH = 255;
/** Most versions are numbers and dots in normal form, which need none of the library's work. */
const PLAIN_RELEASE = /^(?:0|[1-9]\d{0,14})(?:\.(?:0|[1-9]\d{0,14}))*$/;

export function parseVersion(input: string): Version | undefined {
  const text = input.trim();
  if (text.length > MAX_VERSION_LENGTH) return undefined;
  if (PLAIN_RELEASE.test(text)) return finalRelease(text, 0, text.split('.').map(Number));
  const parts = explain(text);
  if (!parts) return undefined;
  // The library reads a local segment such as the commit `12e45` as a number, so split it here.
  const segments = text.split('+')[1]?.toLowerCase().split(/[-_.]/);
  const local = segments?.map((segment) => (/^\d+$/.test(segment) ? Number(segment) : segment));
  const localText = segments?.map((segment) => segment.replace(/^0+(?=\d+$)/, '')).join('.');
  const publicText = clean(text.split('+')[0] ?? text) ?? text;
  return {
    text: localText ? `${publicText}+${localText}` : publicText,
    epoch: parts.epoch,
    release: parts.release,
    pre: parts.pre ? [PHASES.indexOf(String(parts.pre[0])), Number(parts.pre[1])] : undefined,
    post: parts.post === null ? undefined : Number(parts.post),
    dev: parts.dev === null ? undefined : Number(parts.dev),
    local,
  };
}

/** The release that any text starts with: 1.1 for `1.1.final`, and 2004 for `2004d`. */
export function leadingRelease(text: string): Version | undefined {
  const numbers = /^v?(?:\d+!)?\d+(?:\.\d+)*/i.exec(text.slice(0, MAX_VERSION_LENGTH));
  return numbers ? parseVersion(numbers[0]) : undefined;
}

function finalRelease(text: string, epoch: number, release: readonly number[]): Version {
  return {
    text,
    epoch,
    release,
    pre: undefined,
    post: undefined,
    dev: undefined,
    local: undefined,
  };
}

export function isPrerelease(version: Version): boolean {
  return version.pre !== undefined || version.dev !== undefined;
}

/** Orders by epoch and release alone, padding with zeros. */
export function compareBase(a: Version, b: Version): number {
  let order = compare(a.epoch, b.epoch);
  const length = Math.max(a.release.length, b.release.length);
  for (let index = 0; order === 0 && index < length; index++) {
    order = compare(a.release[index] ?? 0, b.release[index] ?? 0);
  }
  return order;
}

/** Orders as if neither version had a local part. */
export function comparePublic(a: Version, b: Version): number {
  return (
    compareBase(a, b) ||
    compare(phaseOf(a), phaseOf(b)) ||
    compare(a.pre?.[1] ?? 0, b.pre?.[1] ?? 0) ||
    compare(a.post ?? -1, b.post ?? -1) ||
    compare(a.dev ?? Infinity, b.dev ?? Infinity)
  );
}

export function compareVersions(a: Version, b: Version): number {
  return comparePublic(a, b) || compareLocal(a.local ?? [], b.local ?? []);
}

/** Orders any version strings, oldest first, with those that are not PEP 440 before the rest. */
export function sortVersions(versions: Iterable<string>): string[] {
  return [...versions]
    .map((text) => ({ text, parsed: parseVersion(text) }))
    .sort((a, b) => {
      if (a.parsed && b.parsed) return compareVersions(a.parsed, b.parsed);
      return compare(a.parsed ? 1 : 0, b.parsed ? 1 : 0) || compare(a.text, b.text);
    })
    .map(({ text }) => text);
}

/** A key that is the same for all spellings of one version: `1.0`, `1.0.0` and `v1`. */
export function versionKey(text: string): string {
  const normal = parseVersion(text)?.text;
  return normal?.replace(/^([\d!.]*?\d)(?:\.0)+(?![\d]|\.\d)/, '$1') ?? text.toLowerCase();
}

// A development release of a final version comes before its alphas.
function phaseOf({ pre, post, dev }: Version): number {
  if (pre) return pre[0];
  return post === undefined && dev !== undefined ? -1 : PHASES.length;
}

function compareLocal(a: readonly (string | number)[], b: readonly (string | number)[]): number {
  for (const [index, left] of a.entries()) {
    const right = b[index];
    if (right === undefined) break;
    if (typeof left !== typeof right) return typeof left === 'number' ? 1 : -1;
    if (left !== right) return left < right ? -1 : 1;
  }
  return compare(a.length, b.length);
}

function compare<T extends number | string>(a: T, b: T): number {
  if (a === b) return 0;
  return a < b ? -1 : 1;
}
