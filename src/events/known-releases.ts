// The projects and releases that clients have asked for, or that have findings, as the whole
// fleet has recorded them.
import type { FileFactStore } from '../catalog/file-fact-store.ts';
import type { FlaggedProjects } from '../inspection/review/flagged-projects.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../lib/units.ts';
import { type ProjectName, parseProjectName } from '../packaging/name.ts';
import { versionKey } from '../packaging/version.ts';
import type { StateStore } from '../storage/contracts.ts';
import type { UsageReports } from '../usage/reports.ts';

const SERVED_PREFIX = 'served/';

/** A read that waits longer before its next run the longer that it took, which bounds its cost. */
class PacedRead {
  readonly #limits: { readonly atLeast: number; readonly times: number; readonly atMost: number };
  dueAt = 0;

  constructor(limits: { atLeast: number; times: number; atMost: number }) {
    this.#limits = limits;
  }

  async runIfDue(read: () => Promise<void>): Promise<void> {
    const { atLeast, times, atMost } = this.#limits;
    const start = Date.now();
    if (start < this.dueAt) return;
    await read();
    this.dueAt = Date.now() + Math.min(Math.max(atLeast, times * (Date.now() - start)), atMost);
  }
}

export interface KnownRelease {
  readonly version: string | null;
  readonly isDownloaded: boolean;
}

/** By `versionKey`. Empty for a project of which files were served, and none was counted. */
export type Releases = Map<string, KnownRelease>;

interface KnownReleasesDeps {
  readonly state: StateStore;
  readonly reports: UsageReports;
  readonly fileFacts: FileFactStore;
  readonly flaggedProjects: FlaggedProjects;
}

export class KnownReleases {
  readonly #fileFacts: FileFactStore;
  readonly #flaggedProjects: FlaggedProjects;
  readonly #state: StateStore;
  readonly #reports: UsageReports;
  #projects = new Map<ProjectName, Releases>();
  #findingsVersion: number | undefined;
  readonly #recent = new PacedRead({ atLeast: 0.5 * SECOND, times: 10, atMost: 10 * SECOND });
  readonly #served = new PacedRead({ atLeast: 2 * SECOND, times: 50, atMost: MINUTE });
  readonly #everything = new PacedRead({ atLeast: MINUTE, times: 200, atMost: HOUR });

  constructor({ state, reports, fileFacts, flaggedProjects }: KnownReleasesDeps) {
    this.#fileFacts = fileFacts;
    this.#flaggedProjects = flaggedProjects;
    this.#state = state;
    this.#reports = reports;
  }

  /** A project's map is the same one until its releases change. */
  get projects(): ReadonlyMap<ProjectName, Releases> {
    return this.#projects;
  }

  /** Makes the next `update` read everything. */
  expire(): void {
    for (const read of [this.#everything, this.#recent, this.#served]) read.dueAt = 0;
  }

  async update(): Promise<void> {
    // One stall can put the next read off for a minute, which is too long for a new finding.
    const { findingsVersion } = this.#fileFacts;
    if (findingsVersion !== this.#findingsVersion) this.#served.dueAt = 0;
    this.#findingsVersion = findingsVersion;
    await this.#everything.runIfDue(async () => {
      const projects = await this.#read(undefined);
      await this.#addUncounted(projects);
      for (const [name, releases] of projects) projects.set(name, this.#reused(name, releases));
      this.#projects = projects;
    });
    await this.#served.runIfDue(() => this.#addUncounted(this.#projects));
    await this.#recent.runIfDue(async () => {
      // Yesterday too, since another replica may add its counts after midnight.
      for (const [name, recent] of await this.#read(Date.now() - DAY)) {
        const releases: Releases = new Map(this.#projects.get(name));
        for (const release of recent.values()) addTo(releases, release);
        this.#projects.set(name, this.#reused(name, releases));
      }
    });
  }

  async #addUncounted(projects: Map<ProjectName, Releases>): Promise<void> {
    const collections = await this.#state.collections(SERVED_PREFIX);
    const served = collections.map((one) => one.slice(SERVED_PREFIX.length) as ProjectName);
    for (const name of [...served, ...(await this.#flaggedProjects.list())]) {
      if (!projects.has(name)) projects.set(name, new Map());
    }
  }

  async #read(since: number | undefined): Promise<Map<ProjectName, Releases>> {
    const projects = new Map<ProjectName, Releases>();
    const add = (project: string, release: KnownRelease): void => {
      const name = parseProjectName(project);
      if (name) projects.set(name, addTo(projects.get(name) ?? new Map(), release));
    };
    for (const { project, version } of await this.#reports.refusals(since)) {
      add(project, { version, isDownloaded: false });
    }
    for (const { project, version } of await this.#reports.releases(since)) {
      add(project, { version, isDownloaded: true });
    }
    return projects;
  }

  #reused(name: ProjectName, releases: Releases): Releases {
    const old = this.#projects.get(name);
    const isSame =
      old?.size === releases.size &&
      [...releases].every(([key, one]) => old.get(key)?.isDownloaded === one.isDownloaded);
    return isSame ? old : releases;
  }
}

export function addTo(releases: Releases, release: KnownRelease): Releases {
  const key = versionKey(release.version ?? '');
  if (!releases.get(key)?.isDownloaded) releases.set(key, release);
  return releases;
}
