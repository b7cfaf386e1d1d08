// Compares one project's releases with what was last reported of them.
import { isDeepStrictEqual } from 'node:util';
import type { HistoryEntry, Overrides } from '../overrides/overrides.ts';
import type { ProjectName } from '../packaging/name.ts';
import { NO_OVERRIDE, type Override } from '../policy/override.ts';
import type { OverrideDocument } from '../policy/override-document.ts';
import type { Change, StateStore } from '../storage/contracts.ts';
import type { UsageReports } from '../usage/reports.ts';
import { downloadsOf } from './downloads.ts';
import type { Cause, FlaggedRelease } from './event.ts';
import type { Releases } from './known-releases.ts';
import { newsOf, type SeenRelease } from './news.ts';
import { type ObserveDeps, type ObservedRelease, observe } from './observe.ts';
import { type Baseline, put, raise, read, SEEN_RELEASES } from './records.ts';

/** Only an override's entries give these. */
const ENTRY_RULES = new Set(['block', 'yank']);
const MAX_MISSED = 20;
/** A page that has not been revalidated for months may bring many of these, all long past. */
const ROUTINE_UPSTREAM = new Set(['upstream-yank', 'removed', 'archived']);

interface SeenProject {
  /** By `versionKey`. */
  readonly releases: readonly (readonly [string, SeenRelease])[];
  /** Its pages were stale at the baseline, and have not been confirmed since. */
  readonly isStale: boolean;
  /** Of its override. */
  readonly revision: number;
}

export interface ProjectCheck {
  readonly name: ProjectName;
  readonly counted: Releases;
  readonly baseline: Baseline;
  /** Its sources have just confirmed its pages. */
  readonly isConfirmed: boolean;
}

interface CheckDeps extends ObserveDeps {
  readonly state: StateStore;
  readonly reports: UsageReports;
}

/** The changes that raise its events, and that record them as raised. */
export async function checkProject(deps: CheckDeps, check: ProjectCheck): Promise<Change[]> {
  const { name: project, baseline } = check;
  const stored = await read<SeenProject>(deps.state, SEEN_RELEASES, project);
  const { releases, isComplete, isFresh, revision } = await observe(deps, project, check.counted);
  const missed = await overridesBetween(deps.overrides, project, stored?.revision, revision);
  const isChangedSinceBaseline = !baseline.done && revision > baseline.revision;
  const atBaseline = isChangedSinceBaseline
    ? await overrideAt(deps.overrides, project, baseline.revision)
    : undefined;

  const before = new Map(stored?.releases);
  const seen = new Map<string, SeenRelease>();
  const flagged: FlaggedRelease[] = [];
  const exposed: FlaggedRelease[] = [];
  for (const [key, release] of releases) {
    const { version, servedByAllow } = release;
    const isHistory = (cause: Cause): boolean => {
      const { rule } = cause;
      if (baseline.done) {
        return (
          stored?.isStale === true &&
          ROUTINE_UPSTREAM.has(rule) &&
          holds(rule, release, NO_OVERRIDE)
        );
      }
      if (isLearntSince(baseline, cause, release)) return false;
      return !atBaseline || holds(rule, release, atBaseline);
    };
    const earlier = withoutLifted(before.get(key), release, missed);
    const news = newsOf(earlier, { ...release, isComplete, isHistory });
    seen.set(key, news.seen);
    const subject = { project, version, ...(servedByAllow && { servedByAllow }) };
    if (news.flagged.length > 0) flagged.push({ ...subject, causes: news.flagged });
    if (news.exposed.length > 0) exposed.push({ ...subject, causes: news.exposed });
  }
  const isStale = (!baseline.done || stored?.isStale === true) && !isFresh && !check.isConfirmed;
  const record: SeenProject = { releases: [...seen], isStale, revision };
  if (isDeepStrictEqual(record, stored)) return [];

  const usage = exposed[0] && (await deps.reports.ofProject(project, undefined, undefined));
  const timestamp = new Date().toISOString();
  return [
    ...exposed.map((release) => {
      const data = { ...release, ...downloadsOf(usage?.rows ?? [], release.version) };
      return raise({ type: 'exposure.found', timestamp, data });
    }),
    ...flagged.map((data) => raise({ type: 'release.flagged', timestamp, data })),
    put(SEEN_RELEASES, project, record),
  ];
}

/** The overrides that were in force after one check, and were replaced before the next. */
async function overridesBetween(
  overrides: Overrides,
  project: ProjectName,
  after: number | undefined,
  before: number,
): Promise<Override[]> {
  if (after === undefined || before - after < 2) return [];
  return (await overrides.history(project))
    .filter(({ revision }) => revision > after && revision < before)
    .slice(0, MAX_MISSED)
    .map((entry) => overrideOf(overrides, project, entry));
}

async function overrideAt(
  overrides: Overrides,
  project: ProjectName,
  at: number,
): Promise<Override> {
  const history = await overrides.history(project);
  return overrideOf(
    overrides,
    project,
    history.find(({ revision }) => revision <= at),
  );
}

function overrideOf(
  overrides: Overrides,
  project: ProjectName,
  entry: HistoryEntry | undefined,
): Override {
  return overrides.compileWith(
    project,
    (entry?.document ?? undefined) as OverrideDocument | undefined,
  );
}

/** The leader's first pass may come well after the start, and what is found meanwhile is news. */
function isLearntSince(
  { since = Infinity }: Baseline,
  cause: Cause,
  { flags }: ObservedRelease,
): boolean {
  return flags.some(
    ({ rule, finding, at }) =>
      rule === cause.rule && finding?.signal === cause.finding?.signal && at >= since,
  );
}

function holds(rule: string, release: ObservedRelease, override: Override): boolean {
  return release.causesUnder(override).some((cause) => cause.rule === rule);
}

/** A block that was lifted and made again is new, however quickly that was done. */
function withoutLifted(
  seen: SeenRelease | undefined,
  release: ObservedRelease,
  missed: readonly Override[],
): SeenRelease | undefined {
  const hasHeld = (key: string): boolean =>
    !ENTRY_RULES.has(key) || missed.every((override) => holds(key, release, override));
  return seen && { ...seen, exposed: seen.exposed.filter(hasHeld) };
}
