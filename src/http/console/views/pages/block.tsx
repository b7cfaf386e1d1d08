// The paste box, and the lists that were applied lately.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { count } from '../../../../lib/plural.ts';
import type { Batch } from '../../../../overrides/batches.ts';
import type { Failure } from '../../../problems.ts';
import { Badge, Card, Empty, Heading, Refusal, Time } from '../components.tsx';
import { Form, Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';

const MAX_RECENT = 10;
const EXAMPLE = 'first==1.82.7\nsecond@0.4.2\npkg:pypi/third@2.0\nfourth, "1.0, 1.1"';
const ACTIONS = [
  ['block', 'Block: refuse the files'],
  ['yank', 'Yank: skip them unless pinned'],
  ['allow', 'Allow: lift cooldown, holds and advisories'],
] as const;

/** The paste box's fields, as they were typed. */
export interface ListForm {
  readonly list: string;
  readonly action: string;
  readonly reason: string | undefined;
  readonly expires: string | undefined;
}

export function BlockPage(props: {
  context: PageContext;
  form?: ListForm;
  failure?: Failure;
  recent?: readonly Batch[];
}): JSX.Element {
  const { context, form, failure, recent } = props;
  return (
    <Layout context={context} title="Block a list">
      <Heading title="Block a list">
        Paste it as you got it. You see what was understood, and whom it hits, before anything is
        saved.
      </Heading>
      {failure && <Refusal detail={failure.detail} faults={failure.faults} />}
      <div class="columns">
        <Card>
          <Form context={context} action="console/block" class="fields">
            <label>
              List
              <span class="hint">
                Requirements, CSV, name@version, purls or a Markdown table. A name alone means every
                version.
              </span>
              {/* A browser drops the first line break, which would shift the lines' numbers. */}
              <textarea name="list" rows={14} required spellcheck={false} placeholder={EXAMPLE}>
                {form ? `\n${form.list}` : ''}
              </textarea>
            </label>
            <label>
              Reason
              <input name="reason" value={form?.reason} placeholder="Shown to whoever installs" />
            </label>
            <div class="filters">
              <label>
                Action
                <select name="action">
                  {ACTIONS.map(([action, label]) => (
                    <option value={action} selected={action === form?.action}>
                      {label}
                    </option>
                  ))}
                </select>
              </label>
              <label>
                Expires
                <input name="expires" value={form?.expires} placeholder="Never, or 7d" />
              </label>
            </div>
            <div class="actions">
              <button type="submit" class="primary">
                Preview
              </button>
            </div>
          </Form>
        </Card>
        {recent && <Recent context={context} batches={recent.slice(0, MAX_RECENT)} />}
      </div>
    </Layout>
  );
}

/** Such as `40 blocks in 38 projects`. */
export function summaryOf(changes: Batch['changes']): string {
  const actions = [...new Set(changes.map(({ action }) => action))].map((action) =>
    count(changes.filter((change) => change.action === action).length, action),
  );
  const projects = new Set(changes.map(({ project }) => project));
  return `${actions.join(' and ')} in ${count(projects.size, 'project')}`;
}

function Recent(props: { context: PageContext; batches: readonly Batch[] }): JSX.Element {
  const { context, batches } = props;
  return (
    <Card title="Recent lists">
      {batches.length === 0 ? (
        <Empty title="None lately">A list that you apply can be undone from here.</Empty>
      ) : (
        <ul class="lines">
          {batches.map(({ revision, at, by, changes, revertedBy }) => (
            <li>
              <a href={`${context.root}console/block/${revision}`}>{summaryOf(changes)}</a>{' '}
              {revertedBy !== undefined && <Badge word="undone" />}
              <p class="muted small">
                Revision {revision}, by {by}, <Time at={at} />
              </p>
            </li>
          ))}
        </ul>
      )}
    </Card>
  );
}
