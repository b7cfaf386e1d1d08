import { generateCookie, getCookie } from 'hono/cookie';
import { SIGN_IN_LIFETIME } from '../../auth/console-sessions.ts';
import { isProblem } from '../../lib/problem.ts';
import { failureOf } from '../problems.ts';
import { type App, type Context, callerOf, rootUrlOf } from '../request.ts';
import type { Services } from '../services.ts';
import { COOKIE, html, readForm, visiting } from './session.ts';
import { SignInPage } from './views/pages/access.tsx';

export function addSignInRoutes(app: App, services: Services): void {
  const { gate, signIns, log } = services;

  app.get(
    '/console/sign-in',
    visiting(services, (c, visit) => html(SignInPage({ visit, next: c.req.query('next') ?? '' }))),
  );

  app.post(
    '/console/sign-in',
    visiting(services, async (c, visit) => {
      const form = await readForm(c, visit, true);
      const wanted = form.get('next') ?? '';
      // Only our own pages, or the form would be an open redirect.
      const next =
        /^(?:project\/[\w.-]+\/|console\/(?!sign-|overrides)[\w/-]*)?(?:\?[\w=&%.+*-]*)?$/.test(
          wanted,
        )
          ? wanted
          : '';
      try {
        const principal = gate.authenticate({
          ...callerOf(c),
          secret: form.get('token')?.trim() ?? '',
        });
        return withCookie(c, visit.root + next, await signIns.begin(principal), SIGN_IN_LIFETIME);
      } catch (error) {
        if (!isProblem(error, 'unauthenticated', 'throttled')) throw error;
        const { status, detail, headers } = failureOf(error, log);
        return html(SignInPage({ visit, next, error: detail }), status, headers);
      }
    }),
  );

  app.post(
    '/console/sign-out',
    visiting(services, async (c, visit) => {
      await readForm(c, visit, !visit.user);
      await signIns.end(getCookie(c, COOKIE) ?? '');
      return withCookie(c, visit.root, '', 0);
    }),
  );
}

function withCookie(c: Context, location: string, value: string, lifetime: number): Response {
  const root = new URL(rootUrlOf(c));
  // Through a port-forward, `publicUrl` says nothing of how this browser reached us.
  const origin = URL.parse(c.req.header('origin') ?? '') ?? root;
  const path = origin.host === root.host ? root.pathname : '/';
  const cookie = generateCookie(COOKIE, value, {
    httpOnly: true,
    sameSite: 'Strict',
    secure: origin.protocol === 'https:',
    path,
    maxAge: lifetime / 1000,
  });
  return new Response(null, {
    status: 303,
    headers: { location, 'set-cookie': cookie, 'cache-control': 'no-store' },
  });
}
