// The storage page's card with each replica's latest verification.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { CANNOT_REFETCH, type Finding, type Verification } from '../../../../files/verification.ts';
import { count } from '../../../../lib/plural.ts';
import { formatSize } from '../../../../lib/units.ts';
import { Badge, Card, Time, type Tone } from '../components.tsx';
import { Form } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';

const MAX_REPLICAS = 10;
const MAX_FINDINGS_SHOWN = 20;
const TONES: Readonly<Record<Verification['status'], Tone>> = {
  running: 'info',
  sound: 'good',
  damaged: 'bad',
  incomplete: 'warn',
};

export function VerificationCard(props: {
  context: PageContext;
  verifications: readonly Verification[];
}): JSX.Element {
  const { context, verifications } = props;
  const button = (
    <Form context={context} action="console/storage/verify">
      <button type="submit" class="quiet">
        Verify now
      </button>
    </Form>
  );
  return (
    <Card title="Verification" aside={button}>
      {verifications.length === 0 && (
        <p class="muted">
          Hashes every stored file in the background, evicts damaged copies, and names damaged
          uploads.
        </p>
      )}
      {verifications.slice(0, MAX_REPLICAS).map((one) => (
        <Outcome context={context} verification={one} />
      ))}
    </Card>
  );
}

function Outcome(props: { context: PageContext; verification: Verification }): JSX.Element {
  const { status, host, startedAt, by, files, bytes, done, total, findings, failure } =
    props.verification;
  const unshown = findings.length - MAX_FINDINGS_SHOWN;
  return (
    <ul class="lines">
      <li>
        <Badge word={status} tone={TONES[status]} /> {count(files, 'file')} ({formatSize(bytes)})
        hashed on {host}. Started by {by} at <Time at={startedAt} />.{' '}
        {status === 'running' && (
          <>
            {total > 0 && `${Math.floor((done / total) * 100)}% is done. `}
            <a href={`${props.context.root}console/storage`}>Refresh</a>
          </>
        )}
        {failure && `It did not finish: ${failure}.`}
      </li>
      {findings.slice(0, MAX_FINDINGS_SHOWN).map((finding) => (
        <li class="small">
          <code>{finding.name ?? finding.sha256}</code>: {describe(finding)}
        </li>
      ))}
      {unshown > 0 && (
        <li class="muted small">
          <code>wheelgate verify</code> lists the other {count(unshown)}.
        </li>
      )}
    </ul>
  );
}

function describe({ place, problem, removed, error }: Finding): string {
  const what = { cache: 'the cached copy', bucket: "the bucket's copy", uploads: 'the upload' }[
    place
  ];
  if (problem === 'unreadable') return `${what} could not be read: ${error}.`;
  if (place === 'uploads') return `${what} is ${problem}. Restore it from a backup.`;
  return `${what} was damaged, and has been evicted.${removed ? ` It was ${CANNOT_REFETCH}.` : ''}`;
}
