// Stores the hash pins that come from pages: one record for each project at each source.
//
// Anyone who can read a page makes such a record, so it starts in the page store, which is bounded
// and may evict it. It moves to the state store, for good, once a file of the project is served.
//
// A process that is alone does not write a first page's pins before it answers, if the stored page
// says all that they do. After a crash they are made from that page again, so they must be written
// before it is replaced.
import type { CacheNamespace, MemoryCache } from '../lib/memory-cache.ts';
import { Problem } from '../lib/problem.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ProjectPage } from '../simple/model.ts';
import type { Change, PageStore } from '../storage/contracts.ts';
import { FirstPins } from './first-pins.ts';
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
import { UnwrittenPins } from './unwritten-pins.ts';

export interface HashPinStoreDeps {
  readonly records: MirroredRecords;
  readonly pageStore: PageStore;
  /** With Redis, this replica's own copy of the page store. */
  readonly localPages: PageStore | undefined;
  readonly memory: MemoryCache;
  /** No other process shares the stores, so none needs the pins that this one has yet to write. */
  readonly isAlone: boolean;
}

interface RecordedPins {
  readonly pins: ProjectPins;
  /** False if a store failed. The caller should try again later. */
  readonly saved: boolean;
}

export class HashPinStore {
  readonly #deps: HashPinStoreDeps;
  /** The records that belong in the state store. This saves reading them to find that out. */
  readonly #durable: CacheNamespace<object>;
  readonly #unwritten = new UnwrittenPins();

  constructor(deps: HashPinStoreDeps) {
    this.#deps = deps;
    this.#durable = deps.memory.namespace();
  }

  /** Pins the files that the page lists for the first time, and returns all of the project's pins. */
  async recordPage(
    source: string,
    page: ProjectPage,
    evidence: PageEvidence,
  ): Promise<RecordedPins> {
    const key = evictableKeyOf(source, page.name);
    const { result, saved } = await this.#deps.records.update<RecordedPins>(
      collectionOf(source),
      page.name,
      async (copies) => {
        const inState = copies.stored ?? copies.local;
        // After Redis is emptied, another replica may start a new record that hides ours.
        const local = copies.local ?? (await readText(this.#deps.localPages, key));
        const text = inState ?? (await this.#readEvictable(key));
        const isDurable = inState !== undefined || this.#durable.get(key) !== undefined;
        if (text === undefined && !isDurable && FirstPins.suit(evidence)) {
          return { result: await this.#recordFirst(source, page, evidence), text: undefined };
        }
        const { first, joined } = decodeCopies(text, local);
        const pins = withPage(joined, page, evidence, Date.now());
        const updated = text !== undefined && pins === first ? text : encodePins(pins);
        if (isDurable) {
          return { result: { pins, saved: true }, text: updated };
        }
        const written = updated === text || (await this.#writeEvictable(key, updated));
        return { result: { pins, saved: written }, text: undefined };
      },
    );
    return { pins: result.pins, saved: saved && result.saved };
  }

  /** Call this before a stored first page is replaced. It resolves even if a store fails. */
  async writeFirst(source: string, page: ProjectPage): Promise<void> {
    const { records, pageStore, isAlone } = this.#deps;
    if (!isAlone) return;
    const key = evictableKeyOf(source, page.name);
    await records.update(collectionOf(source), page.name, async ({ stored }) => {
      const waiting = this.#unwritten.get(key);
      // A record that cannot be read must not be written over.
      const mayExist = (): Promise<boolean> => pageStore.metadata(key).then(Boolean, () => true);
      if (stored !== undefined) this.#unwritten.delete(key);
      else if (waiting || !(await mayExist())) {
        const pins = waiting ?? new FirstPins(page, Date.now());
        const written = await this.#writeEvictable(key, pins.encode());
        // The page is about to go, so they must stay in force until they can be written.
        if (!written && !waiting)
          this.#unwritten.add(key, pins, () => this.writeFirst(source, page));
      }
      return { result: undefined, text: undefined };
    });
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
    if (!saved) return;
    this.#durable.set(key, {}, key.length);
    this.#unwritten.delete(key);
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

  /** Writes the pins that wait. */
  close(): Promise<void> {
    return this.#unwritten.close();
  }

  async #recordFirst(
    source: string,
    page: ProjectPage,
    { isFirstPage }: PageEvidence,
  ): Promise<RecordedPins> {
    const key = evictableKeyOf(source, page.name);
    const pins = new FirstPins(page, Date.now());
    // Without an upload time, a file's age depends on when its pin was made.
    const mayWait =
      this.#deps.isAlone && isFirstPage && page.files.every(({ uploadTime }) => uploadTime);
    const waits = mayWait && this.#unwritten.add(key, pins, () => this.writeFirst(source, page));
    return { pins, saved: waits || (await this.#writeEvictable(key, pins.encode())) };
  }

  async #readEvictable(key: string): Promise<string | undefined> {
    return this.#unwritten.get(key)?.encode() ?? readText(this.#deps.pageStore, key);
  }

  async #writeEvictable(key: string, text: string): Promise<boolean> {
    const page = { metadata: { checkedAt: Date.now(), digest: 'pins' }, body: Buffer.from(text) };
    try {
      await this.#deps.pageStore.put(key, page);
    } catch {
      return false;
    }
    this.#unwritten.delete(key);
    return true;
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
