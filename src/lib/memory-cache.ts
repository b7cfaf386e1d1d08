import { LRUCache } from 'lru-cache';

/** The estimated cost of an entry beyond its stated weight, in bytes. */
const ENTRY_OVERHEAD = 400;
/** Objects on the heap count for more, because the garbage collector needs free space too. */
const HEAP_FACTOR = 2.5;

export interface CacheNamespace<T> {
  get(key: string): T | undefined;
  /** `weight` is in bytes. A value that is heavier than the whole cache is not kept. */
  set(key: string, value: T, weight: number): void;
  delete(key: string): void;
}

/** The one LRU cache behind `cache.memory`. Each user has its own namespace, and all share the budget. */
export class MemoryCache {
  readonly #cache: LRUCache<string, object>;
  #namespaces = 0;

  constructor(maxBytes: number) {
    this.#cache = new LRUCache({ maxSize: maxBytes });
  }

  get bytes(): number {
    return this.#cache.calculatedSize;
  }

  /** `bytes` is for values whose weight is in buffers, and `objects` for those on the heap. */
  namespace<T extends object>(kind: 'objects' | 'bytes' = 'objects'): CacheNamespace<T> {
    const factor = kind === 'objects' ? HEAP_FACTOR : 1;
    const prefix = `${this.#namespaces++} `;
    return {
      get: (key) => this.#cache.get(prefix + key) as T | undefined,
      set: (key, value, weight) => {
        this.#cache.set(prefix + key, value, { size: Math.ceil(weight * factor) + ENTRY_OVERHEAD });
      },
      delete: (key) => {
        this.#cache.delete(prefix + key);
      },
    };
  }
}
