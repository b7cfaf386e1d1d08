// What a walk finds, and the response of `/why/`.
import { z } from 'zod';

const GRAVEST_FIRST = ['withheld', 'missing', 'unchecked'] as const;

const dependencyProblem = z.object({
  project: z.string(),
  requirement: z.string(),
  marker: z.string().optional(),
  path: z
    .array(z.string())
    .describe('The releases that lead to it, as `name==version`, from the one asked about.'),
  outcome: z.enum(GRAVEST_FIRST),
  version: z.string().describe('The newest that would have met the requirement.').optional(),
  reason: z.string(),
  nearest: z
    .string()
    .describe('The nearest served version. It does not meet the requirement.')
    .optional(),
  isWait: z
    .literal(true)
    .describe('It is in a cooldown or a hold, which ends by itself.')
    .optional(),
  isFollowed: z.boolean().describe('For a wait: whether its dependencies were checked.').optional(),
});

const dependencyReport = z.object({
  checked: z.number().describe('How many other projects were looked at.'),
  problems: z.array(dependencyProblem),
  unfollowed: z
    .array(z.string())
    .describe('The releases whose dependencies are unknown, because they have no metadata.'),
  pending: z
    .array(z.string())
    .describe('The releases that are checked at their first download, and may be refused then.'),
  isTruncated: z.boolean().describe('There were more requirements than one walk follows.'),
});

export const installCheck = z.object({
  requirement: z.string().describe('What was asked about.'),
  version: z.string().describe('The one that an installer would want.').optional(),
  python: z.string().optional(),
  platform: z.string(),
  outcome: z
    .enum([...GRAVEST_FIRST, 'served'])
    .describe('The gravest finding. `served` only if everything could be checked.'),
  ...dependencyReport.shape,
  contact: z.string().optional(),
});

export type DependencyProblem = z.infer<typeof dependencyProblem>;
export type DependencyReport = z.infer<typeof dependencyReport>;
export type InstallCheck = z.infer<typeof installCheck>;

export function outcomeOf(report: DependencyReport): InstallCheck['outcome'] {
  const { problems, unfollowed, pending, isTruncated } = report;
  const gravest = GRAVEST_FIRST.find((one) => problems.some(({ outcome }) => outcome === one));
  const hasGaps = isTruncated || unfollowed.length > 0 || pending.length > 0;
  return gravest ?? (hasGaps ? 'unchecked' : 'served');
}
