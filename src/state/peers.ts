import { randomUUID } from 'node:crypto';
import { sleep } from '../lib/async.ts';
import { SECOND } from '../lib/units.ts';
import type { Coordinator } from '../storage/contracts.ts';

/** A holder renews its lease well within this, so a dead one holds the others up no longer. */
const LEASE = 2.5 * SECOND;
const RENEWAL = 0.5 * SECOND;
const RETRY = 30;

type NoticeTopic = 'page' | 'facts';

export interface LeasedWork<T> {
  /** Gives the result if another process has already produced it. */
  readonly done: () => Promise<T | undefined>;
  readonly work: () => Promise<T>;
  /** How long to wait for another process before doing the work regardless. */
  readonly timeout: number;
}

/**
 * The other processes on the same store. All of this saves work and none of it guards
 * correctness, so when the store fails each process simply acts alone.
 */
export class Peers {
  readonly #coordinator: Coordinator;
  readonly #expected: boolean;
  readonly #self = randomUUID();
  readonly #listeners: { topic: NoticeTopic; listener: (key: string | undefined) => void }[] = [];
  #cursor = 0;

  /** When no peers are `expected`, no leases are taken. */
  constructor(coordinator: Coordinator, expected: boolean) {
    this.#coordinator = coordinator;
    this.#expected = expected;
  }

  /** Says that the store has something newer under `key`. */
  async publish(topic: NoticeTopic, key: string): Promise<void> {
    if (!this.#expected) return;
    await this.#coordinator
      .announce(JSON.stringify([this.#self, topic, key]))
      .catch(() => undefined);
  }

  /** The listener gets undefined when notices were missed, and any key may have changed. */
  listen(topic: NoticeTopic, listener: (key: string | undefined) => void): void {
    this.#listeners.push({ topic, listener });
  }

  async poll(): Promise<void> {
    const { cursor, messages } = await this.#coordinator.noticesAfter(this.#cursor);
    this.#cursor = cursor;
    if (!messages) for (const { listener } of this.#listeners) listener(undefined);
    for (const message of messages ?? []) {
      const [sender, about, key] = JSON.parse(message);
      if (sender === this.#self) continue;
      for (const { topic, listener } of this.#listeners) if (topic === about) listener(key);
    }
  }

  /** Has the work done by one process, while the others wait for its result. */
  async withLease<T>(name: string, { done, work, timeout }: LeasedWork<T>): Promise<T> {
    if (!this.#expected) return (await done()) ?? work();
    const holder = randomUUID();
    const acquire = (): Promise<boolean> =>
      this.#coordinator.acquire(name, holder, LEASE).catch(() => true);
    const deadline = Date.now() + timeout;
    while (!(await acquire()) && Date.now() < deadline) {
      await sleep(RETRY);
      const result = await done();
      if (result !== undefined) return result;
    }
    const renewal = setInterval(acquire, RENEWAL).unref();
    try {
      return (await done()) ?? (await work());
    } finally {
      clearInterval(renewal);
      this.#coordinator.release(name, holder).catch(() => undefined);
    }
  }
}
