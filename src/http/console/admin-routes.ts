// The console's lists: the audit trail, all overrides, conflicts and staged releases.

import { z } from 'zod';
import { coverageOf, permits } from '../../auth/permissions.ts';
import { validate } from '../../lib/input/validate.ts';
import { isProblem } from '../../lib/problem.ts';
import { listOverrides, SELECTIONS } from '../../overrides/listing.ts';
import { auditFilterShape } from '../../state/audit-filter.ts';
import { revisionCursor } from '../admin/auth.ts';
import { type App, type Context, rootUrlOf } from '../request.ts';
import type { Services } from '../services.ts';
import { html, type PageWrapper, requireSignInForSome } from './session.ts';
import { pageOf } from './views/pager.tsx';
import { AuditTrailPage } from './views/pages/audit.tsx';
import { ConflictsPage } from './views/pages/conflicts.tsx';
import { OverridesPage } from './views/pages/overrides.tsx';
import { SessionsPage } from './views/pages/sessions.tsx';

const PAGE_SIZE = 25;

const auditQuery = z.object({ ...auditFilterShape, before: revisionCursor });

interface AdminPageDeps
  extends Pick<Services, 'auditTrail' | 'overrides' | 'openSessions' | 'catalog' | 'views'> {
  readonly page: PageWrapper;
}

export function addAdminPages(app: App, deps: AdminPageDeps): void {
  const { page, auditTrail, overrides, openSessions, catalog, views } = deps;

  app.get(
    '/console/audit',
    page(async (c, context) => {
      const covers = coverageOf(requireSignInForSome(context, 'audit'), 'audit');
      const typed = filledIn(c);
      try {
        const query = validate(auditQuery, typed, 'the filter');
        const found = await auditTrail.read({ ...query, limit: PAGE_SIZE }, covers);
        return html(AuditTrailPage({ context, typed, found }));
      } catch (error) {
        if (!isProblem(error, 'invalid')) throw error;
        return html(AuditTrailPage({ context, typed, problem: error }), 422);
      }
    }),
  );

  app.get(
    '/console/overrides',
    page((c, context) => {
      const principal = requireSignInForSome(context, 'override');
      const { q, kind, only: asked, page: number } = filledIn(c);
      const only = Object.keys(SELECTIONS).find(
        (one): one is keyof typeof SELECTIONS => one === asked,
      );
      const projects = overrides.projects().filter((one) => permits(principal, 'override', one));
      const found = listOverrides(overrides, projects, { text: q, kind, only }, Date.now());
      return html(
        OverridesPage({
          context,
          query: { q, kind, only },
          total: found.length,
          paged: pageOf(found, number, PAGE_SIZE),
          warningsOf: (project) => overrides.warnings(project),
          brokenFiles: permits(principal, 'override', undefined) ? overrides.brokenFiles() : [],
        }),
      );
    }),
  );

  app.get(
    '/console/conflicts',
    page(async (_, context) => {
      const principal = requireSignInForSome(context, 'override');
      const open = await catalog.openConflicts(views.coveringAllSources);
      const conflicts = open.filter(({ project }) => permits(principal, 'override', project));
      return html(ConflictsPage({ context, conflicts }));
    }),
  );

  app.get(
    '/console/sessions',
    page(async (c, context) => {
      const sessions = await openSessions.visibleTo(requireSignInForSome(context, 'upload'));
      const paged = pageOf(sessions, c.req.query('page'), PAGE_SIZE);
      return html(SessionsPage({ context, rootUrl: rootUrlOf(c), paged }));
    }),
  );
}

/** A form sends its empty fields too. */
function filledIn(c: Context): Partial<Record<string, string>> {
  const fields = Object.entries(c.req.query()).map(([name, value]) => [name, value.trim()]);
  return Object.fromEntries(fields.filter(([, value]) => value !== ''));
}
