// The card on a project's page that edits its override.
import type { Child } from 'hono/jsx';
import type { JSX } from 'hono/jsx/jsx-runtime';
import { describeMalwareLimit, describeTarget } from '../../../../policy/edit-override.ts';
import {
  ENTRY_LISTS,
  type OverrideDocument,
  type OverrideEntry,
} from '../../../../policy/override-document.ts';
import { STATUSES } from '../../../../simple/model.ts';
import { Badge, Card, Notice } from '../components.tsx';
import { Form } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { queryLink } from '../pager.tsx';
import { WithTimes } from '../with-times.tsx';
import type { Editing, ProjectQuery } from './project/props.ts';

export interface EditorTarget {
  readonly context: PageContext;
  readonly project: string;
  /** Where on the project's page to return to. */
  readonly query?: ProjectQuery;
}

/** A form that posts an edit to the preview page. Nothing is saved until it is confirmed there. */
export function EditForm(
  props: EditorTarget & {
    class?: string;
    hidden: Record<string, string | undefined>;
    children: Child;
  },
): JSX.Element {
  return (
    <Form
      context={props.context}
      action={`console/overrides/${props.project}/preview`}
      class={props.class}
      hidden={{ ...props.hidden, back: props.query && queryLink(props.query) }}
    >
      {props.children}
    </Form>
  );
}

export function Editor(
  props: EditorTarget & { editing: Editing; selected: string | undefined },
): JSX.Element {
  const { editing, selected, ...target } = props;
  const { document, hasFiles, warnings } = editing;
  const preview = (
    <button type="submit" class="primary">
      Preview
    </button>
  );
  const reason = (
    <label>
      Reason
      <input name="reason" placeholder="Shown to whoever installs" />
    </label>
  );
  return (
    <Card title="Override">
      {warnings.map((warning) => (
        <Notice tone="warn">{warning}</Notice>
      ))}
      <Entries {...target} document={document} />
      {hasFiles && (
        <p class="muted small">
          A file in overridesDir applies as well. It cannot be changed here.
        </p>
      )}
      <details open>
        <summary>Block, yank or allow</summary>
        <EditForm {...target} class="fields" hidden={{ edit: 'add' }}>
          <label>
            Action
            <select name="list">
              <option value="block">Block: refuse every download</option>
              <option value="yank">Yank: only a pin installs</option>
              <option value="allow">Allow: skip cooldown, advisories</option>
            </select>
          </label>
          <label>
            Versions
            <input
              name="versions"
              value={selected}
              placeholder="1.4, or >=2.0,<2.1, or *"
              required
            />
          </label>
          {reason}
          <label>
            Expires (optional)
            <input name="expires" placeholder="7d, or 2027-01-31" />
          </label>
          {preview}
        </EditForm>
      </details>
      <details>
        <summary>Set the status</summary>
        <EditForm {...target} class="fields" hidden={{ edit: 'status' }}>
          <label>
            Status
            <select name="status">
              {STATUSES.slice(1).map((status) => (
                <option>{status}</option>
              ))}
            </select>
          </label>
          {reason}
          {preview}
        </EditForm>
      </details>
      <details>
        <summary>Set an org field</summary>
        <EditForm {...target} class="fields" hidden={{ edit: 'field' }}>
          <label>
            Name
            <input name="name" placeholder="_review-status" required />
          </label>
          <label>
            Value
            <input name="value" placeholder='approved, or ["internal"]' required />
          </label>
          {preview}
        </EditForm>
      </details>
      <details>
        <summary>Require a publisher</summary>
        <EditForm {...target} class="fields" hidden={{ edit: 'publisher' }}>
          <label>
            Repository that must attest every file
            <input
              name="publisher"
              value={document.publisher}
              placeholder="https://github.com/psf/requests"
              required
            />
          </label>
          {preview}
        </EditForm>
      </details>
    </Card>
  );
}

function Entries({
  document,
  ...target
}: EditorTarget & { document: OverrideDocument }): JSX.Element {
  const { status, fields = {}, sources, publisher } = document;
  const entry = (
    word: string,
    text: string,
    hidden: Record<string, string | undefined>,
    note?: string,
  ): JSX.Element => (
    <li>
      <p>
        <Badge word={word} /> <code>{text}</code>{' '}
        <span class="muted small">
          <WithTimes text={note} />
        </span>
      </p>
      <EditForm {...target} hidden={hidden}>
        <button type="submit" class="quiet" aria-label={`Remove ${word} ${text}`}>
          Remove
        </button>
      </EditForm>
    </li>
  );
  const entries = [
    ...ENTRY_LISTS.flatMap((list) =>
      (document[list] ?? []).map((one: OverrideEntry) => {
        const { versions, filename, reason, expires } = one;
        return entry(
          list,
          describeTarget({ versions, filename }),
          { edit: 'remove', list, versions, filename },
          [reason, expires && `until ${expires}`, describeMalwareLimit(one)]
            .filter(Boolean)
            .join(', '),
        );
      }),
    ),
    ...(status ? [entry(status.status, '', { edit: 'status' }, status.reason)] : []),
    ...Object.keys(fields).map((name) => entry('field', name, { edit: 'field', name })),
    ...(publisher ? [entry('publisher', publisher, { edit: 'publisher' })] : []),
    ...(sources ? [entry('sources', sources.join(', '), { edit: 'sources' })] : []),
  ];
  return entries.length > 0 ? (
    <ul class="lines split">{entries}</ul>
  ) : (
    <p class="muted small">Nothing is overridden here.</p>
  );
}
