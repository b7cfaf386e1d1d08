// What every console page shares: the sign-in cookie, security headers and CSRF protection.
import { hash, timingSafeEqual } from 'node:crypto';
import { getCookie } from 'hono/cookie';
import type { JSX } from 'hono/jsx/jsx-runtime';
import {
  type Principal,
  requireScope,
  requireSome,
  type TokenScope,
} from '../../auth/permissions.ts';
import { isProblem, Problem } from '../../lib/problem.ts';
import { MAX_OVERRIDE_SIZE } from '../../overrides/directory.ts';
import { failureOf } from '../problems.ts';
import { type Context, header, queryString, readText, rootUrlOf } from '../request.ts';
import { redirect } from '../send-page.ts';
import type { Services } from '../services.ts';
import { COOKIE } from './cookies.ts';
import { ASSETS } from './views/assets.ts';
import type { PageContext } from './views/page-context.ts';
import { ErrorPage } from './views/pages/access.tsx';

const HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  // The script is named by its digest, because 'self' would take in every file that we serve.
  'content-security-policy':
    `default-src 'none'; script-src '${ASSETS.script.integrity}'; style-src 'self'; ` +
    "img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'same-origin',
  'cache-control': 'no-store',
};

export function html(
  page: JSX.Element,
  status = 200,
  headers: Record<string, string> = {},
): Response {
  return new Response(`<!DOCTYPE html>${page}`, { status, headers: { ...headers, ...HEADERS } });
}

export type PageHandler = (c: Context, context: PageContext) => Response | Promise<Response>;
export type PageWrapper = (handle: PageHandler) => (c: Context) => Promise<Response>;

/** The wrapper tells a handler who is signed in, and turns its failures into HTML pages. */
export function pageWrapper({
  consoleSessions,
  log,
}: Pick<Services, 'consoleSessions' | 'log'>): PageWrapper {
  const contextOf = async (c: Context): Promise<PageContext> => {
    const path = new URL(c.req.url).pathname.slice(1);
    const root = '../'.repeat(path.split('/').length - 1) || './';
    const secret = getCookie(c, COOKIE);
    // While the store is unreachable nobody is signed in, and the public pages still work.
    const principal = secret
      ? await consoleSessions.principalOf(secret).catch(() => undefined)
      : undefined;
    const user = principal && { principal, csrf: hash('sha256', `csrf ${secret}`) };
    return { root, path, query: queryString(c), user };
  };
  return (handle) => async (c) => {
    const context = await contextOf(c);
    try {
      return await handle(c, context);
    } catch (error) {
      if (isProblem(error, 'unauthenticated')) {
        const next = c.req.method === 'POST' ? '' : context.path + context.query;
        return redirect(`${context.root}console/sign-in?next=${encodeURIComponent(next)}`, 303);
      }
      const failure = failureOf(error, log);
      return html(ErrorPage({ context, ...failure }), failure.status, failure.headers);
    }
  };
}

/** Throws unless someone is signed in, with `scope` for `project` if a scope is given. */
export function requireSignIn(
  { user }: PageContext,
  scope?: TokenScope,
  project?: string,
): Principal {
  if (!user) throw new Problem('unauthenticated', 'sign in first');
  return scope ? requireScope(user.principal, scope, project) : user.principal;
}

/** For a page that filters by project: the token needs `scope` for some projects only. */
export function requireSignInForSome(context: PageContext, scope: TokenScope): Principal {
  return requireSome(requireSignIn(context), scope);
}

/** Refuses a form from another site and, unless `anonymous`, one without the CSRF token. */
export async function readForm(
  c: Context,
  context: PageContext,
  anonymous = false,
): Promise<URLSearchParams> {
  const forged = new Problem(
    'forbidden',
    'this form did not come from the console, or is out of date: go back and reload it',
  );
  if (!isSameOrigin(c)) throw forged;
  const form = new URLSearchParams(await readText(c, 4 * MAX_OVERRIDE_SIZE));
  const digest = (text: string): Buffer => hash('sha256', text, 'buffer');
  if (anonymous) return form;
  const { user } = context;
  if (user && timingSafeEqual(digest(form.get('csrf') ?? ''), digest(user.csrf))) return form;
  throw forged;
}

// Browsers send Sec-Fetch-Site to secure origins only. Otherwise the Origin header decides.
export function isSameOrigin(c: Context): boolean {
  const site = header(c, 'sec-fetch-site');
  if (site !== undefined) return site === 'same-origin';
  const origin = header(c, 'origin');
  return (
    origin === undefined ||
    [header(c, 'host'), new URL(rootUrlOf(c)).host].includes(URL.parse(origin)?.host ?? '')
  );
}
