// What the holder of a token or an identity may do. Pure.
import { Problem } from '../lib/problem.ts';
import type { TokenScope } from '../policy/scopes.ts';
import type { Identity } from './identity/identity.ts';

export { SCOPES, type TokenScope } from '../policy/scopes.ts';

/** Truthy for the projects within a limit. Undefined where there is no such limit. */
export type Coverage = ((project: string) => unknown) | undefined;

export interface Grant {
  readonly scopes: readonly TokenScope[];
  readonly covers: Coverage;
  /** The patterns behind `covers`, for display. */
  readonly projects?: readonly string[];
  /** The one view in which it may read. */
  readonly view?: string;
}

/** Whoever holds a valid token, or has a verified identity. */
export interface Principal {
  readonly name: string;
  /** Tells apart two that have had the same name. */
  readonly id: string;
  /** It may do what any one of these allows, and never a mix of two. A static token has one. */
  readonly grants: readonly Grant[];
  readonly identity?: Identity;
  /** It holds a credential that Trusted Publishing has minted. */
  readonly isMinted?: boolean;
}

/** `view` matters only for reading. Without it, the read is of the plain index. */
export function permits(
  { grants }: Principal,
  scope: TokenScope,
  project: string | undefined,
  view?: string,
): boolean {
  return grants.some(
    (grant) =>
      appliesTo(grant, scope, view) &&
      (!grant.covers || (project !== undefined && Boolean(grant.covers(project)))),
  );
}

/** Whether it has the scope for any project at all. */
export function permitsSome({ grants }: Principal, scope: TokenScope, view?: string): boolean {
  return grants.some((grant) => appliesTo(grant, scope, view));
}

/** The projects for which it has the scope. */
export function coverageOf(principal: Principal, scope: TokenScope, view?: string): Coverage {
  if (permits(principal, scope, undefined, view)) return undefined;
  return (project) => permits(principal, scope, project, view);
}

/** The only views in which it may read, even where anyone may. Undefined if it is not bound. */
export function boundViewsOf({ grants, identity }: Principal): readonly string[] | undefined {
  let views: string[] | undefined;
  for (const grant of grants) {
    // A static token's view binds it whatever its scopes.
    if (identity && !hasScope(grant, 'read')) continue;
    if (grant.view === undefined) return undefined;
    views ??= [];
    if (!views.includes(grant.view)) views.push(grant.view);
  }
  return views;
}

/** Returns the principal if `permitsSome` it, and otherwise throws. */
export function requireSome(principal: Principal, scope: TokenScope, view?: string): Principal {
  if (permitsSome(principal, scope, view)) return principal;
  if (scope === 'read') requireView(principal, view);
  throw refusal(principal, `lacks the ${scope} scope`);
}

/** Returns the principal if `permits` it, and otherwise throws. */
export function requireScope(
  principal: Principal,
  scope: TokenScope,
  project: string | undefined,
  view?: string,
): Principal {
  if (permits(principal, scope, project, view)) return principal;
  if (scope === 'read') requireView(principal, view);
  throw refusal(principal, `lacks the ${scope} scope for ${project ?? 'all projects'}`);
}

/** Throws if it is bound to other views. */
export function requireView(principal: Principal, view: string | undefined): void {
  const views = boundViewsOf(principal);
  if (!views || (view !== undefined && views.includes(view))) return;
  const paths = views.map((name) => `/views/${name}/`);
  throw refusal(principal, `may read only under ${paths.join(' or ')}`);
}

/** A 403 that says whom we took the caller for. It never shows what the grants ask for. */
export function refusal(principal: Principal, predicate: string): Problem {
  const why =
    principal.grants.length === 0
      ? 'is verified, but no grant matches it: an administrator can add one to identity.grants'
      : predicate;
  const limit = principal.isMinted ? ' (a minted credential can only upload)' : '';
  return new Problem('forbidden', `${describePrincipal(principal)} ${why}${limit}`);
}

export function describePrincipal({ name, identity }: Principal): string {
  return `the ${identity ? 'identity' : 'token'} ${name}`;
}

export function describeStranded(token: string, view: string): string {
  return `the token ${token} is bound to the view ${view}, which is no longer configured: an administrator must restore the view or replace the token`;
}

function hasScope({ scopes }: Grant, scope: TokenScope): boolean {
  return scopes.includes(scope) || scopes.includes('admin');
}

function appliesTo(grant: Grant, scope: TokenScope, view: string | undefined): boolean {
  if (scope === 'read' && grant.view !== undefined && grant.view !== view) return false;
  return hasScope(grant, scope);
}
