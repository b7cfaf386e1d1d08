// Counts what was prefetched, and how much of it a client then asked this process for.
import { LRUCache } from 'lru-cache';
import type { Metrics } from '../lib/metrics.ts';

const MAX_UNUSED = 5000;

export type Kind = 'page' | 'metadata' | 'wheel';

interface Entry {
  readonly kind: Kind;
  /** Known once it has ended. */
  bytes?: number;
  isUsed?: boolean;
}

/** One name for a page, a file or its metadata. */
export function itemOf(kind: Kind, project: string, filename = ''): string {
  return kind === 'page' ? project : `${kind} ${project}/${filename}`;
}

export function isPage(item: string): boolean {
  return !item.includes(' ');
}

export class Ledger {
  readonly #metrics: Metrics;
  readonly #unused = new LRUCache<string, Entry>({ maxSize: MAX_UNUSED, sizeCalculation: () => 1 });

  constructor(metrics: Metrics) {
    this.#metrics = metrics;
  }

  /** Counts `fetch` from its start, since a client that joins it has used it too. */
  async record<T>(
    kind: Kind,
    item: string,
    fetch: () => Promise<T>,
    bytesOf: (result: T) => number,
  ): Promise<T> {
    const running = this.#unused.peek(item);
    if (running && running.bytes === undefined) return fetch();
    const entry: Entry = { kind };
    this.#unused.set(item, entry);
    this.#metrics.prefetches.add(kind);
    try {
      const result = await fetch();
      entry.bytes = bytesOf(result);
      this.#countBytes(entry, this.#metrics.prefetchBytes);
      if (entry.isUsed) this.#countBytes(entry, this.#metrics.prefetchBytesUsed);
      return result;
    } catch (error) {
      this.#unused.delete(item);
      throw error;
    }
  }

  used(item: string): void {
    const entry = this.#unused.peek(item);
    if (!entry) return;
    this.#unused.delete(item);
    entry.isUsed = true;
    this.#metrics.prefetchesUsed.add(entry.kind);
    this.#countBytes(entry, this.#metrics.prefetchBytesUsed);
  }

  #countBytes({ kind, bytes }: Entry, counter: Metrics['prefetchBytes']): void {
    if (bytes) counter.add(kind, bytes);
  }
}
