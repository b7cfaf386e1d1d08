// What the command and the console say below a problem. Pure.
import type { DependencyProblem } from './report.ts';

export function adviceOn(problem: DependencyProblem): string[] {
  const { project, version, isWait, isFollowed } = problem;
  return [
    ...nearestOf(problem),
    ...(isWait && !isFollowed ? [notCheckedSentence(`${project} ${version}`)] : []),
  ];
}

export function notCheckedSentence(release: string): string {
  return `The dependencies of ${release} were not checked, and may be withheld too.`;
}

/** If the nearest version met the requirement, there would be no problem. */
function nearestOf({ project, requirement, path, nearest, isWait }: DependencyProblem): string[] {
  if (!nearest) return [];
  const lead = `The nearest served version is ${nearest}, which does not satisfy ${requirement}.`;
  const parent = path.at(-1)?.split('==')[0];
  if (!parent) return [lead];
  const first = isWait ? 'Wait, ask' : 'Ask';
  return [
    lead,
    `${first} for an exception, or use a version of ${parent} that accepts ${project} ${nearest}.`,
  ];
}
