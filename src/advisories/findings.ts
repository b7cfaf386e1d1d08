// What an audit tool is told about a release, read from a decision. Pure.
//
// An id names its project, and the rest is a hash of what it applies to. So it is the same on every
// replica, and its record can be found again without storing anything.

import { hash } from 'node:crypto';
import { groupBy } from '../lib/group-by.ts';
import { versionOfFilename } from '../packaging/filename.ts';
import { type ProjectName, parseProjectName } from '../packaging/name.ts';
import { candidateOf, specifierFor } from '../packaging/specifier.ts';
import { versionKey } from '../packaging/version.ts';
import { type Advisory, advisoryFinder } from '../policy/advisory.ts';
import type { Decision, Rule, Verdict } from '../policy/decision.ts';
import type { ErasedNotice } from '../policy/erased.ts';
import { isStandIn } from '../policy/listing.ts';
import type { FileRule } from '../policy/override.ts';
import type { Rules } from '../policy/rules.ts';

/** uv's malware check stops for no other ids. */
export const MALWARE_PREFIX = 'MAL-';
const OWN_ID = /^(?:MAL-)?WHEELGATE-[A-Z]+-([a-z0-9-]+)-[0-9a-f]{8}$/;

/**
 * - `audit`: every advisory, whatever the policy does about it, and what is refused for good.
 * - `enforce`: whatever withholds the release now, and nothing else.
 */
export type Purpose = 'audit' | 'enforce';

export type Finding = AdvisoryFinding | RuleFinding;

export interface AdvisoryFinding {
  readonly id: string;
  readonly advisory: Advisory;
}

export interface RuleFinding {
  readonly id: string;
  readonly rule: Rule | 'erased';
  readonly reason: string | undefined;
  /** A specifier. */
  readonly versions: string;
  readonly filename?: string;
}

/**
 * Returns a function that lists the findings on one version, or without one on the whole project.
 * The decision must have a file of each version that is asked about.
 */
export function findingsFinder(
  decision: Decision,
  { advisoryActions }: Rules,
  purpose: Purpose,
  erased: readonly ErasedNotice[] = [],
): (version: string | undefined) => Finding[] {
  const { project, refusal, verdicts, blocks, advisories } = decision;
  const releases = releasesIn(verdicts);
  const findAdvisories = advisoryFinder(advisories);

  const advisoriesOn = (version: string | undefined, files: readonly Verdict[]): Advisory[] => {
    if (files.every(({ file }) => file.ignoreAdvisories)) return [];
    const matching =
      version === undefined
        ? [...advisories]
        : findAdvisories(candidateOf(version)).map(({ advisory }) => advisory);
    if (purpose === 'audit') return matching;
    const causes = files.filter((one) => one.verdict === 'withheld' && one.rule === 'advisory');
    if (version !== undefined && causes.length === 0) return [];
    // Malware withholds a removed file whatever its action is.
    const isRemoved = causes.some(({ file }) => file.removed);
    return matching.filter(
      (one) => advisoryActions[one.class] === 'block' || (isRemoved && one.class === 'malware'),
    );
  };

  return (version) => {
    const files = version === undefined ? verdicts : (releases.get(versionKey(version)) ?? []);
    const own: Omit<RuleFinding, 'id'>[] = [
      ...(refusal ? [{ ...refusal, versions: '*' }] : []),
      ...blocks
        .filter((block) => version === undefined || blocksAny(block, project.name, version, files))
        .map((block) => causeOfBlock(block, project.name)),
      ...erased.flatMap((file) => causeOfErasure(file, version)),
      ...(refusal ? [] : [...releasesIn(files)].flatMap((release) => causesOf(release, purpose))),
    ];
    return [
      ...own.map((cause) => ({ id: idFor(purpose, idOfRule(project.name, cause)), ...cause })),
      ...advisoriesOn(version, files).map((advisory) => ({
        id: idFor(purpose, idOfAdvisory(advisory)),
        advisory,
      })),
    ];
  };
}

/** Malware goes by its `MAL-` id, even where another of its records leads. */
export function idOfAdvisory({ id, aliases }: Advisory): string {
  return [id, ...aliases].find((name) => name.startsWith(MALWARE_PREFIX)) ?? id;
}

/** The project that the id of a `RuleFinding` is about. Undefined for any other id. */
export function projectOfId(id: string): ProjectName | undefined {
  return parseProjectName(OWN_ID.exec(id)?.[1] ?? '');
}

function idFor(purpose: Purpose, id: string): string {
  return purpose === 'audit' || id.startsWith(MALWARE_PREFIX) ? id : MALWARE_PREFIX + id;
}

/** The reason is left out, so that rewording it does not change an id that a tool ignores. */
function idOfRule(project: string, { rule, versions, filename }: Omit<RuleFinding, 'id'>): string {
  const digest = hash('sha256', `${versions} ${filename ?? ''}`).slice(0, 8);
  return `WHEELGATE-${rule.replaceAll('-', '').toUpperCase()}-${project}-${digest}`;
}

/** A query does not say which file was installed, so a block on one file counts for its release. */
function blocksAny(
  { filename, matches }: FileRule,
  project: ProjectName,
  version: string,
  files: readonly Verdict[],
): boolean {
  const candidate = candidateOf(version);
  if (files.some(({ file }) => matches(file.filename, candidate))) return true;
  if (filename === undefined) return false;
  const named = versionOfFilename(filename, project);
  return named !== undefined && versionKey(named) === versionKey(version)
    ? matches(filename, candidate)
    : false;
}

function causeOfBlock(block: FileRule, project: ProjectName): Omit<RuleFinding, 'id'> {
  const { filename, reason } = block;
  const named = filename && versionOfFilename(filename, project);
  const versions = named ? specifierFor(named) : block.versions;
  return { rule: 'block', reason, versions, filename };
}

/** Like a block on one file, it counts for the whole release. */
function causeOfErasure(
  { filename, version, erasedAt }: ErasedNotice,
  asked: string | undefined,
): Omit<RuleFinding, 'id'>[] {
  if (version === null) return [];
  if (asked !== undefined && versionKey(asked) !== versionKey(version)) return [];
  const reason = `erased by an administrator on ${erasedAt.slice(0, 10)}`;
  return [{ rule: 'erased', reason, versions: specifierFor(version), filename }];
}

/**
 * The causes that only a release's files show. A wheel that was added to an old release, or deleted
 * from it, says nothing against the others. So those rules count only if no file is left.
 */
function causesOf(
  [key, files]: [string, readonly Verdict[]],
  purpose: Purpose,
): Omit<RuleFinding, 'id'>[] {
  const withheld = files.filter(({ verdict }) => verdict === 'withheld');
  const isEnforced = purpose === 'enforce' && withheld.length === files.length;
  const reasons = new Map<Rule, string | undefined>();
  for (const { file, rule, reason, until } of withheld) {
    if (rule === undefined || rule === 'block' || rule === 'advisory') continue;
    // The stand-in for a release that is not cached has no attestation to show.
    if (rule === 'attestation' && isStandIn(file)) continue;
    // A finding is about its whole release. An audit hears of it only if it never ends.
    const isFound = rule === 'inspection' && until === undefined;
    const isOfRelease = isFound || rule === 'quarantine' || rule === 'upstream';
    if (isEnforced || isOfRelease) reasons.set(rule, reason);
  }
  if (key === '') return [];
  return [...reasons].map(([rule, reason]) => ({ rule, reason, versions: specifierFor(key) }));
}

/** By `versionKey`. */
function releasesIn(verdicts: readonly Verdict[]): Map<string, Verdict[]> {
  return groupBy(verdicts, (verdict) => versionKey(verdict.file.version ?? ''));
}
