// Project names (PEP 503, PEP 508), and the patterns that match them.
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
  const globs: { pattern: string; parts: string[] }[] = [];
  for (const pattern of patterns) {
    if (pattern.includes('*')) globs.push({ pattern, parts: normalise(pattern).split('*') });
    else exact.set(normalise(pattern), pattern);
  }
  return (name) => exact.get(name) ?? globs.find(({ parts }) => matchesGlob(name, parts))?.pattern;
}

// A leftmost scan, since a regular expression with several `.*` can backtrack for a long time.
function matchesGlob(name: string, parts: readonly string[]): boolean {
  const first = parts[0] ?? '';
  const last = parts.at(-1) ?? '';
  if (!name.startsWith(first) || !name.endsWith(last)) return false;
  let position = first.length;
  for (let index = 1; index < parts.length - 1; index++) {
    const part = parts[index] ?? '';
    const found = name.indexOf(part, position);
    if (found < 0) return false;
    position = found + part.length;
  }
  return position <= name.length - last.length;
}
