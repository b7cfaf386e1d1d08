import pLimit from 'p-limit';
import { type Answer, UNCONFIRMED } from '../../dependencies/package-index.ts';
import { isProblem } from '../../lib/problem.ts';
import { filesFor, type Targets } from '../../packaging/targets.ts';
import type { ExplainedFile } from '../../policy/explain.ts';
import { type CheckResult, checkRequirement, failedCheck } from '../lockfiles/check.ts';
import type { LockedRequirement } from '../lockfiles/lock.ts';
import { serverRootOf } from '../login/saved-login.ts';
import { settle } from './pending.ts';
import type { ViewClient } from './view-client.ts';

export interface CheckedRequirement extends Omit<CheckResult, 'absences'> {
  readonly requirement: LockedRequirement;
  /** Why the requirement, or a part of it, could not be checked. */
  readonly failure?: string;
}

type Check = (requirement: LockedRequirement) => Omit<CheckedRequirement, 'requirement'>;

/**
 * Checks locked requirements against a running server, with one lookup for each project. Throws
 * for a failure that concerns no one project, such as a bad token or an unknown view.
 */
export async function checkRequirements(
  view: ViewClient,
  requirements: readonly LockedRequirement[],
  jobs: number,
  targets: Targets,
): Promise<CheckedRequirement[]> {
  // An unreachable server is reported once here, instead of once for each project.
  await view.api.json(`${serverRootOf(new URL(view.api.root))}healthz`);
  const byProject = new Map<string, LockedRequirement[]>();
  for (const requirement of requirements) {
    const siblings = byProject.get(requirement.name) ?? [];
    siblings.push(requirement);
    byProject.set(requirement.name, siblings);
  }
  const checked = await pLimit(jobs).map(byProject, async ([project, siblings]) => {
    const check = await checkFor(view, project, siblings, targets);
    return siblings.map((requirement) => ({ requirement, ...check(requirement) }));
  });
  return checked.flat();
}

async function checkFor(
  view: ViewClient,
  project: string,
  requirements: readonly LockedRequirement[],
  targets: Targets,
): Promise<Check> {
  try {
    const answer = await view.lookUp(project, (explanation) =>
      requirements.every((one) => checkRequirement(one, explanation).absences.length === 0),
    );
    if (!answer.explanation) return (requirement) => resultOf(requirement, answer);
    const wanted = ({ usable }: Pick<CheckResult, 'usable'>): readonly ExplainedFile[] =>
      filesFor(usable, targets);
    const { explanation, doubtAbout } = await settle(view, answer.explanation, (latest) =>
      requirements.flatMap((one) => wanted(checkRequirement(one, latest))),
    );
    return (requirement) => {
      const result = resultOf(requirement, { ...answer, explanation });
      return { ...result, failure: result.failure ?? wanted(result).map(doubtAbout).find(Boolean) };
    };
  } catch (error) {
    if (!isProblem(error, 'conflict', 'unavailable', 'forbidden')) throw error;
    if (error.kind === 'conflict') return () => failedCheck('conflict', error.message);
    return () => ({ usable: [], findings: [], failure: error.message });
  }
}

function resultOf(
  requirement: LockedRequirement,
  { explanation, isUnconfirmed, hint = '' }: Answer,
): ReturnType<Check> {
  if (!explanation) return failedCheck('missing', `no source has this project${hint}`);
  const { findings, absences, usable } = checkRequirement(requirement, explanation);
  if (!isUnconfirmed || absences.length === 0) return { findings, usable };
  const proven = findings.filter((finding) => !absences.includes(finding));
  return { findings: proven, usable, failure: UNCONFIRMED };
}
