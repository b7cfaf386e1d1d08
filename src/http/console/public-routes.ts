// The console's home page with its search, and the static assets.
import { permits } from '../../auth/tokens.ts';
import { searchNames } from '../../catalog/search.ts';
import { refusalOfName } from '../../policy/rules.ts';
import { type App, callerOf, rootUrlOf } from '../request.ts';
import type { Services } from '../services.ts';
import { html, type PageWrapper, requireSignIn } from './session.ts';
import { HomePage } from './views/pages/home.tsx';
import { ICON, STYLESHEET } from './views/stylesheet.ts';

const MAX_QUERY_LENGTH = 100;

interface PublicPageDeps
  extends Pick<Services, 'authorizer' | 'views' | 'sources' | 'remoteSources' | 'health'> {
  readonly page: PageWrapper;
  readonly offline: boolean;
}

export function addPublicPages(app: App, deps: PublicPageDeps): void {
  const { page, authorizer, views, sources, remoteSources, health, offline } = deps;
  const asset = (body: string, type: string) => (): Response =>
    new Response(body, { headers: { 'content-type': type, 'cache-control': 'max-age=300' } });
  app.get('/assets/console.css', asset(STYLESHEET, 'text/css; charset=utf-8'));
  app.get('/assets/icon.svg', asset(ICON, 'image/svg+xml'));

  app.get(
    '/',
    page(async (c, context) => {
      const reader = authorizer.anonymousRead
        ? undefined
        : (authorizer.identify(callerOf(c)) ?? requireSignIn(context));
      const query = c.req.query('q')?.trim().slice(0, MAX_QUERY_LENGTH) ?? '';
      const visible = (name: string): boolean =>
        !refusalOfName(views.plain.rules, name) &&
        (!reader || permits(reader, 'read', name) || permits(reader, 'override', name));
      return html(
        HomePage({
          context,
          query,
          rootUrl: rootUrlOf(c),
          needsToken: !authorizer.anonymousRead,
          offline,
          warnings: health.warnings(),
          sources: remoteSources,
          results: query ? await searchNames(sources, query, visible) : undefined,
        }),
      );
    }),
  );
}
