// Finds the causes that flag each known release of a project, without asking a source for a page.

import type { Advisories } from '../advisories/advisories.ts';
import type { Catalog } from '../catalog/catalog.ts';
import { type FileFactStore, isPartial } from '../catalog/file-fact-store.ts';
import type { IndexViews } from '../catalog/index-views.ts';
import type { Routing } from '../catalog/routing.ts';
import { groupBy } from '../lib/group-by.ts';
import { isProblem, Problem } from '../lib/problem.ts';
import type { Overrides } from '../overrides/overrides.ts';
import { versionOfFilename } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import { versionKey } from '../packaging/version.ts';
import { advisoryFinder } from '../policy/advisory.ts';
import { type ServingAllow, servingAllowOf } from '../policy/allows.ts';
import { type Flag, flagsByRelease } from '../policy/flags.ts';
import type { Project } from '../policy/listing.ts';
import type { Override } from '../policy/override.ts';
import { refusalOfName } from '../policy/rules.ts';
import { moreSevere } from '../simple/model.ts';
import { type CacheMode, isUnconfirmed } from '../sources/cache-status.ts';
import type { RemoteSource } from '../sources/remote-source.ts';
import type { ServedFileStore } from '../sources/served-file-store.ts';
import type { ReplicatedState } from '../state/replicated-state.ts';
import { causesOf, type ProjectFacts } from './causes.ts';
import type { Cause } from './event.ts';
import { addTo, type KnownRelease, type Releases } from './known-releases.ts';

export interface ObservedGeneration {
  readonly catalog: Catalog;
  readonly views: IndexViews;
  readonly routing: Routing;
  readonly advisories: Advisories | undefined;
  readonly remoteSources: readonly RemoteSource[];
}

export interface ObserveDeps {
  readonly overrides: Overrides;
  readonly replicatedState: ReplicatedState;
  readonly servedFiles: ServedFileStore;
  readonly fileFacts: FileFactStore;
  readonly current: () => ObservedGeneration;
}

export interface Pages {
  /** One for each view that has other sources. */
  readonly projects: readonly Project[];
  /** Every source's page was at hand. */
  readonly isComplete: boolean;
  /** And none of them is stale. */
  readonly isFresh: boolean;
}

export interface ObservedRelease extends KnownRelease {
  readonly causes: readonly Cause[];
  /** Those of its causes that were learnt from its files. */
  readonly flags: readonly Flag[];
  readonly servedByAllow: ServingAllow | undefined;
  /** Its causes if the project had this other override. */
  causesUnder(override: Override): readonly Cause[];
}

export interface ObservedProject extends Omit<Pages, 'projects'> {
  /** Of the last change to its override through the API, or 0. */
  readonly revision: number;
  readonly releases: ReadonlyMap<string, ObservedRelease>;
}

export async function pagesOf(
  { catalog, views }: ObservedGeneration,
  name: ProjectName,
  mode: CacheMode,
): Promise<Pages> {
  const projects: Project[] = [];
  let [isComplete, isFresh] = [true, true];
  for (const view of views.coveringAllSources) {
    // A denied name is not sent to the sources, so nothing is known of its pages.
    if (refusalOfName(view.rules, name)) isComplete = false;
    try {
      const decision = await catalog.resolve(name, view, mode);
      projects.push(decision.value.project);
      isFresh &&=
        mode === 'only-if-cached'
          ? decision.freshUntil > Date.now()
          : !isUnconfirmed(decision) && decision.outcome !== 'stale-while-revalidate';
    } catch (error) {
      if (!isProblem(error)) throw error;
      if (error.kind !== 'missing') isComplete = false;
    }
  }
  return { projects, isComplete, isFresh: isFresh && isComplete };
}

export async function observe(
  deps: ObserveDeps,
  name: ProjectName,
  counted: Releases,
): Promise<ObservedProject> {
  const generation = deps.current();
  const { projects, ...pages } = await pagesOf(generation, name, 'only-if-cached');
  const known: Releases = new Map(counted);
  const served = (await servedFilenames(deps, name)).map((filename) => {
    const version = versionOfFilename(filename, name);
    addTo(known, { version: version ?? null, isDownloaded: false });
    return { filename, version };
  });
  const servedByRelease = byRelease(served);
  const listedByRelease = byRelease(projects.flatMap(({ files }) => files));
  const now = Date.now();
  const facts = factsOf(generation, deps.overrides, name, projects);
  // Read with the override, since a change may come while the flags are awaited.
  const revision = deps.replicatedState.get('overrides', name)?.revision ?? 0;
  const flags = await flagsOf(deps, projects, facts.override, now);
  // A release that was found in the background is news although nobody has asked for it yet.
  for (const [flag] of flags.values()) {
    addTo(known, { version: flag?.file.version ?? null, isDownloaded: false });
  }
  const allows = servingAllowsOf(generation, projects, facts.override, now);
  const releases = [...known].map(([key, release]) => {
    const files = listedByRelease.get(key) ?? [];
    const filenames = servedByRelease.get(key)?.map(({ filename }) => filename) ?? [];
    const own = { version: release.version, files, served: filenames, flags: flags.get(key) ?? [] };
    const causesUnder = (override: Override): Cause[] => causesOf({ ...facts, override }, own, now);
    const causes = causesUnder(facts.override);
    const servedByAllow = allows(key);
    return [key, { ...release, causes, flags: own.flags, causesUnder, servedByAllow }] as const;
  });
  return { ...pages, revision, releases: new Map(releases) };
}

/** Returns a function that takes a `versionKey`. */
function servingAllowsOf(
  { catalog, views }: ObservedGeneration,
  projects: readonly Project[],
  override: Override,
  now: number,
): (release: string) => ServingAllow | undefined {
  if (override.allow.length === 0) return () => undefined;
  const verdicts = projects.flatMap((one) => catalog.decide(one, views.plain, override).verdicts);
  const releases = byRelease(verdicts.map((one) => ({ ...one, version: one.file.version })));
  return (release) => servingAllowOf(releases.get(release) ?? [], override, now);
}

/** By `versionKey`. The facts are read afresh, since a view may heed them where these pages do not. */
async function flagsOf(
  { fileFacts, current }: ObserveDeps,
  projects: readonly Project[],
  override: Override,
  now: number,
): Promise<Map<string, Flag[]>> {
  const policy = { everyView: current().views.everyRules, override };
  const flags = new Map<string, Flag[]>();
  for (const project of projects) {
    const entry = await fileFacts.of(project.name);
    // A finding that seemed to have ended would be reported again when it came back.
    if (isPartial(entry)) {
      throw new Problem('unavailable', 'what was learnt from the files cannot be read');
    }
    const facts = entry.value;
    for (const found of flagsByRelease({ ...project, facts }, policy, now).values()) {
      flags.set(versionKey(found[0]?.file.version ?? ''), found);
    }
  }
  return flags;
}

function factsOf(
  { views, routing, advisories, remoteSources }: ObservedGeneration,
  overrides: Overrides,
  name: ProjectName,
  projects: readonly Project[],
): ProjectFacts {
  const override = overrides.effective(name);
  const routed = routing.sourcesNamedFor(name, override);
  return {
    override,
    refusal: refusalOfName(views.plain.rules, name),
    status: projects.map(({ status }) => status).reduce(moreSevere, undefined),
    advisoriesFor: advisoryFinder(advisories?.of(name) ?? []),
    isPublic: remoteSources.some((source) => source.settings.advisories && routed.includes(source)),
  };
}

async function servedFilenames(deps: ObserveDeps, name: ProjectName): Promise<string[]> {
  const lists = await Promise.all(
    deps.current().remoteSources.map((source) => deps.servedFiles.list(source.name, name)),
  );
  if (lists.some(({ complete }) => !complete)) {
    throw new Problem('unavailable', 'the records of served files cannot be read');
  }
  return lists.flatMap(({ served }) =>
    [...served].flatMap(([filename, { unserved }]) => (unserved === 'all' ? [] : filename)),
  );
}

function byRelease<File extends { readonly version?: string }>(
  files: readonly File[],
): Map<string, File[]> {
  return groupBy(files, (file) => versionKey(file.version ?? ''));
}
