// The response of `/explain/`: a decision with the verdict on every file, withheld ones included.

import { z } from 'zod';
import { memoise } from '../lib/memoise.ts';
import { formatInstant } from '../lib/units.ts';
import { namesOtherProject } from '../packaging/filename.ts';
import { STATUSES } from '../simple/model.ts';
import { ADVISORY_CLASSES, type AdvisoryMatch, fileAdvisoryFinder } from './advisory.ts';
import { attestationOf } from './checks/attestation.ts';
import { licenseOf } from './checks/license.ts';
import type { Decision, Verdict } from './decision.ts';
import { erasedNotice } from './erased.ts';
import { SIGNALS } from './file-facts.ts';
import { type JudgedFinding, releaseKeyOf } from './findings.ts';
import { distinctFindings, heededFindings } from './flags.ts';
import { SIGNAL_ACTIONS } from './inspect-settings.ts';
import { pendingFinder } from './pending.ts';
import { relayedCounts } from './relayed.ts';
import { versionSpeller } from './releases.ts';
import type { Rules } from './rules.ts';

/** Each file of a release repeats them. It leaves room for one of every signal. */
const MAX_FINDINGS = SIGNALS.length;

export const REPLACED =
  'the source now has other bytes under this name; only the pinned ones are served';

export const verdictName = z.enum(['served', 'yanked', 'withheld']);

const explainedAdvisory = z.object({
  id: z.string(),
  aliases: z.array(z.string()),
  class: z.enum(ADVISORY_CLASSES),
  fixedIn: z.string().optional(),
});

const explainedFinding = z.object({
  signal: z.enum(SIGNALS),
  summary: z.string(),
  action: z.enum(SIGNAL_ACTIONS),
  filename: z.string().describe('A file of the release that has it.'),
});

const explainedFile = z.object({
  filename: z.string(),
  version: z.string().nullable(),
  source: z.string(),
  verdict: verdictName,
  rule: z.string().nullable(),
  reason: z.string().nullable(),
  until: z.string().describe('When the rule stops applying by itself.').optional(),
  hashes: z.record(z.string(), z.string()),
  'requires-python': z.string().optional(),
  warning: z.string().optional(),
  advisories: z
    .array(explainedAdvisory)
    .describe('All that affect it, whatever its verdict. Most severe first.'),
  findings: z
    .array(explainedFinding)
    .describe(`Up to ${MAX_FINDINGS} of its release's, whatever its verdict. Gravest first.`),
  pending: z
    .array(z.string())
    .describe('What is still to be checked before it is sent, and may yet withhold it.')
    .optional(),
  publisher: z.string().describe('Whom its verified attestation names.').optional(),
  license: z.string().describe('An SPDX expression, if its metadata has been read.').optional(),
  removed: z
    .object({ lastListedAt: z.string(), noticedAt: z.string() })
    .describe('Present when it has left its source, at some time between these two.')
    .optional(),
});

export const explanation = z.object({
  name: z.string(),
  sources: z.array(z.string()),
  status: z.object({ status: z.enum(STATUSES), reason: z.string().optional() }).optional(),
  refusal: z
    .object({ rule: z.string(), reason: z.string() })
    .describe('Present when the whole project is withheld.')
    .optional(),
  withheldUpstream: z
    .array(z.object({ rule: z.string(), reason: z.string().optional(), count: z.number() }))
    .describe('What a wheelgate upstream does not list.')
    .optional(),
  withheldAtSource: z
    .array(explainedFile)
    .describe('Those of them that are not in `files`. Absent unless it has named them all.')
    .optional(),
  blocks: z
    .array(
      z.object({
        versions: z.string(),
        filename: z.string().optional(),
        reason: z.string().optional(),
      }),
    )
    .describe('The blocks in force, including those that match no listed file.')
    .optional(),
  contact: z.string().describe('Where a refused developer should go.').optional(),
  gone: z.literal(true).describe('No source has the project any more.').optional(),
  advisorySummaries: z
    .record(z.string(), z.string())
    .describe('By id. They are given once, since an advisory can affect many files.')
    .optional(),
  erased: z.array(erasedNotice).describe('Files that an administrator has erased.').optional(),
  files: z.array(explainedFile),
});

export type Explanation = z.infer<typeof explanation>;
export type ExplainedFile = z.infer<typeof explainedFile>;

/** `rules` are those of the decision. Without them, no finding is given. */
export function explain(
  decision: Decision,
  contact?: string,
  rules?: Rules,
  pendingAtSource: (file: Verdict['file']) => readonly string[] = () => [],
): Explanation {
  const { project, status, refusal, verdicts } = decision;
  const spell = versionSpeller(decision);
  const relayed = relayedCounts(project.withheldUpstream);
  const blocks = decision.blocks.map(({ versions, filename, reason }) => ({
    versions,
    filename,
    reason,
  }));
  const advisoriesOf = fileAdvisoryFinder(decision.advisories);
  const explainMatches = memoise((matches: readonly AdvisoryMatch[]) => matches.map(explainMatch));
  const summaries = decision.advisories.flatMap(({ id, summary }) =>
    summary ? [[id, summary]] : [],
  );
  const findings = new Map<string, ExplainedFile['findings']>();
  for (const [release, all] of rules ? heededFindings(project, rules) : []) {
    findings.set(release, distinctFindings(all).slice(0, MAX_FINDINGS).map(explainFinding));
  }
  const publisherOf = (file: Verdict['file']): string | undefined => {
    const attestation = attestationOf(project, file, rules?.attestations.rootId);
    return attestation?.state === 'verified' ? attestation.publishers[0] : undefined;
  };
  const findPending = pendingFinder(decision);
  const pendingOf = (verdict: Verdict): string[] | undefined => {
    if (verdict.verdict === 'withheld') return undefined;
    const kinds = [...findPending(verdict), ...pendingAtSource(verdict.file)];
    return kinds.length > 0 ? [...new Set(kinds)] : undefined;
  };
  const explainFile = ({
    file,
    verdict,
    rule,
    reason,
    until,
    needs,
    warning,
  }: Verdict): ExplainedFile => ({
    filename: file.filename,
    version:
      file.version && !namesOtherProject(file.filename, project.name) ? spell(file.version) : null,
    source: file.source,
    verdict,
    rule: rule ?? null,
    reason: reason || null,
    until: until === undefined ? undefined : formatInstant(until),
    hashes: file.hashes,
    'requires-python': file.requiresPython,
    warning: file.replaced ? [REPLACED, warning].filter(Boolean).join('; ') : warning,
    advisories: explainMatches(advisoriesOf(file)),
    findings: (findings.size > 0 && findings.get(releaseKeyOf(file))) || [],
    pending: pendingOf({ file, verdict, needs }),
    publisher: publisherOf(file),
    license: licenseOf(project, file)?.expression,
    removed: file.removed && {
      lastListedAt: formatInstant(file.removed.lastListedAt),
      noticedAt: formatInstant(file.removed.noticedAt),
    },
  });
  return {
    name: project.name,
    sources: [...project.sources],
    status,
    refusal,
    withheldUpstream: relayed.length > 0 ? relayed : undefined,
    blocks: blocks.length > 0 ? blocks : undefined,
    contact,
    gone: project.gone || undefined,
    advisorySummaries: summaries.length > 0 ? Object.fromEntries(summaries) : undefined,
    files: verdicts.map(explainFile),
  };
}

function explainMatch({ advisory, fixedIn }: AdvisoryMatch): z.infer<typeof explainedAdvisory> {
  return { id: advisory.id, aliases: [...advisory.aliases], class: advisory.class, fixedIn };
}

function explainFinding(finding: JudgedFinding): z.infer<typeof explainedFinding> {
  const { signal, summary, action, file } = finding;
  return { signal, summary, action, filename: file.filename };
}
