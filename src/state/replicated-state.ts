import pLimit from 'p-limit';
import type { Log } from '../lib/log.ts';
import { isProblem, messageOf, Problem } from '../lib/problem.ts';
import type { Change, StateStore } from '../storage/contracts.ts';
import { checkFormat, FORMAT_VERSION } from '../storage/data-directory.ts';
import {
  EMPTY_HEAD,
  type Head,
  JOURNAL,
  type JournalEntry,
  META,
  type Replicated,
  revisionKey,
  type Versioned,
} from './records.ts';
import { StateSnapshot } from './snapshot.ts';

/** Further behind than this, reading everything is cheaper than reading the journal. */
const MAX_CATCH_UP = 500;

export const LOST_STATE =
  'the store has lost changes, and replicas are enforcing their last copy of them: ' +
  'run `wheelgate state put-back`, or `wheelgate state accept` to give them up';

/** What the store held at the last look. */
export interface SyncResult {
  readonly head: Head;
  /** The head record as it is stored, for a commit to expect. */
  readonly headText: string | null;
  /** The newest head that some replica has seen and the store no longer has. */
  readonly lost: Head | undefined;
}

/**
 * This process's copy of the replicated collections. Reads do no I/O, and go on while the store
 * is away. The copy follows the store only forwards: a store that has lost part of the journal,
 * as after a flush or a failover, is not believed until an operator says which side is right.
 */
export class ReplicatedState {
  readonly #store: StateStore;
  /** Keeps the copy across restarts, where the store is not local. */
  readonly #localFallback: StateStore | undefined;
  readonly #log: Log;
  readonly #oneAtATime = pLimit(1);
  #snapshot: StateSnapshot | undefined;
  #failure: string | undefined;
  #lost = false;

  constructor(store: StateStore, localFallback: StateStore | undefined, log: Log) {
    this.#store = store;
    this.#localFallback = localFallback;
    this.#log = log;
  }

  /** Throws only for a store in a format that we cannot read. */
  async start(): Promise<void> {
    if (this.#localFallback) this.#snapshot = await StateSnapshot.readSaved(this.#localFallback);
    await this.sync().catch((error: unknown) => {
      if (!isProblem(error, 'unavailable')) throw error;
    });
  }

  get loaded(): boolean {
    return this.#snapshot !== undefined;
  }

  get lost(): boolean {
    return this.#lost;
  }

  /** Why the last look at the store failed, if it did. */
  get failure(): string | undefined {
    return this.#failure;
  }

  get snapshot(): StateSnapshot {
    return this.checkLoaded();
  }

  /** Throws until the state has been loaded once: without it, a block could go unenforced. */
  checkLoaded(): StateSnapshot {
    if (this.#snapshot) return this.#snapshot;
    const why = this.#lost ? LOST_STATE : this.#failure;
    throw new Problem('unavailable', `the overrides are not loaded: ${why}`);
  }

  /** The journal wrote these records from typed values, so the caller names the type. */
  get<T>(collection: Replicated, key: string): Versioned<T> | undefined {
    return this.snapshot.get(collection, key) as Versioned<T> | undefined;
  }

  /** The records that are not deleted, ordered by key. */
  list<T>(collection: Replicated): (Versioned<T> & { key: string; value: T })[] {
    return this.snapshot.keys(collection).flatMap((key) => {
      const record = this.get<T>(collection, key);
      return record && record.value !== null ? [{ ...record, key, value: record.value }] : [];
    });
  }

  /** Afterwards the copy has every change that was committed before the call, unless `lost`. */
  sync(): Promise<SyncResult> {
    return this.#oneAtATime(async () => {
      try {
        const synced = await this.#follow();
        if (this.#failure) this.#log.info('the state store answers again');
        this.#failure = undefined;
        return synced;
      } catch (error) {
        if (!this.#failure)
          this.#log.error({ error: messageOf(error) }, 'cannot read the state store');
        this.#failure = messageOf(error);
        throw error;
      }
    });
  }

  async #follow(): Promise<SyncResult> {
    const [format, headText, lostText] = await this.#store.getMany(META, [
      'format',
      'head',
      'lost',
    ]);
    if (format !== undefined) checkFormat(format, 'the state store');
    else await this.#setMeta('format', FORMAT_VERSION, null);
    const head: Head = headText ? JSON.parse(headText) : EMPTY_HEAD;
    const lost = await this.#findLoss(head, lostText);

    if (lost && !this.#lost) this.#log.error({ alarm: 'state-lost', ...lost }, LOST_STATE);
    if (!lost && this.#lost) this.#log.info('the state store is whole again');
    this.#lost = lost !== undefined;
    if (!lost) await this.#advance(head);
    // A copy taken from the emptied store, before the alarm was raised, protects nothing.
    else if (this.#snapshot?.head.revision === 0) this.#snapshot = undefined;
    return { head, headText: headText ?? null, lost };
  }

  /** Keeps the `lost` marker, which warns replicas that have no copy of their own to compare. */
  async #findLoss(head: Head, markerText: string | undefined): Promise<Head | undefined> {
    const marker: Head | undefined = markerText ? JSON.parse(markerText) : undefined;
    const missing: Head[] = [];
    for (const known of [marker, this.#snapshot?.head]) {
      if (known && !(await this.includes(head, known))) missing.push(known);
    }
    const lost = missing.sort((a, b) => b.revision - a.revision)[0];
    if (lost !== marker) await this.#setMeta('lost', lost, markerText ?? null);
    return lost;
  }

  /** Whether the journal that ends at `head` passes through `known`, or has been declared right. */
  async includes(head: Head, known: Head): Promise<boolean> {
    if (known.revision === 0 || known.id === head.id || head.recoveredAt > known.recoveredAt) {
      return true;
    }
    const entry = await this.#store.get(JOURNAL, revisionKey(known.revision));
    return entry !== undefined && JSON.parse(entry).id === known.id;
  }

  async #advance(head: Head): Promise<void> {
    const previous = this.#snapshot?.head;
    if (previous?.id === head.id && previous.recoveredAt === head.recoveredAt) return;
    const incremental =
      previous?.recoveredAt === head.recoveredAt &&
      head.revision - previous.revision <= MAX_CATCH_UP;
    const recent = incremental ? await this.#changesBetween(previous, head) : [];
    const snapshot = incremental ? this.snapshot : await StateSnapshot.read(this.#store, head);
    // The store may have been emptied while it was being read.
    const current: Head = JSON.parse((await this.#store.get(META, 'head')) ?? 'null') ?? EMPTY_HEAD;
    if (!(await this.includes(current, head))) throw new Problem('unavailable', LOST_STATE);

    for (const change of recent) snapshot.apply(change);
    snapshot.head = head;
    this.#snapshot = snapshot;
    if (!this.#localFallback) return;
    await snapshot
      .saveTo(this.#localFallback, incremental ? previous : undefined, recent)
      .catch((error: unknown) => {
        this.#log.error({ error: messageOf(error) }, 'cannot save the local copy of the state');
      });
  }

  async #changesBetween(from: Head, to: Head): Promise<Change[]> {
    const keys = Array.from({ length: to.revision - from.revision }, (_, index) =>
      revisionKey(from.revision + index + 1),
    );
    const texts = await this.#store.getMany(JOURNAL, keys);
    const touched = texts.flatMap((text): JournalEntry['touched'] =>
      text ? JSON.parse(text).touched : [],
    );
    return Promise.all(
      touched.map(async ([collection, key]) => ({
        collection,
        key,
        value: (await this.#store.get(collection, key)) ?? null,
      })),
    );
  }

  // A store that is read-only or full must still be followed, so these writes may fail.
  async #setMeta(key: string, content: unknown, expected: string | null): Promise<void> {
    const value = content === undefined ? null : JSON.stringify(content);
    await this.#store.commit([{ collection: META, key, value, expected }]).catch(() => false);
  }
}
