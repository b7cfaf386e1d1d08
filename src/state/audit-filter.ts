// Which journal entries a reader of the audit trail asks for, and may see. Pure.
import { z } from 'zod';
import { parsed } from '../lib/input/schemas.ts';
import { DAY, parseSince } from '../lib/units.ts';
import { normalise, parseProjectName } from '../packaging/name.ts';
import { isRecord } from '../simple/values.ts';
import type { JournalEntry } from './records.ts';

/** The kinds of action whose subject is a project, unless it stands for several. */
const ABOUT_A_PROJECT = /^(?:override|request|release|cache|pin)\./;
const DATE = /^\d{4}-\d\d-\d\d$/;
const TIME_FAULT = 'expected a date such as 2026-01-31, a time, or a duration such as 7d';

export const auditFilterShape = {
  by: z.string().describe('The name of the token or the identity that made the change.').optional(),
  action: z
    .string()
    .describe('An action such as token.create, or a kind of action such as token.')
    .optional(),
  project: parsed(parseProjectName, 'expected a project name')
    .describe('Changes to this project, including lists that named it.')
    .optional(),
  subject: z.string().describe('A project or a token.').optional(),
  since: parsed((text) => parseSince(text, Date.now()), TIME_FAULT)
    .describe('A date, a time, or a duration back from now.')
    .optional(),
  until: parsed((text) => parseUntil(text, Date.now()), TIME_FAULT)
    .describe('As since. A date includes the whole of that day.')
    .optional(),
};

export type AuditFilter = z.infer<z.ZodObject<typeof auditFilterShape>>;

function parseUntil(text: string, now: number): number | undefined {
  const instant = parseSince(text, now);
  return instant !== undefined && DATE.test(text) ? instant + DAY - 1 : instant;
}

export function matchesFilter(entry: JournalEntry, filter: AuditFilter): boolean {
  const { by, action, project, subject, since = -Infinity, until = Infinity } = filter;
  const at = Date.parse(entry.at);
  return (
    (by === undefined || entry.by === by) &&
    (action === undefined || entry.action === action || entry.action.startsWith(`${action}.`)) &&
    (subject === undefined || normalise(entry.subject) === normalise(subject)) &&
    (project === undefined || projectsOf(entry).includes(project)) &&
    at >= since &&
    at <= until
  );
}

/** The subject, if it is a project. A token may have the same name as one. */
export function subjectProject(
  entry: Pick<JournalEntry, 'action' | 'subject'>,
): string | undefined {
  return ABOUT_A_PROJECT.test(entry.action) ? parseProjectName(entry.subject) : undefined;
}

export function projectsOf(entry: JournalEntry): string[] {
  const touched = entry.touched.flatMap(([collection, key]) =>
    collection === 'tokens' ? [] : (parseProjectName(key) ?? []),
  );
  const subject = subjectProject(entry);
  return [...new Set(subject ? [subject, ...touched] : touched)];
}

/**
 * What is left of an entry for a reader of some projects only. A list is cut down to those
 * projects. Undefined if the entry is about none of them, or cannot be cut down.
 */
export function narrowedTo(
  entry: JournalEntry,
  covers: (project: string) => unknown,
): JournalEntry | undefined {
  const all = projectsOf(entry);
  const [first, ...others] = all.filter((project) => covers(project));
  if (first === undefined) return undefined;
  if (others.length + 1 === all.length) return entry;
  const { detail } = entry;
  if (!isRecord(detail) || !Array.isArray(detail.changes)) return undefined;
  const changes = detail.changes.filter((one) => isRecord(one) && covers(String(one.project)));
  return {
    ...entry,
    subject: others.length === 0 ? first : `${others.length + 1} projects`,
    detail: { changes, ...(typeof detail.reverts === 'number' && { reverts: detail.reverts }) },
    touched: entry.touched.filter(([, key]) => covers(key)),
  };
}
