// The webhook endpoints, and what has lately been sent to them.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { EVENT_TYPES } from '../../../../config/webhooks.ts';
import type { TestResult, WebhookReport } from '../../../../events/report.ts';
import { count } from '../../../../lib/plural.ts';
import { Card, Empty, Heading, Notice, Records, Time, type Tone } from '../components.tsx';
import { Form, Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';

type Endpoint = WebhookReport['webhooks'][number];
type Delivery = WebhookReport['deliveries'][number];

const MAX_ROWS = 20;
const TONES: Readonly<Record<Delivery['state'], Tone>> = {
  delivered: 'good',
  waiting: 'warn',
  failed: 'bad',
};

interface WebhooksProps {
  readonly context: PageContext;
  readonly report: WebhookReport;
  readonly tested?: TestResult;
  readonly retried?: boolean;
}

export function WebhooksPage({ context, report, tested, retried }: WebhooksProps): JSX.Element {
  const { webhooks, deliveries } = report;
  const undelivered = deliveries.filter(({ state }) => state !== 'delivered');
  const delivered = deliveries.filter(({ state }) => state === 'delivered');
  return (
    <Layout context={context} title="Webhooks">
      <Heading title="Webhooks">Who is told of events, as the configuration file says.</Heading>
      {tested && (
        <Notice tone={tested.delivered ? 'good' : 'bad'}>
          {tested.delivered
            ? `The test reached ${tested.webhook}, which answered ${tested.status}.`
            : `The test of ${tested.webhook} failed: ${tested.error}.`}
        </Notice>
      )}
      {retried && <Notice tone="good">The deliveries are being sent again.</Notice>}
      {webhooks.length === 0 ? (
        <Card>
          <Empty title="No webhook is configured">
            Add a <code>url</code> under <code>webhooks</code> in the configuration file, to hear at
            once when something that was downloaded is flagged.
          </Empty>
        </Card>
      ) : (
        <>
          <div class="grid">
            {webhooks.map((endpoint) => (
              <EndpointCard context={context} endpoint={endpoint} />
            ))}
          </div>
          {undelivered.length > 0 && <Deliveries title="Not delivered" deliveries={undelivered} />}
          <Deliveries title="Recently delivered" deliveries={delivered} />
        </>
      )}
    </Layout>
  );
}

function EndpointCard(props: { context: PageContext; endpoint: Endpoint }): JSX.Element {
  const { context, endpoint } = props;
  const { name, origin, format, signed, events, waiting, failed, lastDeliveredAt, error } =
    endpoint;
  const [word, tone] = conditionOf(endpoint);
  return (
    <Card title={name} aside={<span class={`badge ${tone}`}>{word}</span>}>
      <dl class="pairs">
        <dt>Endpoint</dt>
        <dd>{`${origin}/… (${format === 'slack' ? 'Slack' : 'JSON'}, ${signed ? 'signed' : 'not signed'})`}</dd>
        <dt>Events</dt>
        <dd>{new Set(events).size === EVENT_TYPES.length ? 'all' : events.join(', ')}</dd>
        <dt>Last delivery</dt>
        <dd>{lastDeliveredAt ? <Time at={lastDeliveredAt} /> : 'none yet'}</dd>
        <dt>Queue</dt>
        <dd>{`${count(waiting)} waiting, ${count(failed)} failed`}</dd>
        {error && <dt>Last attempt</dt>}
        {error && <dd>{error}</dd>}
      </dl>
      <div class="row">
        <Form context={context} action="console/webhooks" hidden={{ name }}>
          <button type="submit" aria-label={`Send a test to ${name}`}>
            Send a test
          </button>
        </Form>
        {waiting + failed > 0 && (
          <Form context={context} action="console/webhooks/retry" hidden={{ name }}>
            <button type="submit" aria-label={`Retry now for ${name}`}>
              Retry now
            </button>
          </Form>
        )}
      </div>
    </Card>
  );
}

function conditionOf({ failing, error, lastDeliveredAt }: Endpoint): [string, Tone] {
  if (failing) return ['failing', 'bad'];
  if (error) return ['retrying', 'warn'];
  return lastDeliveredAt ? ['healthy', 'good'] : ['no events yet', 'plain'];
}

function Deliveries(props: { title: string; deliveries: readonly Delivery[] }): JSX.Element {
  return (
    <Card title={props.title}>
      {props.deliveries.length === 0 ? (
        <Empty title="Nothing yet" />
      ) : (
        <Records headings={['Event', 'When', 'Webhook', 'State']}>
          {props.deliveries.slice(0, MAX_ROWS).map((delivery) => (
            <DeliveryRow delivery={delivery} />
          ))}
        </Records>
      )}
    </Card>
  );
}

function DeliveryRow({ delivery }: { delivery: Delivery }): JSX.Element {
  const { summary, type, timestamp, webhook, state, attempts, error, nextAttemptAt } = delivery;
  return (
    <tr>
      <td class="wide">
        {summary}
        <div class="muted small">{type}</div>
      </td>
      <td>
        <Time at={timestamp} />
      </td>
      <td class="roomy">{webhook}</td>
      <td class={error ? 'wide' : undefined}>
        <span class={`badge ${TONES[state]}`}>{state}</span>
        {error && <div class="small">{`After ${count(attempts, 'attempt')}: ${error}`}</div>}
        {nextAttemptAt && (
          <div class="muted small">
            Next attempt <Time at={nextAttemptAt} />
          </div>
        )}
      </td>
    </tr>
  );
}
