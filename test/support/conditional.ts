// Tests that depend on something optional. `it.skipIf` gives no reason, and `it.each` over an
// empty table registers no test at all, so neither tells the reader of a run what was left out.
import { it } from 'vitest';
import { hasCorpus } from './corpus.ts';

/**
 * Like `it` and `it.each` when `available` is true. Otherwise the test, or the whole table, is
 * reported as one skipped test with `reason`.
 */
export function itIf(available: boolean, reason: string) {
  const skipped = (name: string) => it(name, ({ skip }) => skip(reason));
  const each = (cases: readonly unknown[]) => {
    if (!available) return skipped;
    if (cases.length === 0) throw new Error('a table of test cases is empty');
    return it.each(cases);
  };
  const one = (name: string, test: () => unknown) => (available ? it(name, test) : skipped(name));
  return Object.assign(one, { each });
}

export const NO_CORPUS = 'needs the corpus in ../shared/corpus';

export const itWithCorpus = itIf(hasCorpus, NO_CORPUS);
