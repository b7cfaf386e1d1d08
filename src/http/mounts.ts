// The read routes exist at the root, and again under each prefix that selects a view or a date.
// A target would triple their number, so it is taken off the path before routing.

import { getPath } from 'hono/utils/url';
import type { Authorizer } from '../auth/authorizer.ts';
import { boundViewsOf, describeStranded, type Principal } from '../auth/permissions.ts';
import {
  type IndexView,
  type IndexViews,
  type Narrowing,
  narrowed,
} from '../catalog/index-views.ts';
import { Problem } from '../lib/problem.ts';
import type { PathAliases } from './path-aliases.ts';
import { type Context, callerOf } from './request.ts';

const PREFIXES = ['/views/:view', '/at/:time', '/views/:view/at/:time', '/at/:time/views/:view'];
const PREFIX = /^\/(views|at|for)\/([^/]+)(?=\/)/;
/** Nothing else may answer under a target: a proxy in front may guard `/admin/` by its path. */
const MOUNTED_ROUTE =
  /^\/(?:simple|files|packages|pypi|explain|why|describe|search|projects|requests|osv|osv-enforce)(?:\/|$)/;

export interface Mount {
  readonly prefix: string;
  viewOf(c: Context): IndexView;
}

/** Each part is spelt as in the path. */
export interface PathParts {
  readonly view: string | undefined;
  readonly time: string | undefined;
  readonly narrowing: Narrowing | undefined;
  /** It starts with a slash. A prefix that comes a second time is left in it. */
  readonly rest: string;
}

/** The request sees `narrowed(views.find(view, time), narrowing)`. */
export function splitPath(path: string): PathParts {
  const found: Record<string, string | undefined> = {};
  let rest = path;
  let following = '';
  for (let match = PREFIX.exec(rest); match; match = PREFIX.exec(rest)) {
    const [whole, kind = '', value] = match;
    if (found[kind] !== undefined) break;
    if (found.for !== undefined) following += `${kind}/${value}/`;
    found[kind] = value;
    rest = rest.slice(whole.length);
  }
  const narrowing = found.for === undefined ? undefined : { target: found.for, following };
  return { view: found.views, time: found.at, narrowing, rest };
}

/** The path that the router is given for a requested one, and the target that was taken off it. */
export function routeOf(
  requested: string,
  aliases: PathAliases,
): { path: string; narrowing?: Narrowing } {
  const aliased = aliases.resolve(requested);
  if (aliased) return aliased;
  if (!requested.includes('/for/')) return { path: requested };
  const { narrowing, rest } = splitPath(requested);
  if (!narrowing || !MOUNTED_ROUTE.test(rest)) return { path: requested };
  const { target, following } = narrowing;
  const before = requested.slice(0, -`/for/${target}${following}${rest}`.length);
  return { path: `${before}/${following}${rest.slice(1)}`, narrowing };
}

/** The usual hint for an unknown view would name one that a bound token may not read. */
export function requireOwnView(views: IndexViews, holder: Principal | undefined): void {
  const stranded = holder && boundViewsOf(holder)?.find((view) => !views.has(view));
  if (!holder || stranded === undefined) return;
  throw new Problem('missing', describeStranded(holder.name, stranded), {
    type: 'unknown-view',
  });
}

export function mountsOf(views: IndexViews, authorizer: Authorizer, aliases: PathAliases): Mount[] {
  const narrowingOf = (c: Context): Narrowing | undefined =>
    routeOf(getPath(c.req.raw), aliases).narrowing;
  const viewOf = (c: Context): IndexView => {
    const name = c.req.param('view');
    if (name !== undefined && !views.has(name))
      requireOwnView(views, authorizer.identify(callerOf(c)));
    return narrowed(views.find(name, c.req.param('time')), narrowingOf(c));
  };
  return [
    { prefix: '', viewOf: (c) => narrowed(views.plain, narrowingOf(c)) },
    ...PREFIXES.map((prefix) => ({ prefix, viewOf })),
  ];
}
