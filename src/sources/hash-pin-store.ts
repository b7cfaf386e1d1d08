// Stores the hash pins that come from pages: one record for each project at each source.
//
// Anyone who can read a page makes such a record, so it starts in the page store, which is bounded
// and may evict it. It moves to the state store, for good, once a file of the project is served.
import type { CacheNamespace, MemoryCache } from '../lib/memory-cache.ts';
import { Problem } from '../lib/problem.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ProjectPage } from '../simple/model.ts';
import type { Change, PageStore } from '../storage/contracts.ts';
import {
  decodePins,
  encodePins,
  joinPins,
  type PageEvidence,
  type ProjectPins,
  withFile,
  withPage,
} from './hash-pins.ts';
import type { MirroredRecords } from './mirrored-records.ts';

export interface HashPinStoreDeps {
  readonly records: MirroredRecords;
  readonly pageStore: PageStore;
  /** With Redis, this replica's own copy of the page store. */
  readonly localPages: PageStore | undefined;
  readonly memory: MemoryCache;
}

export class HashPinStore {
  readonly #deps: HashPinStoreDeps;
  /** The records that belong in the state store. This saves reading them to find that out. */
  readonly #durable: CacheNamespace<object>;

  constructor(deps: HashPinStoreDeps) {
    this.#deps = deps;
    this.#durable = deps.memory.namespace();
  }

  /**
   * Pins the files that the page lists for the first time, and returns all of the project's pins.
   * If `saved` is false a store failed, and the caller should try again later.
   */
  async recordPage(
    source: string,
    page: ProjectPage,
    evidence: PageEvidence,
  ): Promise<{ pins: ProjectPins; saved: boolean }> {
    const key = evictableKeyOf(source, page.name);
    const { result, saved } = await this.#deps.records.update(
      collectionOf(source),
      page.name,
      async (copies) => {
        const inState = copies.stored ?? copies.local;
        // After Redis is emptied, another replica may start a new record that hides ours.
        const local = copies.local ?? (await readText(this.#deps.localPages, key));
        const text = inState ?? (await this.#readEvictable(key));
        const { first, joined } = decodeCopies(text, local);
        const pins = withPage(joined, page, evidence, Date.now());
        const updated = text !== undefined && pins === first ? text : encodePins(pins);
        if (inState !== undefined || this.#durable.get(key)) {
          return { result: { pins, saved: true }, text: updated };
        }
        const written = updated === text || (await this.#writeEvictable(key, updated));
        return { result: { pins, saved: written }, text: undefined };
      },
    );
    return { pins: result.pins, saved: saved && result.saved };
  }

  /** Moves the project's record to the state store. Called whenever a new file is served. */
  async keep(source: string, project: ProjectName): Promise<void> {
    const key = evictableKeyOf(source, project);
    if (this.#durable.get(key)) return;
    const { saved } = await this.#deps.records.update(
      collectionOf(source),
      project,
      async (copies) => {
        const inState = (copies.stored ?? copies.local) !== undefined;
        return { result: undefined, text: inState ? undefined : await this.#readEvictable(key) };
      },
    );
    if (saved) this.#durable.set(key, {}, key.length);
  }

  /**
   * The change that deletes a file's pin, and makes its served record void. The caller commits it
   * with its journal entry.
   */
  async planUnpin(
    source: string,
    project: ProjectName,
    filename: string,
  ): Promise<{ change: Change; sha256: string | undefined }> {
    const collection = collectionOf(source);
    const stored = await this.#deps.records.getStored(collection, project);
    const text = stored ?? (await this.#readEvictable(evictableKeyOf(source, project)));
    if (text === undefined) throw new Problem('missing', 'this file is not pinned');
    const pins = decodePins(text);
    const pin = pins.files.get(filename);
    if (!pin) throw new Problem('missing', 'this file is not pinned');
    const changed = Math.max(Date.now(), (pin.changed ?? 0) + 1);
    const value = encodePins(withFile(pins, filename, { changed }));
    return {
      change: { collection, key: project, value, expected: { value: stored ?? null } },
      sha256: pin.sha256,
    };
  }

  #readEvictable(key: string): Promise<string | undefined> {
    return readText(this.#deps.pageStore, key);
  }

  #writeEvictable(key: string, text: string): Promise<boolean> {
    const page = { metadata: { checkedAt: Date.now(), digest: 'pins' }, body: Buffer.from(text) };
    return this.#deps.pageStore.put(key, page).then(
      () => true,
      () => false,
    );
  }
}

async function readText(store: PageStore | undefined, key: string): Promise<string | undefined> {
  const page = await store?.get(key).catch(() => undefined);
  return page && Buffer.from(page.body.buffer, page.body.byteOffset, page.body.length).toString();
}

// `facts` is the collection's name in the storage format.
function collectionOf(source: string): string {
  return `facts/${source}`;
}

function evictableKeyOf(source: string, project: ProjectName): string {
  return `pins/${source}/${project}`;
}

/** `first` is `text` decoded, and `joined` adds what only the local copy has. */
function decodeCopies(
  text: string | undefined,
  local: string | undefined,
): { first?: ProjectPins; joined?: ProjectPins } {
  if (text === undefined) return {};
  const first = decodePins(text);
  return { first, joined: local && local !== text ? joinPins(first, decodePins(local)) : first };
}
