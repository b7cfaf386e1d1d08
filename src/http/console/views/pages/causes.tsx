// Why a release or a file has its verdict, and what else is known against it.

import type { JSX } from 'hono/jsx/jsx-runtime';
import { stateOfFile } from '../../../../descriptions/release-states.ts';
import { count } from '../../../../lib/plural.ts';
import { DAY, HOUR, MINUTE } from '../../../../lib/units.ts';
import { type AdvisoryMatch, describeMatch } from '../../../../policy/advisory.ts';
import { describeRemoval, explainCause } from '../../../../policy/decide.ts';
import type { Verdict } from '../../../../policy/decision.ts';
import type { ListedFile } from '../../../../policy/listing.ts';
import { namesItsEnd } from '../../../../policy/show-withheld.ts';
import { Badge, Time } from '../components.tsx';
import { StateBadge } from './project/state-badge.tsx';

const MAX_ADVISORIES_IN_ROW = 2;

export type AdvisoriesOf = (file: ListedFile) => readonly AdvisoryMatch[];

function causeText(verdict: Verdict): string | undefined {
  if (verdict.rule === 'cooldown') return 'in cooldown';
  // The badge already names these rules.
  const isNamed = verdict.rule === 'yank' || verdict.rule === 'block';
  return isNamed ? verdict.reason : explainCause(verdict);
}

/** Rounded up, so that nobody comes back too early. */
function timeLeft(until: number): string {
  const left = Math.max(MINUTE, until - Date.now());
  if (left > 2 * DAY) return `${count(Math.ceil(left / DAY), 'day')} left`;
  if (left > HOUR) return `${count(Math.ceil(left / HOUR), 'hour')} left`;
  return `${count(Math.ceil(left / MINUTE), 'minute')} left`;
}

/**
 * One line for each distinct cause. The cooldowns of a release's files end minutes apart, so they
 * count as one cause, shown with the latest end.
 */
export function Causes({ verdicts }: { verdicts: readonly Verdict[] }): JSX.Element {
  const groups = new Map<string, { last: Verdict; files: number }>();
  for (const verdict of verdicts) {
    const key =
      verdict.rule === 'cooldown'
        ? 'cooldown'
        : `${verdict.verdict} ${verdict.rule} ${verdict.reason}`;
    const { last = verdict, files = 0 } = groups.get(key) ?? {};
    groups.set(key, {
      last: (verdict.until ?? 0) > (last.until ?? 0) ? verdict : last,
      files: files + 1,
    });
  }
  return (
    <ul class="lines">
      {[...groups.values()].map(({ last, files }) => (
        <li>
          <StateBadge state={stateOfFile(last)} rule={last.rule} /> {causeText(last)}
          {last.until && (last.rule === 'cooldown' || !namesItsEnd(last.rule)) && (
            <>
              {' '}
              until <Time at={last.until} />
            </>
          )}
          {last.until && namesItsEnd(last.rule) && (
            <>
              {' '}
              <span class="muted nowrap">({timeLeft(last.until)})</span>
            </>
          )}
          {groups.size > 1 && <span class="muted"> ({count(files, 'file')})</span>}
        </li>
      ))}
    </ul>
  );
}

/** The removals that no verdict's reason gives already, such as that of a blocked file. */
export function Removals({ verdicts }: { verdicts: readonly Verdict[] }): JSX.Element {
  const lines = verdicts.flatMap(({ file, reason }) => {
    const line = file.removed && describeRemoval(file.removed);
    return line && !reason?.includes(line) ? line : [];
  });
  return (
    <>
      {[...new Set(lines)].map((line) => (
        <p class="small">
          <Badge word="removed" /> {line}
        </p>
      ))}
    </>
  );
}

/** The first few of a release's advisories that its verdicts do not name already. */
export function AdvisoryNotes(props: {
  verdicts: readonly Verdict[];
  advisoriesOf: AdvisoriesOf;
}): JSX.Element | null {
  const { verdicts, advisoriesOf } = props;
  const reasons = new Set(verdicts.map(({ reason }) => reason));
  const all = verdicts.map(({ file }) => advisoriesOf(file)).find(({ length }) => length > 0) ?? [];
  const matches = all.filter((match) => !reasons.has(describeMatch(match)));
  if (matches.length === 0) return null;
  const named = matches
    .slice(0, MAX_ADVISORIES_IN_ROW)
    .map(({ advisory }) => `${advisory.id} (${advisory.class})`);
  return (
    <p class="small muted">
      Affected by {named.join(', ')}
      {matches.length > named.length && ` and ${count(matches.length - named.length)} more`}
    </p>
  );
}
