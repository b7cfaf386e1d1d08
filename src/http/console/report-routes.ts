// The console's reports, which need a sign-in: usage, exposure, the audit trail and conflicts.
import { permits } from '../../auth/tokens.ts';
import { Problem } from '../../lib/problem.ts';
import { DAY } from '../../lib/units.ts';
import { parseWideSpecifier } from '../../packaging/version-range.ts';
import { usageCsv } from '../../usage/csv.ts';
import { csvResponse } from '../admin/usage.ts';
import { type App, projectParam } from '../request.ts';
import { redirect } from '../send-page.ts';
import type { Services } from '../services.ts';
import { html, type PageHandler, type PageWrapper, requireSignIn } from './session.ts';
import { AuditPage, ConflictsPage } from './views/pages/audit.tsx';
import { ExposurePage, UsagePage, WhoPage } from './views/pages/usage.tsx';

const AUDIT_PAGE_SIZE = 100;
const CHART_DAYS = 30;

interface ReportPageDeps
  extends Pick<Services, 'reports' | 'exposure' | 'journal' | 'catalog' | 'views'> {
  readonly page: PageWrapper;
  /** Usage statistics are on. */
  readonly counting: boolean;
}

export function addReportPages(app: App, deps: ReportPageDeps): void {
  const { page, reports, exposure, journal, catalog, views, counting } = deps;
  const adminPage = (path: string, render: PageHandler): void => {
    app.get(
      path,
      page((c, context) => {
        requireSignIn(context, 'admin');
        return render(c, context);
      }),
    );
  };

  app.get('/console', () => redirect('console/'));

  adminPage('/console/', async (_, context) => {
    const summary = await reports.summary(Date.now() - (CHART_DAYS - 1) * DAY);
    return html(UsagePage({ context, counting, summary }));
  });

  adminPage('/console/exposure', async (_, context) =>
    html(ExposurePage({ context, counting, report: await exposure(undefined) })),
  );

  adminPage('/console/usage/:project', async (c, context) => {
    const project = projectParam(c);
    const versions = c.req.query('versions') ?? '';
    const specifier = parseWideSpecifier(versions);
    if (versions && versions !== '*' && !specifier) {
      throw new Problem(
        'malformed',
        'versions must be a version, or a PEP 440 specifier that some version can satisfy',
      );
    }
    const usage = await reports.ofProject(project, undefined, specifier);
    if (c.req.query('format') === 'csv') return csvResponse(project, usageCsv(usage.rows));
    return html(WhoPage({ context, project, versions, usage }));
  });

  adminPage('/console/audit', async (c, context) => {
    const entries = await journal.read({
      before: Math.trunc(Number(c.req.query('before'))) || undefined,
      limit: AUDIT_PAGE_SIZE,
      matches: () => true,
    });
    return html(AuditPage({ context, entries, next: entries.at(AUDIT_PAGE_SIZE - 1)?.revision }));
  });

  app.get(
    '/console/conflicts',
    page(async (_, context) => {
      const principal = requireSignIn(context);
      if (!principal.covers) requireSignIn(context, 'override');
      const open = await catalog.openConflicts(views.plain);
      const conflicts = open.filter(({ project }) => permits(principal, 'override', project));
      return html(ConflictsPage({ context, conflicts }));
    }),
  );
}
