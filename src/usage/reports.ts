import { setImmediate as yieldToOthers } from 'node:timers/promises';
import { z } from 'zod';
import { DAY } from '../lib/units.ts';
import { candidateOf, type Specifier } from '../packaging/specifier.ts';
import type { StateStore } from '../storage/contracts.ts';
import {
  type CLIENT_FIELDS,
  dayOf,
  type Outcome,
  projectCollection,
  releasesCollection,
  totalsCollection,
  type UsageRow,
  usageRow,
} from './records.ts';

const MAX_DAYS = 3660;
const TOP_PROJECTS = 100;

const counts = { downloads: z.number(), refused: z.number() };
const breakdown = z.array(z.object({ name: z.string().nullable(), downloads: z.number() }));

export const projectUsage = z.object({ ...counts, rows: z.array(usageRow) });
export const usageSummary = z.object({
  since: z.string(),
  ...counts,
  days: z.array(z.object({ day: z.string(), ...counts, hits: z.number(), misses: z.number() })),
  projects: breakdown,
  installers: breakdown,
  pythons: breakdown,
  platforms: breakdown,
  ci: breakdown,
  tokens: breakdown,
});

export type ProjectUsage = z.infer<typeof projectUsage>;
export type UsageSummary = z.infer<typeof usageSummary>;

export interface ReleaseUsage {
  readonly project: string;
  readonly version: string | null;
  downloads: number;
  lastDay: string;
}

/** Reads the counts back. Each report first has this server's own pending counts stored. */
export class UsageReports {
  readonly #store: StateStore;
  readonly #retention: number;
  readonly #flush: () => Promise<unknown>;

  constructor(store: StateStore, retention: number, flush: () => Promise<unknown>) {
    this.#store = store;
    this.#retention = retention;
    this.#flush = flush;
  }

  /** Newest first. */
  async ofProject(
    project: string,
    since: number | undefined,
    versions: Specifier | undefined,
  ): Promise<ProjectUsage> {
    const rows = new Map<string, UsageRow>();
    for (const day of (await this.#days(since)).reverse()) {
      for (const [[outcome, ...fields], count] of await this.#read(
        projectCollection(day, project),
      )) {
        const [
          version = null,
          installer = null,
          python = null,
          platform = null,
          ci = null,
          token = null,
          address,
          userData,
        ] = fields;
        if (versions && !(version !== null && versions(candidateOf(version)))) continue;
        const identity = {
          day,
          version,
          installer,
          python,
          platform,
          ci,
          token,
          address: address ?? undefined,
          user_data: userData ?? undefined,
        };
        const key = JSON.stringify(identity);
        const row = rows.get(key) ?? { ...identity, downloads: 0, refused: 0 };
        row[outcome as Outcome] += count;
        rows.set(key, row);
      }
    }
    return { ...sum([...rows.values()]), rows: [...rows.values()] };
  }

  async summary(since: number | undefined): Promise<UsageSummary> {
    const tallies = new Map<string, Map<string | null, number>>();
    const add = (field: string, name: string | null, count: number): void => {
      const tally = tallies.get(field) ?? new Map<string | null, number>();
      tallies.set(field, tally.set(name, count + (tally.get(name) ?? 0)));
    };
    const days: UsageSummary['days'] = [];
    for (const day of await this.#days(since)) {
      const today = { day, downloads: 0, refused: 0, hits: 0, misses: 0 };
      for (const [[outcome, project = null], count] of await this.#read(releasesCollection(day))) {
        today[outcome as Outcome] += count;
        if (outcome === 'downloads') add('project', project, count);
      }
      for (const [[field, name = null], count] of await this.#read(totalsCollection(day))) {
        if (field === 'cache') today[name === 'hit' ? 'hits' : 'misses'] += count;
        else add(String(field), name, count);
      }
      days.push(today);
    }
    const ranked = (field: 'project' | (typeof CLIENT_FIELDS)[number]): UsageSummary['projects'] =>
      [...(tallies.get(field) ?? [])]
        .map(([name, downloads]) => ({ name, downloads }))
        .sort((a, b) => b.downloads - a.downloads);
    return {
      since: days[0]?.day ?? dayOf(Date.now()),
      ...sum(days),
      days,
      projects: ranked('project').slice(0, TOP_PROJECTS),
      installers: ranked('installer'),
      pythons: ranked('python'),
      platforms: ranked('platform'),
      ci: ranked('ci'),
      tokens: ranked('token'),
    };
  }

  /** Every release that has been downloaded. */
  async releases(since: number | undefined): Promise<ReleaseUsage[]> {
    const releases = new Map<string, ReleaseUsage>();
    for (const day of await this.#days(since)) {
      for (const [[outcome, project, version = null], count] of await this.#read(
        releasesCollection(day),
      )) {
        if (outcome !== 'downloads' || !project) continue;
        const key = `${project} ${version}`;
        releases.set(key, {
          project,
          version,
          downloads: count + (releases.get(key)?.downloads ?? 0),
          lastDay: day,
        });
      }
    }
    return [...releases.values()];
  }

  async #days(since = 0): Promise<string[]> {
    await this.#flush();
    const now = Date.now();
    const first = Math.floor(Math.max(since, now - this.#retention, now - MAX_DAYS * DAY) / DAY);
    return Array.from({ length: Math.max(0, Math.floor(now / DAY) - first + 1) }, (_, index) =>
      dayOf((first + index) * DAY),
    );
  }

  async #read(collection: string): Promise<[(string | null)[], number][]> {
    // The embedded store answers without ever leaving the event loop.
    await yieldToOthers();
    return (await this.#store.entries(collection)).map(([key, value]) => [
      JSON.parse(key),
      Number(value),
    ]);
  }
}

function sum(parts: readonly Record<Outcome, number>[]): Record<Outcome, number> {
  return {
    downloads: parts.reduce((total, part) => total + part.downloads, 0),
    refused: parts.reduce((total, part) => total + part.refused, 0),
  };
}
