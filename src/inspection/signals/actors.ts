// Finds the changed functions and statements that can reach an effect, whoever runs them.
import { type Change, counterpart, quietly } from './change.ts';
import type { Contents, PackedFile } from './contents.ts';
import { anyOf } from './python/mentions.ts';
import { boundBy, type Part, partsOf } from './python/outline.ts';
import { Prober } from './python/prober.ts';
import type { Tracer } from './python/tracer.ts';
import { type Name, namesOf } from './users.ts';

/** The names in `files` whose changed statements can reach an effect. Each is found when asked for. */
export function* changedActors(
  change: Change,
  files: readonly PackedFile[],
  tracer: Tracer,
): Generator<Name> {
  const prober = new Prober(tracer);
  for (const file of files) {
    const scope = tracer.trace(file.member.name);
    if (!scope) continue;
    for (const { part, chosen } of changesIn(change, file)) {
      change.now.checkTime();
      const mayAct = quietly(() => prober.mayAct(scope, part, chosen)) ?? true;
      if (mayAct) yield* namesOf(file, part);
    }
  }
}

interface Changed {
  readonly part: Part;
  /** Undefined for a function that is new as a whole. */
  readonly chosen?: readonly string[];
}

/** A statement has also changed if a name that it uses is now bound to something else. */
function changesIn(change: Change, file: PackedFile): Changed[] {
  const { now, before } = change;
  const earlier = counterpart(change, file);
  const earlierParts = before && earlier ? partsIn(before, earlier) : [];
  const offered = new Set(earlierParts.flatMap(({ names }) => names));
  const namesakes = new Map<string, Part[]>();
  for (const part of earlierParts) {
    const key = keyOf(part);
    if (!namesakes.get(key)?.push(part)) namesakes.set(key, [part]);
  }
  const unmatched = new Map<string, Map<string, number>>();
  const parts = partsIn(now, file).map((part): { part: Part; added?: string[] } => {
    const key = keyOf(part);
    const alike = namesakes.get(key) ?? [];
    if (alike.length === 0 && part.kind === 'function') return { part };
    // Most functions of a changed module are as they were.
    if (alike.length === 1 && alike[0]?.written === part.written && !unmatched.has(key)) {
      unmatched.set(key, new Map());
      return { part, added: [] };
    }
    const counts = unmatched.get(key) ?? countsOf(alike);
    unmatched.set(key, counts);
    return { part, added: textsOf(part).filter((text) => !takeOne(counts, text)) };
  });
  const rebound = parts.flatMap(({ part, added = [] }) =>
    added.length > 0 && part.kind !== 'function' ? part.names : [],
  );
  const use = rebound.includes('*') ? /^/ : anyOf(rebound);
  return parts.flatMap(({ part, added }): Changed | [] => {
    if (!added) return { part };
    // No unchanged module takes from this one a name that it has only now imported.
    const names = part.names.filter((name) => added.length > 0 && offered.has(name));
    if (part.kind === 'import') return names.length > 0 ? { part, chosen: names } : [];
    if (added.length === 0 && !use?.test(part.written)) return [];
    const all = textsOf(part);
    const changed = [...added, ...all.filter((text) => use?.test(text))];
    return changed.length > 0 ? { part, chosen: withRelated(changed, all) } : [];
  });
}

function keyOf({ owners, names }: Part): string {
  return `${owners.join()} ${names.join()}`;
}

function textsOf(part: Part): readonly string[] {
  return part.statements ?? [part.text];
}

function countsOf(parts: readonly Part[]): Map<string, number> {
  const counts = new Map<string, number>();
  for (const text of parts.flatMap(textsOf)) counts.set(text, (counts.get(text) ?? 0) + 1);
  return counts;
}

function takeOne(counts: Map<string, number>, text: string): boolean {
  const count = counts.get(text) ?? 0;
  counts.set(text, count - 1);
  return count > 0;
}

/** Adds the statements that use what the changed ones bind or fill, and that bind what they use. */
function withRelated(changed: readonly string[], all: readonly string[]): string[] {
  if (all.every((text, at) => text === changed[at])) return [...all];
  const wordsOf = (text: string): string[] => text.match(/\w+/g) ?? [];
  const filled = (text: string): string[] =>
    /^(?:(?!self\b)(\w+)[.[]|(?:from \S+ )?import .*?(\w+)$)/.exec(text)?.slice(1) ?? [];
  const bound = new Set(changed.flatMap((text) => [...boundBy(text), ...filled(text)]));
  const used = new Set(changed.flatMap(wordsOf));
  const related = all.filter(
    (text) =>
      wordsOf(text).some((word) => bound.has(word)) || boundBy(text).some((name) => used.has(name)),
  );
  return [...new Set([...changed, ...related])];
}

function partsIn(contents: Contents, file: PackedFile): Part[] {
  return quietly(() => partsOf(contents.lines(file))) ?? [];
}
