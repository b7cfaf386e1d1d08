import pLimit from 'p-limit';
import { z } from 'zod';
import type { Advisories } from '../advisories/advisories.ts';
import type { Catalog } from '../catalog/catalog.ts';
import type { IndexView } from '../catalog/index-views.ts';
import { isProblem } from '../lib/problem.ts';
import type { Overrides } from '../overrides/overrides.ts';
import { type ProjectName, parseProjectName } from '../packaging/name.ts';
import { candidateOf } from '../packaging/specifier.ts';
import { versionKey } from '../packaging/version.ts';
import { advisoryFinder, describeMatch } from '../policy/advisory.ts';
import { type Decision, describeRemoval } from '../policy/decide.ts';
import type { ListedFile, Project } from '../policy/listing.ts';
import type { ReleaseUsage, UsageReports } from './reports.ts';

const cause = z.object({
  rule: z.enum(['block', 'deny', 'quarantine', 'archived', 'advisory', 'removed', 'upstream']),
  reason: z.string().nullable(),
});

export const exposureReport = z.object({
  exposures: z.array(
    z.object({
      project: z.string(),
      version: z.string().nullable(),
      downloads: z.number(),
      lastDay: z.string(),
      causes: z.array(cause),
    }),
  ),
  unchecked: z
    .array(z.string())
    .describe('Projects whose source could not be asked. Only our own rules were applied to them.'),
});

export type ExposureReport = z.infer<typeof exposureReport>;
type Cause = z.infer<typeof cause>;

export interface ExposureDeps {
  readonly reports: UsageReports;
  readonly catalog: Catalog;
  readonly overrides: Overrides;
  readonly advisories: Advisories | undefined;
  readonly view: IndexView;
}

/** What was downloaded, and is now blocked, quarantined, archived, removed or under an advisory. */
export async function findExposure(
  deps: ExposureDeps,
  since: number | undefined,
): Promise<ExposureReport> {
  const byProject = new Map<string, ReleaseUsage[]>();
  for (const release of await deps.reports.releases(since)) {
    if (!byProject.get(release.project)?.push(release)) byProject.set(release.project, [release]);
  }
  const unchecked: string[] = [];
  const found = await pLimit(8).map(byProject, async ([text, releases]) => {
    const name = parseProjectName(text);
    if (!name) return [];
    const listed = await deps.catalog.resolve(name, deps.view).then(
      ({ value }): Project | undefined => value.project,
      (error: unknown) => {
        if (!isProblem(error)) throw error;
        if (error.kind !== 'missing') unchecked.push(name);
        return undefined;
      },
    );
    return releases.map((release) => ({
      ...release,
      causes: causesOf(deps, name, listed, release, !unchecked.includes(name)),
    }));
  });
  const exposures = found.flat().filter(({ causes }) => causes.length > 0);
  return {
    exposures: exposures.sort(
      (a, b) => b.lastDay.localeCompare(a.lastDay) || b.downloads - a.downloads,
    ),
    unchecked,
  };
}

function causesOf(
  deps: ExposureDeps,
  name: ProjectName,
  listed: Project | undefined,
  { version }: ReleaseUsage,
  checked: boolean,
): Cause[] {
  const key = versionKey(version ?? '');
  const files = listed?.files.filter((file) => versionKey(file.version ?? '') === key) ?? [];
  // Malware is usually deleted upstream, so a release that is no longer listed is checked as well.
  const placeholder: ListedFile = {
    filename: '',
    url: '',
    hashes: {},
    source: '',
    version: version ?? undefined,
    existsSince: 0,
  };
  const blank = { name, sources: [], tracks: [], alternateLocations: [], fields: {} };
  const project = { ...(listed ?? blank), files: files.length > 0 ? files : [placeholder] };
  const decision = deps.catalog.decide(project, deps.view, deps.overrides.effective(name));
  const advisories = project.files[0]?.ignoreAdvisories ? [] : (deps.advisories?.of(name) ?? []);
  const matches = advisoryFinder(advisories)(version === null ? undefined : candidateOf(version));
  const unlisted = checked && files.length === 0 && !decision.refusal;
  const removal = files.find(({ removed }) => removed)?.removed;
  return [
    ...ownCauses(decision),
    ...matches.map((match): Cause => ({ rule: 'advisory', reason: describeMatch(match) })),
    ...(removal ? [{ rule: 'removed' as const, reason: describeRemoval(removal) }] : []),
    ...(unlisted ? [{ rule: 'removed' as const, reason: 'no source lists it any more' }] : []),
  ];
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
