// Compares archives off the event loop, within a time limit.
import { isProblem, messageOf } from '../lib/problem.ts';
import { TaskThread } from '../lib/threads/task-thread.ts';
import { SECOND } from '../lib/units.ts';
import type { ByteRange, Excerpt } from '../packaging/archives/excerpt.ts';
import type { Archive, Comparison } from './signals/compare-archives.ts';
import type { InspectionTasks } from './worker.ts';

const TIME_LIMIT = 120 * SECOND;
const IDLE_TIME = 60 * SECOND;
const WARM_UP_ROUNDS = 10;
/** One more than the background queue can occupy. Each starts only when the others are busy. */
const THREADS = 3;

export interface Compared extends Comparison {
  /** The thread ran out of time or memory, or crashed, which may have been the machine's fault. */
  readonly failed?: boolean;
}

export class Comparer {
  readonly #threads: { readonly thread: TaskThread<InspectionTasks>; tasks: number }[];
  #warming: NodeJS.Timeout | undefined;
  #inspections = 0;

  constructor(entry = new URL('./inspection-worker.js', import.meta.url), timeLimit = TIME_LIMIT) {
    this.#threads = Array.from({ length: THREADS }, () => ({
      thread: new TaskThread<InspectionTasks>(entry, { timeLimit, idleTime: IDLE_TIME }),
      tasks: 0,
    }));
  }

  /** Rejects at shutdown, or if bytes cannot be had. Any other failure is an `unreadable` finding. */
  async compare(
    file: Archive,
    predecessor: Archive | undefined,
    whyNone?: string,
  ): Promise<Compared> {
    try {
      return await this.#inIdlest((thread) =>
        thread.run('compareArchives', { file, predecessor, whyNone }),
      );
    } catch (error) {
      if (isProblem(error, 'unavailable')) throw error;
      const why = messageOf(error).replace(/\p{C}+/gu, ' ');
      const summary = `${file.filename} could not be inspected: ${why.slice(0, 200)}`;
      return {
        findings: [{ signal: 'unreadable', summary }],
        changes: { added: [], changed: [], omitted: 0 },
        failed: true,
      };
    }
  }

  missingDirectory(excerpt: Excerpt): Promise<ByteRange[] | undefined> {
    return this.#inIdlest((thread) => thread.run('missingDirectory', excerpt)).catch(noPlan);
  }

  missingMembers(excerpt: Excerpt): Promise<ByteRange[] | undefined> {
    return this.#inIdlest((thread) => thread.run('missingMembers', excerpt)).catch(noPlan);
  }

  /** Keeps the first thread running and compiled, so that no inspection waits for it to start. */
  keepWarm(isWanted: boolean): void {
    clearInterval(this.#warming);
    if (!isWanted) return;
    void this.#warmUp(WARM_UP_ROUNDS);
    this.#warming = setInterval(() => this.#warmUp(1), IDLE_TIME / 2).unref();
  }

  /** For a whole inspection, since a warm-up would take the CPU from its downloads. */
  async withoutWarmUp<T>(inspect: () => Promise<T>): Promise<T> {
    this.#inspections++;
    try {
      return await inspect();
    } finally {
      this.#inspections--;
    }
  }

  async close(): Promise<void> {
    this.keepWarm(false);
    await Promise.all(this.#threads.map(({ thread }) => thread.close()));
  }

  /** Gives way to real work. If the thread is broken, the next comparison reports it. */
  async #warmUp(rounds: number): Promise<void> {
    const [first] = this.#threads;
    try {
      for (let round = 0; round < rounds && first?.tasks === 0 && this.#inspections === 0; round++)
        await first.thread.run('warmUp', undefined);
    } catch {}
  }

  async #inIdlest<T>(run: (thread: TaskThread<InspectionTasks>) => Promise<T>): Promise<T> {
    const idlest = this.#threads.reduce((a, b) => (b.tasks < a.tasks ? b : a));
    idlest.tasks++;
    try {
      return await run(idlest.thread);
    } finally {
      idlest.tasks--;
    }
  }
}

/** Whatever went wrong, the whole file is fetched instead, and comparing with that reports it. */
function noPlan(): undefined {
  return undefined;
}
