// Timeouts, periodic tasks, and yielding to the event loop.
import { setImmediate } from 'node:timers/promises';
import { Problem } from './problem.ts';
import { SECOND } from './units.ts';

/** The longest that a client waits for a first byte. pip gives up after 15 s. */
export const CLIENT_TIMEOUT = 12 * SECOND;

/** Uses the global timer, which a test's fake clock replaces; `node:timers/promises` does not. */
export function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** After the timeout, rejects with an `unavailable` problem. `work` itself is not cancelled. */
export async function withTimeout<T>(
  work: Promise<T>,
  milliseconds: number,
  why: string,
): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const expiry = new Promise<never>((_, reject) => {
    const fail = (): void => reject(new Problem('unavailable', why, { retryAfterSeconds: 1 }));
    timer = setTimeout(fail, milliseconds);
  });
  try {
    return await Promise.race([work, expiry]);
  } finally {
    clearTimeout(timer);
  }
}

/** Rejects if `work` does so in time. */
export function resolvesWithin(work: Promise<unknown>, milliseconds: number): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, Math.max(0, milliseconds), false);
    work.then(() => resolve(true), reject).finally(() => clearTimeout(timer));
  });
}

/** A background task that runs at an interval, and never two at a time. */
export class PeriodicTask {
  readonly #interval: number;
  readonly #task: () => Promise<unknown>;
  readonly #onError: (error: unknown) => void;
  #timer: NodeJS.Timeout | undefined;
  #running: Promise<void> | undefined;
  #again = false;
  #stopped = false;

  constructor(interval: number, task: () => Promise<unknown>, onError: (error: unknown) => void) {
    // A longer delay would overflow the timer, which then fires at once.
    this.#interval = Math.min(interval, 2 ** 31 - 1);
    this.#task = task;
    this.#onError = onError;
    this.#schedule();
  }

  /** Runs now or, if a run is under way, straight after it. */
  wake(): void {
    if (this.#stopped) return;
    this.#again = true;
    this.#running ??= this.#run();
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#timer);
    await this.#running;
  }

  async #run(): Promise<void> {
    clearTimeout(this.#timer);
    while (this.#again && !this.#stopped) {
      this.#again = false;
      await this.#task().catch(this.#onError);
    }
    this.#running = undefined;
    if (!this.#stopped) this.#schedule();
  }

  #schedule(): void {
    this.#timer = setTimeout(() => this.wake(), this.#interval).unref();
  }
}

/** Processing more files than this in one step would noticeably delay other requests. */
const LARGE_PAGE = 500;

/** Yields to the event loop between the steps of processing a large page. */
export async function yieldIfLarge(files: number): Promise<void> {
  if (files > LARGE_PAGE) await setImmediate();
}
