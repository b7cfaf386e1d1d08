// The page on which a person confirms `wheelgate login`.
import { getCookie } from 'hono/cookie';
import { loginRequest } from '../../auth/sign-in/messages.ts';
import { validate } from '../../lib/input/validate.ts';
import { Problem } from '../../lib/problem.ts';
import { MINUTE } from '../../lib/units.ts';
import type { App } from '../request.ts';
import { redirect } from '../send-page.ts';
import type { Services } from '../services.ts';
import { COOKIE } from './cookies.ts';
import { nextPageOf } from './next-page.ts';
import { html, readForm, requireSignIn } from './session.ts';
import { providerSignInUrl, type SignInDeps, signInPage } from './sign-in-routes.ts';
import { OnwardPage } from './views/pages/access.tsx';
import { ConfirmLoginPage, LoginCodePage } from './views/pages/login.tsx';

/** After this we ask the provider again, so that a new login has the person's present groups. */
const RECENT_SIGN_IN = 5 * MINUTE;
const SUBJECT = 'the address from wheelgate login';

export function addLoginPages(app: App, deps: SignInDeps & Pick<Services, 'logins'>): void {
  const { page, consoleSessions, relyingParty, logins } = deps;

  app.get(
    '/console/login',
    page(async (c, context) => {
      const request = validate(loginRequest, c.req.query(), SUBJECT);
      const person = await consoleSessions.personOf(getCookie(c, COOKIE) ?? '');
      if (context.user && person && person.record.since > Date.now() - RECENT_SIGN_IN) {
        return html(ConfirmLoginPage({ context, principal: context.user.principal, request }));
      }
      const next = nextPageOf(context.path + context.query);
      const [only, another] = relyingParty.providers();
      if (only === undefined) throw new Problem('missing', 'there is no provider to sign in with');
      if (another !== undefined) return signInPage(deps, c, context, next);
      return redirect(providerSignInUrl(c, only, next), 303);
    }),
  );

  app.post(
    '/console/login',
    page(async (c, context) => {
      requireSignIn(context);
      const form = await readForm(c, context);
      const { challenge, port } = validate(loginRequest, Object.fromEntries(form), SUBJECT);
      const cookie = getCookie(c, COOKIE) ?? '';
      const code = form.has('cancel') ? undefined : await logins.confirm(cookie, challenge);
      if (port === undefined) {
        return code ? html(LoginCodePage({ context, code })) : redirect(context.root, 303);
      }
      const answer = new URLSearchParams({ state: challenge, ...(code && { code }) });
      const url = `http://127.0.0.1:${port}/?${answer}`;
      // The CSP's `form-action` would stop a redirect to another origin.
      const view = OnwardPage({ context, title: 'Back to the command line', url });
      return html(view, 200, { refresh: `0; url=${url}` });
    }),
  );
}
