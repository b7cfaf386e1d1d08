// The simulated clock. It replaces `Date`, `performance.now` and the global timers, and moves only
// when told to.
//
// Vitest's fake timers would run every poll of a two-hour wait. Here a timer fires at most once in
// a stride, as in a process that was suspended, so a long wait costs no more than a short one.
import { vi } from 'vitest';
import { defer } from '../../support/cleanup.ts';
import { idle } from './idle.ts';

export const START = Date.UTC(2030, 0, 1);
const LONGEST_STRIDE = 1000;
const PATIENCE = 120_000;

class Timer {
  at: number;
  readonly action: () => void;
  readonly interval: number | undefined;

  constructor(action: () => void, delay: number, interval?: number) {
    this.at = now + delay;
    this.action = action;
    this.interval = interval;
  }

  ref() {
    return this;
  }

  unref() {
    return this;
  }
}

let now = START;
const timers = new Set<Timer>();

function add(timer: Timer): Timer {
  timers.add(timer);
  return timer;
}

class SimulatedDate extends Date {
  constructor(...values) {
    super(...(values.length > 0 ? values : [now]));
  }

  static override now() {
    return now;
  }
}

/** Call it once for a batch, since replacing a global discards V8's optimised code. */
export function installClock(): void {
  vi.stubGlobal('Date', SimulatedDate);
  vi.stubGlobal('setTimeout', (action, delay = 0, ...values) =>
    add(new Timer(() => action(...values), delay)),
  );
  vi.stubGlobal('setInterval', (action, delay) => add(new Timer(action, delay, delay)));
  vi.stubGlobal('clearTimeout', (timer) => timers.delete(timer));
  vi.stubGlobal('clearInterval', (timer) => timers.delete(timer));
  performance.now = () => now;
  defer(() => delete performance.now);
  // Simulated work takes no time.
  performance.eventLoopUtilization = () => ({ idle: 0, active: 0, utilization: 0 });
  defer(() => delete performance.eventLoopUtilization);
  defer(() => vi.unstubAllGlobals());
}

export class Clock {
  /** Goes back to the start, and drops the timers of the sequence before. */
  constructor() {
    now = START;
    timers.clear();
  }

  async wait(milliseconds: number): Promise<void> {
    // The first stride ends what was under way, and the second lets every server poll afterwards.
    const last = Math.min(milliseconds, 250);
    if (milliseconds > last) await this.#stride(milliseconds - last);
    await this.#stride(last);
  }

  /** Lets time pass only while `work` is waiting for a timer. */
  async finish<T>(work: Promise<T>): Promise<T> {
    let done = false;
    const settled = Promise.allSettled([work]).then(() => {
      done = true;
    });
    const deadline = now + PATIENCE;
    await idle(settled);
    for (let stride = 30; !done; stride = Math.min(2 * stride, LONGEST_STRIDE)) {
      if (now > deadline) throw new Error('no answer in two simulated minutes');
      await this.#stride(stride);
    }
    return work;
  }

  async #stride(milliseconds: number): Promise<void> {
    const end = now + milliseconds;
    const due = [...timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at);
    for (const timer of due) {
      if (!timers.has(timer)) continue;
      now = Math.max(now, timer.at);
      if (timer.interval === undefined) timers.delete(timer);
      else timer.at = now + timer.interval;
      timer.action();
      await idle();
    }
    now = end;
  }
}
