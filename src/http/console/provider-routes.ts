// Signing in to the console through an OpenID provider: the way there, and the way back.
import { hash } from 'node:crypto';
import { getCookie } from 'hono/cookie';
import { SIGN_IN_LIFETIME } from '../../auth/console-sessions.ts';
import type { Identity } from '../../auth/identity/identity.ts';
import { redirectUriOf } from '../../auth/sign-in/provider-client.ts';
import { randomSecret } from '../../auth/sign-in/records.ts';
import { newPendingSignIn, type PendingSignIn, pendingSignInOf } from '../../auth/sign-in/state.ts';
import { isProblem, Problem } from '../../lib/problem.ts';
import { type App, type Context, queryString, rootUrlOf } from '../request.ts';
import { redirect } from '../send-page.ts';
import type { Services } from '../services.ts';
import {
  BROWSER_COOKIE,
  browserCookie,
  REFUSED_COOKIE,
  redirectWithCookie,
  refusedCookie,
  signInCookie,
} from './cookies.ts';
import { nextPageOf } from './next-page.ts';
import { html, type PageHandler } from './session.ts';
import { providerSignInUrl, type SignInDeps, signInPage } from './sign-in-routes.ts';
import { NoGrantPage, OnwardPage } from './views/pages/access.tsx';

/** The next page travels in `state`, whose length providers limit. */
const MAX_NEXT_LENGTH = 500;
const WRONG_STATE =
  'the state of this sign-in is wrong: it began in another browser, took too long, or cookies are off';
const ABSENT_CLAIMS =
  'no grant matches a person, and the provider did not send claims that grants name: check its scopes';

export function addProviderRoutes(app: App, deps: SignInDeps & Pick<Services, 'identities'>): void {
  const { page, relyingParty, consoleSessions, identities, log } = deps;

  const start: PageHandler = async (c, context) => {
    const provider = c.req.param('provider') ?? '';
    const wanted = nextPageOf(c.req.query('next'));
    const next = wanted.length > MAX_NEXT_LENGTH ? '' : wanted;
    const secret = browserSecretOf(c) ?? randomSecret();
    try {
      const url = await relyingParty.authorizationUrl(
        newPendingSignIn(secret, { provider, next }, Date.now()),
        redirectUriOf(rootUrlOf(c), provider),
        { askAgain: c.req.query('again') !== undefined },
      );
      return redirectWithCookie(url.href, browserCookie(c, secret));
    } catch (error) {
      return signInPage(deps, c, context, next, error);
    }
  };

  const logRefusal = (name: string, identity: Identity): void => {
    const absent = relyingParty.absentClaims(identity);
    const fields = { name, claims: Object.keys(identity.claims) };
    if (absent.length === 0) log.info(fields, 'no grant matches a person');
    else log.warn({ ...fields, absent }, ABSENT_CLAIMS);
  };

  const finish: PageHandler = async (c, context) => {
    const pending = pendingIn(c);
    const mark = hash('sha256', c.req.path + queryString(c));
    // This is a reload of "No access". Its code is spent, and a grant may have been added since.
    if (getCookie(c, REFUSED_COOKIE) === mark) {
      const again = providerSignInUrl(c, c.req.param('provider') ?? '', nextPageOf(pending?.next));
      return redirect(again, 303);
    }
    if (!pending) return signInPage(deps, c, context, '', new Problem('forbidden', WRONG_STATE));
    const { provider } = pending;
    const next = nextPageOf(pending.next);
    try {
      await consoleSessions.requireUnspent(pending);
      const answer = new URL(redirectUriOf(rootUrlOf(c), provider) + queryString(c));
      const identity = await relyingParty.identityIn(answer, pending);
      const principal = identities.principalOf(identity);
      if (!principal) throw new Problem('conflict', "the provider's settings have just changed");
      const { name } = principal;
      if (principal.grants.length === 0) {
        logRefusal(name, identity);
        const again = `${providerSignInUrl(c, provider, next)}&again`;
        return html(NoGrantPage({ context, name, again }), 403, {
          'set-cookie': refusedCookie(c, mark),
        });
      }
      const cookie = await consoleSessions.beginForPerson(principal, identity, pending);
      log.info({ name }, 'signed in');
      // A redirect would continue the provider's navigation, which gets no Strict cookie.
      const url = context.root + next;
      return html(OnwardPage({ context, title: `Signed in as ${name}`, url }), 200, {
        'set-cookie': signInCookie(c, cookie, SIGN_IN_LIFETIME),
        refresh: `0; url=${url}`,
      });
    } catch (error) {
      if (isProblem(error)) log.warn({ provider, why: error.message }, 'sign-in failed');
      return signInPage(deps, c, context, next, error);
    }
  };

  app.get('/console/sign-in/:provider', page(start));
  app.get('/console/sign-in/:provider/callback', page(finish));
}

function pendingIn(c: Context): PendingSignIn | undefined {
  const secret = browserSecretOf(c);
  const answer = { provider: c.req.param('provider') ?? '', state: c.req.query('state') ?? '' };
  return secret === undefined ? undefined : pendingSignInOf(secret, answer, Date.now());
}

function browserSecretOf(c: Context): string | undefined {
  return /^[\w-]{43}$/.exec(getCookie(c, BROWSER_COOKIE) ?? '')?.[0];
}
