// Compares archives off the event loop, within a time limit.
import { isProblem, messageOf } from '../lib/problem.ts';
import { TaskThread } from '../lib/threads/task-thread.ts';
import { SECOND } from '../lib/units.ts';
import type { ByteRange, Excerpt } from '../packaging/archives/excerpt.ts';
import type { Archive, Comparison } from './signals/compare-archives.ts';
import type { Dependence, Wheel } from './signals/dependence.ts';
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
  /** How many are under way. It is shared, so that a warm-up can stop in the middle of a round. */
  readonly #inspections = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));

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

  /** If the thread fails, the wheel is compared, and that reports it. */
  dependenceOf(wheel: Wheel): Promise<Dependence> {
    return this.#inIdlest((thread) => thread.run('dependenceOf', wheel)).catch(() => 'full');
  }

  hasNativeCode(wheel: Wheel): Promise<boolean> {
    return this.#inIdlest((thread) => thread.run('hasNativeCode', wheel)).catch(() => false);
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
    Atomics.add(this.#inspections, 0, 1);
    try {
      return await inspect();
    } finally {
      Atomics.sub(this.#inspections, 0, 1);
    }
  }

  async close(): Promise<void> {
    this.keepWarm(false);
    await Promise.all(this.#threads.map(({ thread }) => thread.close()));
  }

  /** Gives way to real work. If the thread is broken, the next comparison reports it. */
  async #warmUp(rounds: number): Promise<void> {
    const [first] = this.#threads;
    const inspections = this.#inspections;
    try {
      for (let round = 0; round < rounds && first?.tasks === 0 && inspections[0] === 0; round++)
        await first.thread.run('warmUp', inspections);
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
