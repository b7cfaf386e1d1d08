// Chooses the keys of a source's JSON that we relay without knowing them. We cannot tell what such
// a key means, so one that mentions something withheld is left out whole.
import type { Json, UnknownKeys } from '../simple/model.ts';
import type { Decision } from './decision.ts';

/** What separates a filename, a hash or a version from the text around it. */
const SEPARATOR = /[^\w.+!~-]+/;
const COMPANION = /\.(?:metadata|provenance|asc)$|\.$/;

/** `versions` are those that the key must not mention, besides the withheld files. */
export type KeyFilter = (
  keys: UnknownKeys | undefined,
  versions?: ReadonlySet<string>,
) => UnknownKeys | undefined;

export function unknownKeyFilter({ project, refusal, verdicts }: Decision): KeyFilter {
  // What one source says of its page need not be true of a merged one.
  if (refusal || project.sources.length !== 1) return () => undefined;
  // Built on first use, since most pages have no unknown key.
  let withheld: Set<string> | undefined;
  return (keys, versions) => {
    if (!keys) return undefined;
    withheld ??= new Set(
      verdicts
        .filter(({ verdict }) => verdict === 'withheld')
        .flatMap(({ file }) => [file.filename, ...Object.values(file.hashes)]),
    );
    if (withheld.size === 0) return keys;
    const isWithheld = (word: string): boolean => withheld?.has(word) || !!versions?.has(word);
    return Object.fromEntries(
      Object.entries(keys).filter((entry) => !wordsOf(entry).some(isWithheld)),
    );
  };
}

function wordsOf(value: Json): string[] {
  if (typeof value === 'object' && value !== null) {
    return (Array.isArray(value) ? value : Object.entries(value)).flatMap(wordsOf);
  }
  if (typeof value !== 'string') return [];
  const words = value.replace(/%2B/gi, '+').replaceAll('%21', '!').split(SEPARATOR);
  return [value, ...words.map((word) => word.replace(COMPANION, ''))];
}
