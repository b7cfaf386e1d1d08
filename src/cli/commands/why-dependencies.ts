// The part of `wheelgate why` that is about dependencies.

import { adviceOn, notCheckedSentence } from '../../dependencies/advice.ts';
import { chooseRelease } from '../../dependencies/choose-release.ts';
import type { Machine } from '../../dependencies/machine.ts';
import type { DependencyProblem, DependencyReport } from '../../dependencies/report.ts';
import { DependencyWalk, MAX_REQUIREMENTS } from '../../dependencies/walk.ts';
import { parseRequirement } from '../../packaging/requirement.ts';
import type { Explanation } from '../../policy/explain.ts';
import type { ViewClient } from '../client/view-client.ts';

const MAX_UNFOLLOWED_SHOWN = 5;

export interface Dependencies extends DependencyReport {
  /** The release whose dependencies these are, as `name==version`. */
  readonly of: string;
  /** False if it waits, and its metadata may not be read yet. */
  readonly isFollowed: boolean;
}

const NOTHING: DependencyReport = {
  checked: 0,
  problems: [],
  unfollowed: [],
  pending: [],
  isTruncated: false,
};

/** Of the release that an installer would take, now or after a wait. Undefined if there is none. */
export async function findDependencies(
  requirement: string,
  explanation: Explanation,
  view: ViewClient,
  machine: Machine,
): Promise<Dependencies | undefined> {
  const root = parseRequirement(requirement);
  const release = root && chooseRelease(explanation, root.clauses, machine);
  if (!root || release?.version === undefined) return undefined;
  if (release.outcome !== 'served' && !release.isWait) return undefined;
  const walk = new DependencyWalk(view, machine);
  const report = await (release.outcome === 'served'
    ? walk.from(root, release)
    : walk.fromWaiting(root, release.version));
  const of = `${root.name}==${release.version}`;
  return { of, isFollowed: report !== undefined, ...(report ?? NOTHING) };
}

export function describeDependencies(dependencies: Dependencies): string[] {
  const { of, checked, problems, unfollowed, isTruncated } = dependencies;
  if (!dependencies.isFollowed) return [notCheckedSentence(of)];
  if (checked === 0 && problems.length === 0) return [];
  const named = unfollowed.slice(0, MAX_UNFOLLOWED_SHOWN).join(', ');
  const more = unfollowed.length - MAX_UNFOLLOWED_SHOWN;
  return [
    ...problems.flatMap(describeProblem),
    ...(problems.length === 0
      ? [`The dependencies of ${of} are served (${checked} checked).`]
      : []),
    ...(named
      ? [`Not followed, for lack of metadata: ${named}${more > 0 ? ` and ${more} more` : ''}`]
      : []),
    ...(isTruncated ? [`Stopped after ${MAX_REQUIREMENTS} requirements.`] : []),
  ];
}

function describeProblem(problem: DependencyProblem): string[] {
  const { outcome, project, version, reason, path, requirement, marker } = problem;
  const subject = version === undefined ? project : `${project} ${version}`;
  const headings = {
    withheld: `The dependency ${subject} is withheld`,
    missing: `The dependency ${subject} is missing`,
    unchecked: `The dependencies were not followed past ${subject}`,
  };
  const chain = `  ${[...path, requirement].join(' -> ')}${marker ? `; ${marker}` : ''}`;
  return [
    `${headings[outcome]}: ${reason}`,
    ...(path.length > 0 ? [chain] : []),
    ...adviceOn(problem).map((sentence) => `  ${sentence}`),
  ];
}
