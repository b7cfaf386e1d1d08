// The one rule for pages, listings, decisions and responses in memory.
//
// An entry is stored with its inputs: the versions of everything that it was built from. A lookup
// passes the current versions, and gets the entry only if they are the same and its expiry time,
// if it has one, has not come. Otherwise the entry is built again and gets a new version, which is
// in turn an input of the next cache. Nothing is ever invalidated, so no invalidation can be lost.
import { andThen, type MaybePromise } from './maybe-promise.ts';
import type { CacheNamespace } from './memory-cache.ts';

/**
 * Compared with `===`. An input must be small, because the entry keeps it alive. Read the inputs
 * before building, so that an entry which was built during a change is already out of date.
 */
export type Inputs = readonly unknown[];

export interface NewEntry<T> {
  readonly value: T;
  /** Its estimated size in bytes. */
  readonly weight: number;
  /** When it stops being used even though its inputs are unchanged. Epoch milliseconds. */
  readonly expiresAt?: number;
}

export interface CacheEntry<T> {
  readonly value: T;
  /** No other entry of any cache has had the same number. */
  readonly version: number;
  readonly inputs: Inputs;
  readonly expiresAt: number;
}

// Shared, because one input may come from either of two caches.
let lastVersion = 0;

export class VersionedCache<T> {
  readonly #entries: CacheNamespace<CacheEntry<T>>;
  readonly #building = new Map<string, { inputs: Inputs; entry: Promise<CacheEntry<T>> }>();

  constructor(entries: CacheNamespace<CacheEntry<T>>) {
    this.#entries = entries;
  }

  /** The entry, if it was built from these inputs and has not expired. */
  get(key: string, inputs: Inputs): CacheEntry<T> | undefined {
    const entry = this.#entries.get(key);
    if (!entry || !areSame(entry.inputs, inputs)) return undefined;
    return entry.expiresAt === Infinity || Date.now() < entry.expiresAt ? entry : undefined;
  }

  /** The last value under `key`, even if it is out of date. */
  peek(key: string): T | undefined {
    return this.#entries.get(key)?.value;
  }

  /** What that value was built from. */
  lastInputs(key: string): Inputs | undefined {
    return this.#entries.get(key)?.inputs;
  }

  set(key: string, inputs: Inputs, { value, weight, expiresAt }: NewEntry<T>): CacheEntry<T> {
    const entry = { value, version: ++lastVersion, inputs, expiresAt: expiresAt ?? Infinity };
    this.#entries.set(key, entry, weight);
    return entry;
  }

  /** Concurrent callers with the same key and inputs share one build. A failure is not cached. */
  getOrBuild(
    key: string,
    inputs: Inputs,
    build: () => MaybePromise<NewEntry<T>>,
  ): MaybePromise<CacheEntry<T>> {
    const cached = this.get(key, inputs);
    if (cached) return cached;
    const running = this.#building.get(key);
    if (running && areSame(running.inputs, inputs)) return running.entry;

    const entry = andThen(build(), (built) => this.set(key, inputs, built));
    if (entry instanceof Promise) {
      const forget = (): void => {
        if (this.#building.get(key)?.entry === entry) this.#building.delete(key);
      };
      this.#building.set(key, { inputs, entry });
      entry.then(forget, forget);
    }
    return entry;
  }
}

function areSame(a: Inputs, b: Inputs): boolean {
  return a.length === b.length && a.every((input, index) => input === b[index]);
}
