import { LRUCache } from 'lru-cache';
import { Problem } from './problem.ts';
import { SECOND } from './units.ts';

const MAX_TRACKED = 10_000;

/** Counts in this process alone, so that a flood is turned away before it reaches the store. */
export class RateLimit {
  readonly #max: number;
  readonly #window: number;
  readonly #refusal: string;
  readonly #windows = new LRUCache<string, { count: number; until: number }>({ max: MAX_TRACKED });

  /** Allows each asker `max` in every `window` milliseconds. */
  constructor(max: number, window: number, refusal: string) {
    this.#max = max;
    this.#window = window;
    this.#refusal = refusal;
  }

  /** Throws a `throttled` problem if `asker` has had its share. */
  take(asker: string, now: number): void {
    const last = this.#windows.get(asker);
    const window = last && last.until > now ? last : { count: 0, until: now + this.#window };
    this.#windows.set(asker, window);
    if (++window.count <= this.#max) return;
    throw new Problem('throttled', this.#refusal, {
      retryAfterSeconds: Math.ceil((window.until - now) / SECOND),
    });
  }
}
