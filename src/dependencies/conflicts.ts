// Requirements on one project that are each met, but not by the same version. Pure.
import type { Requirement } from '../packaging/requirement.ts';
import type { Explanation } from '../policy/explain.ts';
import { type Chosen, chooseRelease, type Unmet } from './choose-release.ts';
import type { Machine } from './machine.ts';

export interface Edge {
  readonly requirement: Requirement;
  readonly path: readonly string[];
  /** Those of the machine's environments in which every marker on the path is sure to hold. */
  readonly sureIn: Set<number>;
}

/** The requirements on a project that were met, each by itself. */
export interface Met {
  readonly explanation: Explanation;
  readonly edges: readonly Edge[];
}

export interface Conflict {
  /** The deepest of the requirements, with the specifiers of them all. */
  readonly edge: Edge;
  readonly unmet: Unmet;
}

const NO_COMMON_VERSION = 'no listed version satisfies these requirements together';

export function findConflicts(met: ReadonlyMap<string, Met>, machine: Machine): Conflict[] {
  const choose = ({ explanation, edges }: Met): Chosen | Unmet => {
    const clauses = edges.flatMap(({ requirement }) => requirement.clauses);
    return chooseRelease(explanation, clauses, machine);
  };
  const choices = new Map([...met].map(([name, one]) => [name, choose(one)]));
  // A loose requirement was followed into a release that a stricter one then rules out.
  const isTaken = (release: string): boolean => {
    const [name = '', version] = release.split('==');
    const choice = choices.get(name);
    return choice?.outcome !== 'served' || choice.version === version;
  };

  return [...met].flatMap(([name, { explanation, edges }]) => {
    const ofAll = choices.get(name);
    if (!ofAll || ofAll.outcome === 'served') return [];
    if (ofAll.outcome === 'withheld' && ofAll.version) return conflictOf(edges, ofAll);
    // Requirements for different Pythons or platforms never meet.
    const taken = edges.filter(({ path }) => path.every(isTaken));
    for (const environment of new Set(taken.flatMap(({ sureIn }) => [...sureIn]))) {
      const together = taken.filter(({ sureIn }) => sureIn.has(environment));
      const choice = choose({ explanation, edges: together });
      if (choice.outcome === 'served') continue;
      const reason = choice.outcome === 'missing' ? NO_COMMON_VERSION : choice.reason;
      return conflictOf(together, { ...choice, reason });
    }
    return [];
  });
}

function conflictOf(edges: readonly Edge[], unmet: Unmet): Conflict[] {
  const sorted = edges.toSorted((a, b) => a.path.length - b.path.length);
  const specifier = sorted.flatMap(({ requirement }) => requirement.specifier || []).join(',');
  return sorted
    .slice(-1)
    .map((last) => ({ edge: { ...last, requirement: { ...last.requirement, specifier } }, unmet }));
}
