// The settings of `identity.grants`.
import { z } from 'zod';
import { sourceName } from '../lib/input/schemas.ts';
import { closedObject, nearest } from '../lib/input/validate.ts';
import { namePatterns } from '../policy/name-patterns.ts';
import { SCOPES } from '../policy/scopes.ts';

/** Claims about the token itself, which say nothing of who holds it. */
const TOKEN_CLAIMS = new Set([
  ...['iss', 'aud', 'azp', 'exp', 'nbf', 'iat', 'jti', 'typ', 'ver', 'nonce', 'sid', 'scope'],
  ...['auth_time', 'acr', 'amr', 'at_hash', 'c_hash', 'email_verified'],
]);
/** Without its wildcards and separators, a pattern that every `sub` on GitHub or GitLab matches. */
const SAYS_NOTHING = /^(?:repo|projectpath)?$/;

const NO_CLAIM =
  'must name a claim that says whose token it is, such as repository, sub or groups: an issuer signs for others too';
const NO_LIMITS = 'an admin could lift its own limits, so this grant cannot have any';

const pattern = z.union([
  z.string().min(1, 'is empty'),
  // JSON would round a long id, and read 1.10 as 1.1.
  z.number().refine(Number.isSafeInteger, 'put this number in quotes'),
  z.boolean(),
]);
const patterns = z.array(pattern).min(1, 'is empty');

type Pattern = z.infer<typeof pattern>;
export interface ClaimPatterns {
  readonly [claim: string]: Pattern | readonly Pattern[] | ClaimPatterns;
}

function claimPatterns(depth: number): z.ZodType<ClaimPatterns> {
  const nested =
    depth > 1
      ? [claimPatterns(depth - 1).refine((one) => Object.keys(one).length, 'is empty')]
      : [];
  const value = z.union([...pattern.options, patterns, ...nested], {
    error: 'expected a pattern, a list of patterns, or nested claims',
  });
  return z.record(z.string().min(1), value);
}

export const grantSchema = closedObject({
  provider: sourceName.describe('The name of one of identity.providers.'),
  claims: claimPatterns(3)
    .refine((claims) => conditionsOf(claims).some(isSelective), NO_CLAIM)
    .describe('All must match. In a value, * stands for anything; a list gives alternatives.'),
  scopes: z.array(z.enum(SCOPES)).min(1).describe('admin includes the others.'),
  projects: namePatterns.min(1).describe('Limits it to these projects.').optional(),
  view: sourceName.describe('It may read only in this view.').optional(),
}).superRefine(({ scopes, projects, view }, context) => {
  const refuse = (key: string, message: string): void =>
    context.addIssue({ code: 'custom', path: [key], message });
  if (scopes.includes('admin')) {
    if (projects) refuse('projects', NO_LIMITS);
    if (view) refuse('view', NO_LIMITS);
  } else if (view && !scopes.includes('read')) {
    refuse('view', 'limits only reading, and this grant lacks the read scope');
  }
});

export type GrantSettings = z.infer<typeof grantSchema>;

/** The claim at `path` must match one of the `patterns`. */
export interface Condition {
  readonly path: readonly string[];
  readonly patterns: readonly string[];
}

export function conditionsOf(claims: ClaimPatterns, parent: readonly string[] = []): Condition[] {
  return Object.entries(claims).flatMap(([name, value]) => {
    const path = [...parent, name];
    return isNested(value)
      ? conditionsOf(value, path)
      : { path, patterns: [value].flat().map(String) };
  });
}

function isNested(value: ClaimPatterns[string]): value is ClaimPatterns {
  return typeof value === 'object' && !Array.isArray(value);
}

/** False for a condition that anyone's token would meet. */
function isSelective({ path, patterns }: Condition): boolean {
  const matchesAnyone = (text: string): boolean =>
    text.includes('*') && SAYS_NOTHING.test(text.replace(/[*/:@._\s-]/g, ''));
  return !TOKEN_CLAIMS.has(path.join('.')) && !patterns.some(matchesAnyone);
}

/** The grants that name a provider or a view which does not exist. Paths start at the list. */
export function issuesOfGrants(
  grants: readonly GrantSettings[],
  known: Readonly<Record<'provider' | 'view', readonly string[]>>,
): { path: (string | number)[]; message: string }[] {
  return grants.flatMap((grant, index) =>
    (['provider', 'view'] as const).flatMap((key) => {
      const name = grant[key];
      if (name === undefined || known[key].includes(name)) return [];
      const hint = known[key].length > 0 ? `; did you mean "${nearest(name, known[key])}"?` : '';
      return { path: [index, key], message: `no ${key} has this name${hint}` };
    }),
  );
}
