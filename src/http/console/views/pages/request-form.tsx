// The form with which a reader asks for an exception.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { MAX_REASON_LENGTH, MAX_VERSIONS_LENGTH } from '../../../../requests/messages.ts';
import type { Failure } from '../../../problems.ts';
import { Card, Heading, Notice } from '../components.tsx';
import { Form, Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';

interface RequestFormProps {
  readonly context: PageContext;
  readonly project: string;
  readonly view: string | undefined;
  readonly versions: string | undefined;
  readonly reason?: string;
}

export function RequestForm({
  context,
  project,
  view,
  versions,
  reason,
}: RequestFormProps): JSX.Element {
  return (
    <Form context={context} action="console/requests" class="fields" hidden={{ project, view }}>
      <label>
        Version that you need
        <input name="versions" value={versions} maxlength={MAX_VERSIONS_LENGTH} placeholder="any" />
      </label>
      <label>
        Why you need it{!context.user && ', and who you are'}
        <textarea name="reason" rows={2} maxlength={MAX_REASON_LENGTH} required>
          {reason}
        </textarea>
      </label>
      <p class="actions">
        <button type="submit" class="primary">
          Send request
        </button>
        <span class="muted small">Only operators see what you write.</span>
      </p>
    </Form>
  );
}

/** The form again, with what was typed, after it was refused. */
export function AskAgainPage(props: RequestFormProps & { failure: Failure }): JSX.Element {
  const { detail, faults } = props.failure;
  return (
    <Layout context={props.context} title="Ask for an exception">
      <Heading title="Ask for an exception">{props.project}</Heading>
      <Notice tone="bad">
        Not sent: {faults.map(({ path, message }) => `${path}: ${message}`).join('; ') || detail}
      </Notice>
      <Card>
        <RequestForm {...props} />
      </Card>
    </Layout>
  );
}

/** `url` is the project's page on the central wheelgate. */
export function AskCentre({ url }: { url: string }): JSX.Element {
  return (
    <>
      An exception here cannot lift what the central server withholds.{' '}
      <a href={url}>Ask the central server</a>.
    </>
  );
}

/** A link if it is a web or mail address, and otherwise text. */
export function Contact({ contact }: { contact: string }): JSX.Element {
  const isUrl = /^(?:https?:\/\/|mailto:)\S+$/i.test(contact);
  const href = isUrl ? contact : /^[\w.+-]+@[\w.-]+$/.test(contact) && `mailto:${contact}`;
  return <>Contact: {href ? <a href={href}>{contact}</a> : contact}</>;
}
