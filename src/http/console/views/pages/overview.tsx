// The overview: what needs someone's attention today.

import type { JSX } from 'hono/jsx/jsx-runtime';
import type { Conflict } from '../../../../catalog/conflicts.ts';
import type { ReviewQueue } from '../../../../inspection/review/messages.ts';
import { count } from '../../../../lib/plural.ts';
import type { OpenSession } from '../../../../publish/open-sessions.ts';
import type { ExceptionRequest } from '../../../../requests/request.ts';
import type { AuditPage } from '../../../../state/audit-trail.ts';
import type { DatedExposure } from '../../../../usage/new-exposure.ts';
import type { ReleaseRefusals } from '../../../../usage/reports.ts';
import { Badge, Card, Heading, Notice, ProjectLink, Time } from '../components.tsx';
import { Layout } from '../layout.tsx';
import type { PageContext } from '../page-context.ts';
import { Summary } from './audit.tsx';
import { FlaggedBadge, ReviewLink } from './held.tsx';
import { type Part, PartCard, Release, Row, Rows } from './overview-parts.tsx';
import { SessionStatus } from './sessions.tsx';

export const RECENT_DAYS = 7;
const NOT_COUNTING = 'Unknown: downloads are not counted, because usage.detail is off.';

export interface OverviewProps {
  readonly context: PageContext;
  readonly warnings: readonly string[];
  readonly offline: boolean;
  readonly counting: boolean;
  readonly sources: readonly { name: string; at?: number; error?: string }[];
  readonly held: Part<ReviewQueue>;
  readonly requests: Part<readonly ExceptionRequest[]>;
  readonly conflicts: Part<readonly Conflict[]>;
  readonly exposure: Part<{ exposures: readonly DatedExposure[]; unchecked: readonly string[] }>;
  readonly refusals: Part<readonly ReleaseRefusals[]>;
  readonly changes: Part<AuditPage>;
  readonly sessions: Part<readonly OpenSession[]>;
}

export function OverviewPage(props: OverviewProps): JSX.Element {
  const { context } = props;
  return (
    <Layout context={context} title="Overview">
      <Heading title="Overview">What needs attention, as far as you may see.</Heading>
      {props.warnings.map((warning) => (
        <Notice tone="warn">{warning}</Notice>
      ))}
      <div class="grid">
        <Held {...props} />
        <Requests {...props} />
        <Exposure {...props} />
        <Refusals {...props} />
        <Sources {...props} />
        <Conflicts {...props} />
        <Sessions {...props} />
        <RecentChanges {...props} />
      </div>
    </Layout>
  );
}

function Held({ context, held }: OverviewProps): JSX.Element | null {
  const { releases = [], unchecked = [] } = held.state === 'loaded' ? held.value : {};
  const waiting = releases.filter(({ answer }) => !answer);
  if (held.state === 'loaded' && waiting.length + unchecked.length === 0) return null;
  return (
    <PartCard context={context} title="Held releases" part={held} path="console/held">
      {() => (
        <Rows items={waiting} none={`${count(unchecked.length, 'project')} could not be checked.`}>
          {(release) => (
            <Row aside={<Time at={release.foundAt} />} note={release.summary}>
              <ReviewLink context={context} release={release} /> <FlaggedBadge {...release} />
            </Row>
          )}
        </Rows>
      )}
    </PartCard>
  );
}

function Requests({ context, requests }: OverviewProps): JSX.Element {
  return (
    <PartCard context={context} title="Waiting requests" part={requests} path="console/requests">
      {(waiting) => (
        <Rows items={waiting} none="Nobody is waiting for an exception.">
          {({ project, versions, reason, by, at }) => (
            <Row aside={<Time at={at} />} note={`${by}: ${reason}`}>
              <ProjectLink context={context} name={project} /> <code>{versions}</code>
            </Row>
          )}
        </Rows>
      )}
    </PartCard>
  );
}

function Exposure({ context, exposure, counting }: OverviewProps): JSX.Element {
  const none = counting ? 'Nothing that was downloaded is known to be flagged.' : NOT_COUNTING;
  return (
    <PartCard context={context} title="Exposure" part={exposure} path="console/exposure">
      {({ exposures, unchecked }) => (
        <>
          <Rows items={exposures} none={none}>
            {({
              project,
              version,
              causes: [cause],
              malware,
              servedByAllow,
              downloads,
              lastDay,
              isNew,
            }) => (
              <Row
                aside={`${count(downloads, 'download')}, last on ${lastDay}`}
                note={cause?.reason}
              >
                <Release context={context} project={project} version={version} />{' '}
                {malware ? (
                  <Badge word="malware" tone="bad" />
                ) : (
                  cause && <Badge word={cause.rule} />
                )}{' '}
                {servedByAllow && <Badge word="still served" tone="warn" />}{' '}
                {isNew && <Badge word="new" tone="info" />}
              </Row>
            )}
          </Rows>
          {unchecked.length > 0 && (
            <Notice tone="warn">
              {count(unchecked.length, 'project')} could be checked only against our own rules.
            </Notice>
          )}
        </>
      )}
    </PartCard>
  );
}

function Refusals({ context, refusals, counting }: OverviewProps): JSX.Element {
  const none = counting ? `No download was refused in ${RECENT_DAYS} days.` : NOT_COUNTING;
  return (
    <PartCard context={context} title="Recent refusals" part={refusals} path="console/usage">
      {(releases) => (
        <Rows items={releases} none={none}>
          {({ project, version, refused, lastDay }) => (
            <Row aside={`${count(refused)} refused, last on ${lastDay}`}>
              <Release context={context} project={project} version={version} />
            </Row>
          )}
        </Rows>
      )}
    </PartCard>
  );
}

function RecentChanges({ context, changes }: OverviewProps): JSX.Element {
  return (
    <PartCard context={context} title="Recent changes" part={changes} path="console/audit">
      {({ entries }) => (
        <Rows items={entries} none="Nothing has been changed yet.">
          {(entry) => (
            <Row
              aside={<Time at={entry.at} />}
              note={[entry.by, ...entry.changes.slice(0, 1)].join(' · ')}
            >
              <Summary context={context} entry={entry} />
            </Row>
          )}
        </Rows>
      )}
    </PartCard>
  );
}

function Conflicts({ context, conflicts }: OverviewProps): JSX.Element | null {
  if (isEmpty(conflicts)) return null;
  return (
    <PartCard context={context} title="Names in conflict" part={conflicts} path="console/conflicts">
      {(open) => (
        <Rows items={open}>
          {({ project, sources }) => (
            <Row aside={sources.join(', ')}>
              <ProjectLink context={context} name={project} />
            </Row>
          )}
        </Rows>
      )}
    </PartCard>
  );
}

function Sessions({ context, sessions }: OverviewProps): JSX.Element | null {
  if (isEmpty(sessions)) return null;
  return (
    <PartCard context={context} title="Staged releases" part={sessions} path="console/sessions">
      {(open) => (
        <Rows items={open}>
          {({ project, version, status, by, createdAt }) => (
            <Row aside={<Time at={createdAt} />} note={by}>
              {project} <code>{version}</code> <SessionStatus status={status} />
            </Row>
          )}
        </Rows>
      )}
    </PartCard>
  );
}

function Sources({ sources, offline }: OverviewProps): JSX.Element {
  return (
    <Card title="Source health">
      <Rows items={sources} max={Infinity} none="Only uploaded projects are served.">
        {({ name, at, error }) => {
          const outcome = error ? 'failing' : 'healthy';
          const health = at === undefined ? 'not asked yet' : outcome;
          return (
            <Row aside={at !== undefined && <Time at={at} />} note={error}>
              {name} <Badge word={offline ? 'offline' : health} />
            </Row>
          );
        }}
      </Rows>
    </Card>
  );
}

function isEmpty(part: Part<readonly unknown[]>): boolean {
  return part.state === 'loaded' && part.value.length === 0;
}
