// The queue of requests for an exception, and the page of one request.
import type { JSX } from 'hono/jsx/jsx-runtime';
import {
  DEFAULT_EXPIRY,
  MAX_REASON_LENGTH,
  type RequestDetails,
} from '../../../../requests/messages.ts';
import { describeAllowed, describeRequest } from '../../../../requests/request.ts';
import { Badge, Card, Empty, Heading, Notice, Records, Time, type Tone } from '../components.tsx';
import { Form, Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { WithTimes } from '../with-times.tsx';
import { StateBadge } from './project/state-badge.tsx';
import { AskCentre, Contact } from './request-form.tsx';

const MAX_CLOSED_SHOWN = 50;

const TONES: Readonly<Record<RequestDetails['status'], Tone>> = {
  waiting: 'info',
  approved: 'good',
  declined: 'bad',
  expired: 'plain',
};

interface RequestProps {
  readonly context: PageContext;
  readonly request: RequestDetails;
}

export function RequestsPage(props: {
  context: PageContext;
  requests: readonly RequestDetails[];
  /** The one that has just been approved or declined. */
  answered: RequestDetails | undefined;
}): JSX.Element {
  const { context, requests, answered } = props;
  const waiting = requests.filter(({ status }) => status === 'waiting');
  const closed = requests
    .filter(({ status }) => status !== 'waiting')
    .sort((a, b) => Date.parse(b.closedAt ?? '') - Date.parse(a.closedAt ?? ''));
  return (
    <Layout context={context} title="Requests">
      <Heading title="Requests">Approving one adds an allow that expires, in every view.</Heading>
      {answered && (
        <Notice tone={answered.warnings?.length ? 'warn' : 'good'}>
          {answered.status === 'declined' && `${titleOf(answered)} · `}
          <Outcome request={answered} /> <WithTimes text={answered.warnings?.join('. ')} />
        </Notice>
      )}
      {waiting.length === 0 && (
        <Card>
          <Empty title="No request is waiting">
            Developers ask from a project's page, or with <code>wheelgate request</code>.
          </Empty>
        </Card>
      )}
      {waiting.map((request) => (
        <Card
          title={titleOf(request)}
          aside={<ProjectPageLink context={context} request={request} />}
        >
          <div class="grid">
            <div class="lines">
              <Askers request={request} />
              <Causes request={request} />
            </div>
            <AnswerForms context={context} request={request} />
          </div>
        </Card>
      ))}
      {closed.length > 0 && (
        <Closed context={context} requests={closed.slice(0, MAX_CLOSED_SHOWN)} />
      )}
    </Layout>
  );
}

export function RequestPage(
  props: RequestProps & {
    mayAnswer: boolean;
    arrival: 'sent' | 'joined' | undefined;
    contact: string | undefined;
  },
): JSX.Element {
  const { context, request, mayAnswer, arrival, contact } = props;
  const { id, status, at } = request;
  const title = `Request for ${titleOf(request)}`;
  return (
    <Layout context={context} title={title}>
      <Heading
        title={
          <>
            {title} <Status request={request} />
          </>
        }
      >
        Request <code>{id}</code>, sent <Time at={at} />
      </Heading>
      {request.askAt && (
        <Notice tone="warn">
          <AskCentre url={request.askAt} />
        </Notice>
      )}
      {arrival && status === 'waiting' && !request.askAt && (
        <Notice tone="good">
          {arrival === 'sent'
            ? 'Sent.'
            : 'This was asked for already, so you have joined that request.'}{' '}
          Keep this page's address: the answer will appear here.
        </Notice>
      )}
      <Card title="Outcome" aside={<ProjectPageLink context={context} request={request} />}>
        <p>
          <Outcome request={request} />
        </p>
        <Causes request={request} />
        {contact && (
          <p>
            <Contact contact={contact} />
          </p>
        )}
      </Card>
      {mayAnswer && (
        <Card title="Who asked, and why">
          <Askers request={request} />
          {status === 'waiting' && <AnswerForms context={context} request={request} />}
        </Card>
      )}
    </Layout>
  );
}

function titleOf(request: RequestDetails): string {
  return describeRequest(request) + (request.view ? ` in the view ${request.view}` : '');
}

function ProjectPageLink({ context, request: { project, view } }: RequestProps): JSX.Element {
  const query = view ? `?${new URLSearchParams({ view })}` : '';
  return <a href={`${context.root}project/${project}/${query}`}>Project page</a>;
}

function Status({ request: { status, stillWithheld } }: { request: RequestDetails }): JSX.Element {
  return <Badge word={status} tone={stillWithheld ? 'warn' : TONES[status]} />;
}

function Outcome({ request }: { request: RequestDetails }): JSX.Element {
  const { status, expires, answer, stillWithheld } = request;
  if (status === 'waiting') return <>No operator has answered yet.</>;
  if (status === 'expired') return <>Nobody answered in time. Ask again if it is still needed.</>;
  if (expires === undefined) return <>Declined: {answer}</>;
  if (stillWithheld) {
    return (
      <>
        Approved, but still withheld: <WithTimes text={stillWithheld.join('; ')} />. The allow of{' '}
        {describeAllowed(request)}, until <Time at={expires} />, does not lift that. {answer}
      </>
    );
  }
  const hasEnded = Date.parse(expires) <= Date.now();
  return (
    <>
      Approved: {describeAllowed(request)} {hasEnded ? 'was' : 'is'} allowed until{' '}
      <Time at={expires} />. {answer}
    </>
  );
}

function Askers({ request }: { request: RequestDetails }): JSX.Element {
  return (
    <ul class="lines">
      {[request, ...request.others].map(({ by, at, reason }) => (
        <li>
          <p>{reason}</p>
          <p class="muted small">
            {by}, <Time at={at} />
          </p>
        </li>
      ))}
    </ul>
  );
}

function Causes({
  request: { causes = [], isWait, warnings = [] },
}: {
  request: RequestDetails;
}): JSX.Element {
  return (
    <>
      {causes.map((cause) => (
        <p>
          <StateBadge state={isWait ? 'waiting' : 'withheld'} /> <WithTimes text={cause} />
        </p>
      ))}
      {warnings.map((warning) => (
        <Notice tone="warn">
          <WithTimes text={warning} />
        </Notice>
      ))}
    </>
  );
}

function AnswerForms({ context, request }: RequestProps): JSX.Element {
  const { id, allowed = [] } = request;
  return (
    <div class="stack">
      <Form context={context} action={`console/requests/${id}/approve`} class="lines">
        {allowed.length === 0 && (
          <label>
            Versions to allow
            <input name="versions" required />
          </label>
        )}
        <label for={`expires-${id}`}>Allow {describeAllowed(request) || 'them'} for</label>
        <p class="row">
          <input id={`expires-${id}`} name="expires" value={DEFAULT_EXPIRY} required />
          <button type="submit" class="primary">
            Approve
          </button>
        </p>
      </Form>
      <Form context={context} action={`console/requests/${id}/decline`} class="lines">
        <label for={`reason-${id}`}>Or decline, because</label>
        <p class="row">
          <input id={`reason-${id}`} name="reason" maxlength={MAX_REASON_LENGTH} required />
          <button type="submit">Decline</button>
        </p>
      </Form>
    </div>
  );
}

function Closed(props: { context: PageContext; requests: readonly RequestDetails[] }): JSX.Element {
  return (
    <Card title="Recently closed">
      <Records headings={['Request', 'Status', 'Outcome', 'Closed']}>
        {props.requests.map((request) => (
          <tr>
            <td>
              <a href={`${props.context.root}console/requests/${request.id}`}>{titleOf(request)}</a>
            </td>
            <td>
              <Status request={request} />
            </td>
            <td class="wide">
              <Outcome request={request} />
            </td>
            <td class="muted">
              {request.closedAt && <Time at={request.closedAt} />}{' '}
              {request.closedBy && <span class="second small">by {request.closedBy}</span>}
            </td>
          </tr>
        ))}
      </Records>
    </Card>
  );
}
