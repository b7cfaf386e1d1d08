// The company's own packages: uploads, and the projects of the sources that claim names.
import pLimit, { type LimitFunction } from 'p-limit';
import { z } from 'zod';
import type { Catalog } from '../catalog/catalog.ts';
import type { IndexView } from '../catalog/index-views.ts';
import { LIST_TIMEOUT } from '../catalog/search.ts';
import { withTimeout } from '../lib/async.ts';
import { endStep } from '../lib/garbage.ts';
import { isProblem } from '../lib/problem.ts';
import { SingleFlight } from '../lib/single-flight.ts';
import { SECOND } from '../lib/units.ts';
import { nameMatcher, type ProjectName, parseProjectName } from '../packaging/name.ts';
import type { Decision } from '../policy/decision.ts';
import { latestOf, releasesOf } from '../policy/releases.ts';
import { refusalOfName } from '../policy/rules.ts';
import { linesOf } from '../simple/name-list.ts';
import type { Source } from '../sources/source.ts';
import { whyNotDescribed } from './describable.ts';
import type { Descriptions } from './descriptions.ts';
import { listedVersions, RELEASE_STATES, stateOfRelease, uploadTimeOf } from './release-states.ts';

/** A claim such as `*` could match all of PyPI. Names beyond this many are not looked up. */
const MAX_LOOKUPS = 2000;
const MAX_NAMES = 20_000;
/** For each source, so that a slow one holds up no other's projects. */
const LOOKUPS_AT_ONCE = 3;
const PATIENCE = 2 * SECOND;

export const projectSummary = z.object({
  name: z.string(),
  source: z.string().describe("Present for one of the company's own packages.").optional(),
  version: z.string().describe('The newest that is served, else the newest.').optional(),
  state: z.enum(RELEASE_STATES).optional(),
  uploaded: z.string().optional(),
  summary: z.string().optional(),
});

export const projectList = z.object({
  projects: z.array(projectSummary),
  unlisted: z.array(z.string()).describe('Sources whose list of names is not available.'),
  undescribed: z.number().describe('Own packages whose summary could not be had in time.'),
});

export type ProjectSummary = z.infer<typeof projectSummary>;
export type ProjectList = z.infer<typeof projectList>;

interface Lookup {
  /** `incomplete` lacks a summary that a later lookup may find. */
  readonly status: 'complete' | 'incomplete' | 'absent';
  readonly facts?: Omit<ProjectSummary, 'name' | 'source'>;
}

const ABSENT: Lookup = { status: 'absent' };
const UNKNOWN: Lookup = { status: 'incomplete' };

export interface OwnProjectsDeps {
  readonly descriptions: Descriptions;
  current(): { readonly catalog: Catalog; readonly sources: readonly Source[] };
}

export class OwnProjects {
  readonly #deps: OwnProjectsDeps;
  readonly #lookups = new SingleFlight<Lookup>();
  /** A decision is replaced whenever its files or their verdicts change. */
  readonly #known = new WeakMap<Decision, Lookup>();
  readonly #queues = new WeakMap<Source, LimitFunction>();

  constructor(deps: OwnProjectsDeps) {
    this.#deps = deps;
  }

  /** By name. A lookup that takes too long goes on, so that the next list has its summary. */
  async list(
    view: IndexView,
    visible: (name: ProjectName) => boolean,
    patience = PATIENCE,
  ): Promise<ProjectList> {
    const { owners, unlisted } = await this.#names(view);
    const names = [...owners].filter(([name]) => !refusalOfName(view.rules, name) && visible(name));
    const found = new Map<string, Lookup>();
    const lookups = names.slice(0, MAX_LOOKUPS).map(async ([name, source]) => {
      found.set(name, await this.#enqueue(name, source, view));
    });
    await withTimeout(Promise.all(lookups), patience, 'not yet').catch(() => undefined);

    const projects: ProjectSummary[] = [];
    let undescribed = 0;
    for (const [name, source] of names.sort(([a], [b]) => (a < b ? -1 : 1))) {
      const { status, facts } = found.get(name) ?? UNKNOWN;
      if (status === 'incomplete') undescribed++;
      if (status !== 'absent') projects.push({ name, source: source.name, ...facts });
    }
    return { projects, unlisted, undescribed };
  }

  /** Each name with the first source that has it. */
  async #names(view: IndexView): Promise<{ owners: Map<ProjectName, Source>; unlisted: string[] }> {
    const { sources } = this.#deps.current();
    const own = sources.filter(({ name, claims }) => claims && view.sources.has(name));
    const lists = await Promise.all(own.map((source) => namesOf(source).catch(() => undefined)));
    const owners = new Map<ProjectName, Source>();
    for (const [at, source] of own.entries()) {
      // A source's list may be missing or behind, and a claim on one name needs none.
      const claimed = source.claims?.flatMap((claim) => parseProjectName(claim) ?? []) ?? [];
      for (const name of [...(lists[at] ?? []), ...claimed]) {
        if (!owners.has(name)) owners.set(name, source);
      }
    }
    return { owners, unlisted: own.filter((_, at) => !lists[at]).map(({ name }) => name) };
  }

  #enqueue(name: ProjectName, source: Source, view: IndexView): Promise<Lookup> {
    const queue = this.#queues.get(source) ?? pLimit(LOOKUPS_AT_ONCE);
    this.#queues.set(source, queue);
    const key = view.path + name;
    const isFull = queue.pendingCount >= MAX_LOOKUPS && !this.#lookups.has(key);
    if (isFull) return Promise.resolve(UNKNOWN);
    return this.#lookups.run(key, () =>
      queue(() => this.#lookUp(name, view)).catch((error: unknown) =>
        isProblem(error, 'missing') ? ABSENT : UNKNOWN,
      ),
    );
  }

  async #lookUp(name: ProjectName, view: IndexView): Promise<Lookup> {
    const { value: decision } = await this.#deps.current().catalog.resolve(name, view);
    const known = this.#known.get(decision);
    if (known) return known;
    const releases = releasesOf(decision);
    const version = latestOf(releases) ?? listedVersions(releases)[0];
    if (version === undefined || decision.project.gone) return ABSENT;

    const release = releases.get(version) ?? [];
    const readable = whyNotDescribed(decision, release) === undefined ? release : [];
    const reading = await this.#deps.descriptions.ofRelease(name, readable, PATIENCE);
    const facts = {
      version,
      state: stateOfRelease(release),
      uploaded: uploadTimeOf(release),
      summary: reading.status === 'read' ? reading.description.summary : undefined,
    };
    if (reading.status === 'pending' || reading.status === 'unavailable') {
      return { status: 'incomplete', facts };
    }
    const lookup: Lookup = { status: 'complete', facts };
    this.#known.set(decision, lookup);
    return lookup;
  }
}

/** The names on a source's list that it claims, or has files of. */
async function namesOf(source: Source): Promise<ProjectName[]> {
  const { value: list } = await withTimeout(source.names('cached'), LIST_TIMEOUT, 'not yet');
  const claims = nameMatcher(source.claims ?? []);
  const names: ProjectName[] = [];
  for (const lines of list ? linesOf(list) : []) {
    for (const line of lines.split('\n')) {
      const name = parseProjectName(line);
      if (name && (claims(name) || source.extends?.(name))) names.push(name);
    }
    if (names.length >= MAX_NAMES) break;
    await endStep(lines.length);
  }
  return names;
}
