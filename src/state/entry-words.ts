// A journal entry in words. Pure. An entry may come from an older or a newer wheelgate, so one
// whose action or detail is not known here is still described, from its raw fields.
import { z } from 'zod';
import { describeChange } from '../config/changes.ts';
import { count } from '../lib/plural.ts';
import { formatSize } from '../lib/units.ts';
import type { OverrideDocument } from '../policy/override-document.ts';
import { describeContents, describeOverrideChange } from '../policy/override-words.ts';
import { isRecord } from '../simple/values.ts';
import type { JournalEntry } from './records.ts';

export interface EntryWords {
  /** One line, which names the subject. */
  readonly summary: string;
  /** A line for each thing that changed. */
  readonly changes: readonly string[];
}

/** The project's override before the entry: null if it had none, and absent if that is unknown. */
export interface Earlier {
  readonly document: OverrideDocument | null;
}

type Described = Pick<JournalEntry, 'action' | 'subject' | 'detail'>;
type Describer = (entry: Described, earlier: Earlier | undefined) => EntryWords | undefined;

const text = z.string().nullish();
const texts = z.array(z.string());

const batch = z.object({
  changes: z.array(
    z.object({
      action: z.string(),
      project: z.string(),
      versions: text,
      reason: text,
      expires: text,
    }),
  ),
  reverts: z.number().optional(),
});
const request = z.object({
  versions: text,
  reason: text,
  requestedBy: text,
  view: text,
  expires: text,
  answer: text,
  allowed: texts.optional(),
  stillWithheld: texts.optional(),
});
const grant = z.object({ scopes: texts, projects: texts.optional(), view: text, expires: text });
const reload = z.object({
  host: z.string(),
  changes: z.array(
    z.object({ key: z.string(), from: z.json().optional(), to: z.json().optional() }),
  ),
});
const eviction = z.object({
  files: z.number(),
  bytes: z.number(),
  force: z.boolean().optional(),
  damaged: z.boolean().optional(),
  unattributed: z.boolean().optional(),
});
const recovery = z.object({ records: z.number() });
const restoration = recovery.extend({
  erasures: z
    .array(z.object({ filename: z.string(), at: z.string(), by: z.string(), reason: text }))
    .default([]),
});

const DESCRIBERS = new Map<string, Describer>(
  Object.entries({
    'override.put': describeOverride,
    'override.patch': describeOverride,
    'override.delete': describeOverride,
    'override.batch': from(batch, (subject, { changes }) => [
      `Applied a list to ${subject}`,
      ...describeBatch('Added', changes),
    ]),
    'override.batch-revert': from(batch, (subject, { changes, reverts }) => [
      `Undid the list${reverts ? ` of revision ${reverts}` : ''} for ${subject}`,
      ...describeBatch('Removed', changes),
    ]),
    'request.open': describeRequest('Asked for an exception for'),
    'request.approve': describeRequest('Approved an exception for'),
    'request.decline': describeRequest('Declined an exception for'),
    'token.create': from(grant, (subject, { scopes, projects, view, expires }) => [
      `Created the token ${subject}`,
      ...labelled({
        Scopes: scopes.join(', '),
        Projects: projects?.join(', '),
        View: view,
        Expires: expires,
      }),
    ]),
    'token.revoke': from(z.unknown(), (subject) => [`Revoked the token ${subject}`]),
    'person.sign-out': from(
      z.object({ signIns: z.number(), loginTokens: z.number() }),
      (subject, { signIns, loginTokens }) => [
        `Ended ${count(signIns, 'sign-in')} and ${count(loginTokens, 'login token')} of ${subject}`,
      ],
    ),
    'release.publish': from(
      z.object({ files: z.array(z.object({ filename: z.string() })) }),
      (subject, { files }) => [
        `Published ${count(files.length, 'file')} of ${subject}`,
        ...files.map(({ filename }) => filename),
      ],
    ),
    'release.erase': from(
      z.object({ filename: z.string(), reason: text }),
      (subject, { filename, reason }) => [
        `Erased a file of ${subject}`,
        ...labelled({ File: filename, Reason: reason }),
      ],
    ),
    'cache.purge': from(z.unknown(), (subject) => [`Purged the cached pages of ${subject}`]),
    'cache.evict': from(eviction, describeEviction),
    'pin.delete': from(
      z.object({ source: z.string(), filename: z.string(), previous: text }),
      (subject, { source, filename, previous }) => [
        `Deleted a hash pin of ${subject}`,
        ...labelled({ File: filename, Source: source, 'It was': previous }),
      ],
    ),
    'config.reload': from(reload, (_, { host, changes }) => [
      `Reloaded the configuration on ${host}`,
      ...changes.map(describeChange),
    ]),
    'state.put-back': from(recovery, (_, { records }) => [
      `Put ${count(records, 'record')} back into a store that had lost state`,
    ]),
    'state.accept': from(z.unknown(), () => ['Gave up the changes that the store had lost']),
    'state.restore': from(restoration, (_, { records, erasures }) => [
      `Restored ${count(records, 'record')} from a backup`,
      ...erasures.map(
        ({ filename, at, by, reason }) =>
          `Kept the erasure of ${filename}, by ${by} at ${at}${reason ? `: ${reason}` : ''}`,
      ),
    ]),
  }),
);

/** The actions that this version writes. */
export const ACTIONS: readonly string[] = [...DESCRIBERS.keys()];

/** Whether the entry's detail is its project's whole override. */
export function holdsOverride({ action }: Described): boolean {
  return DESCRIBERS.get(action) === describeOverride;
}

/** With `earlier`, a change to an override says what it added and removed, and not what it left. */
export function describeEntry(entry: Described, earlier?: Earlier): EntryWords {
  return DESCRIBERS.get(entry.action)?.(entry, earlier) ?? describeUnknown(entry);
}

/** A describer for details of one shape. `lines` gives the summary, and then the changes. */
function from<Detail>(
  shape: z.ZodType<Detail>,
  lines: (subject: string, detail: Detail) => [string, ...string[]],
): Describer {
  return ({ subject, detail }) => {
    const parsed = shape.safeParse(detail);
    if (!parsed.success) return undefined;
    const [summary, ...changes] = lines(subject, parsed.data);
    return { summary, changes };
  };
}

function describeOverride({ subject, detail }: Described, earlier?: Earlier): EntryWords {
  // It was validated when it was written.
  const document = (detail ?? null) as OverrideDocument | null;
  const changes = earlier
    ? describeOverrideChange(earlier.document, document)
    : describeContents(document);
  if (!document) return { summary: `Deleted the override of ${subject}`, changes };
  if (earlier && changes.length === 0) {
    return { summary: `Saved the override of ${subject}, with no change`, changes };
  }
  const verb = earlier?.document === null ? 'Created' : 'Changed';
  return { summary: `${verb} the override of ${subject}`, changes };
}

/** A reason that every entry has is given once. */
function describeBatch(verb: string, changes: z.infer<typeof batch>['changes']): string[] {
  const [first, second] = changes;
  const shared = second && changes.every(({ reason }) => reason === first?.reason) && second.reason;
  const lines = changes.map(({ action, project, versions, reason, expires }) => {
    const why = reason && !shared && `(${reason})`;
    const parts = [verb, action, release(project, versions), expires && `until ${expires}`, why];
    return parts.filter(Boolean).join(' ');
  });
  return shared ? [`Reason: ${shared}`, ...lines] : lines;
}

function describeEviction(subject: string, detail: z.infer<typeof eviction>): [string] {
  const { files, bytes, force, damaged, unattributed } = detail;
  const what = count(files, damaged ? 'damaged file' : 'cached file');
  const everyone = unattributed ? 'no known project' : 'all projects';
  const whose = damaged ? '' : ` of ${subject === '*' ? everyone : subject}`;
  return [`Evicted ${what}${whose} (${formatSize(bytes)})${force ? ', by force' : ''}`];
}

function describeRequest(opening: string): Describer {
  return from(request, (subject, { versions, allowed, ...asked }) => [
    `${opening} ${release(subject, versions)}`,
    ...labelled({
      'Asked by': asked.requestedBy,
      Reason: asked.reason,
      View: asked.view,
      Answer: asked.answer,
      Allowed: allowed?.join(' and '),
      'Allowed until': asked.expires,
      'Still withheld': asked.stillWithheld?.join('; '),
    }),
  ]);
}

function describeUnknown({ action, subject, detail }: Described): EntryWords {
  const fields = isRecord(detail) ? detail : { detail: detail ?? undefined };
  const changes = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${key}: ${typeof value === 'string' ? value : JSON.stringify(value)}`);
  return { summary: `${action}: ${subject}`, changes };
}

function release(project: string, versions: string | null | undefined): string {
  return !versions || versions === '*' ? `${project}, every version` : `${project} ${versions}`;
}

function labelled(values: Record<string, string | null | undefined>): string[] {
  return Object.entries(values).flatMap(([label, value]) => (value ? `${label}: ${value}` : []));
}
