import pLimit from 'p-limit';
import { memoise } from '../../lib/memoise.ts';
import { isProblem } from '../../lib/problem.ts';
import type { Explanation } from '../../policy/explain.ts';
import { type CheckResult, checkRequirement, failedCheck } from '../lockfiles/check.ts';
import type { LockedRequirement } from '../lockfiles/lock.ts';
import type { ViewClient } from './view-client.ts';

export interface CheckedRequirement extends CheckResult {
  readonly requirement: LockedRequirement;
  /** Why the requirement could not be checked. */
  readonly failure?: string;
}

/** The server's answer about one project. */
type Lookup =
  | { readonly kind: 'explained'; readonly explanation: Explanation }
  | { readonly kind: 'missing' | 'conflict' | 'failed'; readonly reason: string };

/**
 * Checks locked requirements against a running server, with one request for each project. Throws
 * for a failure that concerns no one project, such as a bad token or an unknown view.
 */
export async function checkRequirements(
  view: ViewClient,
  requirements: readonly LockedRequirement[],
  jobs: number,
): Promise<CheckedRequirement[]> {
  // An unreachable server is reported once here, instead of once for each project.
  await view.api.json('healthz');
  const limit = pLimit(jobs);
  const lookUpOnce = memoise((project: string) => limit(() => lookUp(view, project)));
  return Promise.all(
    requirements.map(async (requirement) => ({
      requirement,
      ...resultOf(requirement, await lookUpOnce(requirement.name)),
    })),
  );
}

async function lookUp(view: ViewClient, project: string): Promise<Lookup> {
  try {
    const explanation = await view.explain(project);
    if (explanation) return { kind: 'explained', explanation };
    return { kind: 'missing', reason: 'no source has this project' };
  } catch (error) {
    if (!isProblem(error, 'conflict', 'unavailable', 'forbidden')) throw error;
    return { kind: error.kind === 'conflict' ? 'conflict' : 'failed', reason: error.message };
  }
}

function resultOf(
  requirement: LockedRequirement,
  lookup: Lookup,
): Omit<CheckedRequirement, 'requirement'> {
  if (lookup.kind === 'explained') return checkRequirement(requirement, lookup.explanation);
  if (lookup.kind === 'failed') return { usable: [], findings: [], failure: lookup.reason };
  return failedCheck(lookup.kind, lookup.reason);
}
