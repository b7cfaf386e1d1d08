// One release's findings, the members that changed, and the form that allows or blocks it.
// Whoever made the archive wrote its paths and lines, so they are only ever shown as text.
import type { JSX } from 'hono/jsx/jsx-runtime';
import type { ReleaseReview } from '../../../../inspection/review/messages.ts';
import { type SharedFinding, sharedFindings } from '../../../../inspection/review/present.ts';
import { count } from '../../../../lib/plural.ts';
import { explainCause } from '../../../../policy/decide.ts';
import { MAX_REASON_LENGTH } from '../../../../requests/messages.ts';
import { Badge, Card, Empty, Heading, Notice, type Tone } from '../components.tsx';
import { Form, Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { WithTimes } from '../with-times.tsx';
import { reviewPath } from './held.tsx';
import { projectUrl } from './project/props.ts';
import { StateBadge } from './project/state-badge.tsx';

const MAX_FINDINGS_SHOWN = 100;
const MAX_FILES_SHOWN = 30;

const TONES: Readonly<Record<NonNullable<SharedFinding['action']>, Tone>> = {
  block: 'bad',
  hold: 'info',
  warn: 'warn',
  ignore: 'plain',
};

interface ReviewProps {
  readonly context: PageContext;
  readonly review: ReleaseReview;
  /** Identifies the findings on this page. */
  readonly seen: string;
  /** About allowing it. */
  readonly warnings: readonly string[];
}

type ReviewedFile = ReleaseReview['files'][number];

export function ReviewPage(props: ReviewProps): JSX.Element {
  const { context, review } = props;
  const { project, version, view, files } = review;
  const findings = sharedFindings(files);
  const isUntouched = files.every(({ inspectedAt }) => !inspectedAt);
  const telling = files.toSorted((a, b) => rankOf(b) - rankOf(a));
  return (
    <Layout context={context} title={`Review ${project} ${version}`}>
      <Heading title={`Review ${project} ${version}`}>
        {view && `In the view ${view}. `}
        <a href={projectUrl(context, project, { view, version })}>Project page</a>
      </Heading>
      <Verdicts files={files} />
      <div class="columns">
        <div class="stack">
          <Card title="Findings">
            {findings.length === 0 && (
              <Empty title={isUntouched ? 'It has not been inspected' : 'Nothing was found'} />
            )}
            {findings.slice(0, MAX_FINDINGS_SHOWN).map((finding) => (
              <Finding {...finding} />
            ))}
            <More amount={findings.length - MAX_FINDINGS_SHOWN} />
          </Card>
          <Card title="Files added and changed">
            {telling.slice(0, MAX_FILES_SHOWN).map((file, index) => (
              <Changes file={file} isOpen={index === 0} />
            ))}
            <More amount={files.length - MAX_FILES_SHOWN} />
          </Card>
        </div>
        <div class="stack">
          <Uninspected {...props} />
          <Answer {...props} />
        </div>
      </div>
    </Layout>
  );
}

function rankOf({ findings, error, inspectedAt }: ReviewedFile): number {
  return findings.length > 0 || error ? 2 : Number(inspectedAt !== undefined);
}

function Verdicts({ files }: { files: readonly ReviewedFile[] }): JSX.Element {
  // A finding either blocks its release for good, or holds it for a while.
  const isBlocked = files.some(({ findings }) => findings.some(({ action }) => action === 'block'));
  const causes = files.map(({ verdict, rule, reason }) => {
    const isWait =
      rule === 'inspection' ? !isBlocked : rule === 'cooldown' || rule === 'project-age';
    const cause = explainCause({ rule: rule ?? undefined, reason: reason ?? undefined });
    return [`${verdict} ${rule}`, { state: isWait ? 'waiting' : verdict, cause }] as const;
  });
  return (
    <ul class="lines">
      {[...new Map(causes).values()].map(({ state, cause }) => (
        <li>
          <StateBadge state={state} /> <WithTimes text={cause} />
        </li>
      ))}
    </ul>
  );
}

function Finding(finding: SharedFinding): JSX.Element {
  const { signal, summary, action, member, lines = [], filenames } = finding;
  const others = filenames.length > 1 ? ` and ${count(filenames.length - 1, 'more file')}` : '';
  return (
    <div class="lines">
      <h3 class="row">
        {signal} {action && <Badge word={action} tone={TONES[action]} />}
      </h3>
      <p>{summary}</p>
      {lines.length > 0 && <pre>{lines.map(numbered).join('\n')}</pre>}
      <p class="muted small">
        {member && <code>{member}</code>} in {filenames[0] + others}
      </p>
    </div>
  );
}

function numbered({ member, number, text }: NonNullable<SharedFinding['lines']>[number]): string {
  return `${member ? `${member}:` : ''}${number}: ${text}`;
}

function Changes({ file, isOpen }: { file: ReviewedFile; isOpen: boolean }): JSX.Element {
  const { filename, predecessor, changes, error } = file;
  if (!changes) {
    return (
      <p class="muted">
        {filename} has not been inspected{error && `: ${error}`}
      </p>
    );
  }
  if (file.uncompared) {
    return (
      <p class="muted">
        {filename} passed without a comparison. While it is young, <code>wheelgate inspect</code>{' '}
        lists its changes.
      </p>
    );
  }
  return (
    <details open={isOpen}>
      <summary class="filename">{filename}</summary>
      <div class="lines">
        <p class="muted small">
          {predecessor
            ? `Compared with ${predecessor.filename}.`
            : 'There was nothing to compare it with, so everything is new.'}
        </p>
        {(['added', 'changed'] as const)
          .filter((kind) => changes[kind].length > 0)
          .map((kind) => (
            <>
              <p>
                {count(changes[kind].length)} {kind}:
              </p>
              <pre>{changes[kind].join('\n')}</pre>
            </>
          ))}
        {changes.omitted > 0 && <p class="muted small">{count(changes.omitted)} not listed.</p>}
      </div>
    </details>
  );
}

function More({ amount }: { amount: number }): JSX.Element | null {
  if (amount <= 0) return null;
  return (
    <p class="muted small">
      <code>wheelgate inspect</code> lists the other {count(amount)}.
    </p>
  );
}

function Uninspected({ context, review }: ReviewProps): JSX.Element | null {
  const { length } = review.files.filter(({ inspectedAt }) => !inspectedAt);
  if (length === 0) return null;
  return (
    <Card title="Not inspected yet">
      <p>An allow would cover {count(length, 'file')} that nobody has looked at.</p>
      <Form context={context} action={reviewPath(review)} hidden={{ inspect: 'now' }}>
        <button type="submit">Inspect now</button>
      </Form>
    </Card>
  );
}

function Answer({ context, review, seen, warnings }: ReviewProps): JSX.Element {
  const { project, version, view, answer } = review;
  const undo = <a href={projectUrl(context, project, { view, version })}>the project's page</a>;
  return (
    <Card title="Your answer">
      {answer && (
        <Notice tone={answer === 'allow' ? 'good' : 'warn'}>
          This release is {answer === 'allow' ? 'allowed' : 'blocked'}. To undo that, go to {undo}.
        </Notice>
      )}
      {answer !== 'block' && warnings.map((warning) => <Notice tone="warn">{warning}</Notice>)}
      {answer !== 'block' && (
        <Form context={context} action={reviewPath(review)} class="fields" hidden={{ seen }}>
          {/* Enter presses a form's first button, and must not choose an answer. */}
          <button type="submit" disabled hidden />
          <label>
            Why
            <input
              name="reason"
              placeholder="Shown to whoever installs"
              maxlength={MAX_REASON_LENGTH}
              required
            />
          </label>
          <div class="actions">
            <button type="submit" name="answer" value="block" class="danger">
              Block {version}
            </button>
            {!answer && (
              <button type="submit" name="answer" value="allow">
                Allow {version}
              </button>
            )}
          </div>
          <p class="muted small">
            Either applies at once, in every view, to files added later too. An allow also lifts the
            cooldown, advisories, and the rules on licences, sdists and a project's age. It does not
            lift a failed attestation.
          </p>
        </Form>
      )}
    </Card>
  );
}
