// Applies the policy to a project: which files are served, yanked or withheld, and why. Pure, so
// the time is an argument. The first rule that applies decides; `refusalOfProject` and
// `causeOfFile` list the rules in that order.
import { formatInstant } from '../lib/units.ts';
import { moreSevere, type ProjectStatus } from '../simple/model.ts';
import {
  type Advisory,
  type AdvisoryMatch,
  describeMatch,
  fileAdvisoryFinder,
} from './advisory.ts';
import { liftsMalware } from './allows.ts';
import { prepareAttestationCheck } from './checks/attestation.ts';
import type { FileCheck } from './checks/check.ts';
import { prepareCooldownCheck } from './checks/cooldown.ts';
import { prepareInspectionCheck } from './checks/inspection.ts';
import { prepareLicenseCheck } from './checks/license.ts';
import { prepareProjectAgeCheck } from './checks/project-age.ts';
import { prepareSdistCheck } from './checks/sdist.ts';
import type { Cause, Decision, Policy, Rule, Verdict } from './decision.ts';
import type { FactKind } from './file-facts.ts';
import { FileIndex } from './file-index.ts';
import type { ListedFile, Project, Removal } from './listing.ts';
import type { FileRule, Override } from './override.ts';
import {
  type AdvisoryAction,
  type Refusal,
  type Rules,
  refusalOfFields,
  refusalOfName,
} from './rules.ts';

/** What the checks on a file need, prepared once for all the files of a project. */
interface CheckInputs {
  readonly asOf: number | undefined;
  readonly cooldown: FileCheck | undefined;
  /** The override's entry that applies to each file. */
  readonly block: ReadonlyMap<ListedFile, FileRule>;
  readonly yank: ReadonlyMap<ListedFile, FileRule>;
  readonly allow: ReadonlyMap<ListedFile, FileRule>;
  /** Every `allow` in force, since they differ in the malware that they lift. */
  readonly allowEntries: readonly FileRule[];
  readonly advisoryActions: Rules['advisoryActions'];
  /** Most severe first. */
  readonly advisoriesFor: (file: ListedFile) => readonly AdvisoryMatch[];
  /** Whatever the action for malware is. */
  readonly malwareFor: (file: ListedFile) => readonly AdvisoryMatch[];
  readonly keepRemoved: number;
  readonly attestation: FileCheck | undefined;
  /** The configured checks that an `allow` lifts. */
  readonly liftable: readonly FileCheck[];
}

const LIFTABLE_CHECKS = [
  prepareInspectionCheck,
  prepareLicenseCheck,
  prepareSdistCheck,
  prepareProjectAgeCheck,
];

const SERVED: Cause = { verdict: 'served' };

/** Only for the rules whose reason is optional, or does not name the rule. */
const RULE_LABELS: ReadonlyMap<string | undefined, string> = new Map<Rule, string>([
  ['block', 'blocked'],
  ['quarantine', 'quarantined'],
  ['yank', 'yanked'],
  ['upstream-yank', 'yanked upstream'],
  ['allow', 'allowed'],
]);

/** Decides the verdict on each file. Every route that shows or serves a file uses this. */
export function decide(project: Project, policy: Policy, now: number): Decision {
  const { rules, override } = policy;
  const status = unexpired(override.statuses, now).reduce(
    (worst, entry) => moreSevere(worst, entry.status),
    project.status,
  );
  const fields = { ...project.fields, ...override.fields };
  const refusal = refusalOfProject(rules, project.name, status, fields);

  const refused: Cause | undefined = refusal && { verdict: 'withheld', ...refusal };
  const inputs = prepareChecks(project, policy, now);
  const verdicts = project.files.map((file): Verdict => {
    // Copied key by key, so that all verdicts have one shape, which keeps large pages fast.
    const { verdict, rule, reason, until } = refused ?? causeOfFile(file, inputs);
    return {
      file,
      verdict,
      rule,
      reason,
      until,
      warning: verdict === 'withheld' ? undefined : warningOf(file, inputs),
      needs: refused ? undefined : needsOf(file, inputs),
    };
  });

  return {
    project,
    status,
    fields,
    // The override's `tracks` names the owner, so it replaces what the source says.
    tracks: override.tracks.length > 0 ? override.tracks : project.tracks,
    alternateLocations: [
      ...new Set([...project.alternateLocations, ...override.alternateLocations]),
    ],
    refusal,
    verdicts,
    advisories: policy.advisories,
    blocks: unexpired(override.block, now),
    validUntil: Math.min(
      nextExpiry(override, verdicts, now),
      ...inputs.liftable.map(({ validUntil = Infinity }) => validUntil),
    ),
  };
}

/** Describes a verdict's cause for people, such as "blocked: breaks the build". */
export function explainCause({ rule, reason }: { rule?: string; reason?: string }): string {
  return [RULE_LABELS.get(rule), reason].filter(Boolean).join(': ');
}

/** The rules on a whole project, in order of precedence. They come before any rule on a file. */
function refusalOfProject(
  rules: Rules,
  name: string,
  status: ProjectStatus | undefined,
  fields: Decision['fields'],
): Refusal | undefined {
  return refusalOfName(rules, name) ?? refusalOfStatus(status) ?? refusalOfFields(rules, fields);
}

function refusalOfStatus(status: ProjectStatus | undefined): Refusal | undefined {
  if (status?.status !== 'quarantined') return undefined;
  return { rule: 'quarantine', reason: status.reason ?? 'the project is unsafe to use' };
}

/**
 * The rules on one file, in order of precedence: those that withhold before those that yank, and
 * the cooldown, which ends by itself, last of those that withhold.
 *
 * A new rule is a `FileCheck` in `checks/`. It goes into `LIFTABLE_CHECKS` if an `allow` lifts it,
 * and otherwise here.
 */
function causeOfFile(file: ListedFile, inputs: CheckInputs): Cause {
  return (
    checkBlock(file, inputs) ??
    checkWithheldUpstream(file) ??
    checkRemovedAsUnsafe(file, inputs) ??
    checkAsOf(file, inputs) ??
    inputs.attestation?.causeOf(file) ??
    checkAdvisories(file, inputs, 'block') ??
    checkRemoved(file, inputs) ??
    checkLiftable(file, inputs) ??
    checkKeptAfterRemoval(file) ??
    checkYank(file, inputs) ??
    checkAdvisories(file, inputs, 'yank') ??
    checkUpstreamYank(file) ??
    checkAllow(file, inputs) ??
    SERVED
  );
}

function checkBlock(file: ListedFile, inputs: CheckInputs): Cause | undefined {
  const entry = inputs.block.get(file);
  return entry && causeOfEntry('withheld', 'block', entry);
}

function checkWithheldUpstream({ withheldUpstream: reason }: ListedFile): Cause | undefined {
  return reason === undefined ? undefined : { verdict: 'withheld', rule: 'upstream', reason };
}

/** Neither `keepRemoved` nor an `allow` brings back a file that was removed as malware. */
function checkRemovedAsUnsafe(file: ListedFile, inputs: CheckInputs): Cause | undefined {
  const { removed } = file;
  if (!removed) return undefined;
  if (removed.quarantined) {
    const reason = `${describeRemoval(removed)}, and quarantined there`;
    return { verdict: 'withheld', rule: 'quarantine', reason };
  }
  const [match] = inputs.malwareFor(file);
  return match && { verdict: 'withheld', rule: 'advisory', reason: describeMatch(match) };
}

// Sources delete malware within days of its upload, and maintainers delete releases years later.
// The age counts up to the last time that the file was listed, since we may notice much later.
function checkRemoved(file: ListedFile, inputs: CheckInputs): Cause | undefined {
  const { removed } = file;
  if (!removed) return undefined;
  const wasOld = removed.lastListedAt - file.existsSince >= inputs.keepRemoved;
  if (removed.downloaded && (wasOld || isAllowed(file, inputs))) return undefined;
  return { verdict: 'withheld', rule: 'removed', reason: describeRemoval(removed) };
}

/** Yanked, so that an exact requirement installs it and nothing else chooses it. */
function checkKeptAfterRemoval({ removed }: ListedFile): Cause | undefined {
  return removed && { verdict: 'yanked', rule: 'removed', reason: describeRemoval(removed) };
}

export function describeRemoval({ noticedAt }: Pick<Removal, 'noticedAt'>): string {
  return `removed upstream, as first seen at ${formatInstant(noticedAt)}`;
}

function checkAsOf(file: ListedFile, { asOf }: CheckInputs): Cause | undefined {
  const isTooNew = asOf !== undefined && file.existsSince > asOf;
  if (!isTooNew) return undefined;
  const reason = `not known to exist by ${formatInstant(asOf)}`;
  return { verdict: 'withheld', rule: 'as-of', reason };
}

function checkAdvisories(
  file: ListedFile,
  inputs: CheckInputs,
  action: Exclude<AdvisoryAction, 'ignore'>,
): Cause | undefined {
  const matches = inputs.advisoriesFor(file);
  if (matches.length === 0) return undefined;
  const match = matches.find(
    ({ advisory }) =>
      inputs.advisoryActions[advisory.class] === action && !isLifted(advisory, file, inputs),
  );
  if (!match) return undefined;
  const verdict = action === 'block' ? 'withheld' : 'yanked';
  return { verdict, rule: 'advisory', reason: describeMatch(match) };
}

function isLifted(advisory: Advisory, file: ListedFile, inputs: CheckInputs): boolean {
  if (!isAllowed(file, inputs)) return false;
  return advisory.class !== 'malware' || liftsMalware(inputs.allowEntries, file, advisory);
}

/** Several of these can apply at once. The one that ends last says how long the wait really is. */
function checkLiftable(file: ListedFile, inputs: CheckInputs): Cause | undefined {
  let longest = checkCooldown(file, inputs);
  if (inputs.liftable.length === 0 || isAllowed(file, inputs)) return longest;
  for (const check of inputs.liftable) {
    const cause = check.causeOf(file);
    if (cause && (!longest || endOf(cause) > endOf(longest))) longest = cause;
  }
  return longest;
}

function endOf({ until = Infinity }: Cause): number {
  return until;
}

function warningOf(file: ListedFile, inputs: CheckInputs): string | undefined {
  if (inputs.liftable.length === 0 || isAllowed(file, inputs)) return undefined;
  return inputs.liftable.flatMap((check) => check.warningOf?.(file) ?? []).join('; ') || undefined;
}

function needsOf(file: ListedFile, inputs: CheckInputs): FactKind[] | undefined {
  const { attestation, liftable } = inputs;
  if (!attestation && liftable.length === 0) return undefined;
  const checks = [attestation, ...(isAllowed(file, inputs) ? [] : liftable)];
  const needs = checks.flatMap((check) => check?.needs?.(file) ?? []);
  return needs.length > 0 ? needs : undefined;
}

function checkCooldown(file: ListedFile, inputs: CheckInputs): Cause | undefined {
  const cause = inputs.cooldown?.causeOf(file);
  return cause && !isAllowed(file, inputs) ? cause : undefined;
}

function checkYank(file: ListedFile, inputs: CheckInputs): Cause | undefined {
  const entry = inputs.yank.get(file);
  return entry && { ...causeOfEntry('yanked', 'yank', entry), reason: entry.reason ?? file.yanked };
}

function checkUpstreamYank(file: ListedFile): Cause | undefined {
  if (file.yanked === undefined) return undefined;
  return { verdict: 'yanked', rule: 'upstream-yank', reason: file.yanked };
}

function checkAllow(file: ListedFile, inputs: CheckInputs): Cause | undefined {
  const entry = inputs.allow.get(file);
  return entry && causeOfEntry('served', 'allow', entry);
}

/** An `allow` entry lifts advisories, a removal, the cooldown and `LIFTABLE_CHECKS`. */
function isAllowed(file: ListedFile, inputs: CheckInputs): boolean {
  return inputs.allow.has(file);
}

function causeOfEntry(verdict: Cause['verdict'], rule: Rule, { reason, expires }: FileRule): Cause {
  return { verdict, rule, reason, until: Number.isFinite(expires) ? expires : undefined };
}

function prepareChecks(project: Project, policy: Policy, now: number): CheckInputs {
  const { rules, override, asOf } = policy;
  const { advisoryActions } = rules;
  const enforced = policy.advisories.filter((one) => advisoryActions[one.class] !== 'ignore');
  const malware = policy.advisories.filter((one) => one.class === 'malware');
  const index = new FileIndex(project.files);
  const allowEntries = unexpired(override.allow, now);
  return {
    asOf,
    cooldown: prepareCooldownCheck(project, policy, now),
    block: index.entryOfEachFile(unexpired(override.block, now)),
    yank: index.entryOfEachFile(unexpired(override.yank, now)),
    allow: index.entryOfEachFile(allowEntries),
    allowEntries,
    advisoryActions,
    advisoriesFor: fileAdvisoryFinder(enforced),
    malwareFor: fileAdvisoryFinder(malware),
    keepRemoved: rules.keepRemoved,
    attestation: prepareAttestationCheck(project, policy, now),
    liftable: LIFTABLE_CHECKS.flatMap((prepare) => prepare(project, policy, now) ?? []),
  };
}

/** When the next override entry or verdict expires. Infinity if none does. */
function nextExpiry(override: Override, verdicts: readonly Verdict[], now: number): number {
  const entries = [...override.yank, ...override.block, ...override.allow, ...override.statuses];
  let next = Infinity;
  for (const { expires } of unexpired(entries, now)) next = Math.min(next, expires);
  const expiring = verdicts.filter(({ until }) => until !== undefined);
  for (const { until = Infinity } of expiring) next = Math.min(next, until);
  return next;
}

function unexpired<T extends { readonly expires: number }>(
  entries: readonly T[],
  now: number,
): T[] {
  return entries.filter(({ expires }) => expires > now);
}
