// Remembers the sha256 of the bytes last fetched for something that is listed without one, such as
// a signature, so that they can be found in the file cache. Entries live in the page store and may
// be evicted, which costs one more download.
import type { CacheNamespace, MemoryCache } from '../lib/memory-cache.ts';
import type { Blob } from '../storage/blobs/disk.ts';
import type { PageStore } from '../storage/contracts.ts';

interface DigestRecord extends Blob {
  readonly recordedAt: number;
}

export class DigestIndex {
  readonly #store: PageStore;
  readonly #inMemory: CacheNamespace<DigestRecord>;

  constructor(store: PageStore, memory: MemoryCache) {
    this.#store = store;
    this.#inMemory = memory.namespace();
  }

  /** The latest entry. It is `fresh` if it was recorded after `recordedAfter`. */
  async get(key: string, recordedAfter: number): Promise<(Blob & { fresh: boolean }) | undefined> {
    let record = this.#inMemory.get(key);
    if (!record || record.recordedAt <= recordedAfter) record = (await this.#read(key)) ?? record;
    if (!record) return undefined;
    return { sha256: record.sha256, size: record.size, fresh: record.recordedAt > recordedAfter };
  }

  async set(key: string, blob: Blob): Promise<void> {
    const now = Date.now();
    this.#inMemory.set(key, { ...blob, recordedAt: now }, key.length);
    const metadata = { checkedAt: now, digest: blob.sha256 };
    const body = Buffer.from(String(blob.size));
    await this.#store.put(key, { metadata, body }).catch(() => undefined);
  }

  async #read(key: string): Promise<DigestRecord | undefined> {
    const stored = await this.#store.get(key).catch(() => undefined);
    if (!stored?.metadata.digest) return undefined;
    const size = Number(Buffer.from(stored.body).toString());
    const record = { sha256: stored.metadata.digest, size, recordedAt: stored.metadata.checkedAt };
    this.#inMemory.set(key, record, key.length);
    return record;
  }
}
