import type { Change, StateStore } from '../storage/contracts.ts';
import { type Head, META, REPLICATED, type Replicated, type Versioned } from './records.ts';

interface Slot {
  readonly text: string;
  parsed?: Versioned<unknown>;
}

/** The replicated collections as of one head, in memory. */
export class StateSnapshot {
  head: Head;
  readonly #collections = new Map<string, Map<string, Slot>>();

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

  static async readSaved(store: StateStore): Promise<StateSnapshot | undefined> {
    const head = await store.get(META, 'head');
    return head === undefined ? undefined : StateSnapshot.read(store, JSON.parse(head));
  }

  /** The same object until the record changes. */
  get(collection: Replicated, key: string): Versioned<unknown> | undefined {
    const slot = this.#collections.get(collection)?.get(key);
    if (slot) slot.parsed ??= JSON.parse(slot.text);
    return slot?.parsed;
  }

  keys(collection: Replicated): string[] {
    return [...(this.#collections.get(collection)?.keys() ?? [])].sort();
  }

  apply({ collection, key, value }: Change): void {
    const records = this.#collections.get(collection) ?? new Map<string, Slot>();
    this.#collections.set(collection, records);
    if (value === null) records.delete(key);
    else if (records.get(key)?.text !== value) records.set(key, { text: value });
  }

  /** The changes that would write every record to an empty store. */
  changes(): (Change & { collection: Replicated })[] {
    return REPLICATED.flatMap((collection) =>
      [...(this.#collections.get(collection) ?? [])].map(([key, { text }]) => ({
        collection,
        key,
        value: text,
      })),
    );
  }

  /**
   * Brings a local store up to this copy, with `recent` alone if it stands at `previous`. Workers
   * share that store, so one that is behind must not write over one that is ahead.
   */
  async saveTo(
    store: StateStore,
    previous: Head | undefined,
    recent: readonly Change[],
  ): Promise<void> {
    const head = this.head;
    for (;;) {
      const expected = (await store.get(META, 'head')) ?? null;
      const saved: Head | undefined = expected === null ? undefined : JSON.parse(expected);
      if (saved && (saved.recoveredAt - head.recoveredAt || saved.revision - head.revision) >= 0)
        return;
      const changes = saved && saved.id === previous?.id ? recent : await this.#replacing(store);
      const advance = { collection: META, key: 'head', value: JSON.stringify(head), expected };
      if (await store.commit([...changes, advance])) return;
    }
  }

  async #replacing(store: StateStore): Promise<Change[]> {
    const saved = (await StateSnapshot.readSaved(store))?.changes() ?? [];
    return [...saved.map((change) => ({ ...change, value: null })), ...this.changes()];
  }
}
