// Why installing a project fails: the chain to each dependency that cannot be installed.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { adviceOn } from '../../../../dependencies/advice.ts';
import type { InstallQuery } from '../../../../dependencies/question.ts';
import type { DependencyProblem, InstallCheck } from '../../../../dependencies/report.ts';
import { count } from '../../../../lib/plural.ts';
import type { Failure } from '../../../problems.ts';
import { Badge, Card, Heading, Notice, type Tone } from '../components.tsx';
import { Layout } from '../layout.tsx';
import { type Place, projectUrl } from './project/props.ts';
import { StateBadge } from './project/state-badge.tsx';
import { WhyForm } from './project/why-form.tsx';
import { Contact } from './request-form.tsx';

const MAX_SHOWN = 25;

const OUTCOMES: Readonly<Record<InstallCheck['outcome'], { tone: Tone; text: string }>> = {
  withheld: { tone: 'bad', text: 'It needs something that is withheld.' },
  missing: { tone: 'bad', text: 'It needs something that the index does not have.' },
  unchecked: { tone: 'warn', text: 'Some of what it needs could not be checked.' },
  served: { tone: 'good', text: 'Everything that it needs is served.' },
};

const WAITING = { tone: 'info', text: 'It needs something whose wait has not ended.' } as const;

export interface WhyProps {
  readonly place: Place;
  readonly asked: InstallQuery;
  readonly check?: InstallCheck;
  readonly failure?: Failure;
}

export function WhyPage({ place, asked, check, failure }: WhyProps): JSX.Element {
  const { context, project, query } = place;
  const title = `Installing ${project}`;
  return (
    <Layout context={context} title={title}>
      <Heading title={title}>
        Follows the dependencies of <a href={projectUrl(context, project, query)}>{project}</a>
        {query.view && ` in the view ${query.view}`}, taking the newest served release of each. An
        installer may get round a finding with an older one.
      </Heading>
      {failure && <Notice tone="bad">It could not be checked: {failure.detail}</Notice>}
      {check && <Findings place={place} check={check} />}
      <Card title="Check again">
        <WhyForm place={place} asked={asked} />
      </Card>
    </Layout>
  );
}

function Findings({ place, check }: { place: Place; check: InstallCheck }): JSX.Element {
  const { version, platform, python, outcome, checked, problems, contact } = check;
  const ofKind = (kind: DependencyProblem['outcome']): DependencyProblem[] =>
    problems.filter((problem) => problem.outcome === kind);
  const found = [...ofKind('withheld'), ...ofKind('missing')];
  const onlyWaits = found.length > 0 && found.every(({ isWait }) => isWait);
  const { tone, text } = onlyWaits ? WAITING : OUTCOMES[outcome];
  const unchecked = ofKind('unchecked');
  const hasGaps = check.isTruncated || check.unfollowed.length + check.pending.length > 0;
  return (
    <>
      <Notice tone={tone}>
        <strong>{text}</strong> Looked at {place.project} {version} and{' '}
        {count(checked, 'other project')}, for {python && `Python ${python} on `}
        {platform}.
      </Notice>
      {found.length > 0 && (
        <Card title="What stops it">
          <div class="stack">
            <Problems place={place} problems={found} />
            {contact && outcome === 'withheld' && (
              <p>
                <Contact contact={contact} />
              </p>
            )}
          </div>
        </Card>
      )}
      {(unchecked.length > 0 || hasGaps) && (
        <Card title="Could not be checked">
          <div class="stack">
            <Problems place={place} problems={unchecked} />
            <Releases lead="Not followed, for lack of metadata" releases={check.unfollowed} />
            <Releases lead="May be refused at the first download" releases={check.pending} />
            {check.isTruncated && <p>There are more requirements than one check follows.</p>}
          </div>
        </Card>
      )}
    </>
  );
}

function Problems(props: { place: Place; problems: readonly DependencyProblem[] }): JSX.Element {
  const { place, problems } = props;
  return (
    <>
      {problems.slice(0, MAX_SHOWN).map((problem) => (
        <Finding place={place} problem={problem} />
      ))}
      {problems.length > MAX_SHOWN && <p>And {count(problems.length - MAX_SHOWN)} more.</p>}
    </>
  );
}

function Finding({ place, problem }: { place: Place; problem: DependencyProblem }): JSX.Element {
  const { project, version, outcome, reason, path, requirement, marker, isWait } = problem;
  const href = projectUrl(place.context, project, { view: place.query.view, version });
  return (
    <div class="lines">
      <p>
        {isWait ? (
          <StateBadge state="waiting" />
        ) : (
          <Badge word={outcome} tone={OUTCOMES[outcome].tone} />
        )}{' '}
        <strong>{[project, version].filter(Boolean).join(' ')}</strong>: {reason}
      </p>
      {path.length > 0 && (
        <p>
          <code>{[...path, requirement].join(' → ')}</code>
          {marker && <span class="muted small"> if {marker}</span>}
        </p>
      )}
      {adviceOn(problem).map((sentence) => (
        <p>{sentence}</p>
      ))}
      {outcome === 'withheld' && (
        <p>
          <a href={href}>See {project}, or ask for an exception</a>
        </p>
      )}
    </div>
  );
}

function Releases(props: { lead: string; releases: readonly string[] }): JSX.Element | null {
  const { lead, releases } = props;
  if (releases.length === 0) return null;
  const more = releases.length - MAX_SHOWN;
  return (
    <p>
      {lead}: {releases.slice(0, MAX_SHOWN).join(', ')}
      {more > 0 && ` and ${count(more)} more`}.
    </p>
  );
}
