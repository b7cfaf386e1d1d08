// Who is looking at a page about projects, and in which view.

import { boundViewsOf, type Principal, permits, requireView } from '../../auth/permissions.ts';
import type { IndexView } from '../../catalog/index-views.ts';
import type { ProjectName } from '../../packaging/name.ts';
import { requireOwnView } from '../mounts.ts';
import { type Context, callerOf } from '../request.ts';
import type { Services } from '../services.ts';
import type { PageContext } from './views/page-context.ts';

export interface Reader {
  /** Undefined where anyone may read. */
  readonly principal: Principal | undefined;
  readonly view: IndexView;
  readonly viewName: string | undefined;
  /** The views that it may switch to, where `undefined` is the plain index. */
  readonly views: readonly (string | undefined)[];
  mayRead(project: ProjectName): boolean;
}

/**
 * Someone who is not signed in can send a token, as an installer does. A reader who is bound to
 * views gets the first without asking, and is refused any others.
 */
export function readerOf(
  { authorizer, views }: Pick<Services, 'authorizer' | 'views'>,
  c: Context,
  context: PageContext,
): Reader {
  const { anonymousRead } = authorizer;
  const caller = callerOf(c);
  const holder =
    context.user?.principal ??
    (anonymousRead ? authorizer.identify(caller) : authorizer.authenticate(caller));
  const bound = holder && boundViewsOf(holder);
  const viewName = c.req.query('view') || bound?.[0];
  requireOwnView(views, holder);
  if (holder) requireView(holder, viewName);
  const principal = anonymousRead ? undefined : holder;
  return {
    principal,
    view: views.find(viewName),
    viewName,
    views: bound ?? [undefined, ...views.names],
    mayRead: (project) => !principal || permits(principal, 'read', project, viewName),
  };
}
