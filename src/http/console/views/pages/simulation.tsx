// The form for a proposed policy, and what that policy would have refused.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { count } from '../../../../lib/plural.ts';
import {
  describeClient,
  describeDoubt,
  type SimulatedRefusal,
  type SimulationReport,
} from '../../../../usage/simulation.ts';
import { Badge, Card, Empty, Heading, Notice, ProjectLink, Records } from '../components.tsx';
import { Form, Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { WithTimes } from '../with-times.tsx';

const MAX_ROWS = 500;
const MAX_CLIENTS = 5;

interface FormProps {
  readonly context: PageContext;
  readonly text: string;
  readonly since: string;
}

export function SimulationForm({ context, text, since }: FormProps): JSX.Element {
  return (
    <Card title="What would another policy break?">
      <Form context={context} action="console/policy/simulate" class="fields">
        <label>
          Proposed policy and views
          <textarea name="proposal" rows={12} spellcheck={false} required>
            {text}
          </textarea>
        </label>
        <label>
          Replay downloads since
          <input name="since" value={since} />
        </label>
        <div class="actions">
          <button type="submit" class="primary">
            Simulate
          </button>
        </div>
      </Form>
    </Card>
  );
}

export function SimulationPage(
  props: FormProps & { report?: SimulationReport; fault?: string },
): JSX.Element {
  const { context, report, fault } = props;
  return (
    <Layout context={context} title="Simulation">
      <Heading title="Simulation">
        Nothing has changed. To apply a policy, put it in the configuration file.
      </Heading>
      {fault && (
        <Notice tone="bad">
          <pre>{fault}</pre>
        </Notice>
      )}
      {report?.warnings.map((warning) => (
        <Notice tone="warn">{warning}</Notice>
      ))}
      {report?.unchecked[0] && (
        <Notice tone="warn">
          Not checked for the cooldown, as no source lists them now: {report.unchecked.join(', ')}.
        </Notice>
      )}
      {report && <Refusals context={context} report={report} />}
      <SimulationForm {...props} />
    </Layout>
  );
}

function Refusals(props: { context: PageContext; report: SimulationReport }): JSX.Element {
  const { since, downloads, refused, maybeRefused, refusals } = props.report;
  const maybe = maybeRefused > 0 ? `, and up to ${count(maybeRefused)} more` : '';
  return (
    <Card
      title={`Of ${count(downloads, 'download')} since ${since}, it refuses ${count(refused)}${maybe}`}
    >
      {refusals.length === 0 ? (
        <Empty title="Nothing would have been refused" />
      ) : (
        <Records headings={['Release', 'Why', '#Downloads', 'For whom']}>
          {refusals.slice(0, MAX_ROWS).map((refusal) => (
            <Row context={props.context} refusal={refusal} />
          ))}
        </Records>
      )}
      {refusals.length > MAX_ROWS && (
        <p class="muted">
          These are the first {MAX_ROWS}. <code>wheelgate simulate</code> lists them all.
        </p>
      )}
    </Card>
  );
}

function Row({
  context,
  refusal,
}: {
  context: PageContext;
  refusal: SimulatedRefusal;
}): JSX.Element {
  const { project, version, view, rule, reason, certain, downloads, who } = refusal;
  return (
    <tr>
      <td class="release">
        <ProjectLink context={context} name={project} /> <code>{version}</code>
        {view && <span class="muted"> in {view}</span>}
      </td>
      <td class="wide">
        <Badge word={rule} /> <WithTimes text={reason} />
        {!certain && <span class="muted">{describeDoubt(refusal)}</span>}
      </td>
      <td class="number" data-label="Downloads:">
        {count(downloads)}
      </td>
      <td class="wide">
        {who.slice(0, MAX_CLIENTS).map(describeClient).join('; ')}
        {who.length > MAX_CLIENTS && `; and ${who.length - MAX_CLIENTS} more`}
      </td>
    </tr>
  );
}
