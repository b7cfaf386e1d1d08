import { LRUCache } from 'lru-cache';

/** What an entry is taken to cost beyond its stated weight. */
const ENTRY_OVERHEAD = 400;
/** An object on the heap also costs the room that the garbage collector works in. */
const HEAP_FACTOR = 2.5;

export interface CacheNamespace<T> {
  get(key: string): T | undefined;
  /** `weight` is in bytes. A value that is heavier than the whole cache is not kept. */
  set(key: string, value: T, weight: number): void;
  delete(key: string): void;
}

/** One least-recently-used cache with one budget in bytes, which typed regions compete for. */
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
