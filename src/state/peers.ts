// Cooperation with the other processes (workers and replicas) that share the store.
//
// A lease lets one process fetch a page or a file while the others wait for its result. A notice
// tells the others that the store has a newer page or served record than they have in memory.
// Policy depends on neither, so when the store fails each process carries on alone.
import { randomUUID } from 'node:crypto';
import { sleep } from '../lib/async.ts';
import { SECOND } from '../lib/units.ts';
import type { Coordinator } from '../storage/contracts.ts';
import { ChangeCounter } from './change-counter.ts';

/** The longest that a holder which has died can delay the others. */
const LEASE_DURATION = 2.5 * SECOND;
const RENEWAL_INTERVAL = 0.5 * SECOND;
const RETRY_INTERVAL = 30;

/** These names are stored in notices. */
export type NoticeTopic = 'page' | 'served' | 'file-facts' | 'findings';

export interface LeasedWork<T> {
  /** Returns the result if another process has already produced it. */
  readonly findResult: () => Promise<T | undefined>;
  /** Called straight after a `findResult` that found none. */
  readonly work: () => Promise<T>;
  /** How long to wait for another process before doing the work anyway. */
  readonly timeout: number;
}

export class Peers {
  readonly #coordinator: Coordinator;
  readonly #hasPeers: boolean;
  readonly #self = randomUUID();
  readonly #changes = new Map<NoticeTopic, ChangeCounter>();
  #cursor = 0;

  /** Without `hasPeers`, no lease is taken and no notice is sent. */
  constructor(coordinator: Coordinator, hasPeers: boolean) {
    this.#coordinator = coordinator;
    this.#hasPeers = hasPeers;
  }

  get exist(): boolean {
    return this.#hasPeers;
  }

  /** Tells the other processes that the store has something newer under `key`. */
  async announce(topic: NoticeTopic, key: string): Promise<void> {
    if (!this.#hasPeers) return;
    await this.#coordinator
      .announce(JSON.stringify([this.#self, topic, key]))
      .catch(() => undefined);
  }

  /** The counter in which `poll` records the other processes' notices on this topic. */
  changesTo(topic: NoticeTopic): ChangeCounter {
    const counter = this.#changes.get(topic) ?? new ChangeCounter();
    this.#changes.set(topic, counter);
    return counter;
  }

  /** Reads the notices since the last poll. If some were missed, every key counts as changed. */
  async poll(): Promise<void> {
    const { cursor, messages } = await this.#coordinator.noticesAfter(this.#cursor);
    this.#cursor = cursor;
    if (!messages) {
      for (const counter of this.#changes.values()) counter.allChanged();
      return;
    }
    for (const message of messages) {
      const [sender, topic, key] = JSON.parse(message);
      if (sender !== this.#self) this.#changes.get(topic)?.changed(key);
    }
  }

  /** Has one process do the work, while the others wait for its result. */
  async withLease<T>(name: string, { findResult, work, timeout }: LeasedWork<T>): Promise<T> {
    if (!this.#hasPeers) return (await findResult()) ?? work();
    const holder = randomUUID();
    const acquire = (): Promise<boolean> =>
      this.#coordinator.acquire(name, holder, LEASE_DURATION).catch(() => true);
    const deadline = Date.now() + timeout;
    while (!(await acquire()) && Date.now() < deadline) {
      await sleep(RETRY_INTERVAL);
      const result = await findResult();
      if (result !== undefined) return result;
    }
    const renewal = setInterval(acquire, RENEWAL_INTERVAL).unref();
    try {
      return (await findResult()) ?? (await work());
    } finally {
      clearInterval(renewal);
      this.#coordinator.release(name, holder).catch(() => undefined);
    }
  }
}
