// The claims that we ask for and keep of a person, from an ID token and from userinfo. Pure.
import { conditionsOf, type GrantSettings } from '../../config/grant.ts';
import type { ProviderSettings } from '../../config/identity.ts';
import { Problem } from '../../lib/problem.ts';
import { formatSize, KIB } from '../../lib/units.ts';
import { claimValues } from '../identity/claims.ts';
import type { Identity } from '../identity/identity.ts';

const MAX_SIZE = 32 * KIB;
const DEFAULT_SCOPES = ['profile', 'email'];

type Claims = Identity['claims'];

/** Many providers release a claim, such as `groups`, only for the scope of the same name. */
export function scopesOf(
  { name, scopes }: ProviderSettings,
  grants: readonly GrantSettings[],
  offered: readonly string[],
): string[] {
  const claims = claimPathsOf(name, grants).map((path) => path.join('.'));
  const needed = offered.filter((scope) =>
    claims.some((claim) => claim === scope || claim.startsWith(`${scope}.`)),
  );
  return [...new Set(['openid', ...(scopes ?? [...DEFAULT_SCOPES, ...needed])])];
}

/** An empty list of groups, or an unverified address, has no value but is not absent. */
export function absentClaims(
  { provider, claims }: Pick<Identity, 'provider' | 'claims'>,
  grants: readonly GrantSettings[],
): string[] {
  const valueless = claimPathsOf(provider, grants)
    .filter((path) => claimValues(claims, path).length === 0)
    .map((path) => path.join('.'));
  return [...new Set(valueless)].filter((claim) => !Object.hasOwn(claims, claim));
}

/** Whether the person's name, or a claim that a grant asks for, is missing. */
export function needsUserinfo(
  claims: Claims,
  { name, nameClaim }: ProviderSettings,
  grants: readonly GrantSettings[],
): boolean {
  const lacks = (path: readonly string[]): boolean => claimValues(claims, path).length === 0;
  const names = nameClaim ? [nameClaim] : ['email', 'preferred_username'];
  return names.every((claim) => lacks([claim])) || claimPathsOf(name, grants).some(lacks);
}

/** The ID token is signed, so its word wins. */
export function mergeClaims(idToken: Claims, userinfo: Claims = {}): Claims {
  const claims = { ...userinfo, ...idToken };
  // Each source vouches only for the address that it gave.
  const source = [idToken, userinfo].find(
    (one) => one.email === claims.email && 'email_verified' in one,
  );
  if (source) claims.email_verified = source.email_verified;
  else delete claims.email_verified;
  if (Buffer.byteLength(JSON.stringify(claims)) <= MAX_SIZE) return claims;
  const advice = 'have the provider send only the groups that grants name';
  throw new Problem('bad-upstream', `your claims are over ${formatSize(MAX_SIZE)}: ${advice}`);
}

function claimPathsOf(provider: string, grants: readonly GrantSettings[]): (readonly string[])[] {
  return grants
    .filter((grant) => grant.provider === provider)
    .flatMap((grant) => conditionsOf(grant.claims).map(({ path }) => path));
}
