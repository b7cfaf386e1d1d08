import { LRUCache } from 'lru-cache';
import { SECOND } from './units.ts';

/** The estimated cost of an entry beyond its stated weight, in bytes. */
const ENTRY_OVERHEAD = 400;
/** Objects on the heap count for more, because the garbage collector needs free space too. */
export const HEAP_FACTOR = 2.5;
/** An entry is large if it takes this share of the budget. */
const LARGE_SHARE = 0.1;
/** A project's page, listing and decision together weigh less than this many times its page. */
const WORKING_SET = 2.5;
const OVERFLOW_IDLE_TIME = 10 * SECOND;

export interface CacheNamespace<T> {
  get(key: string): T | undefined;
  /** `weight` is in bytes. */
  set(key: string, value: T, weight: number): void;
  delete(key: string): void;
  clear(): void;
}

interface Entry {
  readonly value: object;
  readonly size: number;
  /** Its namespace has it under `key`, for as long as it is in the cache or in the overflow. */
  readonly namespace: Map<string, Entry>;
  readonly key: string;
}

/**
 * The one LRU cache behind `cache.memory`. Each user has its own namespace, and all share the budget.
 *
 * One huge project may not fit, and each request for it would then parse its page again. So the
 * large entries that were most recently pushed out stay in an overflow while they are being used.
 * It holds about one such project, which had to be in memory to be answered at all.
 */
export class MemoryCache {
  readonly #maxBytes: number;
  /** Each entry is its own key, so that a lookup builds and hashes no second string. */
  readonly #cache: LRUCache<Entry, Entry>;
  readonly #overflow = new LRUCache<Entry, Entry>({
    ttl: OVERFLOW_IDLE_TIME,
    ttlAutopurge: true,
    updateAgeOnGet: true,
    dispose: forget,
  });

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
    this.#cache = new LRUCache({
      maxSize: maxBytes,
      dispose: (entry, _key, reason) => (reason === 'evict' ? this.#spill(entry) : forget(entry)),
    });
  }

  /** Not counting the overflow. */
  get bytes(): number {
    return this.#cache.calculatedSize;
  }

  /** `bytes` is for values whose weight is in buffers, and `objects` for those on the heap. */
  namespace<T extends object>(kind: 'objects' | 'bytes' = 'objects'): CacheNamespace<T> {
    const factor = kind === 'objects' ? HEAP_FACTOR : 1;
    const namespace = new Map<string, Entry>();
    const remove = (entry: Entry | undefined): void => {
      if (entry && !this.#cache.delete(entry)) this.#overflow.delete(entry);
    };
    return {
      get: (key) => {
        const entry = namespace.get(key);
        return entry && ((this.#cache.get(entry) ?? this.#overflow.get(entry))?.value as T);
      },
      set: (key, value, weight) => {
        const entry = { value, size: Math.ceil(weight * factor) + ENTRY_OVERHEAD, namespace, key };
        remove(namespace.get(key));
        namespace.set(key, entry);
        if (entry.size > this.#maxBytes) this.#spill(entry);
        else this.#cache.set(entry, entry, { size: entry.size });
      },
      delete: (key) => remove(namespace.get(key)),
      clear: () => {
        for (const entry of namespace.values()) remove(entry);
      },
    };
  }

  #spill(entry: Entry): void {
    if (entry.size < this.#maxBytes * LARGE_SHARE) return void forget(entry);
    this.#overflow.set(entry, entry);
    const sizes = [...this.#overflow.values()].map(({ size }) => size);
    const limit = Math.max(...sizes) * WORKING_SET;
    let total = sizes.reduce((sum, size) => sum + size, 0);
    while (total > limit) total -= this.#overflow.pop()?.size ?? total;
  }
}

function forget({ namespace, key }: Entry): void {
  namespace.delete(key);
}
