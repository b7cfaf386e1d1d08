// Why a release or a file has its verdict, and what else is known against it.
import type { JSX } from 'hono/jsx/jsx-runtime';
import { type AdvisoryMatch, describeMatch } from '../../../../policy/advisory.ts';
import { describeRemoval, explainCause, type Verdict } from '../../../../policy/decide.ts';
import type { ListedFile } from '../../../../policy/listing.ts';
import { Badge, count, Time } from '../components.tsx';

const MAX_ADVISORIES_IN_ROW = 3;

export type AdvisoriesOf = (file: ListedFile) => readonly AdvisoryMatch[];

function causeText(verdict: Verdict): string | undefined {
  if (verdict.rule === 'cooldown') return 'in cooldown';
  return verdict.rule === 'yank' ? verdict.reason : explainCause(verdict);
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
          <Badge word={last.verdict} /> {causeText(last)}
          {last.until && (
            <>
              {' '}
              until <Time at={last.until} />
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

/** A release's advisories, whatever their classes are set to do. */
export function Advisories(props: {
  verdicts: readonly Verdict[];
  advisoriesOf: AdvisoriesOf;
  /** All of them with their summaries. Otherwise the first few that the verdicts do not name. */
  inFull?: boolean;
}): JSX.Element {
  const { verdicts, advisoriesOf, inFull } = props;
  const reasons = new Set(verdicts.map(({ reason }) => reason));
  const all = verdicts.map(({ file }) => advisoriesOf(file)).find(({ length }) => length > 0) ?? [];
  const matches = inFull ? all : all.filter((match) => !reasons.has(describeMatch(match)));
  const shown = inFull ? matches : matches.slice(0, MAX_ADVISORIES_IN_ROW);
  return (
    <>
      {shown.map((match) => (
        <p class="small">
          <Badge word="advisory" /> {describeMatch(match)}{' '}
          {inFull && <span class="muted">{match.advisory.summary}</span>}
        </p>
      ))}
      {matches.length > shown.length && (
        <p class="muted small">And {count(matches.length - shown.length)} more.</p>
      )}
    </>
  );
}
