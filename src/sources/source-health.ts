// Judges a source as a whole from the results of its page requests.
import { isProblem, messageOf } from '../lib/problem.ts';
import { MAX_BACKOFF } from './backoff.ts';

const THRESHOLD = 3;

export interface Health {
  /** It is failing, or refuses our credentials. */
  readonly down: boolean;
  /** This process's last request for a page. */
  readonly last: { readonly at: number; readonly error?: string } | undefined;
}

export class SourceHealth {
  #last: Health['last'];
  #failures = 0;
  #refused = false;
  /** Pages that the source once served and has failed on since its last success. */
  readonly #failedPages = new Set<string>();
  #pausedUntil = 0;

  get status(): Health {
    return { down: this.#refused || this.#failures >= THRESHOLD, last: this.#last };
  }

  /** During a pause, stale pages are served without asking the source. */
  isPaused(now: number): boolean {
    return now < this.#pausedUntil;
  }

  succeeded(now: number): void {
    this.#last = { at: now };
    this.#failures = 0;
    this.#refused = false;
    this.#failedPages.clear();
    this.#pausedUntil = 0;
  }

  /** `goodCopy` is given if this source has served us the page before. */
  failed(now: number, error: unknown, goodCopy?: { key: string; fromWheelgate: boolean }): void {
    this.#last = { at: now, error: messageOf(error) };
    const status = isProblem(error) ? error.upstreamStatus : undefined;
    const unavailable = isProblem(error, 'unavailable');
    // Some sources answer 403 or a strange page for any name that they do not have.
    this.#refused ||= status === 401 || (status === 403 && goodCopy !== undefined);
    if (unavailable || goodCopy !== undefined) this.#failures++;

    // Any client can ask for a name that fails, and one page can be broken for good. If either
    // could pause the source, it would keep the other pages stale while the source is healthy.
    if (!unavailable || goodCopy === undefined) return;
    // A wheelgate that answers at all is up, even if it cannot get these pages.
    if (goodCopy.fromWheelgate && status !== undefined) return;
    if (this.#failedPages.size < THRESHOLD) this.#failedPages.add(goodCopy.key);
    if (this.#failedPages.size >= THRESHOLD && !this.isPaused(now)) {
      this.#pausedUntil = now + MAX_BACKOFF;
    }
  }
}
