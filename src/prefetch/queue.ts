// Decides when each step of a prefetch may start. A step waits here, and never in a source's own
// queue. So a real request for the same thing goes ahead without it, and the step then finds it done.
import { setImmediate } from 'node:timers/promises';
import { sleep } from '../lib/async.ts';
import type { UpstreamClient, UpstreamRequest } from '../sources/transport/client.ts';
import {
  MAX_BYTES_IN_FLIGHT,
  MAX_RUNNING,
  MAX_RUNNING_WHEELS,
  MAX_WAIT,
  MAX_WAITING,
} from './limits.ts';

/** The real requests that have arrived are answered between two turns. */
const STARTS_PER_TURN = 4;
/** Nothing tells us when a source's slots come free, or when its back-off ends. */
const POLL_INTERVAL = 20;
/** After this long, a step that can wait no longer waits for the others. */
const MAX_DEFERRAL = 1000;

export type Upstream = Pick<UpstreamClient, 'concurrency' | 'loadOf' | 'resumesAt'>;

export interface Step {
  /** What it will ask of which sources. Absent for work on what is cached. */
  readonly asks?: { readonly kind: UpstreamRequest['kind']; readonly of: readonly Upstream[] };
  /** The most that it will download, if it is a wheel. */
  readonly bytes?: number;
  /** The client will want it only when it has resolved everything. */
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
    const isResolving = waiting.some(({ step }) => !step.canWait);
    let started = 0;
    this.#waiting = [];
    for (const entry of waiting) {
      const { step, since } = entry;
      const defers = (): boolean =>
        step.canWait === true && now - since < MAX_DEFERRAL && (isResolving || this.#isBusy(step));
      if (!step.isWanted()) entry.reject(new Skipped('unwanted'));
      else if (earliestStartOf(step, now) > since + MAX_WAIT) entry.reject(new Skipped('busy'));
      else if (started < STARTS_PER_TURN && !defers() && this.#hasRoomFor(step, now)) {
        started++;
        entry.start();
      } else this.#waiting.push(entry);
    }
    return started;
  }

  /** Whether anyone is waiting for a page, or for a step that leads to more. */
  #isBusy({ asks }: Step): boolean {
    return (
      [...this.#running].some(({ canWait }) => !canWait) ||
      (asks?.of ?? []).some((upstream) => upstream.loadOf('page') > 0)
    );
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
