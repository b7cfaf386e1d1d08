// `wheelgate request`, and `wheelgate requests`.
import { Problem } from '../../lib/problem.ts';
import { contactSentence } from '../../policy/contact.ts';
import type { OpenedRequest, RequestDetails, RequestOutcome } from '../../requests/messages.ts';
import { describeAllowed, describeRequest } from '../../requests/request.ts';
import { parseTarget } from '../arguments.ts';
import { ViewClient } from '../client/view-client.ts';
import { type ClientOptions, withApi } from '../connect.ts';
import { report } from '../terminal.ts';

export function ask(
  text: string,
  options: ClientOptions & { reason: string; view?: string },
): Promise<void> {
  const { project, versions, filename } = parseTarget(text);
  if (filename)
    throw new Problem('invalid', `ask for a version, as in ${project}==1.0, and not for a file`);
  return withApi(options, async (api) => {
    const opened = await api.json<OpenedRequest>(new ViewClient(api, options.view).requestsPath, {
      method: 'POST',
      json: { project, versions, reason: options.reason },
    });
    const what = describeRequest(opened);
    report(options, opened, () => [
      opened.joined
        ? `${what} was asked for already, so you have joined request ${opened.id}.`
        : `Asked for ${what}, as request ${opened.id}.`,
      ...warningsOf(opened),
      opened.askAt
        ? `To ask there, run this command again with ${optionsFor(opened.askAt)}`
        : `For the answer, run wheelgate requests show ${opened.id}, or open ${opened.url}`,
      ...(opened.contact ? [contactSentence(opened.contact)] : []),
    ]);
  });
}

export function list(options: ClientOptions & { all?: boolean }): Promise<void> {
  return withApi(options, async (api) => {
    const path = `admin/requests${options.all ? '?status=all' : ''}`;
    const answer = await api.json<{ requests: RequestDetails[] }>(path);
    const none = options.all ? 'There are no requests.' : 'No request is waiting.';
    report(options, answer, () =>
      answer.requests.length > 0 ? answer.requests.flatMap(describeDetails) : [none],
    );
  });
}

export function show(id: string, options: ClientOptions): Promise<void> {
  return withApi(options, async (api) => {
    const outcome = await api.json<RequestOutcome>(pathOf(id));
    report(options, outcome, () => describeOutcome(outcome));
  });
}

export function approve(
  id: string,
  options: ClientOptions & { expires?: string; versions?: string; reason?: string },
): Promise<void> {
  const { expires, versions, reason } = options;
  return answer(`admin/${pathOf(id)}/approve`, { expires, versions, reason }, options);
}

export function decline(id: string, options: ClientOptions & { reason: string }): Promise<void> {
  return answer(`admin/${pathOf(id)}/decline`, { reason: options.reason }, options);
}

function answer(path: string, json: object, options: ClientOptions): Promise<void> {
  return withApi(options, async (api) => {
    const closed = await api.json<RequestDetails>(path, { method: 'POST', json });
    report(options, closed, () => describeOutcome(closed));
  });
}

function pathOf(id: string): string {
  if (/^[0-9a-f]+$/.test(id)) return `requests/${id}`;
  throw new Problem('invalid', `"${id}" is not a request's id, such as 3f9a1c07be52`);
}

function describeOutcome(outcome: RequestOutcome): string[] {
  const { id, view, status, answer: note, expires } = outcome;
  const where = view ? ` in the view ${view}` : '';
  const ending = outcome.stillWithheld ? ', but still withheld' : '';
  const state = status === 'expired' ? 'expired without an answer' : status + ending;
  return [
    `Request ${id} for ${describeRequest(outcome)}${where}: ${state}${note ? ` (${note})` : ''}`,
    ...(expires ? [`Allowed until ${expires}: ${describeAllowed(outcome)}`] : []),
    ...warningsOf(outcome),
  ];
}

function describeDetails(details: RequestDetails): string[] {
  const { status, others, causes = [], allowed = [] } = details;
  const [heading = '', ...rest] = describeOutcome(details);
  const isApprovable = status === 'waiting' && allowed.length > 0;
  const lines = [
    ...[details, ...others].map(({ by, at, reason }) => `${by}, ${at.slice(0, 10)}: ${reason}`),
    ...causes.map((cause) => `Withheld: ${cause}`),
    ...(isApprovable ? [`Approving allows ${describeAllowed(details)}`] : []),
    ...rest,
  ];
  return [heading, ...lines.map((line) => `  ${line}`)];
}

function warningsOf({ warnings = [] }: RequestOutcome): string[] {
  return warnings.map((warning) => `Warning: ${warning}`);
}

/** `page` is a project's page: `<root>/project/<name>/`, perhaps with a view. */
function optionsFor(page: string): string {
  const view = new URL(page).searchParams.get('view');
  return `--url ${new URL('../..', page).href}${view ? ` --view ${view}` : ''}`;
}
