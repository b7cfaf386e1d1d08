// Resolves a project's name into a decision: asks the sources that it is routed to, merges their
// listings, and applies the policy. Pages, downloads and explanations all start here.
import type { Advisories } from '../advisories/advisories.ts';
import { andThen, type MaybePromise } from '../lib/maybe-promise.ts';
import type { MemoryCache } from '../lib/memory-cache.ts';
import { isProblem, Problem } from '../lib/problem.ts';
import { type CacheEntry, VersionedCache } from '../lib/versioned-cache.ts';
import type { Overrides } from '../overrides/overrides.ts';
import { versionOfFilename } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import { decide } from '../policy/decide.ts';
import type { Decision } from '../policy/decision.ts';
import { describeErasure } from '../policy/erased.ts';
import type { ProjectFacts } from '../policy/file-facts.ts';
import type { Project } from '../policy/listing.ts';
import type { Override } from '../policy/override.ts';
import { relayedReason } from '../policy/relayed.ts';
import { readsFacts, readsUnlistedWheels, refusalOfName } from '../policy/rules.ts';
import {
  type Cached,
  type CacheMode,
  type CacheOutcome,
  combineStatuses,
  withStatus,
} from '../sources/cache-status.ts';
import type { Source } from '../sources/source.ts';
import { type Conflict, type Conflicts, conflictProblem } from './conflicts.ts';
import type { FileFactStore } from './file-fact-store.ts';
import type { IndexView } from './index-views.ts';
import type { Routing, SourceSelection } from './routing.ts';
import {
  askSources,
  isFromWheelgate,
  mergeAnswers,
  NO_SOURCES,
  needsRevalidation,
  type SourceAnswers,
  sourcesOf,
  urlHintOf,
  withholdsFiles,
} from './source-answers.ts';

/** What a verdict costs in memory, in bytes. */
export const VERDICT_WEIGHT = 200;

const FROM_SOURCE: ReadonlySet<CacheOutcome> = new Set(['fetched', 'refetched', 'revalidated']);

export interface CatalogDeps {
  readonly routing: Routing;
  readonly overrides: Overrides;
  readonly advisories: Advisories | undefined;
  readonly conflicts: Conflicts;
  readonly fileFacts: FileFactStore;
  readonly memory: MemoryCache;
}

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

  /**
   * `resolve` for the warm path: a hit is returned directly, and a failure may be thrown. A conflict
   * is recorded only if somebody has asked for the project.
   */
  lookUp(
    name: ProjectName,
    view: IndexView,
    mode: CacheMode = 'cached',
    isAsked = mode !== 'prefetch',
  ): MaybePromise<Cached<Decision>> {
    const { overrides, advisories } = this.#deps;
    const override = overrides.effective(name);
    advisories?.checkLoaded();
    const route = this.#routeOf(name, view, override);
    return andThen(
      askSources(name, route, () => mode, override, readsUnlistedWheels(view.rules)),
      (answers) => {
        const again = (): MaybePromise<Cached<Decision>> =>
          this.lookUp(name, view, isAsked ? 'cached' : mode, isAsked);
        // A block that was acknowledged while the sources were being asked must already apply.
        if (overrides.effective(name) !== override) return again();
        const isCached = mode === 'cached' || mode === 'download' || mode === 'prefetch';
        if (isCached && needsRevalidation(answers))
          return this.lookUp(name, view, 'revalidate', isAsked);
        const facts = this.#factsFor(name, view, override);
        if (facts instanceof Promise) {
          return facts.then((read) =>
            overrides.effective(name) === override
              ? this.#decisionFor(name, view, override, route, answers, read, isAsked)
              : again(),
          );
        }
        return this.#decisionFor(name, view, override, route, answers, facts, isAsked);
      },
    );
  }

  /**
   * Revalidates the project before something is reported as missing from it, unless every source
   * has been asked since `askedAt`. Check `isUnconfirmed` on the result.
   */
  async confirm(
    name: ProjectName,
    view: IndexView,
    cached: Cached<Decision> | undefined,
    askedAt: number,
  ): Promise<Cached<Decision>> {
    const wasFetched = cached && cached.checkedAt >= askedAt && FROM_SOURCE.has(cached.outcome);
    return wasFetched ? cached : this.resolve(name, view, 'revalidate');
  }

  /** The end of a message that says the project is missing. See `urlHintOf`. */
  urlHintFor(name: ProjectName): string {
    const { routing, overrides } = this.#deps;
    return urlHintOf(routing.sourcesNamedFor(name, overrides.effective(name)));
  }

  /** Whether the name is kept from the sources that are asked for every name. */
  isPrivate(name: ProjectName): boolean {
    const { routing, overrides } = this.#deps;
    return routing.isPrivate(name, overrides.effective(name));
  }

  /**
   * Why a source that is itself a wheelgate leaves a file off its page. Without this, a lock file
   * that names a blocked file would get a bare 404 through a sidecar. Throws a `gone` problem if
   * that source has erased the file.
   */
  async reasonWithheldUpstream(
    name: ProjectName,
    filename: string,
    view: IndexView,
  ): Promise<string | undefined> {
    const { routing, overrides } = this.#deps;
    const override = overrides.effective(name);
    const file = { filename, version: versionOfFilename(filename, name), hashes: {} };
    for (const source of routing.route(name, override, view).sources) {
      const listing = await source.listing(name, 'cached', override);
      if (!isFromWheelgate(listing)) continue;
      const verdicts = await source.relayedVerdicts?.(listing);
      const erased = verdicts?.value?.erased.find((one) => one.filename === filename);
      if (erased) throw new Problem('gone', describeErasure(erased), { type: 'erased' });
      if (!withholdsFiles(listing)) continue;
      const reason = relayedReason(listing.value, verdicts?.value, file);
      if (reason !== undefined) return reason;
    }
    return undefined;
  }

  /**
   * For a dry run of `proposed`: the decision under `override`, which is the one before or after it.
   * Undefined if no source has the project.
   */
  async decideWith(
    name: ProjectName,
    view: IndexView,
    override: Override,
    proposed = override,
  ): Promise<Decision | undefined> {
    const route = this.#routeOf(name, view, override);
    this.#checkStaysPrivate(name, route);
    // A change that takes a name away from a source must not send it there to find its effect.
    const staying = this.#deps.routing.sourcesNamedFor(name, proposed);
    const modeFor = (source: Source): CacheMode =>
      source.claims || staying.includes(source) ? 'cached' : 'only-if-cached';
    const answers = await askSources(
      name,
      route,
      modeFor,
      override,
      readsUnlistedWheels(view.rules),
    );
    try {
      const project = mergeAnswers(name, route, answers);
      if (!project) throw conflictProblem(name, sourcesOf(answers));
      return this.decide(await this.withFacts(project, view, override), view, override);
    } catch (error) {
      if (isProblem(error, 'missing')) return undefined;
      throw error;
    }
  }

  /** Adds what has been learnt from the project's files, if a rule of the view reads it. */
  async withFacts(project: Project, view: IndexView, override: Override): Promise<Project> {
    const facts = await this.#factsFor(project.name, view, override);
    return { ...project, facts: facts?.value };
  }

  /** Applies the current policy to a project, which need not have come from the sources. */
  decide(project: Project, { rules, asOf }: IndexView, override: Override): Decision {
    const advisories = this.#deps.advisories?.of(project.name) ?? [];
    return decide(project, { rules, asOf, override, advisories }, Date.now());
  }

  /** The recorded conflicts that the sources still have. */
  openConflicts(views: readonly IndexView[]): Promise<Conflict[]> {
    const { conflicts, overrides } = this.#deps;
    return conflicts.open((name) =>
      Promise.all(views.map((view) => this.decideWith(name, view, overrides.effective(name)))).then(
        () => true,
        () => false,
      ),
    );
  }

  /** A dry run changes nothing, so it must not send a name where it is not sent today. */
  #checkStaysPrivate(name: ProjectName, proposed: SourceSelection): void {
    const { routing, overrides } = this.#deps;
    const current = routing.sourcesNamedFor(name, overrides.effective(name));
    const added = proposed.sources.find((source) => !source.claims && !current.includes(source));
    if (added) {
      throw new Problem(
        'forbidden',
        `${name} is not sent to the source ${added.name} until the change is made`,
      );
    }
  }

  #routeOf(name: ProjectName, view: IndexView, override: Override): SourceSelection {
    return refusalOfName(view.rules, name)
      ? NO_SOURCES
      : this.#deps.routing.route(name, override, view);
  }

  #factsFor(
    name: ProjectName,
    { rules }: IndexView,
    override: Override,
  ): MaybePromise<CacheEntry<ProjectFacts> | undefined> {
    return readsFacts(rules, override) ? this.#deps.fileFacts.of(name) : undefined;
  }

  /**
   * Reused until a listing, the override, the advisories or the files' facts change, or until a
   * cooldown or an entry of the override ends.
   */
  #decisionFor(
    name: ProjectName,
    view: IndexView,
    override: Override,
    route: SourceSelection,
    answers: SourceAnswers,
    facts: CacheEntry<ProjectFacts> | undefined,
    isAsked: boolean,
  ): MaybePromise<Cached<Decision>> {
    const key = view.path + name;
    const inputs = [override, this.#deps.advisories?.version, facts?.version, ...answers.versions];

    let entry = this.#decisions.get(key, inputs);
    if (!entry) {
      const project = mergeAnswers(name, route, answers);
      if (!project) return this.#refuseConflict(name, sourcesOf(answers), isAsked);
      const known = facts ? { ...project, facts: facts.value } : project;
      const decision = this.decide(known, view, override);
      for (const [index, { value }] of answers.listings.entries()) {
        if (!value) route.sources[index]?.keepMissing?.(name);
      }
      entry = this.#decisions.set(key, inputs, {
        value: decision,
        weight: decision.verdicts.length * VERDICT_WEIGHT,
        expiresAt: decision.validUntil,
      });
    }
    return withStatus(entry, combineStatuses(answers.listings));
  }

  async #refuseConflict(
    name: ProjectName,
    sources: readonly string[],
    isAsked: boolean,
  ): Promise<never> {
    if (isAsked) await this.#deps.conflicts.record(name, sources);
    throw conflictProblem(name, sources);
  }
}
