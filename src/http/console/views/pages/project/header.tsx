// The top of a project's page: what it is, how to install it, and what is wrong with it.

import type { JSX } from 'hono/jsx/jsx-runtime';
import { count } from '../../../../../lib/plural.ts';
import { explainCause } from '../../../../../policy/decide.ts';
import { describeErasure, erasuresOfRelease } from '../../../../../policy/erased.ts';
import { relayedCounts } from '../../../../../policy/relayed.ts';
import { Badge, Notice, Snippet } from '../../components.tsx';
import { queryLink } from '../../pager.tsx';
import { EditForm } from '../editor.tsx';
import { ViewPicker } from './navigation.tsx';
import type { Editing, Found, Place } from './props.ts';
import { StateBadge } from './state-badge.tsx';

export function Header(props: {
  place: Place;
  found: Found | undefined;
  views: readonly (string | undefined)[];
}): JSX.Element {
  const { place, found, views } = props;
  const { version, status, description, install } = found?.facts ?? {};
  const latest = found?.latest;
  return (
    <div class="project-header">
      <div class="heading">
        <h1 class="row">
          {place.project} {version && <span class="muted">{version}</span>}{' '}
          {found && <Badges found={found} />}
        </h1>
        {description?.summary && <p class="lead">{description.summary}</p>}
        {status?.reason && !found?.decision.refusal && <p class="muted">{status.reason}</p>}
        {latest && latest !== version && (
          <p class="muted">
            The newest served version is{' '}
            <a href={queryLink({ view: place.query.view, version: latest })}>{latest}</a>.
          </p>
        )}
      </div>
      <ViewPicker views={views} query={place.query} />
      {install && <Snippet text={install} />}
    </div>
  );
}

/** A refused project has no status worth showing: its source may never have been asked. */
function Badges({ found: { decision, releases, facts } }: { found: Found }): JSX.Element {
  const { refusal, status } = decision;
  if (refusal) return <StateBadge state="withheld" rule={refusal.rule} />;
  const isBlocked = releases.get(facts.version ?? '')?.every(({ rule }) => rule === 'block');
  return (
    <>
      {facts.state && <StateBadge state={facts.state} rule={isBlocked ? 'block' : undefined} />}{' '}
      {status && status.status !== 'active' && <Badge word={status.status} />}
    </>
  );
}

export function Notices({ place, found }: { place: Place; found: Found }): JSX.Element {
  const { project, refusal } = found.decision;
  const { version } = place.query;
  const shown = version ?? found.facts.version;
  const erasures = shown
    ? erasuresOfRelease(found.erased, shown)
    : found.erased.map(describeErasure);
  const { state, advisories = [] } = found.facts;
  const malware = advisories.find((one) => one.class === 'malware' && one.affectsVersion);
  return (
    <>
      {malware && (state === 'served' || state === 'yanked') && (
        <Notice tone="bad">
          {found.facts.version} is reported as malware ({malware.id}), and is still served
          {malware.servedByAllow && ' by an allow'}. Do not install it.
        </Notice>
      )}
      {found.stale && (
        <Notice tone="warn">A source cannot be asked now. This is its last known page.</Notice>
      )}
      {project.gone && <Notice tone="warn">No source has this project any more.</Notice>}
      {refusal && <Notice tone="bad">Every file is withheld: {explainCause(refusal)}</Notice>}
      {erasures.length > 0 && <Notice tone="warn">{erasures.join('; ')}.</Notice>}
      {version && !found.selected && !refusal && erasures.length === 0 && (
        <Notice tone="warn">No file of version {version} is listed.</Notice>
      )}
      {relayedCounts(project.withheldUpstream).map((tally) => (
        <Notice tone="warn">
          The source withholds {count(tally.count, 'more file')}: {explainCause(tally)}
        </Notice>
      ))}
    </>
  );
}

/** It offers to undo only the newest change, since a revert would take later ones with it. */
export function Saved({ place, editing }: { place: Place; editing: Editing }): JSX.Element | null {
  const { saved, history } = editing;
  if (saved === undefined) return null;
  return (
    <Notice tone="good">
      <div class="row">
        Saved, and in force.
        {saved === String(history?.[0]?.revision) && (
          <EditForm {...place} hidden={{ edit: 'revert', revision: saved }}>
            <button type="submit" class="quiet">
              Undo
            </button>
          </EditForm>
        )}
      </div>
    </Notice>
  );
}
