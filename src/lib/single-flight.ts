/** Work in progress, by key. It belongs to no caller, so it goes on when they stop waiting. */
export class Flights<T> {
  readonly #running = new Map<string, Promise<T>>();

  has(key: string): boolean {
    return this.#running.has(key);
  }

  /** Joins the work that is under way for `key`, or starts it. */
  share(key: string, start: () => Promise<T>): Promise<T> {
    return this.#running.get(key) ?? this.#track(key, start());
  }

  /** Starts once all earlier work for `key` has ended. */
  queue<R extends T>(key: string, start: () => Promise<R>): Promise<R> {
    return this.#track(key, this.#running.get(key)?.then(start, start) ?? start());
  }

  async settled(): Promise<void> {
    await Promise.allSettled(this.#running.values());
  }

  #track<R extends T>(key: string, work: Promise<R>): Promise<R> {
    const forget = (): void => {
      if (this.#running.get(key) === work) this.#running.delete(key);
    };
    this.#running.set(key, work);
    work.then(forget, forget);
    return work;
  }
}
