// Decides when each step of a prefetch may start. A step waits here, and never in a source's own
// queue. So a real request for the same thing goes ahead without it, and the step then finds it done.
import { setImmediate } from 'node:timers/promises';
import { sleep } from '../lib/async.ts';
import { SECOND } from '../lib/units.ts';
import type { UpstreamClient, UpstreamRequest } from '../sources/transport/client.ts';
import {
  MAX_BYTES_IN_FLIGHT,
  MAX_RUNNING,
  MAX_RUNNING_WHEELS,
  MAX_WAIT,
  MAX_WAITING,
} from './limits.ts';
import type { LoopLoad } from './loop-load.ts';

/** The real requests that have arrived are answered between two turns. */
const STARTS_PER_TURN = 4;
/** Nothing tells us when the CPU or a source's slots come free, or when a back-off ends. */
const POLL_INTERVAL = 10;
/** After this long, a step that can wait takes its turn like any other. */
const MAX_DEFERRAL = 3 * SECOND;

export type Upstream = Pick<UpstreamClient, 'concurrency' | 'loadOf' | 'resumesAt'>;

export interface Step {
  /** What it will ask of which sources. Absent for work on what is cached. */
  readonly asks?: { readonly kind: UpstreamRequest['kind']; readonly of: readonly Upstream[] };
  /** The most that it will download, if it is a wheel. */
  readonly bytes?: number;
  /** It is worth only spare CPU time, and comes after the steps that cannot wait. */
  readonly canWait?: boolean;
  isWanted(): boolean;
}

export class Skipped extends Error {
  readonly reason: 'unwanted' | 'busy';

  constructor(reason: Skipped['reason']) {
    super(reason);
    this.reason = reason;
  }
}

interface Waiting {
  readonly step: Step;
  readonly since: number;
  start(): void;
  reject(error: Skipped): void;
}

export class PrefetchQueue {
  #waiting: Waiting[] = [];
  readonly #running = new Set<Step>();
  #isDispatching = false;
  #wake: (() => void) | undefined;
  readonly #load: Pick<LoopLoad, 'isBusy'>;

  constructor(load: Pick<LoopLoad, 'isBusy'>) {
    this.#load = load;
  }

  /** Rejects with `Skipped` if the step's turn does not come, or it is no longer wanted then. */
  run<T>(step: Step, work: () => Promise<T>): Promise<T> {
    if (this.#waiting.length >= MAX_WAITING) return Promise.reject(new Skipped('busy'));
    return new Promise((resolve, reject) => {
      const start = (): void => {
        this.#running.add(step);
        work()
          .then(resolve, reject)
          .finally(() => {
            this.#running.delete(step);
            this.#wake?.();
          });
      };
      this.#waiting.push({ step, since: Date.now(), start, reject });
      if (this.#isDispatching) this.#wake?.();
      else void this.#dispatch();
    });
  }

  async #dispatch(): Promise<void> {
    this.#isDispatching = true;
    while (this.#waiting.length > 0) {
      await setImmediate();
      if (this.#startSome() > 0 || this.#waiting.length === 0) continue;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        sleep(POLL_INTERVAL).then(resolve);
      });
    }
    this.#isDispatching = false;
  }

  #startSome(): number {
    const now = Date.now();
    const waiting = this.#waiting;
    const isOccupied = this.#load.isBusy() || this.#hasUrgentSteps();
    let started = 0;
    this.#waiting = [];
    for (const entry of waiting) {
      const { step, since } = entry;
      const defers = step.canWait && isOccupied && now - since < MAX_DEFERRAL;
      if (!step.isWanted()) entry.reject(new Skipped('unwanted'));
      else if (earliestStartOf(step, now) > since + MAX_WAIT) entry.reject(new Skipped('busy'));
      else if (started < STARTS_PER_TURN && !defers && this.#hasRoomFor(step, now)) {
        started++;
        entry.start();
      } else this.#waiting.push(entry);
    }
    return started;
  }

  #hasUrgentSteps(): boolean {
    const steps = [...this.#running, ...this.#waiting.map(({ step }) => step)];
    return steps.some(({ canWait }) => !canWait);
  }

  #hasRoomFor({ asks, bytes }: Step, now: number): boolean {
    if (this.#running.size >= MAX_RUNNING) return false;
    if (!asks) return true;
    const running = [...this.#running];
    if (bytes !== undefined) {
      const sizes = running.flatMap((step) => step.bytes ?? []);
      const total = sizes.reduce((sum, size) => sum + size, bytes);
      if (sizes.length >= MAX_RUNNING_WHEELS || total > MAX_BYTES_IN_FLIGHT) return false;
    }
    return asks.of.every((upstream) => {
      const { concurrency } = upstream;
      const ours = running.filter(
        (step) => step.asks?.kind === asks.kind && step.asks.of.includes(upstream),
      );
      // Prefetches take at most half of the slots, and none of the last quarter.
      const hasSlot =
        ours.length + 1 <= concurrency / 2 && upstream.loadOf(asks.kind) + 1 <= concurrency * 0.75;
      return hasSlot && now >= upstream.resumesAt;
    });
  }
}

function earliestStartOf({ asks }: Step, now: number): number {
  return Math.max(now, ...(asks?.of ?? []).map(({ resumesAt }) => resumesAt));
}
