// From an identity's claims to what it may do. Pure.
import { conditionsOf, type GrantSettings } from '../../config/grant.ts';
import type { IdentitySettings } from '../../config/identity.ts';
import { wildcardMatcher } from '../../lib/wildcard.ts';
import { nameMatcher } from '../../packaging/name.ts';
import type { Grant, Principal } from '../permissions.ts';
import { claimValues } from './claims.ts';
import type { Identity } from './identity.ts';
import { idOf, nameOf } from './names.ts';

/** The principal has no grants if none matches. */
export function compileGrants(
  settings: IdentitySettings | undefined,
): (identity: Identity) => Principal {
  const { providers = [], grants = [] } = settings ?? {};
  const rules = grants.map((grant) => ({ matches: matcherOf(grant), grant: grantOf(grant) }));
  return (identity) => ({
    name: nameOf(identity, providers.find(({ name }) => name === identity.provider)?.nameClaim),
    id: idOf(identity),
    grants: rules.filter(({ matches }) => matches(identity)).map(({ grant }) => grant),
    identity,
  });
}

function matcherOf({ provider, claims }: GrantSettings): (identity: Identity) => boolean {
  const conditions = conditionsOf(claims).map(({ path, patterns }) => ({
    path,
    matchers: patterns.map(wildcardMatcher),
  }));
  return (identity) =>
    identity.provider === provider &&
    conditions.every(({ path, matchers }) =>
      claimValues(identity.claims, path).some((value) => matchers.some((test) => test(value))),
    );
}

function grantOf({ scopes, projects, view }: GrantSettings): Grant {
  return { scopes, projects, covers: projects && nameMatcher(projects), view };
}
