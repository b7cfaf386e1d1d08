// The console's page for one project. It includes the editor for those who may change its override.

import { permits, requireScope } from '../../auth/permissions.ts';
import { centrePageOf } from '../../catalog/centre-page.ts';
import { factsOf } from '../../descriptions/project-facts.ts';
import { resolveRelease } from '../../descriptions/resolve-release.ts';
import { isProblem } from '../../lib/problem.ts';
import { SECOND } from '../../lib/units.ts';
import type { ProjectName } from '../../packaging/name.ts';
import { malwareFinder } from '../../policy/allows.ts';
import { heededFindings } from '../../policy/flags.ts';
import { isUnconfirmed } from '../../sources/cache-status.ts';
import { failureOf } from '../problems.ts';
import { type App, type Context, projectParam, queryString, rootUrlOf } from '../request.ts';
import { redirect } from '../send-page.ts';
import type { Services } from '../services.ts';
import { type Reader, readerOf } from './reader.ts';
import { html, type PageWrapper } from './session.ts';
import { type Editing, type Found, projectQueryOf } from './views/pages/project/props.ts';
import { ProjectPage } from './views/pages/project.tsx';

/** The verdicts matter more than the description, so the page waits only this long for it. */
const PATIENCE = 1.5 * SECOND;

interface ProjectPageDeps
  extends Pick<
    Services,
    | 'config'
    | 'authorizer'
    | 'views'
    | 'catalog'
    | 'overrides'
    | 'erasures'
    | 'advisories'
    | 'descriptions'
    | 'readmes'
    | 'remoteSources'
    | 'inspectionQueue'
    | 'log'
  > {
  readonly page: PageWrapper;
}

export function addProjectPage(app: App, deps: ProjectPageDeps): void {
  app.get('/project/:project', (c) => redirect(`${projectParam(c)}/${queryString(c)}`));

  app.get(
    '/project/:project/',
    deps.page(async (c, context) => {
      const project = projectParam(c);
      if (project !== c.req.param('project')) return redirect(`../${project}/${queryString(c)}`);
      const reader = readerOf(deps, c, context);
      const { user } = context;
      const mayEdit = user !== undefined && permits(user.principal, 'override', project);
      if (!mayEdit && reader.principal) {
        requireScope(reader.principal, 'read', project, reader.viewName);
      }

      const query = { ...projectQueryOf(c.req.query()), view: reader.viewName };
      // A name that is missing or in conflict still gets its page, so that it can be given an override.
      const result = await find(deps, c, reader, project, query.version).catch((error: unknown) => {
        if (!isProblem(error)) throw error;
        return failureOf(error, deps.log);
      });
      const failure = 'decision' in result ? undefined : result;
      const body = ProjectPage({
        context,
        project,
        query,
        views: reader.views,
        found: 'decision' in result ? result : undefined,
        failure,
        editing: mayEdit ? await editingOf(deps, project, c.req.query('saved')) : undefined,
        contact: deps.config.contact,
      });
      return html(body, failure?.status);
    }),
  );
}

async function find(
  deps: ProjectPageDeps,
  c: Context,
  { view, mayRead }: Reader,
  project: ProjectName,
  wanted: string | undefined,
): Promise<Found> {
  const { cached, releases, version } = await resolveRelease(deps.catalog, project, view, wanted);
  const decision = cached.value;
  deps.inspectionQueue.notice(decision, view);
  const facts = await factsOf(deps, {
    decision,
    releases,
    view,
    version,
    rootUrl: rootUrlOf(c),
    mayRead: mayRead(project),
    patience: PATIENCE,
  });
  const readme = facts.description?.readme;
  const readmeHtml = readme && (await deps.readmes.htmlOf(readme));
  const findings = heededFindings(decision.project, view.rules);
  const latest = (facts.latest && releases.get(facts.latest)) || [];
  return {
    decision,
    releases,
    findings,
    facts,
    latest: latest.flatMap(malwareFinder(decision)).length > 0 ? undefined : facts.latest,
    readmeHtml,
    selected: version,
    erased: deps.erasures.notices(project),
    stale: isUnconfirmed(cached),
    centre: await centrePageOf(deps.remoteSources, decision.project),
  };
}

async function editingOf(
  { overrides }: ProjectPageDeps,
  project: ProjectName,
  saved: string | undefined,
): Promise<Editing> {
  return {
    document: overrides.stored(project)?.document ?? {},
    hasFiles: overrides.fromFiles(project).length > 0,
    warnings: overrides.warnings(project),
    // The verdicts are in memory, and are still shown while the store is down.
    history: await overrides.history(project).catch((error: unknown) => {
      if (!isProblem(error, 'unavailable')) throw error;
      return undefined;
    }),
    saved,
  };
}
