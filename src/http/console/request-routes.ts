// The console's side of exception requests: asking, the outcome, and the operators' queue.
import { type Principal, permits, requireScope, requireView } from '../../auth/permissions.ts';
import { validate } from '../../lib/input/validate.ts';
import { isProblem } from '../../lib/problem.ts';
import type { Operator } from '../../requests/exception-requests.ts';
import { ANONYMOUS } from '../../requests/intake.ts';
import { approval, newRequest, refusal } from '../../requests/messages.ts';
import { failureOf } from '../problems.ts';
import { type App, actorOf, type Context, callerOf } from '../request.ts';
import { redirect } from '../send-page.ts';
import type { Services } from '../services.ts';
import { html, type PageWrapper, readForm, requireSignInForSome } from './session.ts';
import type { PageContext } from './views/page-context.ts';
import { AskAgainPage } from './views/pages/request-form.tsx';
import { RequestPage, RequestsPage } from './views/pages/requests.tsx';

interface RequestPageDeps
  extends Pick<Services, 'authorizer' | 'requests' | 'views' | 'config' | 'log'> {
  readonly page: PageWrapper;
}

export function addRequestPages(app: App, deps: RequestPageDeps): void {
  addPagesForReaders(app, deps);
  addPagesForOperators(app, deps);
}

function addPagesForReaders(app: App, deps: RequestPageDeps): void {
  const { page, authorizer, requests, views, config, log } = deps;

  const readerOf = (c: Context, { user }: PageContext): Principal | undefined =>
    user?.principal ??
    (authorizer.anonymousRead
      ? authorizer.identify(callerOf(c))
      : authorizer.authenticate(callerOf(c)));

  const requireRead = (reader: Principal | undefined, project: string, view?: string): void => {
    if (!reader || permits(reader, 'override', project)) return;
    if (!authorizer.anonymousRead) requireScope(reader, 'read', project, view);
    else requireView(reader, view);
  };

  app.post(
    '/console/requests',
    page(async (c, context) => {
      const reader = readerOf(c, context);
      const { project, versions, reason, view } = fieldsOf(
        await readForm(c, context, !context.user),
      );
      try {
        const asked = validate(newRequest, { project, versions, reason }, 'the request');
        requireRead(reader, asked.project, view);
        const actor = { name: reader?.name ?? ANONYMOUS, address: callerOf(c).address() };
        const { request, joined } = await requests.open(
          asked,
          views.find(view).configured?.name,
          actor,
        );
        return redirect(
          `${context.root}console/requests/${request.id}?${joined ? 'joined' : 'sent'}`,
          303,
        );
      } catch (error) {
        if (!isProblem(error, 'invalid', 'throttled', 'unavailable')) throw error;
        const failure = failureOf(error, log);
        const form = { context, project: project ?? '', versions, reason, view };
        return html(AskAgainPage({ ...form, failure }), failure.status, failure.headers);
      }
    }),
  );

  app.get(
    '/console/requests/:id',
    page(async (c, context) => {
      const reader = readerOf(c, context);
      const stored = await requests.get(c.req.param('id') ?? '');
      requireRead(reader, stored.project, stored.view);
      const { user } = context;
      const mayAnswer = user !== undefined && permits(user.principal, 'override', stored.project);
      const arrival = (['sent', 'joined'] as const).find((key) => c.req.query(key) !== undefined);
      const request = await requests.describe(stored);
      return html(RequestPage({ context, request, mayAnswer, arrival, contact: config.contact }));
    }),
  );
}

function addPagesForOperators(app: App, { page, requests }: RequestPageDeps): void {
  app.get(
    '/console/requests',
    page(async (c, context) => {
      const all = await requests.list(requireSignInForSome(context, 'override'));
      const answered = all.find(({ id }) => id === c.req.query('answered'));
      return html(RequestsPage({ context, requests: all, answered }));
    }),
  );

  const addAnswer = (
    action: string,
    answer: (id: string, fields: Fields, operator: Operator) => Promise<{ id: string }>,
  ): void => {
    app.post(
      `/console/requests/:id/${action}`,
      page(async (c, context) => {
        const principal = requireSignInForSome(context, 'override');
        const fields = fieldsOf(await readForm(c, context));
        const operator = { principal, actor: actorOf(c, principal) };
        const { id } = await answer(c.req.param('id') ?? '', fields, operator);
        return redirect(`${context.root}console/requests?answered=${id}`, 303);
      }),
    );
  };
  addAnswer('approve', (id, { expires, versions }, operator) =>
    requests.approve(id, validate(approval, { expires, versions }, 'the approval'), operator),
  );
  addAnswer('decline', (id, { reason }, operator) =>
    requests.decline(id, validate(refusal, { reason }, 'the answer').reason, operator),
  );
}

type Fields = Partial<Record<string, string>>;

/** A field that was left empty is absent. */
function fieldsOf(form: URLSearchParams): Fields {
  return Object.fromEntries([...form].filter(([, value]) => value.trim() !== ''));
}
