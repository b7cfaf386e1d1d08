import pLimit from 'p-limit';
import { z } from 'zod';
import type { Advisories } from '../advisories/advisories.ts';
import type { Catalog } from '../catalog/catalog.ts';
import type { FileFactStore } from '../catalog/file-fact-store.ts';
import type { IndexViews } from '../catalog/index-views.ts';
import type { Config } from '../config/schema.ts';
import { groupBy } from '../lib/group-by.ts';
import { isProblem } from '../lib/problem.ts';
import { formatInstant } from '../lib/units.ts';
import type { Overrides } from '../overrides/overrides.ts';
import { type ProjectName, parseProjectName } from '../packaging/name.ts';
import { candidateOf } from '../packaging/specifier.ts';
import { versionKey } from '../packaging/version.ts';
import { advisoryFinder, describeMatch } from '../policy/advisory.ts';
import { servingAllowOf } from '../policy/allows.ts';
import { describeRemoval } from '../policy/decide.ts';
import type { Decision } from '../policy/decision.ts';
import { type Flag, flagsByRelease } from '../policy/flags.ts';
import { blankProject, type ListedFile, type Project } from '../policy/listing.ts';
import type { Erasures } from '../sources/erasures.ts';
import { downloader, downloadersOf, USAGE_DETAILS } from './downloaders.ts';
import type { ProjectRow, ReleaseUsage, UsageReports } from './reports.ts';

const cause = z.object({
  rule: z.enum([
    'block',
    'deny',
    'quarantine',
    'archived',
    'advisory',
    'removed',
    'erased',
    'upstream',
    'inspection',
    'attestation',
  ]),
  reason: z.string().nullable(),
  foundAt: z.string().describe('For a finding or an attestation.').optional(),
});

export const exposureReport = z.object({
  exposures: z.array(
    z.object({
      project: z.string(),
      version: z.string().nullable(),
      downloads: z.number(),
      lastDay: z.string(),
      causes: z.array(cause),
      malware: z.literal(true).describe('It is reported as malware. These come first.').optional(),
      servedByAllow: z
        .object({ reason: z.string().nullable(), expires: z.string().nullable() })
        .describe('It can still be downloaded, and this allow applies to it.')
        .optional(),
      who: z.array(downloader).describe('Who downloaded it, as far as that was recorded.'),
    }),
  ),
  unchecked: z
    .array(z.string())
    .describe('Projects whose source could not be asked. Only our own rules were applied to them.'),
  detail: z.enum(USAGE_DETAILS).describe('What is being recorded: the setting usage.detail.'),
});

export type ExposureReport = z.infer<typeof exposureReport>;
export type Exposure = ExposureReport['exposures'][number];
type Cause = z.infer<typeof cause>;

/** A project as one set of sources lists it. */
interface ListedProject {
  readonly project: Project;
  filesOf(release: ReleaseUsage): ListedFile[] | undefined;
}

export interface ExposureDeps {
  readonly reports: UsageReports;
  readonly catalog: Catalog;
  readonly overrides: Overrides;
  readonly fileFacts: FileFactStore;
  readonly erasures: Erasures;
  readonly advisories: Advisories | undefined;
  readonly views: IndexViews;
  readonly config: Pick<Config, 'usage'>;
}

/** What was downloaded, and is now blocked, quarantined, archived, removed or otherwise flagged. */
export async function findExposure(
  deps: ExposureDeps,
  since: number | undefined,
): Promise<ExposureReport> {
  const byProject = groupBy(await deps.reports.releases(since), (release) => release.project);
  const unchecked: string[] = [];
  const found = await pLimit(8).map(byProject, async ([text, releases]) => {
    const name = parseProjectName(text);
    if (!name) return [];
    const { listings, checked } = await listingsOf(deps, name, releases);
    if (!checked) unchecked.push(name);
    const { value: facts } = await deps.fileFacts.of(name);
    const policy = { everyView: deps.views.everyRules, override: deps.overrides.effective(name) };
    const flags = new Map(
      listings.flatMap(({ project }) => [
        ...flagsByRelease({ ...project, facts }, policy, Date.now()),
      ]),
    );
    return releases.map((release) => {
      const listed = listings.find((one) => one.filesOf(release)) ?? listings[0];
      const own = flags.get(versionKey(release.version ?? ''))?.map(causeOfFlag) ?? [];
      const standing = standingOf(deps, name, listed, release, checked);
      return { ...release, ...standing, causes: [...standing.causes, ...own] };
    });
  });
  const flagged = found.flat().filter(({ causes }) => causes.length > 0);
  flagged.sort(
    (a, b) => malwareFirst(a, b) || b.lastDay.localeCompare(a.lastDay) || b.downloads - a.downloads,
  );
  const exposures = await withDownloaders(deps.reports, flagged, since);
  return { exposures, unchecked, detail: deps.config.usage.detail };
}

export function malwareFirst(a: Pick<Exposure, 'malware'>, b: Pick<Exposure, 'malware'>): number {
  return Number(b.malware ?? false) - Number(a.malware ?? false);
}

/** The part of the report that is about some projects. */
export function exposureOf(
  report: ExposureReport,
  isShown: (project: string) => boolean,
): ExposureReport {
  return {
    ...report,
    exposures: report.exposures.filter(({ project }) => isShown(project)),
    unchecked: report.unchecked.filter(isShown),
  };
}

/** A release that the plain index lacks may have come from a view with other sources. */
async function listingsOf(
  { catalog, views }: ExposureDeps,
  name: ProjectName,
  releases: readonly ReleaseUsage[],
): Promise<{ listings: ListedProject[]; checked: boolean }> {
  const listings: ListedProject[] = [];
  let checked = true;
  for (const view of views.coveringAllSources) {
    try {
      listings.push(listingOf((await catalog.resolve(name, view)).value.project));
    } catch (error) {
      if (!isProblem(error)) throw error;
      if (error.kind !== 'missing') checked = false;
    }
    if (releases.every((release) => listings.some((one) => one.filesOf(release)))) break;
  }
  return { listings, checked };
}

function listingOf(project: Project): ListedProject {
  const files = groupBy(project.files, (file) => versionKey(file.version ?? ''));
  return { project, filesOf: ({ version }) => files.get(versionKey(version ?? '')) };
}

async function withDownloaders(
  reports: UsageReports,
  flagged: readonly Omit<Exposure, 'who'>[],
  since: number | undefined,
): Promise<Exposure[]> {
  if (flagged.length === 0) return [];
  const rows = new Map<string, ProjectRow[]>(
    flagged.map(({ project, version }) => [`${project} ${version}`, []]),
  );
  const isFlagged = (project: string, version: string | null): boolean =>
    rows.has(`${project} ${version}`);
  for (const row of await reports.downloadsOf(since, isFlagged)) {
    rows.get(`${row.project} ${row.version}`)?.push(row);
  }
  return flagged.map((exposure) => ({
    ...exposure,
    who: downloadersOf(rows.get(`${exposure.project} ${exposure.version}`) ?? []),
  }));
}

function standingOf(
  deps: ExposureDeps,
  name: ProjectName,
  listed: ListedProject | undefined,
  release: ReleaseUsage,
  checked: boolean,
): Pick<Exposure, 'causes' | 'malware' | 'servedByAllow'> {
  const { version } = release;
  const files = listed?.filesOf(release) ?? [];
  // Malware is usually deleted upstream, so a release that is no longer listed is checked as well.
  const placeholder: ListedFile = {
    filename: '',
    url: '',
    hashes: {},
    source: '',
    version: version ?? undefined,
    existsSince: 0,
  };
  const project = {
    ...(listed?.project ?? blankProject(name)),
    files: files.length > 0 ? files : [placeholder],
  };
  const override = deps.overrides.effective(name);
  const decision = deps.catalog.decide(project, deps.views.plain, override);
  const advisories = project.files[0]?.ignoreAdvisories ? [] : (deps.advisories?.of(name) ?? []);
  const matches = advisoryFinder(advisories)(version === null ? undefined : candidateOf(version));
  const erased = version !== null && deps.erasures.describeRelease(name, version);
  const unlisted = checked && files.length === 0 && !decision.refusal && !erased;
  const removal = files.find(({ removed }) => removed)?.removed;
  const causes = [
    ...ownCauses(decision),
    ...matches.map((match): Cause => ({ rule: 'advisory', reason: describeMatch(match) })),
    ...(erased ? [{ rule: 'erased' as const, reason: erased }] : []),
    ...(removal ? [{ rule: 'removed' as const, reason: describeRemoval(removal) }] : []),
    ...(unlisted ? [{ rule: 'removed' as const, reason: 'no source lists it any more' }] : []),
  ];
  return {
    causes,
    malware: matches.some(({ advisory }) => advisory.class === 'malware') || undefined,
    servedByAllow: unlisted ? undefined : servingAllowOf(decision.verdicts, override, Date.now()),
  };
}

function causeOfFlag({ rule, reason, at }: Flag): Cause {
  return { rule, reason, foundAt: formatInstant(at) };
}

function ownCauses({ verdicts, status }: Decision): Cause[] {
  const causes = verdicts.flatMap(({ rule, reason }): Cause[] =>
    rule === 'block' || rule === 'deny' || rule === 'quarantine' || rule === 'upstream'
      ? [{ rule, reason: reason ?? null }]
      : [],
  );
  if (status?.status === 'archived')
    causes.push({ rule: 'archived', reason: status.reason ?? null });
  return [...new Map(causes.map((one) => [`${one.rule} ${one.reason}`, one])).values()];
}
