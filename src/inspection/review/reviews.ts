// What people ask about inspections: the queue, one release, and to have files looked at now.

import pLimit from 'p-limit';
import type { Catalog } from '../../catalog/catalog.ts';
import type { FileFactStore } from '../../catalog/file-fact-store.ts';
import type { IndexView, IndexViews } from '../../catalog/index-views.ts';
import { RelayedPending } from '../../catalog/relayed-pending.ts';
import { verdictOf } from '../../catalog/verdict-index.ts';
import { isProblem, Problem } from '../../lib/problem.ts';
import { SECOND } from '../../lib/units.ts';
import type { Overrides } from '../../overrides/overrides.ts';
import type { ProjectName } from '../../packaging/name.ts';
import { explainCause } from '../../policy/decide.ts';
import type { Decision, Verdict } from '../../policy/decision.ts';
import { type AnyFact, factKey, factOf, isOnRequest } from '../../policy/file-facts.ts';
import { isInspected } from '../../policy/findings.ts';
import { licenseGroupOf, pendingFinder } from '../../policy/pending.ts';
import { isUnconfirmed } from '../../sources/cache-status.ts';
import type { Erasures } from '../../sources/erasures.ts';
import type { Source } from '../../sources/source.ts';
import { kindsWanted } from '../backlog.ts';
import type { Inspector } from '../inspector.ts';
import { AskedWork, type Job } from './asked-work.ts';
import type { FlaggedProjects } from './flagged-projects.ts';
import type { FlaggedRelease, ReleaseReview, ReviewQueue } from './messages.ts';
import { archivesOf, flaggedIn, type Reviewed, reviewOf } from './present.ts';

/** Shorter than any proxy's time-out. A caller that wants more asks again. */
const PATIENCE = 8 * SECOND;
const PROJECTS_AT_ONCE = 8;
/** Mildest first. */
const STATES: readonly (FlaggedRelease['state'] | undefined)[] = ['warned', 'held', 'blocked'];

export interface ReviewsDeps {
  readonly inspector: Inspector;
  readonly fileFacts: FileFactStore;
  readonly flaggedProjects: FlaggedProjects;
  readonly overrides: Overrides;
  readonly erasures: Erasures;
  current(): {
    readonly catalog: Catalog;
    readonly views: IndexViews;
    readonly remoteSources: readonly Source[];
  };
}

export class Reviews {
  readonly #deps: ReviewsDeps;
  /** Apart, so that readers cannot keep an operator waiting. */
  readonly #forOperators = new AskedWork(2);
  readonly #forReaders = new AskedWork(4);

  constructor(deps: ReviewsDeps) {
    this.#deps = deps;
  }

  async queue(isShown: (project: ProjectName) => boolean): Promise<ReviewQueue> {
    const { flaggedProjects, current } = this.#deps;
    const { views } = current();
    const inspecting = [undefined, ...views.names]
      .map((name) => views.find(name))
      .filter(({ rules }) => rules.inspect);
    const projects = inspecting.length > 0 ? (await flaggedProjects.list()).filter(isShown) : [];
    const gravest = new Map<string, FlaggedRelease>();
    const unchecked = new Set<string>();
    await pLimit(PROJECTS_AT_ONCE).map(projects, async (project) => {
      for (const view of inspecting) {
        const releases = await this.#flagged(project, view);
        if (!releases) unchecked.add(project);
        for (const release of releases ?? []) {
          const key = `${project} ${release.version}`;
          const isGraver = STATES.indexOf(release.state) > STATES.indexOf(gravest.get(key)?.state);
          if (isGraver) gravest.set(key, release);
        }
      }
    });
    const releases = [...gravest.values()].sort(
      (a, b) => Date.parse(b.foundAt) - Date.parse(a.foundAt) || a.project.localeCompare(b.project),
    );
    return { releases, unchecked: [...unchecked].sort() };
  }

  /** What is known already. Throws a `missing` problem if there is no such release. */
  async release(project: ProjectName, version: string, view: IndexView): Promise<ReleaseReview> {
    return reviewOf(await this.#find(project, version, view), version);
  }

  /** Inspects the release's other files, and retries unfinished results, as far as it can in a few seconds. */
  async inspect(project: ProjectName, version: string, view: IndexView): Promise<ReleaseReview> {
    const { decision } = await this.#find(project, version, view);
    const jobs = archivesOf(decision, version).flatMap((verdict): Job[] => {
      const { file } = verdict;
      const now = Date.now();
      const stored = factOf(decision.project, file, 'inspection');
      const isUnfinished =
        stored !== undefined && (stored.provisional || stored.uncompared) === true;
      const isRetried =
        isUnfinished && !stored.onRequest && isInspected(decision.project, file, view.rules, now);
      const isWanted =
        isRetried || kindsWanted(decision, verdict, view.rules, now).includes('inspection');
      if (!isWanted && stored && !(isUnfinished && stored.onRequest)) return [];
      // No download would have had this file inspected, so its findings must not hold its release.
      // The learner stores those of a file that is not young as informative only.
      const subject = isWanted ? file : { ...file, predatesUs: true };
      const accepts = (fact: AnyFact): boolean =>
        (!isWanted || isForPolicy(fact)) && !(isUnfinished && fact.at <= stored.at);
      const run = (): Promise<unknown> =>
        this.#deps.inspector.learn(decision, subject, 'inspection', { accepts, isThorough: true });
      return [{ key: `${project} ${factKey(file)} ${isWanted}`, filename: file.filename, run }];
    });
    const errors = await this.#forOperators.attempt(jobs, PATIENCE);
    return reviewOf(await this.#find(project, version, view), version, errors);
  }

  /** Learns what downloading these files would, and no more. Returns why any of them failed. */
  async learnPending(
    project: ProjectName,
    filenames: readonly string[],
    view: IndexView,
  ): Promise<Map<string, string>> {
    const { inspector, current } = this.#deps;
    const { value: decision } = await current().catalog.resolve(project, view, 'download');
    const pendingOf = pendingFinder(decision);
    const verdicts = filenames
      .flatMap((filename): Verdict | [] => verdictOf(decision, filename) ?? [])
      .filter(({ verdict }) => verdict !== 'withheld');
    const jobs = verdicts
      .flatMap((verdict) => pendingOf(verdict).map((kind) => ({ file: verdict.file, kind })))
      .map(({ file, kind }) => ({
        key: `${project} ${kind} ${kind === 'license' ? licenseGroupOf(file) : factKey(file)}`,
        filename: file.filename,
        run: () => inspector.learn(decision, file, kind, { accepts: isForPolicy }),
      }));
    const relayed = await RelayedPending.of(decision, current().remoteSources);
    const [own, atSources] = await Promise.all([
      this.#forReaders.attempt(jobs, PATIENCE),
      relayed.learn(verdicts.map(({ file }) => file)),
    ]);
    return new Map([...own, ...atSources]);
  }

  /** Undefined if the project's page cannot be had. A stale one will do. */
  async #flagged(project: ProjectName, view: IndexView): Promise<FlaggedRelease[] | undefined> {
    const { catalog } = this.#deps.current();
    try {
      const { value } = await catalog
        .resolve(project, view, 'only-if-cached')
        .catch(() => catalog.resolve(project, view));
      return flaggedIn(await this.#withFacts(value, view));
    } catch (error) {
      if (!isProblem(error)) throw error;
      return error.kind === 'missing' ? [] : undefined;
    }
  }

  async #find(project: ProjectName, version: string, view: IndexView): Promise<Reviewed> {
    const { catalog } = this.#deps.current();
    const isListed = (decision: Decision): boolean => archivesOf(decision, version).length > 0;
    const askedAt = Date.now();
    let cached = await catalog.resolve(project, view);
    if (!isListed(cached.value)) cached = await catalog.confirm(project, view, cached, askedAt);
    const { value: decision } = cached;
    if (isListed(decision)) return this.#withFacts(decision, view);
    if (decision.refusal) throw new Problem('withheld', explainCause(decision.refusal));
    const erased = this.#deps.erasures.describeRelease(project, version);
    if (erased) throw new Problem('missing', erased);
    throw isUnconfirmed(cached)
      ? new Problem('unavailable', `${project}'s source cannot be asked for this version now`)
      : new Problem('missing', `${project} has no version ${version}`);
  }

  async #withFacts(decision: Decision, { rules, configured }: IndexView): Promise<Reviewed> {
    const { fileFacts, overrides } = this.#deps;
    const { project } = decision;
    const facts = project.facts ?? (await fileFacts.of(project.name)).value;
    return {
      decision: { ...decision, project: { ...project, facts } },
      rules,
      override: overrides.effective(project.name),
      view: configured?.name,
      now: Date.now(),
    };
  }
}

function isForPolicy(fact: AnyFact): boolean {
  return !isOnRequest(fact);
}
