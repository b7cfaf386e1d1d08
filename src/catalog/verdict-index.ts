import type { Decision, Verdict } from '../policy/decision.ts';

/** An install asks for a file or two of a project, and an index costs about this many searches. */
const SEARCHES = 16;

/** The index, or until there is one, how many searches there have been. */
const indexes = new WeakMap<Decision, Map<string, Verdict> | number>();

/** Finds a file's verdict. A decision that is often asked gets an index, which is freed with it. */
export function verdictOf(decision: Decision, filename: string): Verdict | undefined {
  const known = indexes.get(decision) ?? 0;
  if (typeof known !== 'number') return known.get(filename);
  const { verdicts } = decision;
  indexes.set(decision, known < SEARCHES ? known + 1 : indexOf(verdicts));
  // The newest files, which are those most asked for, are last.
  return verdicts.findLast(({ file }) => file.filename === filename);
}

function indexOf(verdicts: readonly Verdict[]): Map<string, Verdict> {
  const index = new Map<string, Verdict>();
  for (const verdict of verdicts) index.set(verdict.file.filename, verdict);
  return index;
}
