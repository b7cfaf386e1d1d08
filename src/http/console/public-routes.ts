// The console's home page with its search, and the list of the company's own packages.
import { coverageOf, permits } from '../../auth/permissions.ts';
import { MAX_QUERY_LENGTH, readPasted } from '../../catalog/search-query.ts';
import { searchProjects } from '../../descriptions/project-search.ts';
import { normalise, type ProjectName } from '../../packaging/name.ts';
import { NO_OVERRIDE } from '../../policy/override.ts';
import { type App, type Context, queryString, rootUrlOf } from '../request.ts';
import { redirect } from '../send-page.ts';
import type { Services } from '../services.ts';
import { type Reader, readerOf } from './reader.ts';
import { html, type PageWrapper } from './session.ts';
import { HomePage, type SourceStatus } from './views/pages/home.tsx';
import { OwnProjectsPage } from './views/pages/own-projects.tsx';
import { projectUrl } from './views/pages/project/props.ts';

interface PublicPageDeps
  extends Pick<
    Services,
    | 'authorizer'
    | 'views'
    | 'routing'
    | 'overrides'
    | 'sources'
    | 'remoteSources'
    | 'health'
    | 'ownProjects'
  > {
  readonly page: PageWrapper;
  readonly offline: boolean;
}

export function addPublicPages(app: App, deps: PublicPageDeps): void {
  const { page, authorizer, remoteSources, ownProjects, health, offline } = deps;
  app.get(
    '/',
    page(async (c, context) => {
      const reader = readerOf(deps, c, context);
      const { view, viewName, mayRead } = reader;
      const text = searchTextOf(c);
      const pasted = readPasted(text);
      if (pasted && !pasted.isBare) {
        const query = { view: viewName, version: pasted.version, versions: pasted.versions };
        return redirect(projectUrl(context, pasted.project, query), 303);
      }
      const mayFind = (name: ProjectName): boolean => isSearchable(deps, reader, name);
      return html(
        HomePage({
          context,
          query: text,
          view: viewName,
          views: reader.views,
          rootUrl: rootUrlOf(c) + view.path,
          needsToken: !authorizer.anonymousRead,
          offline,
          warnings: health.warnings(),
          sources: remoteSources
            .filter(({ name }) => viewName === undefined || view.sources.has(name))
            .map((source) => statusFor(reader, source)),
          results: text ? await searchProjects(deps, { text, view, mayFind, mayRead }) : undefined,
        }),
      );
    }),
  );

  app.get('/project', (c) => redirect(`project/${queryString(c)}`));

  app.get(
    '/project/',
    page(async (c, context) => {
      const { view, viewName, views, mayRead } = readerOf(deps, c, context);
      const list = await ownProjects.list(view, mayRead);
      const asked = { text: searchTextOf(c), page: c.req.query('page') };
      return html(OwnProjectsPage({ context, list, view: viewName, views, ...asked }));
    }),
  );
}

function searchTextOf(c: Context): string {
  return c.req.query('q')?.trim().slice(0, MAX_QUERY_LENGTH) ?? '';
}

/** A token that may only override finds public names, so that it can look up what to block. */
function isSearchable(
  { routing, overrides }: PublicPageDeps,
  { principal, mayRead }: Reader,
  name: ProjectName,
): boolean {
  if (!principal || mayRead(name)) return true;
  if (!permits(principal, 'override', name)) return false;
  const { sources, explicitlyRouted } = routing.route(name, NO_OVERRIDE);
  const isHosted = sources.some((source) => source.extends?.(name));
  return !explicitlyRouted && !isHosted && overrides.effective(name).sources.length === 0;
}

/** Without the names that the reader may not read. A source's last error can hold one too. */
function statusFor({ principal, viewName }: Reader, source: SourceStatus): SourceStatus {
  const { name, claims, health } = source;
  const covers = principal && coverageOf(principal, 'read', viewName);
  if (!covers) return { name, claims, health };
  const last = health.last && { ...health.last, error: health.last.error && 'it failed' };
  return {
    name,
    claims: claims?.filter((pattern) => covers(normalise(pattern))),
    health: { ...health, last },
  };
}
