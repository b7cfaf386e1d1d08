import { SECOND } from '../lib/units.ts';

const FIRST_DELAY = 0.5 * SECOND;
const MAX_DELAY = 30 * SECOND;

/** Counts failures in a row, and spaces out the attempts that follow them. */
export class Backoff {
  readonly #threshold: number;
  #failures = 0;
  #retryAt = 0;

  constructor(threshold: number) {
    this.#threshold = threshold;
  }

  get failing(): boolean {
    return this.#failures >= this.#threshold;
  }

  failed(now: number): void {
    // Requests that fail together count once, so a burst does not multiply the delay.
    if (this.failing && now < this.#retryAt) return;
    this.#failures++;
    this.#retryAt = now + this.#delay();
  }

  succeeded(): void {
    this.#failures = 0;
  }

  /** Whether an attempt may be made now. While failing, it is true once in each delay. */
  mayTry(now: number): boolean {
    if (!this.failing) return true;
    if (now < this.#retryAt) return false;
    this.#failures++;
    this.#retryAt = now + this.#delay();
    return true;
  }

  #delay(): number {
    return Math.min(FIRST_DELAY * 2 ** (this.#failures - this.#threshold), MAX_DELAY);
  }
}
