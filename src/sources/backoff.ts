import { SECOND } from '../lib/units.ts';

const FIRST_DELAY = 0.5 * SECOND;
/** A stale page may carry old policy, so a source that has recovered must be asked again soon. */
export const MAX_BACKOFF = 4 * SECOND;

/** The pause after a failure, which doubles while failures continue, and always ends by itself. */
export class Backoff {
  #failures = 0;
  #retryAt = 0;

  get retryAt(): number {
    return this.#retryAt;
  }

  failed(now: number): void {
    // Requests that fail together count once, so a burst does not multiply the delay.
    if (this.isWaiting(now)) return;
    this.#retryAt = now + Math.min(FIRST_DELAY * 2 ** this.#failures++, MAX_BACKOFF);
  }

  isWaiting(now: number): boolean {
    return now < this.#retryAt;
  }
}
