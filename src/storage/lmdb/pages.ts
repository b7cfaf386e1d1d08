import type { Database } from 'lmdb';
import {
  type CacheMetadata,
  isSpareNotFound,
  type PageStore,
  type StoredPage,
} from '../contracts.ts';
import type { LmdbEnvironment } from './environment.ts';

/** The estimated size of a record apart from its body, in bytes. */
const RECORD_OVERHEAD = 512;
/** Evicting goes this far below the limit, so that it is not needed again at the next write. */
const LOW_WATER = 0.9;
/** The share of the limit that is set apart for spare 404s, up to `MAX_SPARE_BYTES`. */
const SPARE_SHARE = 0.05;
const MAX_SPARE_BYTES = 50_000 * RECORD_OVERHEAD;

interface Header {
  /** The page's metadata. `stamp` is its name on disk. */
  readonly stamp: CacheMetadata;
  /** The bytes that it counts for against `maxBytes`. */
  readonly cost: number;
}

interface Totals {
  /** Of all records. */
  bytes: number;
  /** Of the spare 404s among them. */
  spareBytes: number;
}

/**
 * Stores up to `maxBytes`, then evicts the pages that were confirmed longest ago. Spare 404s and
 * the other records each have their own part of the limit.
 */
export class LmdbPages implements PageStore {
  readonly #environment: LmdbEnvironment;
  readonly #maxBytes: number;
  readonly #maxSpareBytes: number;
  readonly #headers: Database<Header, string>;
  readonly #bodies: Database<Uint8Array, string>;
  readonly #totals: Database<number, string>;
  /** The cost of each spare 404, oldest first. */
  readonly #spares: Database<number, [checkedAt: number, key: string]>;

  constructor(environment: LmdbEnvironment, maxBytes: number) {
    this.#environment = environment;
    this.#maxBytes = maxBytes;
    this.#maxSpareBytes = Math.min(maxBytes * SPARE_SHARE, MAX_SPARE_BYTES);
    this.#headers = environment.root.openDB({ name: 'headers', encoding: 'json' });
    this.#bodies = environment.root.openDB({ name: 'bodies', encoding: 'binary' });
    this.#totals = environment.root.openDB({ name: 'totals', encoding: 'json' });
    this.#spares = environment.root.openDB({ name: 'spares', encoding: 'json' });
  }

  metadata(key: string): Promise<CacheMetadata | undefined> {
    return this.#environment.read(() => this.#headers.get(key)?.stamp);
  }

  get(key: string): Promise<StoredPage | undefined> {
    return this.#environment.read(() => {
      const header = this.#headers.get(key);
      const body = header && this.#bodies.getBinary(key);
      return header && body && { metadata: header.stamp, body };
    });
  }

  put(key: string, { metadata, body }: StoredPage): Promise<void> {
    return this.#environment.write(() => {
      this.#bodies.putSync(key, body);
      this.#replaceHeader(key, { stamp: metadata, cost: body.length + RECORD_OVERHEAD });
    }, body.length);
  }

  updateMetadata(key: string, metadata: CacheMetadata): Promise<boolean> {
    return this.#environment.write(() => {
      const header = this.#headers.get(key);
      if (!header || header.stamp.digest !== metadata.digest) return false;
      this.#replaceHeader(key, { ...header, stamp: metadata });
      return true;
    });
  }

  /** Keeps the totals and the order of the spare 404s in step, and evicts what no longer fits. */
  #replaceHeader(key: string, header: Header): void {
    const totals = this.#readTotals();
    const previous = this.#headers.get(key);
    if (previous) this.#uncount(key, previous, totals);
    this.#headers.putSync(key, header);
    this.#count(key, header, totals);
    this.#evictSpares(totals);
    if (totals.bytes - totals.spareBytes > this.#maxBytes - this.#maxSpareBytes) {
      this.#evictPages(totals);
    }
    this.#totals.putSync('bytes', totals.bytes);
    this.#totals.putSync('spareBytes', totals.spareBytes);
    this.#totals.putSync('countedBytes', totals.bytes);
  }

  #readTotals(): Totals {
    const bytes = this.#totals.get('bytes') ?? 0;
    // An earlier release updates `bytes` alone, so a difference shows that it has written here.
    if (this.#totals.get('countedBytes') === bytes) {
      return { bytes, spareBytes: this.#totals.get('spareBytes') ?? 0 };
    }
    const totals = { bytes: 0, spareBytes: 0 };
    for (const key of [...this.#spares.getKeys()]) this.#spares.removeSync(key);
    for (const { key, value } of [...this.#headers.getRange()]) this.#count(key, value, totals);
    return totals;
  }

  #count(key: string, { stamp, cost }: Header, totals: Totals): void {
    totals.bytes += cost;
    if (!isSpareNotFound(stamp)) return;
    this.#spares.putSync([stamp.checkedAt, key], cost);
    totals.spareBytes += cost;
  }

  #uncount(key: string, { stamp, cost }: Header, totals: Totals): void {
    totals.bytes -= cost;
    if (this.#spares.removeSync([stamp.checkedAt, key])) totals.spareBytes -= cost;
  }

  #remove(key: string, header: Header, totals: Totals): void {
    this.#uncount(key, header, totals);
    this.#headers.removeSync(key);
    this.#bodies.removeSync(key);
  }

  #evictSpares(totals: Totals): void {
    while (totals.spareBytes > this.#maxSpareBytes) {
      const [oldest] = this.#spares.getRange({ limit: 1 });
      if (!oldest) return;
      this.#spares.removeSync(oldest.key);
      totals.spareBytes -= oldest.value;
      const [, key] = oldest.key;
      const header = this.#headers.get(key);
      if (header && isSpareNotFound(header.stamp)) this.#remove(key, header, totals);
    }
  }

  #evictPages(totals: Totals): void {
    const oldestFirst = [...this.#headers.getRange()]
      .filter(({ value }) => !isSpareNotFound(value.stamp))
      .sort((a, b) => a.value.stamp.checkedAt - b.value.stamp.checkedAt);
    for (const { key, value } of oldestFirst) {
      if (totals.bytes - totals.spareBytes <= this.#maxBytes * LOW_WATER) break;
      this.#remove(key, value, totals);
    }
  }
}
