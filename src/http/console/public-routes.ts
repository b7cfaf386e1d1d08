import { permits } from '../../auth/tokens.ts';
import { searchNames } from '../../catalog/search.ts';
import { isProblem } from '../../lib/problem.ts';
import { refusalOfName } from '../../policy/rules.ts';
import { isUnconfirmed } from '../../sources/freshness.ts';
import { warningsOf } from '../health.ts';
import { failureOf } from '../problems.ts';
import { type App, callerOf, projectParam, queryString, rootUrlOf } from '../request.ts';
import { redirect } from '../send-page.ts';
import type { Services } from '../services.ts';
import { html, signedIn, withPageContext } from './session.ts';
import { Editor, History } from './views/pages/editor.tsx';
import { HomePage } from './views/pages/home.tsx';
import { ProjectPage } from './views/pages/project.tsx';
import { ICON, STYLESHEET } from './views/stylesheet.ts';

/** The pages that whoever may read packages may see. */
export function addPublicPages(app: App, services: Services): void {
  const { authorizer, config, scopes, catalog, overrides, log } = services;
  const asset = (body: string, type: string) => (): Response =>
    new Response(body, { headers: { 'content-type': type, 'cache-control': 'max-age=300' } });
  app.get('/assets/console.css', asset(STYLESHEET, 'text/css; charset=utf-8'));
  app.get('/assets/icon.svg', asset(ICON, 'image/svg+xml'));

  app.get(
    '/',
    withPageContext(services, async (c, context) => {
      const reader = authorizer.anonymousRead
        ? undefined
        : (authorizer.identify(callerOf(c)) ?? signedIn(context));
      const query = c.req.query('q')?.trim().slice(0, 100) ?? '';
      const visible = (name: string): boolean =>
        !refusalOfName(scopes.plain.rules, name) &&
        (!reader || permits(reader, 'read', name) || permits(reader, 'override', name));
      return html(
        HomePage({
          context,
          query,
          rootUrl: rootUrlOf(c),
          needsToken: !authorizer.anonymousRead,
          offline: config.offline,
          warnings: warningsOf(services),
          sources: services.remotes,
          results: query ? await searchNames(services.sources, query, visible) : undefined,
        }),
      );
    }),
  );

  app.get('/project/:project', (c) => redirect(`${projectParam(c)}/${queryString(c)}`));

  app.get(
    '/project/:project/',
    withPageContext(services, async (c, context) => {
      const project = projectParam(c);
      if (project !== c.req.param('project')) return redirect(`../${project}/${queryString(c)}`);
      const editing =
        context.user !== undefined && permits(context.user.principal, 'override', project);
      if (!authorizer.anonymousRead && !editing) {
        if (context.user) signedIn(context, 'read', project);
        else authorizer.require(callerOf(c), 'read', project);
      }
      const { view, version, page, saved } = c.req.query();
      // A name that is missing or in conflict can still be given an override.
      const outcome = await catalog.resolve(project, scopes.find(view)).catch((error: unknown) => {
        if (!isProblem(error)) throw error;
        return failureOf(error, log);
      });
      const resolved = 'view' in outcome ? outcome : undefined;
      const failure = 'view' in outcome ? undefined : outcome;
      const subject = { context, project };
      const document = editing && (overrides.stored(project)?.document ?? {});
      return html(
        ProjectPage({
          context,
          name: project,
          decision: resolved?.view.decision,
          failure: failure?.detail,
          stale: resolved !== undefined && isUnconfirmed(resolved),
          saved: editing && saved !== undefined,
          views: scopes.views,
          view,
          selected: version,
          page: Math.max(1, Math.trunc(Number(page)) || 1),
          editor:
            document &&
            Editor({
              ...subject,
              document,
              fromFiles: overrides.fromFiles(project).length,
              selected: version,
            }),
          history: editing && History({ ...subject, entries: await overrides.history(project) }),
        }),
        failure?.status,
      );
    }),
  );
}
