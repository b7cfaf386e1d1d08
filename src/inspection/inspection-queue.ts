// Learns facts about young files in the background, so that a page already leaves out a release
// that its download would be refused for. Nothing depends on it: the download gate has the last word.
import { LRUCache } from 'lru-cache';
import type { Catalog } from '../catalog/catalog.ts';
import type { IndexView, IndexViews } from '../catalog/index-views.ts';
import { verdictOf } from '../catalog/verdict-index.ts';
import type { Content } from '../files/content.ts';
import type { Downloads } from '../files/downloads.ts';
import { sleep } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import type { Metrics } from '../lib/metrics.ts';
import { messageOf } from '../lib/problem.ts';
import { HOUR, MIB, MINUTE, SECOND } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Decision } from '../policy/decision.ts';
import { type AnyFact, factKey, isOnRequest } from '../policy/file-facts.ts';
import { backlogOf, isDueAgain, kindsWanted } from './backlog.ts';
import type { Inspector } from './inspector.ts';

const MAX_WAITING = 1000;
const AT_ONCE = 2;
const BYTES_PER_HOUR = 8192 * MIB;
/** What a file counts for at least, so that the budget bounds the number of files too. */
const MIN_CHARGE = 2 * MIB;
/** How soon the same decision is looked through again, for what has failed or was dropped. */
const NOTICE_INTERVAL = 5 * SECOND;
const FIRST_BACK_OFF = 5 * SECOND;
const MAX_BACK_OFF = 30 * MINUTE;
/** On a server that is always downloading, the queue must still move. */
const MAX_GIVING_WAY = 2 * SECOND;
const GIVING_WAY_STEP = 100;

export interface InspectionQueueDeps {
  readonly inspector: Pick<Inspector, 'learn'>;
  readonly downloads: Pick<Downloads, 'hasClients'>;
  readonly metrics: Metrics;
  readonly log: Log;
  readonly current: () => {
    readonly catalog: Pick<Catalog, 'resolve'>;
    readonly views: Pick<IndexViews, 'find'>;
  };
}

/** It holds names alone, since the policy may have changed by its turn. */
interface Task {
  readonly key: string;
  readonly project: ProjectName;
  readonly view: string | undefined;
  readonly filename: string;
  readonly existsSince: number;
}

export class InspectionQueue {
  readonly #deps: InspectionQueueDeps;
  readonly #noticedAt = new WeakMap<Decision, number>();
  /** Newest file first. */
  #waiting: Task[] = [];
  /** The keys of the tasks that are waiting or running. */
  readonly #keys = new Set<string>();
  readonly #failures = new LRUCache<string, { count: number; retryAt: number }>({
    max: 10 * MAX_WAITING,
  });
  #running = 0;
  #budget = { since: 0, spent: 0 };
  #closed = false;

  constructor(deps: InspectionQueueDeps) {
    this.#deps = deps;
  }

  /** How many files are waiting or being read. */
  get length(): number {
    return this.#keys.size;
  }

  /** Call it when a project's page is requested. It returns at once. */
  notice(decision: Decision, view: IndexView): void {
    if (!decision.project.facts) return;
    const now = Date.now();
    if (now < (this.#noticedAt.get(decision) ?? 0) + NOTICE_INTERVAL) return;
    this.#noticedAt.set(decision, now);
    setImmediate(() => this.#add(decision, view));
  }

  close(): void {
    this.#closed = true;
    this.#drop(0);
  }

  #add(decision: Decision, { rules, configured }: IndexView): void {
    if (this.#closed) return;
    const project = decision.project.name;
    const now = Date.now();
    for (const { file, kinds } of backlogOf(decision, rules, now)) {
      const key = `${kinds.join()} ${project} ${factKey(file)}`;
      if (this.#keys.has(key) || now < (this.#failures.get(key)?.retryAt ?? 0)) continue;
      const { filename, existsSince } = file;
      this.#keys.add(key);
      this.#waiting.push({ key, project, view: configured?.name, filename, existsSince });
    }
    this.#waiting.sort((a, b) => b.existsSince - a.existsSince);
    this.#drop(MAX_WAITING);
    for (let free = AT_ONCE - this.#running; free > 0 && this.#waiting.length > 0; free--) {
      void this.#work();
    }
  }

  /** The next request for its page brings a dropped task back. */
  #drop(keep: number): void {
    for (const { key } of this.#waiting.splice(keep)) {
      this.#keys.delete(key);
      this.#deps.metrics.backgroundInspections.inc({ outcome: 'dropped' });
    }
  }

  async #work(): Promise<void> {
    this.#running++;
    while (this.#waiting.length > 0) {
      await this.#giveWay();
      if (this.#spend(0) >= BYTES_PER_HOUR) this.#drop(0);
      const task = this.#waiting.shift();
      if (!task) break;
      const outcome = await this.#run(task).catch((error: unknown) => this.#failed(task, error));
      this.#deps.metrics.backgroundInspections.inc({ outcome });
      this.#keys.delete(task.key);
    }
    this.#running--;
  }

  async #giveWay(): Promise<void> {
    const deadline = Date.now() + MAX_GIVING_WAY;
    while (this.#deps.downloads.hasClients && Date.now() < deadline) await sleep(GIVING_WAY_STEP);
  }

  async #run(task: Task): Promise<'done' | 'skipped'> {
    const { inspector, current } = this.#deps;
    const { catalog, views } = current();
    const view = views.find(task.view);
    const { value: decision } = await catalog.resolve(task.project, view, 'download');
    const verdict = verdictOf(decision, task.filename);
    const kinds = verdict ? kindsWanted(decision, verdict, view.rules, Date.now()) : [];
    if (!verdict || kinds.length === 0) return 'skipped';

    const { file } = verdict;
    const accepts = (fact: AnyFact): boolean =>
      !isOnRequest(fact) && !('findings' in fact && isDueAgain(fact, file, Date.now()));
    const onOpened = (content: Content): void => {
      if (content.fetched) content.whole().then((size) => this.#spend(size), ignore);
    };
    const options = { accepts, onOpened, onRange: (size: number) => this.#spend(size) };
    this.#spend(MIN_CHARGE);
    for (const kind of kinds) await inspector.learn(decision, file, kind, options);
    this.#failures.delete(task.key);
    return 'done';
  }

  #failed({ key, project, filename }: Task, error: unknown): 'failed' {
    const count = this.#failures.get(key)?.count ?? 0;
    const retryAt = Date.now() + Math.min(FIRST_BACK_OFF * 2 ** count, MAX_BACK_OFF);
    this.#failures.set(key, { count: count + 1, retryAt });
    if (count === 0 && !this.#closed) {
      const about = { project, file: filename, error: messageOf(error) };
      this.#deps.log.warn(about, 'cannot inspect a file yet');
    }
    return 'failed';
  }

  /** Returns what has been spent in this hour. */
  #spend(bytes: number): number {
    const now = Date.now();
    if (now >= this.#budget.since + HOUR) this.#budget = { since: now, spent: 0 };
    this.#budget.spent += bytes;
    return this.#budget.spent;
  }
}

/** The learner that opened the file reports its failure. */
function ignore(): void {}
