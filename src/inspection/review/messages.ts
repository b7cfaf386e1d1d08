// The bodies of the routes for reviewing releases.
import { z } from 'zod';
import { closedObject } from '../../lib/input/validate.ts';
import { verdictName } from '../../policy/explain.ts';
import { SIGNALS } from '../../policy/file-facts.ts';
import { SIGNAL_ACTIONS } from '../../policy/inspect-settings.ts';

export const MAX_PENDING_FILES = 100;

const finding = z.object({
  signal: z.enum(SIGNALS),
  summary: z.string(),
  action: z
    .enum(SIGNAL_ACTIONS)
    .describe('What the policy does about it. Absent if no policy asked for the inspection.')
    .optional(),
  until: z.string().describe('When its hold ends, or ended.').optional(),
  member: z.string().describe('The path in the archive.').optional(),
  lines: z
    .array(z.object({ number: z.number(), text: z.string(), member: z.string().optional() }))
    .optional(),
});

const inspectedFile = z.object({
  filename: z.string(),
  inspectedAt: z.string().describe('Absent if it has not been inspected.').optional(),
  error: z.string().describe('Why it could not be inspected just now.').optional(),
  predecessor: z.object({ filename: z.string(), version: z.string() }).optional(),
  uncompared: z
    .boolean()
    .describe('It passed without a comparison, so `changes` is still empty.')
    .optional(),
  findings: z.array(finding),
  changes: z
    .object({ added: z.array(z.string()), changed: z.array(z.string()), omitted: z.number() })
    .describe('The members that differ from those of the predecessor.')
    .optional(),
});

const answer = z
  .enum(['allow', 'block'])
  .describe("The override's entry that covers the release. Absent if none does.")
  .optional();

export const releaseReview = z.object({
  project: z.string(),
  version: z.string(),
  view: z.string().optional(),
  answer,
  files: z.array(
    inspectedFile.extend({
      verdict: verdictName,
      rule: z.string().nullable(),
      reason: z.string().nullable(),
    }),
  ),
});

const flaggedRelease = z.object({
  project: z.string(),
  version: z.string().nullable(),
  view: z.string().describe('Present if this view is stricter than the plain index.').optional(),
  state: z.enum(['warned', 'held', 'blocked']).describe('What its findings do, unless allowed.'),
  until: z.string().describe('When the hold ends.').optional(),
  foundAt: z.string(),
  answer,
  signals: z.array(z.enum(SIGNALS)),
  summary: z.string().describe('Of the gravest finding.'),
});

export const reviewQueue = z.object({
  releases: z.array(flaggedRelease).describe('Newest first.'),
  unchecked: z.array(z.string()).describe('Projects with findings, whose page cannot be had.'),
});

export const pendingRequest = closedObject({
  filenames: z.array(z.string()).min(1).max(MAX_PENDING_FILES),
});

export const pendingAnswer = z.object({
  errors: z.record(z.string(), z.string()).describe('By filename: why it could not be checked.'),
});

export type ReviewedFinding = z.infer<typeof finding>;
export type InspectedFile = z.infer<typeof inspectedFile>;
export type ReleaseReview = z.infer<typeof releaseReview>;
export type FlaggedRelease = z.infer<typeof flaggedRelease>;
export type ReviewQueue = z.infer<typeof reviewQueue>;
export type PendingAnswer = z.infer<typeof pendingAnswer>;
