/** Bounds the memory used. Past this many keys, all keys count as changed once. */
const MAX_KEYS = 50_000;

/** Gives each key a version, which differs after every change to it. For the inputs of a cache. */
export class ChangeCounter {
  readonly #versions = new Map<string, number>();
  #changes = 0;
  /** The version of every key that is not in the map. */
  #baseline = 0;

  versionOf(key: string): number {
    return this.#versions.get(key) ?? this.#baseline;
  }

  changed(key: string): void {
    if (this.#versions.size >= MAX_KEYS) this.allChanged();
    this.#versions.set(key, ++this.#changes);
  }

  allChanged(): void {
    this.#versions.clear();
    this.#baseline = ++this.#changes;
  }
}
