/** The share of the time for which calls may block. */
const SHARE = 0.05;
/** How much of that can be saved up, in milliseconds. */
const MAX_CREDIT = 100;

/**
 * Rations synchronous I/O. A call that the kernel answers from its cache costs far less than a trip
 * through the thread pool, but on a slow disk such calls would hold up every other request.
 */
export class BlockingBudget {
  #credit = MAX_CREDIT;
  #countedAt = performance.now();

  /** When it is false, use the asynchronous form of the call. */
  get allows(): boolean {
    const now = performance.now();
    this.#credit = Math.min(MAX_CREDIT, this.#credit + (now - this.#countedAt) * SHARE);
    this.#countedAt = now;
    return this.#credit > 0;
  }

  spend<T>(call: () => T): T {
    const start = performance.now();
    try {
      return call();
    } finally {
      this.#credit -= performance.now() - start;
    }
  }
}
