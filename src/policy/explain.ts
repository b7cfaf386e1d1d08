// The response of `/explain/`: a decision with the verdict on every file, withheld ones included.
import { z } from 'zod';
import { formatInstant } from '../lib/units.ts';
import { STATUSES } from '../simple/model.ts';
import type { Decision, Verdict } from './decide.ts';
import { relayedCounts } from './relayed.ts';
import { versionSpeller } from './releases.ts';

export const verdictName = z.enum(['served', 'yanked', 'withheld']);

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
  files: z.array(explainedFile),
});

export type Explanation = z.infer<typeof explanation>;
export type ExplainedFile = z.infer<typeof explainedFile>;

export function explain(decision: Decision): Explanation {
  const { project, status, refusal, verdicts } = decision;
  const spell = versionSpeller(decision);
  const relayed = relayedCounts(project.withheldUpstream);
  const explainFile = ({ file, verdict, rule, reason, until }: Verdict): ExplainedFile => ({
    filename: file.filename,
    version: file.version ? spell(file.version) : null,
    source: file.source,
    verdict,
    rule: rule ?? null,
    reason: reason || null,
    until: until === undefined ? undefined : formatInstant(until),
    hashes: file.hashes,
    'requires-python': file.requiresPython,
    warning: file.replaced
      ? 'the source now has other bytes under this name; only the pinned ones are served'
      : undefined,
  });
  return {
    name: project.name,
    sources: [...project.sources],
    status,
    refusal,
    withheldUpstream: relayed.length > 0 ? relayed : undefined,
    files: verdicts.map(explainFile),
  };
}
