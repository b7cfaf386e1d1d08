import type { CacheMetadata, PageStore, StoredPage } from './contracts.ts';

/** A shared page store, with a local one to fall back on when it fails or has lost a page. */
export class LayeredPages implements PageStore {
  readonly #shared: PageStore;
  readonly #local: PageStore;

  constructor(shared: PageStore, local: PageStore) {
    this.#shared = shared;
    this.#local = local;
  }

  async metadata(key: string): Promise<CacheMetadata | undefined> {
    return (await this.#shared.metadata(key).catch(() => undefined)) ?? this.#local.metadata(key);
  }

  async get(key: string): Promise<StoredPage | undefined> {
    const document = await this.#shared.get(key).catch(() => undefined);
    if (!document) return this.#local.get(key);
    // The local copy is a spare, so a failure to refresh it costs this read nothing.
    this.#local.put(key, document).catch(() => undefined);
    return document;
  }

  async put(key: string, document: StoredPage): Promise<void> {
    const writes = [this.#shared.put(key, document), this.#local.put(key, document)];
    await Promise.allSettled(writes);
    await Promise.any(writes);
  }

  async updateMetadata(key: string, metadata: CacheMetadata): Promise<boolean> {
    const [shared, local] = await Promise.all(
      [this.#shared, this.#local].map((store) =>
        store.updateMetadata(key, metadata).catch(() => undefined),
      ),
    );
    // Where the shared store has lost a page, the local copy puts it back.
    const spare = shared === false && local && !(await this.#shared.metadata(key));
    const document = spare ? await this.#local.get(key) : undefined;
    if (document) await this.#shared.put(key, document);
    return Boolean(shared || local);
  }
}
