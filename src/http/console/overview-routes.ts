// The console's overview. Each part is loaded only for a token that may see it, and on its own, so
// that one which fails or is slow leaves the others standing.
import {
  coverageOf,
  type Principal,
  permits,
  permitsSome,
  type TokenScope,
} from '../../auth/permissions.ts';
import { withTimeout } from '../../lib/async.ts';
import { DAY, SECOND } from '../../lib/units.ts';
import { parseProjectName } from '../../packaging/name.ts';
import { newFirst } from '../../usage/new-exposure.ts';
import { failureOf } from '../problems.ts';
import type { App } from '../request.ts';
import { redirect } from '../send-page.ts';
import type { Services } from '../services.ts';
import { html, type PageWrapper, requireSignIn } from './session.ts';
import { OverviewPage, type OverviewProps, RECENT_DAYS } from './views/pages/overview.tsx';
import { MAX_ROWS, type Part } from './views/pages/overview-parts.tsx';

const PART_TIMEOUT = 4 * SECOND;

export interface OverviewDeps
  extends Pick<
    Services,
    | 'requests'
    | 'reviews'
    | 'exposure'
    | 'overrides'
    | 'advisories'
    | 'reports'
    | 'auditTrail'
    | 'openSessions'
    | 'catalog'
    | 'views'
    | 'remoteSources'
    | 'health'
    | 'authorizer'
    | 'log'
  > {
  readonly page: PageWrapper;
  readonly offline: boolean;
  /** Usage statistics are on. */
  readonly counting: boolean;
}

export function addOverviewPage(app: App, deps: OverviewDeps): void {
  app.get('/console', () => redirect('console/'));
  app.get(
    '/console/',
    deps.page(async (_, context) =>
      html(OverviewPage({ context, ...(await loadOverview(deps, requireSignIn(context))) })),
    ),
  );
}

export async function loadOverview(
  deps: OverviewDeps,
  principal: Principal,
): Promise<Omit<OverviewProps, 'context'>> {
  const part = async <T>(scope: TokenScope, load: () => Promise<T>): Promise<Part<T>> => {
    if (!permitsSome(principal, scope)) return { state: 'hidden' };
    try {
      const value = await withTimeout(load(), PART_TIMEOUT, 'it is taking too long');
      return { state: 'loaded', value };
    } catch (error) {
      return { state: 'failed', reason: failureOf(error, deps.log).detail };
    }
  };
  const own = <T extends { project: string }>(scope: TokenScope, rows: readonly T[]): T[] =>
    rows.filter(({ project }) => parseProjectName(project) && permits(principal, scope, project));

  const [held, requests, conflicts, exposure, refusals, changes, sessions] = await Promise.all([
    part('override', () => deps.reviews.queue((one) => permits(principal, 'override', one))),
    part('override', async () => own('override', await deps.requests.waiting())),
    part('override', async () =>
      own('override', await deps.catalog.openConflicts(deps.views.coveringAllSources)),
    ),
    part('audit', async () => {
      const { exposures, unchecked } = await deps.exposure(undefined);
      return {
        exposures: await newFirst(deps, own('audit', exposures), Date.now() - RECENT_DAYS * DAY),
        unchecked: unchecked.filter((project) => permits(principal, 'audit', project)),
      };
    }),
    part('audit', async () =>
      own('audit', await deps.reports.refusals(Date.now() - (RECENT_DAYS - 1) * DAY)),
    ),
    part('audit', () => deps.auditTrail.read({ limit: MAX_ROWS }, coverageOf(principal, 'audit'))),
    part('upload', () => deps.openSessions.visibleTo(principal)),
  ]);
  // A source's last error can name a project.
  const seesErrors = deps.authorizer.anonymousRead || permits(principal, 'read', undefined);
  return {
    ...{ held, requests, conflicts, exposure, refusals, changes, sessions },
    warnings: deps.health.warnings(),
    offline: deps.offline,
    counting: deps.counting,
    sources: deps.remoteSources.map(({ name, health: { last } }) => ({
      name,
      at: last?.at,
      error: last?.error && (seesErrors ? last.error : 'it failed'),
    })),
  };
}
