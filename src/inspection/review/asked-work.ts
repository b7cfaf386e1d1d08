// Work that callers ask for and wait for briefly. It is bounded, and goes on after they have left,
// so a caller that asks again joins it.
import pLimit, { type LimitFunction } from 'p-limit';
import { resolvesWithin } from '../../lib/async.ts';
import { isProblem, messageOf } from '../../lib/problem.ts';

const MAX_QUEUED = 200;

export interface Job {
  /** The same for the same work. */
  readonly key: string;
  readonly filename: string;
  run(): Promise<unknown>;
}

export class AskedWork {
  readonly #limit: LimitFunction;
  readonly #queued = new Map<string, Promise<unknown>>();

  constructor(atOnce: number) {
    this.#limit = pLimit(atOnce);
  }

  /** Returns why each file failed, of those that did in time. Jobs without room are left undone. */
  async attempt(jobs: readonly Job[], patience: number): Promise<Map<string, string>> {
    const failures = new Map<string, string>();
    const outcomes = jobs.map((job) =>
      this.#start(job)?.catch((error: unknown) => {
        if (!isProblem(error)) throw error;
        failures.set(job.filename, messageOf(error));
      }),
    );
    await resolvesWithin(Promise.all(outcomes), patience);
    return new Map(failures);
  }

  #start({ key, run }: Job): Promise<unknown> | undefined {
    if (!this.#queued.has(key) && this.#queued.size < MAX_QUEUED) {
      const running = this.#limit(run).finally(() => this.#queued.delete(key));
      this.#queued.set(key, running);
    }
    return this.#queued.get(key);
  }
}
