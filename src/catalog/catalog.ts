import type { Advisories } from '../advisories/advisories.ts';
import type { MaybePromise } from '../lib/maybe-promise.ts';
import type { CacheNamespace, MemoryCache } from '../lib/memory-cache.ts';
import { isProblem, Problem } from '../lib/problem.ts';
import type { Overrides } from '../overrides/overrides.ts';
import type { ProjectName } from '../packaging/name.ts';
import { type Decision, decide } from '../policy/decide.ts';
import type { Listing, Project } from '../policy/listing.ts';
import { merge } from '../policy/merge.ts';
import type { Override } from '../policy/override.ts';
import { refusalOfName } from '../policy/rules.ts';
import type { Epoch } from '../sources/change-counter.ts';
import { type CacheStatus, combine, isUnconfirmed } from '../sources/freshness.ts';
import type { CacheMode } from '../sources/page-cache.ts';
import type { Found } from '../sources/source.ts';
import type { Head } from '../state/records.ts';
import type { ReplicatedState } from '../state/replicated-state.ts';
import { type Conflict, type Conflicts, conflictProblem } from './conflicts.ts';
import type { IndexView } from './index-views.ts';
import { View } from './resolved-project.ts';
import type { Routing } from './routing.ts';

const VERDICT_WEIGHT = 200;
/** Sources have timers of their own, such as for saving facts, so they are asked now and then. */
const HIT_LIFETIME = 1000;

export interface Resolved extends CacheStatus {
  readonly view: View;
}

export interface CatalogDeps {
  readonly routing: Routing;
  readonly overrides: Overrides;
  readonly advisories: Advisories | undefined;
  readonly conflicts: Conflicts;
  readonly memory: MemoryCache;
  readonly epoch: Epoch;
  readonly replicatedState: ReplicatedState;
}

/** What the sources said of one name. */
interface Gathered {
  readonly answers: readonly Found<Listing>[];
  readonly explicitlyRouted: boolean;
  /** The name is denied, so no source was asked. */
  readonly denied: boolean;
}

interface KeptView {
  readonly view: View;
  readonly override: Override;
  /** The versions of everything else that it was made from. */
  readonly basis: string;
  /** The last answer, which stands for as long as none of the rest of this has moved. */
  hit?: {
    readonly resolved: Resolved;
    readonly epoch: number;
    readonly head: Head;
    readonly advisories: string | undefined;
    readonly until: number;
  };
}

/**
 * Resolves a name into its files and their verdicts. Nothing here is ever invalidated: a view is
 * kept with the inputs that it was made from, and used only while they are still the inputs.
 */
export class Catalog {
  readonly #deps: CatalogDeps;
  readonly #views: CacheNamespace<KeptView>;
  #built = 0;

  constructor(deps: CatalogDeps) {
    this.#deps = deps;
    this.#views = deps.memory.namespace();
  }

  /** As `resolve`, but a warm hit is answered at once, and so may throw rather than reject. */
  lookUp(name: ProjectName, scope: IndexView, mode: CacheMode = 'cached'): MaybePromise<Resolved> {
    const { overrides, advisories, epoch, replicatedState } = this.#deps;
    const kept = mode === 'cached' ? this.#views.get(scope.path + name) : undefined;
    const hit = kept?.hit;
    const current =
      hit?.epoch === epoch.value &&
      hit.head === replicatedState.snapshot.head &&
      hit.advisories === advisories?.version &&
      kept?.override === overrides.effective(name) &&
      Date.now() < hit.until;
    return current ? hit.resolved : this.resolve(name, scope, mode);
  }

  async resolve(
    name: ProjectName,
    scope: IndexView,
    mode: CacheMode = 'cached',
  ): Promise<Resolved> {
    const { overrides, advisories, conflicts, epoch, replicatedState } = this.#deps;
    const seen = {
      epoch: epoch.value,
      head: replicatedState.snapshot.head,
      advisories: advisories?.version,
    };
    const routedBy = overrides.effective(name);
    let basis = seen.advisories ?? '';
    const gathered = await this.#gather(name, scope, routedBy, mode);
    const override = overrides.effective(name);
    // A block that was acknowledged while the sources were being asked must hold already.
    if (override !== routedBy) return this.resolve(name, scope);

    for (const { version } of gathered.answers) basis += ` ${version}`;
    const key = scope.path + name;
    let kept = this.#views.get(key);
    if (
      kept?.basis !== basis ||
      kept.override !== override ||
      kept.view.decision.validUntil <= Date.now()
    ) {
      const project = projectOf(name, gathered);
      if (!project) {
        await conflicts.record(name, sourcesOf(gathered));
        throw conflictProblem(name, sourcesOf(gathered));
      }
      const view = new View(String(++this.#built), scope, this.decide(project, scope, override));
      kept = { view, override, basis };
      this.#views.set(key, kept, project.files.length * VERDICT_WEIGHT);
    }
    const { outcome, freshUntil } = combine(gathered.answers);
    const resolved = { view: kept.view, outcome, freshUntil };
    const until = Math.min(freshUntil, kept.view.decision.validUntil, Date.now() + HIT_LIFETIME);
    kept.hit = outcome === 'memory' ? { ...seen, until, resolved } : undefined;
    return resolved;
  }

  /** The decision that `override` would give, or undefined if no source has the project. */
  async decideWith(
    name: ProjectName,
    scope: IndexView,
    override: Override,
  ): Promise<Decision | undefined> {
    const gathered = await this.#gather(name, scope, override, 'cached');
    try {
      const project = projectOf(name, gathered);
      if (!project) throw conflictProblem(name, sourcesOf(gathered));
      return this.decide(project, scope, override);
    } catch (error) {
      if (isProblem(error, 'missing')) return undefined;
      throw error;
    }
  }

  /** Today's policy, applied to a project that need not come from the sources. */
  decide(project: Project, { rules, asOf }: IndexView, override: Override): Decision {
    const advisories = this.#deps.advisories?.of(project.name) ?? [];
    return decide(project, { rules, asOf, override, advisories }, Date.now());
  }

  openConflicts(scope: IndexView): Promise<Conflict[]> {
    return this.#deps.conflicts.open((name) =>
      this.decideWith(name, scope, this.#deps.overrides.effective(name)).then(
        () => true,
        () => false,
      ),
    );
  }

  async #gather(
    name: ProjectName,
    scope: IndexView,
    override: Override,
    mode: CacheMode,
  ): Promise<Gathered> {
    if (refusalOfName(scope.rules, name))
      return { answers: [], explicitlyRouted: true, denied: true };
    const { sources, explicitlyRouted } = this.#deps.routing.route(name, override);
    const answers = await Promise.all(
      sources.map((source) => source.listing(name, mode, override)),
    );
    return { answers, explicitlyRouted, denied: false };
  }
}

/** Undefined for a conflict. Throws when no source has the name. */
function projectOf(
  name: ProjectName,
  { answers, explicitlyRouted, denied }: Gathered,
): Project | undefined {
  const listings = answers.flatMap(({ value }) => value ?? []);
  if (listings.length > 0 || denied) return merge(name, listings, explicitlyRouted);
  if (answers.some(isUnconfirmed)) {
    throw new Problem(
      'unavailable',
      `${name} was not found earlier, and its source cannot be asked now`,
    );
  }
  throw new Problem('missing', `no source has a project named ${name}`);
}

function sourcesOf({ answers }: Gathered): string[] {
  return answers.flatMap(({ value }) => value?.source ?? []);
}
