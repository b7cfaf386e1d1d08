// Tests that depend on something optional. `it.skipIf` gives no reason, and `it.each` over an
// empty table registers no test at all, so neither tells the reader of a run what was left out.
import { it } from 'vitest';
import { hasCorpus } from './corpus.ts';

/** For a list that is computed: looping over an empty one would check nothing, and pass. */
export function nonEmpty<T>(items: readonly T[]): readonly T[] {
  if (items.length === 0) throw new Error('a list of things to test is empty');
  return items;
}

/**
 * Like `it` and `it.each` when `available` is true. Otherwise the test, or the whole table, is
 * reported as one skipped test with `reason`.
 */
export function itIf(available: boolean, reason: string) {
  const skipped = (name: string) => it(name, ({ skip }) => skip(reason));
  const each = (cases: readonly unknown[]) => (available ? it.each(nonEmpty(cases)) : skipped);
  const one = (name: string, test: () => unknown) => (available ? it(name, test) : skipped(name));
  return Object.assign(one, { each });
}

export const NO_CORPUS = 'needs the corpus in ../shared/corpus';

export const itWithCorpus = itIf(hasCorpus, NO_CORPUS);
