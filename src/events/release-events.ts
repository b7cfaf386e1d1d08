// `exposure.found` and `release.flagged`: compares each known release's causes with those stored.
//
// Two loops share the work. `report` checks the projects whose override, advisories, policy, facts
// or downloads have changed, and waits for no source. `refresh` goes round all of the projects at a
// steady pace and revalidates their stale pages, since nobody else may ever ask for them again.

import { hash } from 'node:crypto';
import { setImmediate as yieldToOthers } from 'node:timers/promises';
import pLimit from 'p-limit';
import type { FlaggedProjects } from '../inspection/review/flagged-projects.ts';
import { SECOND } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Override } from '../policy/override.ts';
import { META } from '../state/records.ts';
import type { StateStore } from '../storage/contracts.ts';
import type { UsageReports } from '../usage/reports.ts';
import { checkProject } from './check-project.ts';
import { KnownReleases, type Releases } from './known-releases.ts';
import { type ObserveDeps, type ObservedGeneration, pagesOf } from './observe.ts';
import {
  BASELINE_KEY,
  type Baseline,
  CURSOR_KEY,
  type Cursor,
  mayBeRestored,
  put,
  read,
  remove,
  SEEN_RELEASES,
} from './records.ts';
import type { Term } from './term.ts';

/** `refresh` takes this many projects at each call, and none again sooner than the interval. */
const REFRESH_BATCH = 2;
const MIN_REFRESH_INTERVAL = 3 * SECOND;
/** `report` returns after this many projects, so that a new block need not wait for all others. */
const REPORT_BATCH = 200;
const CONCURRENCY = 4;

export interface ReleaseEventDeps extends ObserveDeps {
  readonly state: StateStore;
  readonly reports: UsageReports;
  readonly flaggedProjects: FlaggedProjects;
}

/** What a project was last checked against. */
interface Inputs {
  readonly releases: Releases;
  readonly override: Override;
  /** When the next of its entries ends, after which the same entry would be news again. */
  readonly expires: number;
  readonly generation: ObservedGeneration;
  /** The version of its files' facts. */
  readonly facts: number;
  readonly advisories: { readonly version: string | undefined; readonly digest: string };
}

export class ReleaseEvents {
  readonly #deps: ReleaseEventDeps;
  readonly #term: Term;
  readonly #known: KnownReleases;
  readonly #checked = new Map<ProjectName, Inputs>();
  /** Refreshed since their last check, and whether their sources answered. */
  readonly #refreshed = new Map<ProjectName, boolean>();
  readonly #refreshedAt = new Map<ProjectName, number>();
  #baseline: Baseline | undefined;

  constructor(deps: ReleaseEventDeps, term: Term) {
    this.#deps = deps;
    this.#term = term;
    this.#known = new KnownReleases(deps);
  }

  async report(): Promise<void> {
    const { state, replicatedState, current } = this.#deps;
    // The journal's reader begins a new baseline if it finds a restore.
    const cursor = await read<Cursor>(state, META, CURSOR_KEY);
    if (!cursor || mayBeRestored(cursor, replicatedState.snapshot.head)) return;
    const baseline = await this.#readBaseline();
    await this.#known.update();
    const { projects } = this.#known;
    // Without the advisories, every one of them would seem to have been withdrawn.
    if (projects.size > 0 && current().advisories?.status.loaded === false) return;
    // Another process may have reported a later change than this one has seen.
    if (this.#checked.size === 0 && projects.size > 0) await replicatedState.sync();
    const due = await this.#due();
    const checks = due.slice(0, REPORT_BATCH).map(([name, inputs]) => async () => {
      await yieldToOthers();
      if (this.#term.isActive) await this.#check(name, inputs, baseline);
    });
    // Every check must end before a failure is thrown, or the next call could overlap one.
    const limit = pLimit(CONCURRENCY);
    const running = checks.map((check) => limit(check));
    await Promise.allSettled(running);
    await Promise.all(running);
    await this.#forgetUnknown();
    if (!baseline.done && due.length <= REPORT_BATCH && this.#term.isActive) {
      await this.#term.commit([put(META, BASELINE_KEY, { ...baseline, done: true })]);
    }
  }

  async refresh(): Promise<void> {
    if (!this.#baseline?.done) return;
    const now = Date.now();
    const timeOf = (name: ProjectName): number => this.#refreshedAt.get(name) ?? 0;
    const oldest = [...this.#checked.keys()]
      .filter((name) => now - timeOf(name) >= MIN_REFRESH_INTERVAL)
      .sort((a, b) => timeOf(a) - timeOf(b));
    await Promise.all(
      oldest.slice(0, REFRESH_BATCH).map(async (name) => {
        this.#refreshedAt.set(name, now);
        this.#refreshed.set(name, (await pagesOf(this.#deps.current(), name, 'cached')).isFresh);
      }),
    );
  }

  /** It is absent while no endpoint wants these events, and a restore begins a new one. */
  async #readBaseline(): Promise<Baseline> {
    const { state, replicatedState } = this.#deps;
    const stored = await read<Baseline>(state, META, BASELINE_KEY);
    const { revision } = replicatedState.snapshot.head;
    const baseline = stored ?? { revision, since: Date.now(), done: false };
    if (!stored) await this.#term.commit([put(META, BASELINE_KEY, baseline)]);
    if (
      !baseline.done &&
      (this.#baseline?.done || this.#baseline?.revision !== baseline.revision)
    ) {
      this.#checked.clear();
      this.#known.expire();
    }
    this.#baseline = baseline;
    return baseline;
  }

  /** The projects to check, with those whose override has changed or expired first. */
  async #due(): Promise<[ProjectName, Inputs][]> {
    const generation = this.#deps.current();
    const now = Date.now();
    const [urgent, others]: [[ProjectName, Inputs][], [ProjectName, Inputs][]] = [[], []];
    for (const [name, releases] of this.#known.projects) {
      const old = this.#checked.get(name);
      const override = this.#deps.overrides.effective(name);
      const version = generation.advisories?.version;
      let advisories = old?.advisories;
      if (!advisories || advisories.version !== version) {
        await yieldToOthers();
        const digest = hash('sha256', JSON.stringify(generation.advisories?.of(name) ?? []));
        advisories = { version, digest };
      }
      const facts = this.#deps.flaggedProjects.versionOf(name);
      const expires = nextExpiryOf(override, now);
      const inputs = { releases, override, expires, generation, advisories, facts };
      const isSame =
        old?.releases === releases &&
        old.generation === generation &&
        old.facts === facts &&
        old.advisories.digest === advisories.digest &&
        !this.#refreshed.has(name);
      const hasEntries =
        override.block.length + override.yank.length + override.statuses.length > 0;
      const isUrgent = old ? old.override !== override || old.expires <= now : hasEntries;
      if (isUrgent) urgent.push([name, inputs]);
      else if (!isSame) others.push([name, inputs]);
      else if (old.advisories !== advisories) this.#checked.set(name, inputs);
    }
    return [...urgent, ...others];
  }

  async #check(name: ProjectName, inputs: Inputs, baseline: Baseline): Promise<void> {
    const isConfirmed = this.#refreshed.get(name) ?? false;
    this.#refreshed.delete(name);
    const check = { name, counted: inputs.releases, baseline, isConfirmed };
    await this.#term.commit(await checkProject(this.#deps, check));
    this.#checked.set(name, inputs);
  }

  async #forgetUnknown(): Promise<void> {
    const gone = [...this.#checked.keys()].filter((name) => !this.#known.projects.has(name));
    await this.#term.commit(gone.map((name) => remove(SEEN_RELEASES, name)));
    for (const name of gone) {
      for (const map of [this.#checked, this.#refreshed, this.#refreshedAt]) map.delete(name);
    }
  }
}

function nextExpiryOf({ block, yank, statuses }: Override, now: number): number {
  return [...block, ...yank, ...statuses].reduce(
    (next, { expires }) => (expires > now ? Math.min(next, expires) : next),
    Infinity,
  );
}
