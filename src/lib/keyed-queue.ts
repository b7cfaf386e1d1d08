/** A mutex for each key: tasks with the same key run one at a time, in the order of the calls. */
export class KeyedQueue {
  readonly #last = new Map<string, Promise<unknown>>();

  /** Starts `task` once every earlier task for `key` has ended, whether or not it failed. */
  run<T>(key: string, task: () => Promise<T>): Promise<T> {
    const work = this.#last.get(key)?.then(task, task) ?? task();
    const forget = (): void => {
      if (this.#last.get(key) === work) this.#last.delete(key);
    };
    this.#last.set(key, work);
    work.then(forget, forget);
    return work;
  }

  /** Resolves when every task that has been queued so far has ended. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.#last.values());
  }
}
