// Resolves a project's name into a decision: asks the sources that it is routed to, merges their
// listings, and applies the policy. Pages, downloads and explanations all start here.
import type { Advisories } from '../advisories/advisories.ts';
import { allOf, andThen, type MaybePromise } from '../lib/maybe-promise.ts';
import type { MemoryCache } from '../lib/memory-cache.ts';
import { isProblem, Problem } from '../lib/problem.ts';
import { VersionedCache } from '../lib/versioned-cache.ts';
import type { Overrides } from '../overrides/overrides.ts';
import type { ProjectName } from '../packaging/name.ts';
import { type Decision, decide } from '../policy/decide.ts';
import type { Listing, Project } from '../policy/listing.ts';
import { merge } from '../policy/merge.ts';
import type { Override } from '../policy/override.ts';
import { refusalOfName } from '../policy/rules.ts';
import {
  type Cached,
  type CacheMode,
  combineStatuses,
  isUnconfirmed,
  withStatus,
} from '../sources/cache-status.ts';
import { type Conflict, type Conflicts, conflictProblem } from './conflicts.ts';
import type { IndexView } from './index-views.ts';
import type { Route, Routing } from './routing.ts';

/** What a verdict costs in memory, in bytes. */
export const VERDICT_WEIGHT = 200;

/** The route of a denied name, which is never sent to a source. */
const NO_SOURCES: Route = { sources: [], explicitlyRouted: true };

export interface CatalogDeps {
  readonly routing: Routing;
  readonly overrides: Overrides;
  readonly advisories: Advisories | undefined;
  readonly conflicts: Conflicts;
  readonly memory: MemoryCache;
}

/** Each routed source's answer, in the order of the route. */
type Listings = readonly Cached<Listing | undefined>[];

export class Catalog {
  readonly #deps: CatalogDeps;
  readonly #decisions: VersionedCache<Decision>;

  constructor(deps: CatalogDeps) {
    this.#deps = deps;
    this.#decisions = new VersionedCache<Decision>(deps.memory.namespace());
  }

  /** Rejects with a `missing` problem if no source has the project. */
  async resolve(
    name: ProjectName,
    view: IndexView,
    mode: CacheMode = 'cached',
  ): Promise<Cached<Decision>> {
    return this.lookUp(name, view, mode);
  }

  /** `resolve` for the warm path: a hit is returned directly, and a failure may be thrown. */
  lookUp(
    name: ProjectName,
    view: IndexView,
    mode: CacheMode = 'cached',
  ): MaybePromise<Cached<Decision>> {
    const { overrides, advisories } = this.#deps;
    const override = overrides.effective(name);
    advisories?.checkLoaded();
    const route = this.#routeOf(name, view, override);
    const asking = allOf(route.sources.map((source) => source.listing(name, mode, override)));
    return andThen(asking, (listings) => {
      // A block that was acknowledged while the sources were being asked must already apply.
      if (overrides.effective(name) !== override) return this.lookUp(name, view);
      return this.#decisionFor(name, view, override, route, listings);
    });
  }

  /** For a dry run: the decision under `override`, or undefined if no source has the project. */
  async decideWith(
    name: ProjectName,
    view: IndexView,
    override: Override,
  ): Promise<Decision | undefined> {
    const route = this.#routeOf(name, view, override);
    const listings = await Promise.all(
      route.sources.map((source) => source.listing(name, 'cached', override)),
    );
    try {
      const project = mergeListings(name, route, listings);
      if (!project) throw conflictProblem(name, sourcesOf(listings));
      return this.decide(project, view, override);
    } catch (error) {
      if (isProblem(error, 'missing')) return undefined;
      throw error;
    }
  }

  /** Applies the current policy to a project, which need not have come from the sources. */
  decide(project: Project, { rules, asOf }: IndexView, override: Override): Decision {
    const advisories = this.#deps.advisories?.of(project.name) ?? [];
    return decide(project, { rules, asOf, override, advisories }, Date.now());
  }

  /** The recorded conflicts that the sources still have. */
  openConflicts(view: IndexView): Promise<Conflict[]> {
    const { conflicts, overrides } = this.#deps;
    return conflicts.open((name) =>
      this.decideWith(name, view, overrides.effective(name)).then(
        () => true,
        () => false,
      ),
    );
  }

  #routeOf(name: ProjectName, view: IndexView, override: Override): Route {
    return refusalOfName(view.rules, name) ? NO_SOURCES : this.#deps.routing.route(name, override);
  }

  /**
   * Reused until a listing, the override or the advisories change, or until a cooldown or an entry
   * of the override ends.
   */
  #decisionFor(
    name: ProjectName,
    view: IndexView,
    override: Override,
    route: Route,
    listings: Listings,
  ): MaybePromise<Cached<Decision>> {
    const key = view.path + name;
    const inputs: unknown[] = [override, this.#deps.advisories?.version];
    for (const { version } of listings) inputs.push(version);

    let entry = this.#decisions.get(key, inputs);
    if (!entry) {
      const project = mergeListings(name, route, listings);
      if (!project) return this.#refuseConflict(name, sourcesOf(listings));
      const decision = this.decide(project, view, override);
      entry = this.#decisions.set(key, inputs, {
        value: decision,
        weight: decision.verdicts.length * VERDICT_WEIGHT,
        expiresAt: decision.validUntil,
      });
    }
    return withStatus(entry, combineStatuses(listings));
  }

  async #refuseConflict(name: ProjectName, sources: readonly string[]): Promise<never> {
    await this.#deps.conflicts.record(name, sources);
    throw conflictProblem(name, sources);
  }
}

/** Undefined if the sources are in conflict. Throws if none of them has the name. */
function mergeListings(name: ProjectName, route: Route, listings: Listings): Project | undefined {
  const found = listings.flatMap(({ value }) => value ?? []);
  // A denied name becomes a project without files, so that its page can give the reason.
  if (found.length > 0 || route === NO_SOURCES) return merge(name, found, route.explicitlyRouted);
  if (listings.some(isUnconfirmed)) {
    throw new Problem(
      'unavailable',
      `${name} was not found earlier, and its source cannot be asked now`,
    );
  }
  throw new Problem('missing', `no source has a project named ${name}`, {
    type: 'unknown-project',
  });
}

function sourcesOf(listings: Listings): string[] {
  return listings.flatMap(({ value }) => value?.source ?? []);
}
