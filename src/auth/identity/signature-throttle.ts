// Keeps forged tokens from taking the CPU. Many callers can share an address, so one that sends
// them is slowed down rather than shut out.
import { LRUCache } from 'lru-cache';
import { sleep } from '../../lib/async.ts';
import { KeyedQueue } from '../../lib/keyed-queue.ts';
import { Problem } from '../../lib/problem.ts';
import { MINUTE } from '../../lib/units.ts';
import type { SignatureCheck } from './key-set.ts';

const FREE_FAILURES = 20;
const MAX_TRACKED_ADDRESSES = 10_000;
/** In milliseconds, and many times what a check takes. */
const PAUSE_AFTER_FAILURE = 4;
/** They are all answered before pip gives up. */
const MAX_WAITING = 2000;

export class SignatureThrottle {
  readonly #failures = new LRUCache<string, number>({ max: MAX_TRACKED_ADDRESSES, ttl: MINUTE });
  readonly #queue = new KeyedQueue();
  #waiting = 0;

  /** The checks of all addresses that have failed often run one at a time. */
  async run(address: string, check: () => Promise<SignatureCheck>): Promise<SignatureCheck> {
    if ((this.#failures.get(address) ?? 0) < FREE_FAILURES) return this.#count(address, check);
    if (this.#waiting >= MAX_WAITING) {
      throw new Problem('unavailable', 'too many identity tokens are waiting to be checked');
    }
    this.#waiting++;
    try {
      return await this.#queue.run('', async () => {
        const result = await this.#count(address, check);
        if (result === 'mismatch') await sleep(PAUSE_AFTER_FAILURE);
        return result;
      });
    } finally {
      this.#waiting--;
    }
  }

  async #count(address: string, check: () => Promise<SignatureCheck>): Promise<SignatureCheck> {
    const result = await check();
    if (result === 'mismatch') this.#failures.set(address, (this.#failures.get(address) ?? 0) + 1);
    return result;
  }
}
