// Small changes to an override document, as the command line and the console make them.
import { readDocument } from '../lib/input/read-document.ts';
import { isProblem, Problem } from '../lib/problem.ts';
import { formatInstant, parseDuration } from '../lib/units.ts';
import type { OverrideDocument, OverrideEntry } from './override-document.ts';

/** Just under the latest time that a `Date` can represent. Epoch milliseconds. */
const MAX_TIME = 8e15;

export const ENTRY_LISTS = ['yank', 'block', 'allow'] as const;
export type EntryList = (typeof ENTRY_LISTS)[number];

/** Replaces any entry for the same files, so that repeating a command adds nothing. */
export function withEntry(
  document: OverrideDocument,
  list: EntryList,
  entry: OverrideEntry,
): OverrideDocument {
  const others = (document[list] ?? []).filter((other) => !sameTarget(other, entry));
  return { ...document, [list]: [...others, entry] };
}

/** Throws a `missing` problem if the list has no entry for the same files. */
export function withoutEntry(
  document: OverrideDocument,
  list: EntryList,
  target: OverrideEntry,
): OverrideDocument {
  const entries = document[list] ?? [];
  const remaining = entries.filter((entry) => !sameTarget(entry, target));
  if (remaining.length === entries.length) {
    const present = entries.map(describeTarget).join(', ') || 'none';
    throw new Problem(
      'missing',
      `the ${list} list has no entry for ${describeTarget(target)} (it has: ${present})`,
    );
  }
  return { ...document, [list]: remaining.length > 0 ? remaining : undefined };
}

/** An undefined value removes the field. */
export function withField(document: OverrideDocument, name: string, value: unknown): unknown {
  const entries = Object.entries({ ...document.fields, [name]: value }).filter(
    ([, fieldValue]) => fieldValue !== undefined,
  );
  return { ...document, fields: entries.length > 0 ? Object.fromEntries(entries) : undefined };
}

/** Reads user input as a list, an object, a number or a boolean if possible, else as text. */
export function fieldValueOf(text: string): unknown {
  if (!/^(?:[[{"]|(?:true|false|-?[\d.]+)$)/.test(text)) return text;
  try {
    // Read as YAML, since our YAML reader leaves 1.10 as text where JSON would make it 1.1.
    return readDocument(`---\n${text}`);
  } catch (error) {
    if (isProblem(error)) return text;
    throw error;
  }
}

/** Turns a duration into the time that long after `now`. Other text is left to the schema. */
export function expiresFrom(text: string | undefined, now: number): string | undefined {
  const duration = text ? parseDuration(text) : undefined;
  if (duration === undefined || duration > MAX_TIME - now) return text || undefined;
  return formatInstant(Math.ceil((now + duration) / 1000) * 1000);
}

/** The document as it was before a change, or null if there was none. History is newest first. */
export function documentBefore(
  history: readonly { revision: number; document: unknown }[],
  revision: number,
): unknown {
  const index = history.findIndex((entry) => entry.revision === revision);
  if (index < 0) throw new Problem('missing', `the history has no revision ${revision}`);
  return history[index + 1]?.document ?? null;
}

export function describeTarget({ versions, filename }: OverrideEntry): string {
  return [filename, versions === '*' ? 'every version' : versions].filter(Boolean).join(' at ');
}

function sameTarget(a: OverrideEntry, b: OverrideEntry): boolean {
  return a.filename === b.filename && comparable(a.versions) === comparable(b.versions);
}

// `== 1.4`, `==1.4` and `1.4` are the same specifier.
function comparable(versions: string | undefined): string | undefined {
  return versions?.replaceAll(' ', '').replace(/^==(?!=)/, '');
}
