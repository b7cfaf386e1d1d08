// The claims that we keep of a person, from an ID token and from userinfo. Pure.
import { conditionsOf, type GrantSettings } from '../../config/grant.ts';
import type { ProviderSettings } from '../../config/identity.ts';
import { Problem } from '../../lib/problem.ts';
import { formatSize, KIB } from '../../lib/units.ts';
import { claimValues } from '../identity/claims.ts';
import type { Identity } from '../identity/identity.ts';

const MAX_SIZE = 32 * KIB;

type Claims = Identity['claims'];

/** Whether the person's name, or a claim that a grant asks for, is missing. */
export function needsUserinfo(
  claims: Claims,
  { name, nameClaim }: ProviderSettings,
  grants: readonly GrantSettings[],
): boolean {
  const lacks = (path: readonly string[]): boolean => claimValues(claims, path).length === 0;
  const names = nameClaim ? [nameClaim] : ['email', 'preferred_username'];
  return (
    names.every((claim) => lacks([claim])) ||
    grants
      .filter(({ provider }) => provider === name)
      .some((grant) => conditionsOf(grant.claims).some(({ path }) => lacks(path)))
  );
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
