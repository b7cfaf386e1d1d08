import type { Database } from 'lmdb';
import type { CacheMetadata, PageStore, StoredPage } from '../contracts.ts';
import type { LmdbEnvironment } from './environment.ts';

/** The estimated size of a record apart from its body, in bytes. */
const RECORD_OVERHEAD = 512;
/** Evicting goes this far below the limit, so that it is not needed again at the next write. */
const LOW_WATER = 0.9;

interface Header {
  /** The page's metadata. `stamp` is its name on disk. */
  readonly stamp: CacheMetadata;
  /** The bytes that it counts for against `maxBytes`. */
  readonly cost: number;
}

/** Stores up to `maxBytes`, then evicts the pages that were confirmed longest ago. */
export class LmdbPages implements PageStore {
  readonly #environment: LmdbEnvironment;
  readonly #maxBytes: number;
  readonly #headers: Database<Header, string>;
  readonly #bodies: Database<Uint8Array, string>;
  readonly #totals: Database<number, string>;

  constructor(environment: LmdbEnvironment, maxBytes: number) {
    this.#environment = environment;
    this.#maxBytes = maxBytes;
    this.#headers = environment.root.openDB({ name: 'headers', encoding: 'json' });
    this.#bodies = environment.root.openDB({ name: 'bodies', encoding: 'binary' });
    this.#totals = environment.root.openDB({ name: 'totals', encoding: 'json' });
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
      const cost = body.length + RECORD_OVERHEAD;
      const total = (this.#totals.get('bytes') ?? 0) + cost - (this.#headers.get(key)?.cost ?? 0);
      this.#headers.putSync(key, { stamp: metadata, cost });
      this.#bodies.putSync(key, body);
      this.#totals.putSync('bytes', total > this.#maxBytes ? this.#evict(total) : total);
    });
  }

  updateMetadata(key: string, metadata: CacheMetadata): Promise<boolean> {
    return this.#environment.write(() => {
      const header = this.#headers.get(key);
      if (!header || header.stamp.digest !== metadata.digest) return false;
      this.#headers.putSync(key, { ...header, stamp: metadata });
      return true;
    });
  }

  /** Returns the total that remains. */
  #evict(total: number): number {
    const oldestFirst = [...this.#headers.getRange()].sort(
      (a, b) => a.value.stamp.checkedAt - b.value.stamp.checkedAt,
    );
    let remaining = total;
    for (const { key, value } of oldestFirst) {
      if (remaining <= this.#maxBytes * LOW_WATER) break;
      this.#headers.removeSync(key);
      this.#bodies.removeSync(key);
      remaining -= value.cost;
    }
    return remaining;
  }
}
