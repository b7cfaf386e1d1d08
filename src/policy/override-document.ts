// The override document that operators write for a project: its schema, and patches to it.
import { z } from 'zod';
import { instantText, publicUrl, sourceName } from '../lib/input/schemas.ts';
import { closedObject, longList, MAX_FAULTS, nearest, validate } from '../lib/input/validate.ts';
import type { Fault } from '../lib/problem.ts';
import { isSafeFilename } from '../packaging/filename.ts';
import { type ProjectName, projectOfUrl } from '../packaging/name.ts';
import { parseClauses } from '../packaging/specifier.ts';
import { isSatisfiable } from '../packaging/version-range.ts';
import { type Json, STATUSES } from '../simple/model.ts';
import { isRecord } from '../simple/values.ts';
import { publisherKey } from './publisher.ts';

const MAX_REASON_LENGTH = 2000;
const MAX_PUBLISHER_LENGTH = 255;
const MAX_ID_LENGTH = 400;
const RESERVED_FIELDS = ['_wheelgate', '_last-serial', '__proto__'];

export const ENTRY_LISTS = ['yank', 'block', 'allow'] as const;
export type EntryList = (typeof ENTRY_LISTS)[number];

export const reasonText = z
  .string()
  .max(MAX_REASON_LENGTH)
  .describe('Shown to whoever tries to install.');
const expires = instantText.describe('When this stops applying. UTC unless a zone is given.');

export const versionsText = z
  .string()
  .trim()
  .refine(
    (text) => text === '*' || parseClauses(text) !== undefined,
    'expected a version (1.4), a PEP 440 specifier (>=2.0,<2.1), "*", or ===text for a version ' +
      'that is not PEP 440',
  )
  .describe('A PEP 440 specifier, a bare version, or "*" for every file.');

const entryKeys = {
  versions: versionsText.optional(),
  filename: z.string().trim().refine(isSafeFilename, 'expected a filename, not a path').optional(),
  reason: reasonText.optional(),
  expires: expires.optional(),
};
const NEEDS_TARGET = 'needs "versions" or "filename"; write versions: "*" for every file';

const entry = closedObject(entryKeys).refine(hasTarget, NEEDS_TARGET);
const allowEntry = closedObject({
  ...entryKeys,
  'known-malware': longList(z.string().min(1).max(MAX_ID_LENGTH))
    .describe('The ids of the only malware advisories that it lifts. Without this, it lifts all.')
    .optional(),
}).refine(hasTarget, NEEDS_TARGET);

function hasTarget({ versions, filename }: { versions?: string; filename?: string }): boolean {
  return versions !== undefined || filename !== undefined;
}

const publisher = z
  .string()
  .trim()
  .max(MAX_PUBLISHER_LENGTH, { abort: true })
  .refine(
    (text) => publisherKey(text) !== undefined,
    "expected a repository's URL, such as https://github.com/psf/requests, or an email address",
  )
  .describe('Serve only files with a verified attestation from this repository (PEP 740).');

const fieldName = z
  .string()
  .regex(/^_[\w.-]{1,100}$/, 'a field name is "_" and then letters, digits, ".", "_" or "-"')
  .refine((name) => !RESERVED_FIELDS.includes(name), 'this field name is reserved');

/** As in `longList`: where there are more bad names than are reported, only those are checked. */
function firstBadFields(fields: unknown): unknown {
  const bad: [string, null][] = [];
  for (const name of isRecord(fields) ? Object.keys(fields) : []) {
    if (fieldName.safeParse(name).success) continue;
    if (bad.push([name, null]) === MAX_FAULTS) return Object.fromEntries(bad);
  }
  return fields;
}

/** What a document is validated against, besides its shape. */
export interface OverrideConstraints {
  readonly project: ProjectName;
  /** The names of the configured sources. */
  readonly sources: readonly string[];
}

function schemaFor(constraints: OverrideConstraints | undefined) {
  const projectUrl = publicUrl.refine(
    (url) => !constraints || projectOfUrl(url) === constraints.project,
    `expected this project's page on another index, ending in /${constraints?.project}/`,
  );
  const source = sourceName.refine((name) => !constraints || constraints.sources.includes(name), {
    error: ({ input }) =>
      `no source has this name; did you mean "${nearest(String(input), constraints?.sources ?? [])}"?`,
  });
  return closedObject({
    $schema: z.string().optional(),
    yank: longList(entry).describe('Skipped by installers unless pinned (PEP 592).').optional(),
    block: longList(entry).describe('Left off the page, and refused at download.').optional(),
    allow: longList(allowEntry)
      .describe(
        'Exempt from cooldown, advisories, inspection, removal upstream, and the rules on licences, sdists and project age.',
      )
      .optional(),
    status: closedObject({
      status: z.enum(STATUSES),
      reason: reasonText.optional(),
      expires: expires.optional(),
    })
      .describe('A PEP 792 status. A quarantined project serves no files.')
      .optional(),
    // Documents come from JSON or YAML, so every value in one is JSON already.
    fields: z
      .preprocess(firstBadFields, z.record(fieldName, z.unknown() as z.ZodType<Json>))
      .optional(),
    tracks: longList(projectUrl).describe('Where the project is owned (PEP 708).').optional(),
    'alternate-locations': longList(projectUrl).optional(),
    sources: longList(source).describe('Take the project from these sources alone.').optional(),
    publisher: publisher.optional(),
  });
}

/** Checks the shape only. `validateOverride` also checks project URLs and source names. */
export const overrideSchema = schemaFor(undefined);

export type OverrideDocument = z.infer<typeof overrideSchema>;
export type OverrideEntry = z.infer<typeof allowEntry>;

export function validateOverride(
  value: unknown,
  constraints: OverrideConstraints,
): OverrideDocument {
  return validate(schemaFor(constraints), withoutReport(value), 'the override');
}

/** The answer to a write is the document with `removed` added, and clients may send it back. */
function withoutReport(value: unknown): unknown {
  if (!isRecord(value)) return value;
  const { removed, ...document } = value;
  const isReport = Array.isArray(removed) && removed.every((line) => typeof line === 'string');
  return isReport ? document : value;
}

/** The entries that no version could match, except those that `stored` has too. */
export function unsatisfiableEntries(
  document: OverrideDocument,
  stored: OverrideDocument = {},
): Fault[] {
  return ENTRY_LISTS.flatMap((list) => {
    const known = new Set(stored[list]?.map(({ versions }) => versions));
    return (document[list] ?? []).flatMap(({ versions }, index) => {
      const clauses = versions && !known.has(versions) && parseClauses(versions);
      if (!clauses || isSatisfiable(clauses)) return [];
      const message =
        `no version can satisfy ${versions}: a comma means "and", ` +
        'so give each version or range an entry of its own';
      return { path: `${list}[${index}].versions`, message };
    });
  });
}

/** What is wrong with a document that is in force all the same. */
export function warningsOf(document: OverrideDocument): string[] {
  return unsatisfiableEntries(document).map(({ path, message }) => `${path}: ${message}`);
}

/** JSON Merge Patch (RFC 7396). */
export function mergePatch(target: unknown, patch: unknown): unknown {
  if (!isRecord(patch)) return patch;
  const merged = new Map(Object.entries(isRecord(target) ? target : {}));
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) merged.delete(key);
    else merged.set(key, mergePatch(merged.get(key), value));
  }
  return Object.fromEntries(merged);
}
