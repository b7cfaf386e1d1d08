// Small changes to an override document, as the command line and the console make them.
import { readDocument } from '../lib/input/read-document.ts';
import { isProblem, Problem } from '../lib/problem.ts';
import { formatInstant, parseDuration } from '../lib/units.ts';
import type { OverrideDocument, OverrideEntry } from './override-document.ts';

export const ENTRY_LISTS = ['yank', 'block', 'allow'] as const;
export type EntryList = (typeof ENTRY_LISTS)[number];

/** Takes the place of an entry for the same files, so that repeating a command adds nothing. */
export function withEntry(
  document: OverrideDocument,
  list: EntryList,
  entry: OverrideEntry,
): OverrideDocument {
  return {
    ...document,
    [list]: [...(document[list] ?? []).filter((other) => !sameTarget(other, entry)), entry],
  };
}

export function withoutEntry(
  document: OverrideDocument,
  list: EntryList,
  target: OverrideEntry,
): OverrideDocument {
  const entries = document[list] ?? [];
  const kept = entries.filter((entry) => !sameTarget(entry, target));
  if (kept.length === entries.length) {
    const present = entries.map(describeTarget).join(', ') || 'none';
    throw new Problem(
      'missing',
      `the ${list} list has no entry for ${describeTarget(target)} (it has: ${present})`,
    );
  }
  return { ...document, [list]: kept.length > 0 ? kept : undefined };
}

/** An undefined value removes the field. */
export function withField(document: OverrideDocument, name: string, value: unknown): unknown {
  const entries = Object.entries({ ...document.fields, [name]: value }).filter(
    ([, kept]) => kept !== undefined,
  );
  return { ...document, fields: entries.length > 0 ? Object.fromEntries(entries) : undefined };
}

/** A typed field value: a list, an object, a number or a boolean if it reads as one, else text. */
export function fieldValueOf(text: string): unknown {
  if (!/^(?:[[{"]|(?:true|false|-?[\d.]+)$)/.test(text)) return text;
  try {
    // As YAML, in which 1.10 stays as it was typed.
    return readDocument(`---\n${text}`);
  } catch (error) {
    if (isProblem(error)) return text;
    throw error;
  }
}

/** A duration counts from now. Anything else is left for the schema to judge. */
export function expiresFrom(text: string | undefined, now: number): string | undefined {
  const duration = text ? parseDuration(text) : undefined;
  if (duration === undefined || duration > 8e15 - now) return text || undefined;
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
  const spelt = (versions: string | undefined): string | undefined =>
    versions?.replaceAll(' ', '').replace(/^==(?!=)/, '');
  return a.filename === b.filename && spelt(a.versions) === spelt(b.versions);
}
