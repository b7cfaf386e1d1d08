// Project names (PEP 503, PEP 508), and the patterns that match them.
import { wildcardMatcher } from '../lib/wildcard.ts';

declare const normalised: unique symbol;

/** A valid project name in its normal form (PEP 503). Safe in a URL path and a store key. */
export type ProjectName = string & { readonly [normalised]: true };

const MAX_NAME_LENGTH = 255;
const VALID_NAME = /^[a-z0-9](?:[a-z0-9._-]*[a-z0-9])?$/i;

export function normalise(text: string): string {
  return text.replace(/[-_.]+/g, '-').toLowerCase();
}

export function parseProjectName(text: string): ProjectName | undefined {
  if (text.length > MAX_NAME_LENGTH || !VALID_NAME.test(text)) return undefined;
  return normalise(text) as ProjectName;
}

/** The project that a URL such as `https://pypi.org/simple/six/` is the page of. */
export function projectOfUrl(url: string): ProjectName | undefined {
  const segment = URL.parse(url)?.pathname.replace(/\/$/, '').split('/').at(-1);
  return segment === undefined ? undefined : parseProjectName(segment);
}

/** A name in which `*` stands for any run of characters. Compared in normal form. */
export function isNamePattern(text: string): boolean {
  return text.length <= MAX_NAME_LENGTH && /^[a-z0-9*](?:[a-z0-9._*-]*[a-z0-9*])?$/i.test(text);
}

/** Returns a function that finds a pattern which matches a normalised name. */
export function nameMatcher(patterns: readonly string[]): (name: string) => string | undefined {
  const exact = new Map<string, string>();
  const globs: { pattern: string; matches: (name: string) => boolean }[] = [];
  for (const pattern of patterns) {
    if (pattern.includes('*'))
      globs.push({ pattern, matches: wildcardMatcher(normalise(pattern)) });
    else exact.set(normalise(pattern), pattern);
  }
  return (name) => exact.get(name) ?? globs.find(({ matches }) => matches(name))?.pattern;
}
