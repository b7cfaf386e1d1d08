// What a project is, as JSON: `/describe`, `/search`, and `/projects` for the company's own.
import { type Principal, permits, requireSome } from '../auth/permissions.ts';
import type { IndexView } from '../catalog/index-views.ts';
import { MAX_QUERY_LENGTH } from '../catalog/search-query.ts';
import { factsOf } from '../descriptions/project-facts.ts';
import { searchProjects } from '../descriptions/project-search.ts';
import { resolveRelease } from '../descriptions/resolve-release.ts';
import { Problem } from '../lib/problem.ts';
import { SECOND } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import { isUnconfirmed } from '../sources/cache-status.ts';
import { json } from './admin/operation.ts';
import type { Mount } from './mounts.ts';
import { type App, type Context, callerOf, projectParam, rootUrlOf } from './request.ts';
import type { Services } from './services.ts';

/** A program would rather wait than ask again. */
const PATIENCE = 8 * SECOND;

type DescribeDeps = Pick<
  Services,
  'authorizer' | 'catalog' | 'sources' | 'advisories' | 'descriptions' | 'ownProjects' | 'erasures'
>;

export function addDescribeRoutes(app: App, { prefix, viewOf }: Mount, deps: DescribeDeps): void {
  const { authorizer, catalog, ownProjects, erasures } = deps;

  /** A token that is limited to some projects may list, and sees only those. */
  const readerOf = (c: Context): Principal | undefined => {
    if (authorizer.anonymousRead) {
      authorizer.requireRead(callerOf(c), undefined);
      return undefined;
    }
    return requireSome(authorizer.authenticate(callerOf(c)), 'read', c.req.param('view'));
  };

  app.on('GET', [`${prefix}/describe/:project`, `${prefix}/describe/:project/`], async (c) => {
    const project = projectParam(c);
    authorizer.requireRead(callerOf(c), project);
    const view = viewOf(c);
    const wanted = c.req.query('version')?.trim() || undefined;
    const { cached, releases, version } = await resolveRelease(catalog, project, view, wanted);
    const decision = cached.value;
    if (wanted !== undefined && version === undefined && !decision.refusal) {
      const erased = erasures.describeRelease(project, wanted);
      if (erased) throw new Problem('missing', erased);
      throw isUnconfirmed(cached)
        ? new Problem('unavailable', `${project}'s source cannot be asked for this version now`)
        : new Problem('missing', `${project} has no such version`);
    }
    const request = { decision, releases, view, version, rootUrl: rootUrlOf(c) };
    return json(await factsOf(deps, { ...request, mayRead: true, patience: PATIENCE }));
  });

  app.get(`${prefix}/search`, async (c) => {
    const reader = readerOf(c);
    const text = c.req.query('q')?.trim().slice(0, MAX_QUERY_LENGTH);
    if (!text) throw new Problem('malformed', 'give the text to search for, as in ?q=requests');
    const view = viewOf(c);
    const mayRead = readableBy(reader, view);
    return json(await searchProjects(deps, { text, view, mayRead, mayFind: mayRead }));
  });

  app.get(`${prefix}/projects`, async (c) => {
    const reader = readerOf(c);
    const view = viewOf(c);
    return json(await ownProjects.list(view, readableBy(reader, view), PATIENCE));
  });
}

/** `reader` is undefined where anyone may read. */
function readableBy(
  reader: Principal | undefined,
  view: IndexView,
): (project: ProjectName) => boolean {
  return (project) => !reader || permits(reader, 'read', project, view.configured?.name);
}
