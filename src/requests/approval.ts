// What an approval writes to its project's override.
import { Problem } from '../lib/problem.ts';
import { parseDuration } from '../lib/units.ts';
import type { Overrides } from '../overrides/overrides.ts';
import { expiresFrom, outlasts, targetKey } from '../policy/edit-override.ts';
import { expiryOf } from '../policy/override.ts';
import type { OverrideDocument, OverrideEntry } from '../policy/override-document.ts';
import { type Edit, HISTORY_PREFIX } from '../state/records.ts';
import type { Assessment } from './assess.ts';
import type { ExceptionRequest } from './request.ts';

/** `text` is a duration, a date or a time. Throws unless it ends, and in the future. */
export function endOfApproval(text: string, now: number): string {
  const end = expiresFrom(text, now);
  const time = expiryOf(end);
  if (end !== undefined && Number.isFinite(time) && time > now && parseDuration(text) !== 0)
    return end;
  throw new Problem('invalid', 'the approval is not valid', {
    faults: [{ path: 'expires', message: 'expected a time in the future' }],
  });
}

export function malwareIdsOf({ malware }: Assessment): string[] {
  return [...new Set([...malware.values()].flat())];
}

/** The operator may have made up their mind before the report, and would be warned too late. */
export function refuseNewMalware(request: ExceptionRequest, assessment: Assessment): void {
  const ids = malwareIdsOf(assessment).filter((id) => !request.knownMalware?.includes(id));
  if (ids.length === 0) return;
  throw new Problem(
    'conflict',
    `it is reported as malware (${ids.join(', ')}), which was not known when it was asked for. ` +
      'Decline it or, to allow it all the same, approve it with --versions',
  );
}

/**
 * Adds the request's `allow` entries to the edit that closes it. Each lifts only the malware that
 * `malware` has for its versions, since the operator was warned of no other.
 */
export function withAllows(
  edit: Edit,
  approved: ExceptionRequest,
  malware: Assessment['malware'],
  overrides: Overrides,
): Edit {
  const { id, project, allowed = [], expires, answer } = approved;
  // Every reader sees this reason, so the asker's own words stay out of it.
  const reason = answer ? `request ${id}: ${answer}` : `request ${id}`;
  const entries = allowed.map((versions) => ({
    versions,
    reason,
    expires,
    'known-malware': malware.get(versions) ?? [],
  }));
  const { document = null } = overrides.plan(project, {
    action: 'patch',
    expects: () => true,
    edit: (current = {}) => entries.reduce(withAllow, current),
  });
  return {
    ...edit,
    records: [{ collection: 'overrides', key: project, value: document }],
    // A history's entries hold the whole document, which is what `revert` goes back to.
    parts: [
      {
        history: HISTORY_PREFIX + project,
        subject: project,
        detail: document,
        touched: [['overrides', project]],
      },
    ],
  };
}

/** An approval never cuts short or narrows an `allow` that is there already. */
function withAllow(document: OverrideDocument, entry: OverrideEntry): OverrideDocument {
  const { allow = [] } = document;
  if (allow.some((other) => doesAllOf(other, entry))) return document;
  return { ...document, allow: [...allow.filter((other) => !doesAllOf(entry, other)), entry] };
}

function doesAllOf(a: OverrideEntry, b: OverrideEntry): boolean {
  const known = a['known-malware'];
  const liftsAsMuch = !known || b['known-malware']?.every((id) => known.includes(id)) === true;
  return targetKey(a) === targetKey(b) && !outlasts(b, a) && liftsAsMuch;
}
