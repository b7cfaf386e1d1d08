// A list before it is applied, once it has been, and after it is undone.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { permitsSome } from '../../../../auth/permissions.ts';
import { count } from '../../../../lib/plural.ts';
import type { AppliedChange, RevertedChange } from '../../../../overrides/batch-plans.ts';
import type { BatchChange } from '../../../../overrides/batch-request.ts';
import type { Batch, Written } from '../../../../overrides/batches.ts';
import { RECENT_DAYS } from '../../../../overrides/dry-run.ts';
import type { BatchImpact } from '../../../../usage/batch-impact.ts';
import {
  Badge,
  Card,
  Empty,
  Heading,
  Notice,
  ProjectLink,
  Records,
  Snippet,
  Time,
} from '../components.tsx';
import { Form, Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { WithTimes } from '../with-times.tsx';
import { type ListForm, summaryOf } from './block.tsx';
import { Downloaders } from './exposure.tsx';

const OUTCOMES = {
  added: '',
  present: 'Already there',
  removed: 'Removed',
  kept: 'Kept',
  gone: 'Changed or removed since',
};

type ShownChange = BatchChange & { outcome?: keyof typeof OUTCOMES; note?: string };

export function BatchPreviewPage(props: {
  context: PageContext;
  form: ListForm;
  changes: readonly AppliedChange[];
  notes: readonly string[];
  impact: BatchImpact;
}): JSX.Element {
  const { context, form, changes, notes, impact } = props;
  return (
    <Layout context={context} title="Preview of a list">
      <Heading title="Preview">Nothing is saved yet. This is {summaryOf(changes)}.</Heading>
      <Warnings lines={[...impact.warnings, ...notes]} />
      <Form context={context} action="console/block" class="actions" hidden={{ ...form }}>
        <button type="submit" name="step" value="apply" class="primary">
          Apply as one change
        </button>
        <button type="submit" name="step" value="edit">
          Edit the list
        </button>
      </Form>
      <Hits context={context} impact={impact} />
      <Entries context={context} title="Understood" changes={changes} />
    </Layout>
  );
}

export function BatchPage(props: {
  context: PageContext;
  batch: Batch;
  impact: BatchImpact;
}): JSX.Element {
  const { context, batch, impact } = props;
  const { revision, at, by, changes, revertedBy } = batch;
  const mayAudit = context.user && permitsSome(context.user.principal, 'audit');
  return (
    <Layout context={context} title={`The list of revision ${revision}`}>
      <Heading title={`The list of revision ${revision}`}>
        {summaryOf(changes)}, by {by}, <Time at={at} />.
      </Heading>
      {revertedBy === undefined ? (
        <>
          <Notice tone="good">Saved as one change.</Notice>
          <Warnings lines={impact.warnings} />
          <Card title="Undo">
            <p>This takes out what the list added. Earlier and later entries stay.</p>
            <Snippet text={`wheelgate revert --batch ${revision}`} />
            <Form context={context} action={`console/block/${revision}/revert`} class="actions">
              <button type="submit" class="danger">
                Undo this list
              </button>
              {mayAudit && <a href={`${context.root}console/exposure`}>See all exposure</a>}
            </Form>
          </Card>
        </>
      ) : (
        <Notice tone="plain">It was undone by revision {revertedBy}.</Notice>
      )}
      <Hits context={context} impact={impact} />
      <Entries context={context} title="Entries" changes={changes} />
    </Layout>
  );
}

export function RevertedPage(
  props: { context: PageContext; reverts: number } & Written<RevertedChange>,
): JSX.Element {
  const { context, reverts, revision, changes } = props;
  const removed = changes.filter(({ outcome }) => outcome === 'removed').length;
  const inForce = changes.filter(({ note }) => note).length;
  return (
    <Layout context={context} title={`Revision ${reverts} is undone`}>
      <Heading title={`Revision ${reverts} is undone`}>
        It had {summaryOf(changes)}. Revision {revision} removed {count(removed)} of them.
      </Heading>
      {inForce > 0 && (
        <Notice tone="warn">Other entries keep {count(inForce)} of these in force.</Notice>
      )}
      <Entries context={context} title="Entries" changes={changes} />
      <p>
        <a href={`${context.root}console/block`}>Back to the lists</a>
      </p>
    </Layout>
  );
}

function Warnings({ lines }: { lines: readonly string[] }): JSX.Element | null {
  if (lines.length === 0) return null;
  return (
    <Notice tone="warn">
      <ul class="lines">
        {lines.map((line) => (
          <li>
            <WithTimes text={line} />
          </li>
        ))}
      </ul>
    </Notice>
  );
}

function Hits({
  context,
  impact,
}: {
  context: PageContext;
  impact: BatchImpact;
}): JSX.Element | null {
  const { hits, notes } = impact;
  if (!hits && notes.length === 0) return null;
  return (
    <Card title="Whom it hits" aside={<span class="muted small">Last {RECENT_DAYS} days</span>}>
      {hits?.length === 0 && <Empty title="No download of these was recorded" />}
      {hits && hits.length > 0 && (
        <Records headings={['Release', 'Who', 'Last download', '#Downloads']}>
          {hits.map(({ project, version, who, lastDay, downloads }) => (
            <tr>
              <td>
                <ProjectLink context={context} name={project} /> <code>{version}</code>
              </td>
              <td class="wide">{who && <Downloaders who={who} />}</td>
              <td class="nowrap" data-label="Last:">
                {lastDay}
              </td>
              <td class="number" data-label="Downloads:">
                {count(downloads)}
              </td>
            </tr>
          ))}
        </Records>
      )}
      {notes.map((note) => (
        <p class="muted small">Note: {note}</p>
      ))}
    </Card>
  );
}

function Entries(props: {
  context: PageContext;
  title: string;
  changes: readonly ShownChange[];
}): JSX.Element {
  const { context, title, changes } = props;
  return (
    <Card title={title}>
      <Records headings={['Action', 'Project', 'Versions', 'Details']}>
        {changes.map((change) => (
          <tr>
            <td>
              <Badge
                word={change.action}
                tone={change.outcome === 'removed' ? 'plain' : undefined}
              />
            </td>
            <td class="roomy">
              <ProjectLink context={context} name={change.project} />
            </td>
            <td>
              {change.versions === '*' ? (
                <strong>every version</strong>
              ) : (
                <code>{change.versions}</code>
              )}
            </td>
            <td class="wide muted">
              <WithTimes text={detailsOf(change)} />
            </td>
          </tr>
        ))}
      </Records>
    </Card>
  );
}

function detailsOf({ outcome, note, reason, expires }: ShownChange): string {
  const result = [outcome && OUTCOMES[outcome], note].filter(Boolean).join(': ');
  return [result, reason, expires && `until ${expires}`].filter(Boolean).join(' · ');
}
