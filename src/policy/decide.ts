import { memoise } from '../lib/memoise.ts';
import { formatDuration, formatInstant } from '../lib/units.ts';
import { candidateOf } from '../packaging/specifier.ts';
import { type Json, moreSevere, type ProjectStatus } from '../simple/model.ts';
import { type Advisory, type AdvisoryMatch, advisoryFinder, describeMatch } from './advisory.ts';
import type { ListedFile, Project } from './listing.ts';
import type { FileRule, Override } from './override.ts';
import { cooldownOf, type Refusal, type Rules, refusalOfFields, refusalOfName } from './rules.ts';

export type Rule =
  | Refusal['rule']
  | 'block'
  | 'as-of'
  | 'advisory'
  | 'cooldown'
  | 'yank'
  | 'upstream-yank'
  | 'allow';

export interface Verdict {
  readonly file: ListedFile;
  readonly verdict: 'served' | 'yanked' | 'withheld';
  /** Absent when no rule touched the file. */
  readonly rule?: Rule;
  readonly reason?: string;
  /** When the rule stops applying by itself. Epoch milliseconds. */
  readonly until?: number;
}

/** Everything but the time that a verdict depends on. */
export interface Policy {
  readonly rules: Rules;
  readonly override: Override;
  readonly advisories: readonly Advisory[];
  /** List only the files known to exist by then. */
  readonly asOf?: number;
}

export interface Decision {
  readonly project: Project;
  readonly status: ProjectStatus | undefined;
  readonly fields: Readonly<Record<string, Json>>;
  readonly tracks: readonly string[];
  readonly alternateLocations: readonly string[];
  /** Set when every file is withheld, even one that the project does not list. */
  readonly refusal: Refusal | undefined;
  /** One for each of the project's files, in order. */
  readonly verdicts: readonly Verdict[];
  /** The first moment at which the same inputs could give another decision. */
  readonly validUntil: number;
}

type Cause = Omit<Verdict, 'file'>;

/** Gives each file its verdict and the cause. Every route that shows or serves a file uses this. */
export function decide(project: Project, policy: Policy, now: number): Decision {
  const { rules, override } = policy;
  const status = override.statuses
    .filter(({ expires }) => expires > now)
    .reduce((worst, ours) => moreSevere(worst, ours.status), project.status);
  const fields = { ...project.fields, ...override.fields };
  const refusal =
    refusalOfName(rules, project.name) ?? quarantineOf(status) ?? refusalOfFields(rules, fields);

  const judge = refusal
    ? (): Cause => ({ verdict: 'withheld', ...refusal })
    : fileJudge(project, policy, now);
  const verdicts = project.files.map((file): Verdict => {
    const { verdict, rule, reason, until } = judge(file);
    return { file, verdict, rule, reason, until };
  });

  let validUntil = Infinity;
  const timed = [...override.yank, ...override.block, ...override.allow, ...override.statuses];
  for (const { expires } of timed) if (expires > now) validUntil = Math.min(validUntil, expires);
  for (const { until } of verdicts) validUntil = Math.min(validUntil, until ?? Infinity);

  return {
    project,
    status,
    fields,
    // An operator who names the owner is saying that the source is not it.
    tracks: override.tracks.length > 0 ? override.tracks : project.tracks,
    alternateLocations: [
      ...new Set([...project.alternateLocations, ...override.alternateLocations]),
    ],
    refusal,
    verdicts,
    validUntil,
  };
}

/** A sentence for a verdict, whether or not anyone gave a reason. */
export function explainCause({ rule, reason }: { rule?: string; reason?: string }): string {
  const labels: Partial<Record<string, string>> = {
    block: 'blocked',
    quarantine: 'quarantined',
    yank: 'yanked',
    'upstream-yank': 'yanked upstream',
    allow: 'allowed',
  };
  return [rule && Object.hasOwn(labels, rule) && labels[rule], reason].filter(Boolean).join(': ');
}

function quarantineOf(status: ProjectStatus | undefined): Refusal | undefined {
  if (status?.status !== 'quarantined') return undefined;
  return { rule: 'quarantine', reason: status.reason ?? 'the project is unsafe to use' };
}

// The order of the checks is the precedence of the rules: whatever withholds comes before
// whatever yanks, and what lasts comes before what passes.
function fileJudge(project: Project, policy: Policy, now: number): (file: ListedFile) => Cause {
  const { rules, override, asOf } = policy;
  const [block = [], yank = [], allow = []] = [override.block, override.yank, override.allow].map(
    (entries) => entries.filter(({ expires }) => expires > now),
  );
  const cooldown = cooldownOf(rules, project.name);
  const relevant = policy.advisories.filter((one) => rules.advisoryActions[one.class] !== 'ignore');
  const find = advisoryFinder(relevant);
  // A release has many files, and they share what is worked out from its version.
  const candidates = memoise((text: string | undefined) =>
    text === undefined ? undefined : candidateOf(text),
  );
  const advisoriesOf = memoise((text: string | undefined) =>
    relevant.length > 0 ? find(candidates(text)) : [],
  );

  const matching = (entries: readonly FileRule[], file: ListedFile): FileRule | undefined =>
    entries.find((entry) => entry.matches(file.filename, candidates(file.version)));
  const advisory = (file: ListedFile, action: 'block' | 'yank'): AdvisoryMatch | undefined =>
    file.ignoreAdvisories
      ? undefined
      : advisoriesOf(file.version).find(
          (one) => rules.advisoryActions[one.advisory.class] === action,
        );

  return (file) => {
    const blocked = matching(block, file);
    if (blocked) return causeOf('withheld', 'block', blocked);
    if (asOf !== undefined && file.existsSince > asOf) {
      const reason = `not known to exist by ${formatInstant(asOf)}`;
      return { verdict: 'withheld', rule: 'as-of', reason };
    }

    const allowed = matching(allow, file);
    const unsafe = allowed ? undefined : advisory(file, 'block');
    if (unsafe) return { verdict: 'withheld', rule: 'advisory', reason: describeMatch(unsafe) };
    const until = file.existsSince + cooldown;
    if (!allowed && cooldown > 0 && !file.predatesUs && until > now) {
      const reason = `in a ${formatDuration(cooldown)} cooldown until ${formatInstant(until)}`;
      return { verdict: 'withheld', rule: 'cooldown', reason, until };
    }

    const yanked = matching(yank, file);
    if (yanked)
      return { ...causeOf('yanked', 'yank', yanked), reason: yanked.reason ?? file.yanked };
    const flawed = allowed ? undefined : advisory(file, 'yank');
    if (flawed) return { verdict: 'yanked', rule: 'advisory', reason: describeMatch(flawed) };
    if (file.yanked !== undefined) {
      return { verdict: 'yanked', rule: 'upstream-yank', reason: file.yanked };
    }
    return allowed ? causeOf('served', 'allow', allowed) : { verdict: 'served' };
  };
}

function causeOf(verdict: Verdict['verdict'], rule: Rule, { reason, expires }: FileRule): Cause {
  return { verdict, rule, reason, until: Number.isFinite(expires) ? expires : undefined };
}
