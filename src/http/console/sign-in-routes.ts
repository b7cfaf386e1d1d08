// The console's sign-in page, signing in with a token, and signing out.
import { getCookie } from 'hono/cookie';
import { SIGN_IN_LIFETIME } from '../../auth/console-sessions.ts';
import { isProblem } from '../../lib/problem.ts';
import { failureOf } from '../problems.ts';
import { type App, type Context, callerOf, header, rootUrlOf } from '../request.ts';
import { redirect } from '../send-page.ts';
import type { Services } from '../services.ts';
import { COOKIE, redirectWithCookie, signInCookie } from './cookies.ts';
import { nextPageOf } from './next-page.ts';
import { html, type PageWrapper, readForm } from './session.ts';
import type { PageContext } from './views/page-context.ts';
import { OnwardPage, SignInPage } from './views/pages/access.tsx';

export interface SignInDeps
  extends Pick<Services, 'authorizer' | 'consoleSessions' | 'relyingParty' | 'log'> {
  readonly page: PageWrapper;
}

export function addSignInRoutes(app: App, deps: SignInDeps): void {
  const { page, authorizer, consoleSessions } = deps;

  app.get(
    '/console/sign-in',
    page((c, context) => {
      const wanted = c.req.query('next');
      const next = nextPageOf(wanted);
      if (context.user && wanted !== undefined) return redirect(context.root + next, 303);
      if (context.user || c.req.query('onward') !== undefined || !mayBeFromAnotherSite(c)) {
        return signInPage(deps, c, context, next);
      }
      // The Strict cookie comes only with a navigation that a page of ours starts.
      const url = `${context.root}console/sign-in?next=${encodeURIComponent(next)}&onward`;
      const view = OnwardPage({ context, title: 'Opening the console', url });
      return html(view, 200, { refresh: `0; url=${url}` });
    }),
  );

  app.post(
    '/console/sign-in',
    page(async (c, context) => {
      const form = await readForm(c, context, true);
      const next = nextPageOf(form.get('next'));
      const token = form.get('token')?.trim() ?? '';
      try {
        const caller = { ...callerOf(c), secret: token };
        await authorizer.prepare(token, caller.address);
        const principal = authorizer.authenticate(caller);
        const secret = await consoleSessions.begin(principal, token);
        return redirectWithCookie(context.root + next, signInCookie(c, secret, SIGN_IN_LIFETIME));
      } catch (error) {
        if (!isProblem(error, 'unauthenticated', 'throttled', 'forbidden')) throw error;
        return signInPage(deps, c, context, next, error);
      }
    }),
  );

  app.post(
    '/console/sign-out',
    page(async (c, context) => {
      await readForm(c, context, !context.user);
      await consoleSessions.end(getCookie(c, COOKIE) ?? '');
      return redirectWithCookie(context.root, signInCookie(c, '', 0));
    }),
  );
}

/** Over plain HTTP there is no Sec-Fetch-Site, and only a browser's navigation names XHTML. */
function mayBeFromAnotherSite(c: Context): boolean {
  const site = header(c, 'sec-fetch-site');
  if (site !== undefined) return site === 'cross-site';
  return header(c, 'accept')?.includes('application/xhtml+xml') ?? false;
}

/** With an `error`, the page shows it and has its status. */
export function signInPage(
  { relyingParty, log }: SignInDeps,
  c: Context,
  context: PageContext,
  next: string,
  error?: unknown,
): Response {
  const providers = relyingParty.providers().map((name) => ({
    name,
    url: providerSignInUrl(c, name, next),
  }));
  const failure = error === undefined ? undefined : failureOf(error, log);
  const view = SignInPage({ context, next, providers, error: failure?.detail });
  return html(view, failure?.status, failure?.headers);
}

/** It is absolute, since the cookie must be set on the host to which the provider will redirect. */
export function providerSignInUrl(c: Context, provider: string, next: string): string {
  return `${rootUrlOf(c)}console/sign-in/${provider}?next=${encodeURIComponent(next)}`;
}
