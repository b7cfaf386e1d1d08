// The read routes exist at the root, and again under each prefix that selects a view or a date.

import type { Authorizer } from '../auth/authorizer.ts';
import { boundViewsOf, describeStranded, type Principal } from '../auth/permissions.ts';
import type { IndexView, IndexViews } from '../catalog/index-views.ts';
import { Problem } from '../lib/problem.ts';
import { type Context, callerOf } from './request.ts';

const PREFIXES = ['/views/:view', '/at/:time', '/views/:view/at/:time', '/at/:time/views/:view'];

export interface Mount {
  readonly prefix: string;
  viewOf(c: Context): IndexView;
}

/** The usual hint for an unknown view would name one that a bound token may not read. */
export function requireOwnView(views: IndexViews, holder: Principal | undefined): void {
  const stranded = holder && boundViewsOf(holder)?.find((view) => !views.has(view));
  if (!holder || stranded === undefined) return;
  throw new Problem('missing', describeStranded(holder.name, stranded), {
    type: 'unknown-view',
  });
}

export function mountsOf(views: IndexViews, authorizer: Authorizer): Mount[] {
  const viewOf = (c: Context): IndexView => {
    const name = c.req.param('view');
    if (name !== undefined && !views.has(name))
      requireOwnView(views, authorizer.identify(callerOf(c)));
    return views.find(name, c.req.param('time'));
  };
  return [
    { prefix: '', viewOf: () => views.plain },
    ...PREFIXES.map((prefix) => ({ prefix, viewOf })),
  ];
}
