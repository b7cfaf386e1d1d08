// Follows a release's dependencies, to find those that cannot be installed.
//
// This is not a resolver. Each requirement takes its newest served release, and at the end the
// requirements on one project are tried together. It never goes back to an older parent.
import { setImmediate } from 'node:timers/promises';
import pLimit from 'p-limit';
import { isProblem } from '../lib/problem.ts';
import { isWheel } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import { formatRequirement, parseRequirement, type Requirement } from '../packaging/requirement.ts';
import type { Explanation } from '../policy/explain.ts';
import { type Chosen, chooseRelease, type Unmet } from './choose-release.ts';
import { type Edge, findConflicts, type Met } from './conflicts.ts';
import type { Machine } from './machine.ts';
import { type Answer, OUT_OF_TIME, type PackageIndex, UNCONFIRMED } from './package-index.ts';
import type { DependencyProblem, DependencyReport } from './report.ts';

export const MAX_REQUIREMENTS = 2000;
export const MAX_DEPTH = 50;
/** `Requires-Dist` lines in all, including those that repeat or do not apply. */
const MAX_LINES = 25 * MAX_REQUIREMENTS;
const AT_ONCE = 8;

/** For one use. */
export class DependencyWalk {
  readonly #index: PackageIndex;
  readonly #machine: Machine;
  readonly #deadline: number;
  readonly #limit = pLimit(AT_ONCE);
  readonly #problems: DependencyProblem[] = [];
  readonly #unfollowed = new Set<string>();
  readonly #pending = new Set<string>();
  readonly #met = new Map<ProjectName, Met>();
  readonly #answers = new Map<ProjectName, Promise<Answer>>();
  readonly #metadata = new Map<string, Promise<string[] | undefined>>();
  readonly #seen = new Map<string, Edge>();
  readonly #projects = new Set<ProjectName>();
  #linesLeft = MAX_LINES;
  #isTruncated = false;

  /** What is left at `deadline`, in epoch milliseconds, is reported as unchecked. */
  constructor(index: PackageIndex, machine: Machine, deadline = Infinity) {
    this.#deadline = deadline;
    this.#index = index;
    this.#machine = machine;
  }

  /** Starts at a release that the caller has chosen for `root`. */
  async from(root: Requirement, release: Chosen): Promise<DependencyReport> {
    return this.#walk(root, await this.#dependenciesOf(this.#edgeTo(root), release));
  }

  /** Chooses the release too. If there is none, that is the one problem, and its path is empty. */
  async of(root: Requirement): Promise<DependencyReport & { version: string | undefined }> {
    const edge = this.#edgeTo(root);
    const choice = await this.#choose(edge).catch(unchecked);
    const report = await this.#walk(root, await this.#goPast(edge, choice));
    return { version: choice.version, ...report };
  }

  /** Starts at a release that waits. Undefined if its metadata may not be read yet. */
  async fromWaiting(root: Requirement, version: string): Promise<DependencyReport | undefined> {
    const first = await this.#dependenciesOfWaiting(this.#edgeTo(root), version);
    return first && this.#walk(root, first);
  }

  #edgeTo(root: Requirement): Edge {
    return { requirement: root, path: [], sureIn: new Set(this.#machine.surelyNeedsIn(root, [])) };
  }

  /** Level by level, so that each problem is reported by a shortest path. */
  async #walk(root: Requirement, first: readonly Edge[]): Promise<DependencyReport> {
    let level = first;
    while (level.length > 0) {
      const edges = level.filter((edge) => this.#isNew(edge));
      level = (await this.#limit.map(edges, (edge) => this.#follow(edge))).flat();
    }
    for (const { edge, unmet } of findConflicts(this.#met, this.#machine))
      this.#report(edge, unmet);
    this.#projects.delete(root.name);
    return {
      checked: this.#projects.size,
      problems: this.#problems.sort(
        (a, b) => a.path.length - b.path.length || a.requirement.localeCompare(b.requirement),
      ),
      unfollowed: [...this.#unfollowed].sort(),
      pending: [...this.#pending].sort(),
      isTruncated: this.#isTruncated,
    };
  }

  /** A requirement is followed once, which also ends every cycle. */
  #isNew(edge: Edge): boolean {
    const { requirement, sureIn } = edge;
    const key = `${formatRequirement(requirement)} ${requirement.url}`;
    const first = this.#seen.get(key);
    if (first) {
      for (const environment of sureIn) first.sureIn.add(environment);
      return false;
    }
    if (this.#seen.size >= MAX_REQUIREMENTS) {
      this.#isTruncated = true;
      return false;
    }
    this.#seen.set(key, edge);
    this.#projects.add(requirement.name);
    return true;
  }

  async #follow(edge: Edge): Promise<Edge[]> {
    // With every page in memory, a server's walk would otherwise never let a request in.
    await setImmediate();
    return this.#goPast(edge, await this.#choose(edge).catch(unchecked));
  }

  async #goPast(edge: Edge, choice: Chosen | Unmet): Promise<Edge[]> {
    if (choice.outcome === 'served') return this.#dependenciesOf(edge, choice);
    if (!choice.isWait || choice.version === undefined) {
      this.#report(edge, choice);
      return [];
    }
    const next = await this.#dependenciesOfWaiting(edge, choice.version);
    this.#report(edge, { ...choice, isFollowed: next !== undefined });
    return next ?? [];
  }

  async #choose(edge: Edge): Promise<Chosen | Unmet> {
    const { name, clauses, url } = edge.requirement;
    if (url) return { outcome: 'unchecked', reason: 'it comes from a URL, and not from the index' };
    if (edge.path.length > MAX_DEPTH) {
      return { outcome: 'unchecked', reason: `it is more than ${MAX_DEPTH} dependencies deep` };
    }
    if (Date.now() >= this.#deadline) return { outcome: 'unchecked', reason: OUT_OF_TIME };
    const choose = (one: Explanation): Chosen | Unmet => chooseRelease(one, clauses, this.#machine);
    const first = this.#answers.get(name) ?? this.#index.lookUp(name, () => true);
    this.#answers.set(name, first);
    const cached = await first;
    const isListed = (one: Explanation): boolean => choose(one).outcome !== 'missing';
    const listed =
      cached.explanation && !isListed(cached.explanation)
        ? await this.#index.lookUp(name, isListed)
        : cached;
    const { explanation, isUnconfirmed } = await this.#afterReading(name, listed, choose);
    if (!explanation) return { outcome: 'missing', reason: 'no source has this project' };
    const choice = choose(explanation);
    if (choice.outcome === 'missing' && isUnconfirmed) {
      return { outcome: 'unchecked', reason: UNCONFIRMED };
    }
    if (choice.outcome === 'served') {
      this.#met.set(name, { explanation, edges: [...(this.#met.get(name)?.edges ?? []), edge] });
    }
    return choice;
  }

  /** Asking for a release's metadata can make the server withhold it, for its licence. */
  async #afterReading(
    name: ProjectName,
    answer: Answer,
    choose: (explanation: Explanation) => Chosen | Unmet,
  ): Promise<Answer> {
    const choice = answer.explanation && choose(answer.explanation);
    if (choice?.outcome !== 'served') return answer;
    const [reading] = await Promise.allSettled([this.#requiresDist(name, choice)]);
    if (reading.status === 'fulfilled') return answer;
    const hasChanged = (explanation: Explanation): boolean => {
      const next = choose(explanation);
      return next.outcome !== 'served' || next.version !== choice.version;
    };
    const latest = await this.#index.lookUp(name, hasChanged);
    if (!latest.explanation || !hasChanged(latest.explanation)) return answer;
    return this.#afterReading(name, latest, choose);
  }

  #requiresDist(name: ProjectName, { version, files }: Chosen): Promise<string[] | undefined> {
    const release = `${name}==${version}`;
    const file = files.find(({ filename }) => isWheel(filename)) ?? files[0];
    if (!file) return Promise.resolve(undefined);
    const reading = this.#metadata.get(release) ?? this.#index.requiresDist(name, file.filename);
    this.#metadata.set(release, reading);
    return reading;
  }

  async #dependenciesOf(edge: Edge, chosen: Chosen): Promise<Edge[]> {
    const { version } = chosen;
    const { name } = edge.requirement;
    const release = `${name}==${version}`;
    const lines = await this.#requiresDist(name, chosen).catch((error: unknown) => {
      this.#report(edge, { ...unchecked(error), version });
      return [];
    });
    if (!lines) this.#unfollowed.add(release);
    // Reading the metadata has settled the licence.
    const isOpen = (kind: string): boolean => kind !== 'license' || !lines;
    if (chosen.files.every(({ pending }) => pending?.some(isOpen))) this.#pending.add(release);
    return this.#edgesFrom(edge, version, lines ?? []);
  }

  /** Whoever waits for a release should learn now what else would stop it. */
  async #dependenciesOfWaiting(edge: Edge, version: string): Promise<Edge[] | undefined> {
    try {
      const lines = await this.#index.describedRequirements(edge.requirement.name, version);
      return lines && this.#edgesFrom(edge, version, lines);
    } catch (error) {
      if (!isProblem(error)) throw error;
      return undefined;
    }
  }

  #edgesFrom(edge: Edge, version: string, lines: readonly string[]): Edge[] {
    const { name, extras } = edge.requirement;
    const requirements = this.#withinBudget(lines).map(parseRequirement);
    if (requirements.includes(undefined)) {
      const reason = 'one of its requirements cannot be read';
      this.#report(edge, { outcome: 'unchecked', version, reason });
    }
    const path = [...edge.path, `${name}==${version}`];
    return requirements.flatMap((requirement) => {
      if (!requirement || !this.#machine.needs(requirement, extras)) return [];
      const own = this.#machine.surelyNeedsIn(requirement, extras);
      return { requirement, path, sureIn: new Set(own.filter((one) => edge.sureIn.has(one))) };
    });
  }

  #withinBudget(lines: readonly string[]): readonly string[] {
    const taken = lines.slice(0, Math.min(this.#linesLeft, MAX_REQUIREMENTS));
    this.#linesLeft -= taken.length;
    if (taken.length < lines.length) this.#isTruncated = true;
    return taken;
  }

  #report({ requirement, path }: Edge, unmet: Unmet & { isFollowed?: boolean }): void {
    const { name: project, markerText: marker } = requirement;
    this.#problems.push({
      project,
      requirement: formatRequirement(requirement),
      marker,
      path: [...path],
      ...unmet,
    });
  }
}

function unchecked(error: unknown): Unmet {
  if (!isProblem(error)) throw error;
  return { outcome: 'unchecked', reason: error.message };
}
