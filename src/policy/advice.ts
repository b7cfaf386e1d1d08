// What to tell a developer about a withheld release: its cause, its end, and what to use instead.
import { parseVersion, sortVersions, versionKey } from '../packaging/version.ts';
import { malwareFinder } from './allows.ts';
import { explainCause } from './decide.ts';
import { type Decision, isWithheld, type Rule, type Verdict } from './decision.ts';
import { nearestServed } from './nearest.ts';
import { relayedCounts } from './relayed.ts';
import { latestOf, type Releases, releasesOf } from './releases.ts';

const MAX_CAUSES = 3;

export interface Advice {
  /** Undefined when it is about the whole project. */
  readonly version: string | undefined;
  /** The same, as an override's `versions`. */
  readonly versions: string | undefined;
  /** Other files of the release, or of the project, are served. */
  readonly isPartial: boolean;
  readonly causes: readonly string[];
  /** When its last rule ends by itself, if all of them do. Epoch milliseconds. */
  readonly until: number | undefined;
  readonly nearest: string | undefined;
  /** It is withheld for a finding. */
  readonly isFlagged?: boolean;
  /** A central wheelgate withholds it, so an exception must be asked for there. */
  readonly isCentral?: boolean;
  /** What would have to change, where an `allow` does not lift the rule. */
  readonly obstacle: 'policy' | 'override' | 'field' | 'source' | 'attestation' | undefined;
}

type Cause = Pick<Verdict, 'rule' | 'reason' | 'until'>;

const OBSTACLES = new Map<Rule | undefined, Advice['obstacle']>([
  ['deny', 'policy'],
  ['only', 'policy'],
  ['attestation', 'attestation'],
  ['require', 'field'],
  ['block', 'override'],
  ['quarantine', 'override'],
  ['upstream', 'source'],
]);

/** About `selected`, or else the newest withheld release. Undefined if that is not withheld. */
export function adviceFor(decision: Decision, selected: string | undefined): Advice | undefined {
  const releases = releasesOf(decision);
  const version = decision.refusal ? selected : chooseVersion(releases, selected);
  const verdicts = (version !== undefined && releases.get(version)) || [];
  const causes = causesOf(decision, verdicts);
  if (causes.length === 0) return undefined;
  const end = Math.max(...causes.map(({ until }) => until ?? Infinity));
  // An `allow` may serve malware, which is nothing to recommend.
  const malwareOf = malwareFinder(decision);
  const clean = new Map([...releases].filter(([, all]) => all.flatMap(malwareOf).length === 0));
  const files = [...clean].flatMap(([spelling, all]) =>
    all.map(({ verdict }) => ({ version: spelling, verdict })),
  );
  return {
    version,
    versions: version === undefined || parseVersion(version) ? version : `===${version}`,
    isPartial: !(version === undefined ? decision.verdicts : verdicts).every(isWithheld),
    causes: [...new Set(withLastWaitOnly(causes).map(explainCause))].slice(0, MAX_CAUSES),
    until: Number.isFinite(end) ? end : undefined,
    nearest: version === undefined ? latestServed(clean) : nearestServed(version, files),
    isFlagged: causes.some(({ rule }) => rule === 'inspection') || undefined,
    isCentral: causes.some(({ rule }) => rule === 'upstream') || undefined,
    obstacle: obstacleOf(decision, causes),
  };
}

/** Each file of a release has a cooldown of its own, which ends seconds after the one before. */
export function withLastWaitOnly<T extends Cause>(causes: readonly T[]): T[] {
  const waits = causes.filter(({ rule }) => rule === 'cooldown');
  const last = waits.toSorted((a, b) => (a.until ?? 0) - (b.until ?? 0)).at(-1);
  return causes.filter((cause) => cause.rule !== 'cooldown' || cause === last);
}

function chooseVersion(releases: Releases, selected: string | undefined): string | undefined {
  const versions = [...releases.keys()];
  if (selected !== undefined) {
    return versions.find((version) => versionKey(version) === versionKey(selected)) ?? selected;
  }
  return sortVersions(versions.filter((version) => releases.get(version)?.some(isWithheld))).at(-1);
}

/** A release that is not listed may be among those that a wheelgate upstream leaves off its page. */
function causesOf({ refusal, project }: Decision, verdicts: readonly Verdict[]): Cause[] {
  if (refusal) return [refusal];
  if (verdicts.length > 0) return verdicts.filter(isWithheld);
  const causes = relayedCounts(project.withheldUpstream).map(explainCause);
  return causes.map((reason) => ({ rule: 'upstream', reason }));
}

function obstacleOf({ project }: Decision, causes: readonly Cause[]): Advice['obstacle'] {
  const rule = causes.map((cause) => cause.rule).find((one) => OBSTACLES.has(one));
  const isSourcesOwn = rule === 'quarantine' && project.status?.status === 'quarantined';
  return isSourcesOwn ? 'source' : OBSTACLES.get(rule);
}

function latestServed(releases: Releases): string | undefined {
  const latest = latestOf(releases);
  const isServed = latest && releases.get(latest)?.some(({ verdict }) => verdict === 'served');
  return isServed ? latest : undefined;
}
