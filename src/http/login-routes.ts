// The routes that `wheelgate login`, `logout` and `whoami` call.
import { looksIssued } from '../auth/identity/issued-tokens.ts';
import { type LoginOffer, loginRedemption, type Whoami } from '../auth/sign-in/messages.ts';
import { readDocument } from '../lib/input/read-document.ts';
import { validate } from '../lib/input/validate.ts';
import { Problem } from '../lib/problem.ts';
import { formatWholeSecond, KIB } from '../lib/units.ts';
import { json, noContent } from './admin/operation.ts';
import { type App, callerOf, readText, rootUrlOf } from './request.ts';
import type { Services } from './services.ts';

export function addLoginRoutes(
  app: App,
  deps: Pick<Services, 'authorizer' | 'relyingParty' | 'logins' | 'issuedTokens'>,
): void {
  const { authorizer, relyingParty, logins, issuedTokens } = deps;

  app.get('/login', (c) => {
    const url = `${rootUrlOf(c)}console/login`;
    return json({ providers: relyingParty.providers(), url } satisfies LoginOffer);
  });

  app.post('/login', async (c) => {
    const document = readDocument(await readText(c, 4 * KIB));
    const { code, verifier } = validate(loginRedemption, document, 'the login');
    return json(await logins.redeem(code, verifier), 201);
  });

  app.delete('/login', async (c) => {
    const caller = callerOf(c);
    const { secret = '' } = caller;
    // Even if it has no grant or no provider now, since a reload can bring them back.
    if (looksIssued(secret)) return issuedTokens.revoke(secret).then(noContent);
    throw new Problem(
      'invalid',
      authorizer.authenticate(caller).identity
        ? 'an identity token cannot be revoked: narrow its grant instead'
        : 'this is a static token: use wheelgate token revoke',
    );
  });

  app.get('/whoami', (c) => {
    const caller = callerOf(c);
    const { name, identity, grants } = authorizer.authenticate(caller);
    const expires = authorizer.expiryOf(caller.secret ?? '');
    return json({
      name,
      provider: identity?.provider,
      expires: expires === undefined ? undefined : formatWholeSecond(expires),
      grants: grants.map(({ scopes, projects, view }) => ({
        scopes: [...scopes],
        projects: projects && [...projects],
        view,
      })),
    } satisfies Whoami);
  });
}
