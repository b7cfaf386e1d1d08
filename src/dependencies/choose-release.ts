// Which release an installer would take for a requirement, or why it would find none. Pure.
import { isVariantsJson } from '../packaging/filename.ts';
import { type Clause, candidateOf, specifierOf } from '../packaging/specifier.ts';
import { isPrerelease, parseVersion, sortVersions } from '../packaging/version.ts';
import { explainCause } from '../policy/decide.ts';
import type { ExplainedFile, Explanation } from '../policy/explain.ts';
import { causeOfFile } from '../policy/explained-cause.ts';
import { nearestServed } from '../policy/nearest.ts';
import { isWait } from '../policy/wait.ts';
import type { Machine } from './machine.ts';

export interface Chosen {
  readonly outcome: 'served';
  readonly version: string;
  readonly files: readonly ExplainedFile[];
}

export interface Unmet {
  readonly outcome: 'withheld' | 'missing' | 'unchecked';
  /** The newest version that would have met the requirement. */
  readonly version?: string;
  readonly reason: string;
  readonly nearest?: string;
  /** That version will be served without anyone's help. */
  readonly isWait?: true;
}

export function chooseRelease(
  { files, refusal, withheldUpstream = [], withheldAtSource }: Explanation,
  clauses: readonly Clause[],
  machine: Machine,
): Chosen | Unmet {
  if (refusal) return { outcome: 'withheld', reason: explainCause(refusal) };
  const matches = specifierOf(clauses);
  const usable = [...files, ...(withheldAtSource ?? [])].filter(
    (file) => !isVariantsJson(file.filename) && machine.canUse(file),
  );
  const matching = usable.filter(({ version }) => version && matches(candidateOf(version)));
  const isPinned = isExact(clauses);
  const offered = matching.filter(
    ({ verdict }) => verdict === 'served' || (isPinned && verdict === 'yanked'),
  );
  const chosen = newestOf(offered, clauses);
  if (chosen) return { outcome: 'served', ...chosen };

  const withheld = newestOf(
    matching.filter(({ verdict }) => verdict === 'withheld'),
    clauses,
  );
  if (withheld) {
    const { version } = withheld;
    const reason = [...new Set(withheld.files.map(causeOfFile))].join('; ');
    const nearest = nearestServed(version, usable);
    const waits = withheld.files.some(isWait);
    return { outcome: 'withheld', version, reason, nearest, ...(waits && { isWait: true }) };
  }
  const [yanked] = matching;
  if (yanked) {
    return { outcome: 'missing', reason: `only yanked versions match (${causeOfFile(yanked)})` };
  }
  if (withheldAtSource || withheldUpstream.length === 0) {
    return { outcome: 'missing', reason: 'no listed file matches, for this Python and platform' };
  }
  const causes = withheldUpstream.map(explainCause).join('; ');
  return {
    outcome: 'withheld',
    reason: `no listed file matches, and the source withholds others: ${causes}`,
  };
}

/** PEP 592: a yanked file is taken only for an exact requirement. */
export function isExact(clauses: readonly Clause[]): boolean {
  return clauses.some(({ operator }) => operator === '==' || operator === '===');
}

export function namesPrerelease(clauses: readonly Clause[]): boolean {
  return clauses.some(
    (clause) => 'version' in clause && clause.operator !== '!=' && isPrerelease(clause.version),
  );
}

/** PEP 440: a pre-release is taken only if the specifier names one, or nothing else will do. */
function newestOf(
  files: readonly ExplainedFile[],
  clauses: readonly Clause[],
): Omit<Chosen, 'outcome'> | undefined {
  const versions = sortVersions(new Set(files.flatMap(({ version }) => version ?? [])));
  const wantsPrereleases = namesPrerelease(clauses);
  const isWanted = (text: string): boolean => {
    const parsed = parseVersion(text);
    return parsed !== undefined && (wantsPrereleases || !isPrerelease(parsed));
  };
  const version = versions.findLast(isWanted) ?? versions.at(-1);
  if (version === undefined) return undefined;
  return { version, files: files.filter((file) => file.version === version) };
}
