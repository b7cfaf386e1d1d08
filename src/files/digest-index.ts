import type { CacheNamespace, MemoryCache } from '../lib/memory-cache.ts';
import type { Blob } from '../storage/blobs/disk.ts';
import type { PageStore } from '../storage/contracts.ts';

export interface Alias extends Blob {
  readonly at: number;
}

/** Which bytes were last fetched for something that has no listed sha256, such as a signature. */
export class DigestIndex {
  readonly #store: PageStore;
  readonly #known: CacheNamespace<Alias>;

  constructor(store: PageStore, memory: MemoryCache) {
    this.#store = store;
    this.#known = memory.namespace();
  }

  /** Looks in the store unless memory has one that was recorded after `since`. */
  async get(key: string, since: number): Promise<Alias | undefined> {
    const known = this.#known.get(key);
    if (known && known.at > since) return known;
    const stored = await this.#store.get(key).catch(() => undefined);
    if (!stored?.metadata.digest) return known;
    const { digest, checkedAt } = stored.metadata;
    const alias = {
      sha256: digest,
      size: Number(Buffer.from(stored.body).toString()),
      at: checkedAt,
    };
    this.#known.set(key, alias, key.length);
    return alias;
  }

  async set(key: string, blob: Blob): Promise<void> {
    const at = Date.now();
    this.#known.set(key, { ...blob, at }, key.length);
    const document = {
      metadata: { checkedAt: at, digest: blob.sha256 },
      body: Buffer.from(String(blob.size)),
    };
    // Losing an alias costs one more download.
    await this.#store.put(key, document).catch(() => undefined);
  }
}
