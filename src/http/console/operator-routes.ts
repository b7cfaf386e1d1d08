import { permits } from '../../auth/tokens.ts';
import { readDocument } from '../../lib/input/read-document.ts';
import { Problem } from '../../lib/problem.ts';
import { DAY } from '../../lib/units.ts';
import type { OverrideChange, Overrides } from '../../overrides/overrides.ts';
import type { ProjectName } from '../../packaging/name.ts';
import { parseSpecifier } from '../../packaging/specifier.ts';
import {
  documentBefore,
  ENTRY_LISTS,
  expiresFrom,
  fieldValueOf,
  withEntry,
  withField,
  withoutEntry,
} from '../../policy/edit-override.ts';
import { usageCsv } from '../../usage/csv.ts';
import { csvResponse } from '../admin/usage.ts';
import { type App, actorOf, type Context, projectParam } from '../request.ts';
import { redirect } from '../send-page.ts';
import type { Services } from '../services.ts';
import { html, readForm, signedIn, withPageContext } from './session.ts';
import type { PageContext } from './views/layout.tsx';
import { AuditPage, ConflictsPage } from './views/pages/audit.tsx';
import { PreviewPage } from './views/pages/preview.tsx';
import { ExposurePage, UsagePage, WhoPage } from './views/pages/usage.tsx';

const AUDIT_PAGE = 100;
const CHART_DAYS = 30;

/** The pages behind a sign-in. */
export function addOperatorPages(app: App, services: Services): void {
  const { overrides, reports, journal, catalog, scopes } = services;
  const counting = services.config.usage.detail !== 'off';
  const adminPage = (
    path: string,
    render: (c: Context, context: PageContext) => Promise<Response>,
  ): void => {
    app.get(
      path,
      withPageContext(services, (c, context) => {
        signedIn(context, 'admin');
        return render(c, context);
      }),
    );
  };

  app.get('/console', () => redirect('console/'));
  adminPage('/console/', async (_, context) =>
    html(
      UsagePage({
        context,
        counting,
        summary: await reports.summary(Date.now() - (CHART_DAYS - 1) * DAY),
      }),
    ),
  );
  adminPage('/console/exposure', async (_, context) =>
    html(ExposurePage({ context, counting, report: await services.exposure(undefined) })),
  );

  adminPage('/console/usage/:project', async (c, context) => {
    const project = projectParam(c);
    const versions = c.req.query('versions') ?? '';
    const specifier = parseSpecifier(versions);
    if (versions && !specifier)
      throw new Problem('malformed', 'versions must be a version or a PEP 440 specifier');
    const usage = await reports.ofProject(project, undefined, specifier);
    if (c.req.query('format') === 'csv') return csvResponse(project, usageCsv(usage.rows));
    return html(WhoPage({ context, project, versions, usage }));
  });

  adminPage('/console/audit', async (c, context) => {
    const entries = await journal.read({
      before: Math.trunc(Number(c.req.query('before'))) || undefined,
      limit: AUDIT_PAGE,
      matches: () => true,
    });
    return html(AuditPage({ context, entries, next: entries.at(AUDIT_PAGE - 1)?.revision }));
  });

  app.get(
    '/console/conflicts',
    withPageContext(services, async (_, context) => {
      const principal = signedIn(context);
      if (!principal.covers) signedIn(context, 'override');
      const conflicts = await catalog.openConflicts(scopes.plain);
      return html(
        ConflictsPage({
          context,
          conflicts: conflicts.filter(({ project }) => permits(principal, 'override', project)),
        }),
      );
    }),
  );

  app.post(
    '/console/overrides/:project/preview',
    withPageContext(services, async (c, context) => {
      const project = projectParam(c);
      signedIn(context, 'override', project);
      const form = await readForm(c, context);
      await services.replicatedState.sync();
      const revision = overrides.stored(project)?.revision;
      const result = await services.dryRun(
        project,
        changeTo(await edited(overrides, project, form), revision),
      );
      return html(PreviewPage({ context, project, result, revision }));
    }),
  );

  app.post(
    '/console/overrides/:project/save',
    withPageContext(services, async (c, context) => {
      const project = projectParam(c);
      const actor = actorOf(c, signedIn(context, 'override', project));
      const form = await readForm(c, context);
      await overrides.write(
        project,
        actor,
        changeTo(
          readDocument(form.get('document') ?? ''),
          Number(form.get('revision')) || undefined,
        ),
      );
      return redirect(`${context.root}project/${project}/?saved`, 303);
    }),
  );
}

/** Saves exactly what was previewed, on exactly the revision that it was previewed on. */
function changeTo(document: unknown, revision: number | undefined): OverrideChange {
  return {
    action: document === null ? 'delete' : 'put',
    edit: () => document,
    expects: (current) => current === revision,
  };
}

async function edited(
  overrides: Overrides,
  project: ProjectName,
  form: URLSearchParams,
): Promise<unknown> {
  const field = (name: string): string | undefined => form.get(name)?.trim() || undefined;
  const current = overrides.stored(project)?.document ?? {};
  const list = ENTRY_LISTS.find((name) => name === field('list'));
  const target = { versions: field('versions'), filename: field('filename') };
  const [edit, reason, status, value] = ['edit', 'reason', 'status', 'value'].map(field);

  if (edit === 'add' && list)
    return withEntry(current, list, {
      ...target,
      reason,
      expires: expiresFrom(field('expires'), Date.now()),
    });
  if (edit === 'remove' && list) return withoutEntry(current, list, target);
  if (edit === 'status') return { ...current, status: status && { status, reason } };
  if (edit === 'field')
    return withField(current, field('name') ?? '', value && fieldValueOf(value));
  if (edit === 'sources') return { ...current, sources: field('sources')?.split(',') };
  if (edit === 'revert')
    return documentBefore(await overrides.history(project), Number(field('revision')));
  throw new Problem('malformed', 'the form names no edit');
}
