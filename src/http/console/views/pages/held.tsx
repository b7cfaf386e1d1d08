// The queue of releases that have findings.
import type { JSX } from 'hono/jsx/jsx-runtime';
import type { FlaggedRelease, ReviewQueue } from '../../../../inspection/review/messages.ts';
import { Badge, Card, Empty, Heading, Notice, Records, Time, type Tone } from '../components.tsx';
import { Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';

const TONES: Readonly<Record<FlaggedRelease['state'], Tone>> = {
  held: 'info',
  blocked: 'bad',
  warned: 'warn',
};

/** Relative to the root. A file without a version has only its project's page. */
export function reviewPath(release: Pick<FlaggedRelease, 'project' | 'version' | 'view'>): string {
  const { project, version, view } = release;
  const query = view ? `?${new URLSearchParams({ view })}` : '';
  return version === null
    ? `project/${project}/${query}`
    : `console/held/${project}/${encodeURIComponent(version)}${query}`;
}

export function HeldPage(props: {
  context: PageContext;
  queue: ReviewQueue;
  isInspecting: boolean;
}): JSX.Element {
  const { context, queue, isInspecting } = props;
  const waiting = queue.releases.filter(({ answer }) => !answer);
  const answered = queue.releases.filter(({ answer }) => answer);
  return (
    <Layout context={context} title="Held releases">
      <Heading title="Held releases">
        Each differs from the release before it as a hijacked one might. A hold ends by itself, so
        block what is bad before it does.
      </Heading>
      {queue.unchecked.length > 0 && (
        <Notice tone="warn">
          These have findings too, but their sources cannot be asked: {queue.unchecked.join(', ')}
        </Notice>
      )}
      <Card title="To review">
        {waiting.length > 0 && <Releases context={context} releases={waiting} />}
        {waiting.length === 0 && isInspecting && <Empty title="No release is waiting" />}
        {!isInspecting && (
          <Empty title="Inspection is off">
            Set <code>policy.inspect</code> to compare each new release with the one before it.
          </Empty>
        )}
      </Card>
      {answered.length > 0 && (
        <Card title="Answered">
          <Releases context={context} releases={answered} />
        </Card>
      )}
    </Layout>
  );
}

export function ReviewLink(props: { context: PageContext; release: FlaggedRelease }): JSX.Element {
  const { context, release } = props;
  return (
    <a href={context.root + reviewPath(release)}>
      {release.project} {release.version}
    </a>
  );
}

export function FlaggedBadge({ state, answer }: FlaggedRelease): JSX.Element {
  if (answer === 'allow') return <Badge word="allowed" tone="good" />;
  return answer ? <Badge word="blocked" tone="bad" /> : <Badge word={state} tone={TONES[state]} />;
}

function Releases(props: {
  context: PageContext;
  releases: readonly FlaggedRelease[];
}): JSX.Element {
  return (
    <Records headings={['Release', 'State', 'Finding', 'Found', 'Hold ends']}>
      {props.releases.map((release) => (
        <tr>
          <td class="roomy">
            <ReviewLink context={props.context} release={release} />
            {release.view && <p class="muted small">in the view {release.view}</p>}
          </td>
          <td>
            <FlaggedBadge {...release} />
          </td>
          <td class="wide">
            {release.summary}
            <p class="muted small">{release.signals.join(', ')}</p>
          </td>
          <td class="muted" data-label="Found:">
            <Time at={release.foundAt} />
          </td>
          <td class="muted" data-label="Hold ends:">
            {release.until && !release.answer && <Time at={release.until} />}
          </td>
        </tr>
      ))}
    </Records>
  );
}
