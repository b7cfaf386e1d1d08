/**
 * Lets concurrent callers with the same key share one piece of work. The work belongs to no
 * caller, so it goes on when they stop waiting.
 */
export class SingleFlight<T> {
  readonly #running = new Map<string, Promise<T>>();

  has(key: string): boolean {
    return this.#running.has(key);
  }

  /** Resolves when the work that is under way for `key` has ended, in whatever way. */
  async settled(key: string): Promise<void> {
    await this.#running.get(key)?.catch(() => undefined);
  }

  /** Joins the work that is under way for `key`, or starts it. */
  run(key: string, start: () => Promise<T>): Promise<T> {
    const running = this.#running.get(key);
    if (running) return running;
    const work = start();
    const forget = (): void => void this.#running.delete(key);
    this.#running.set(key, work);
    work.then(forget, forget);
    return work;
  }
}
