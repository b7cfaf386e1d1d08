// The console's page for tokens, with its forms to create and to revoke one, and to sign a person out.
import { tokenRequest } from '../../auth/tokens.ts';
import { validate } from '../../lib/input/validate.ts';
import { isProblem } from '../../lib/problem.ts';
import { checkViewOfToken } from '../admin/auth.ts';
import { failureOf } from '../problems.ts';
import { type App, actorOf } from '../request.ts';
import { redirect } from '../send-page.ts';
import type { Services } from '../services.ts';
import { html, type PageWrapper, readForm, requireSignIn } from './session.ts';
import { TokensPage, type TokensProps } from './views/pages/tokens.tsx';

interface TokenPageDeps
  extends Pick<Services, 'tokens' | 'views' | 'people' | 'relyingParty' | 'log'> {
  readonly page: PageWrapper;
}

export function addTokenPages(app: App, deps: TokenPageDeps): void {
  const { page, tokens, views, people, relyingParty, log } = deps;
  const show = async (
    props: Omit<TokensProps, 'tokens' | 'views' | 'people'>,
    status = 200,
  ): Promise<Response> => {
    // A new token's secret must be shown even if the store has just failed.
    const signedIn =
      relyingParty.providers().length > 0 ? await people.list().catch(() => undefined) : undefined;
    const lists = { tokens: await tokens.list(), views: views.names, people: signedIn };
    return html(TokensPage({ ...props, ...lists }), status);
  };

  app.get(
    '/console/tokens',
    page((c, context) => {
      requireSignIn(context, 'admin');
      const has = (name: string): boolean => c.req.query(name) !== undefined;
      return show({ context, revoked: has('revoked'), signedOut: has('signed-out') });
    }),
  );

  // The answer is the page itself, since a redirect would have to carry or store the secret.
  app.post(
    '/console/tokens',
    page(async (c, context) => {
      const principal = requireSignIn(context, 'admin');
      const form = await readForm(c, context);
      try {
        const request = validate(tokenRequest, requestIn(form), 'the request for a token');
        checkViewOfToken(views, request.view);
        return await show({
          context,
          created: await tokens.create(actorOf(c, principal), request),
        });
      } catch (error) {
        if (!isProblem(error, 'invalid', 'conflict')) throw error;
        return show({ context, typed: form, problem: error }, failureOf(error, log).status);
      }
    }),
  );

  app.post(
    '/console/tokens/revoke',
    page(async (c, context) => {
      const principal = requireSignIn(context, 'admin');
      const form = await readForm(c, context);
      await tokens.revoke(actorOf(c, principal), form.get('name') ?? '');
      return redirect(`${context.root}console/tokens?revoked`, 303);
    }),
  );

  app.post(
    '/console/tokens/sign-out',
    page(async (c, context) => {
      const principal = requireSignIn(context, 'admin');
      const form = await readForm(c, context);
      await people.signOut(actorOf(c, principal), form.get('name') ?? '');
      return redirect(`${context.root}console/tokens?signed-out`, 303);
    }),
  );
}

function requestIn(form: URLSearchParams): unknown {
  const field = (name: string): string | undefined => form.get(name)?.trim() || undefined;
  return {
    name: field('name') ?? '',
    scopes: form.getAll('scopes'),
    projects: field('projects')
      ?.split(/[\s,]+/)
      .filter(Boolean),
    view: field('view'),
    expires: field('expires'),
  };
}
