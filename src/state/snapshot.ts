import { tryParseJson } from '../lib/json.ts';
import type { Change, StateStore } from '../storage/contracts.ts';
import { retryOnConflict, WRITE_CONFLICT } from '../storage/retry.ts';
import {
  compareHeads,
  EMPTY_HEAD,
  type Head,
  META,
  REPLICATED,
  type Replicated,
  type Versioned,
} from './records.ts';

export type ReplicatedChange = Change & { readonly collection: Replicated };

/** The changes that brought a snapshot from `previous` to its present head. */
export interface Delta {
  readonly previous: Head;
  readonly changes: readonly Change[];
}

/** A stored record, parsed at its first use. */
interface LazyRecord {
  readonly text: string;
  parsed?: Versioned<unknown>;
}

/** The replicated collections as of one head, in memory. */
export class StateSnapshot {
  head: Head;
  readonly #collections = new Map<string, Map<string, LazyRecord>>();

  constructor(head: Head) {
    this.head = head;
  }

  /** Records may be newer than `head`, which was read first. Catching up reads them again. */
  static async read(store: StateStore, head: Head): Promise<StateSnapshot> {
    const snapshot = new StateSnapshot(head);
    for (const collection of REPLICATED) {
      for (const [key, value] of await store.entries(collection)) {
        snapshot.apply({ collection, key, value });
      }
    }
    return snapshot;
  }

  /** What `saveTo` wrote, or undefined if it never has. Throws if that is damaged. */
  static async readSaved(store: StateStore): Promise<StateSnapshot | undefined> {
    const text = await store.get(META, 'head');
    if (text === undefined) return undefined;
    const head = parseSavedHead(text);
    if (!head) throw new Error('its head is damaged');
    return StateSnapshot.read(store, head);
  }

  /** The same object until the record changes. */
  get(collection: Replicated, key: string): Versioned<unknown> | undefined {
    const record = this.#collections.get(collection)?.get(key);
    if (record) record.parsed ??= JSON.parse(record.text);
    return record?.parsed;
  }

  keys(collection: Replicated): string[] {
    return [...(this.#collections.get(collection)?.keys() ?? [])].sort();
  }

  apply({ collection, key, value }: Change): void {
    const records = this.#collections.get(collection) ?? new Map<string, LazyRecord>();
    this.#collections.set(collection, records);
    if (value === null) records.delete(key);
    else if (records.get(key)?.text !== value) records.set(key, { text: value });
  }

  /** Whether this has every record of `earlier`, as it was there or at a later revision. */
  covers(earlier: StateSnapshot): boolean {
    return earlier.changes().every(({ collection, key, value }) => {
      if (this.#collections.get(collection)?.get(key)?.text === value) return true;
      const revisionIn = (snapshot: StateSnapshot): number =>
        snapshot.get(collection, key)?.revision ?? 0;
      return revisionIn(this) > revisionIn(earlier);
    });
  }

  /** The changes that would write every record to an empty store. */
  changes(): ReplicatedChange[] {
    return REPLICATED.flatMap((collection) =>
      [...(this.#collections.get(collection) ?? [])].map(([key, { text }]) => ({
        collection,
        key,
        value: text,
      })),
    );
  }

  /**
   * Saves this snapshot to the local fallback: only `delta` if the fallback is at the revision where
   * `delta` begins, and otherwise everything.
   * Workers share the fallback, so a newer snapshot there is left alone.
   */
  saveTo(store: StateStore, delta: Delta | undefined): Promise<void> {
    const head = this.head;
    return retryOnConflict(async () => {
      const expected = (await store.get(META, 'head')) ?? null;
      const saved = expected === null ? undefined : parseSavedHead(expected);
      if (saved && compareHeads(saved, head) >= 0) return undefined;
      const changes =
        delta && saved?.id === delta.previous.id ? delta.changes : await this.#replacing(store);
      const advance = {
        collection: META,
        key: 'head',
        value: JSON.stringify(head),
        expected: { value: expected },
      };
      const committed = await store.commit([...changes, advance], { essential: true });
      return committed ? undefined : WRITE_CONFLICT;
    });
  }

  /** The changes that delete every record saved in `store`, and write this snapshot's. */
  async #replacing(store: StateStore): Promise<Change[]> {
    const saved = (await StateSnapshot.read(store, EMPTY_HEAD)).changes();
    return [...saved.map((change) => ({ ...change, value: null })), ...this.changes()];
  }
}

/** Undefined if the text is not a head. */
function parseSavedHead(text: string): Head | undefined {
  const head = tryParseJson(text) as Head | undefined;
  return Number.isInteger(head?.revision) ? head : undefined;
}
