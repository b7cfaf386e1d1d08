import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import type { Log } from '../lib/log.ts';
import { Problem } from '../lib/problem.ts';
import type { Change, StateStore } from '../storage/contracts.ts';
import {
  type Actor,
  type Edit,
  type Head,
  JOURNAL,
  type JournalEntry,
  META,
  revisionKey,
  type Versioned,
} from './records.ts';
import { LOST_STATE, type ReplicatedState, type SyncResult } from './replicated-state.ts';
import { StateSnapshot } from './snapshot.ts';

const MAX_ATTEMPTS = 100;
const READ_BATCH = 500;

export interface JournalQuery {
  readonly before?: number;
  readonly limit: number;
  readonly matches: (entry: JournalEntry) => boolean;
}

/** The one way to change replicated state: the records and their audit entry in one commit. */
export class Journal {
  readonly #store: StateStore;
  readonly #replicatedState: ReplicatedState;
  readonly #log: Log;
  /** Resolves when the other workers of this server have caught up. */
  readonly #syncWorkers: () => Promise<void>;
  readonly #oneAtATime = pLimit(1);

  constructor(
    store: StateStore,
    replicatedState: ReplicatedState,
    syncWorkers: () => Promise<void>,
    log: Log,
  ) {
    this.#store = store;
    this.#replicatedState = replicatedState;
    this.#syncWorkers = syncWorkers;
    this.#log = log;
  }

  /**
   * Commits the edit that `plan` makes of the current state, planning again if another process
   * writes first. On return it is durable, and this server's next response reflects it.
   */
  write(actor: Actor, plan: () => Edit | Promise<Edit>): Promise<JournalEntry> {
    return this.#commit(actor, async ({ head, lost }) => {
      if (lost) throw new Problem('unavailable', LOST_STATE);
      return { edit: await plan(), after: head };
    });
  }

  /** Ends a loss of state by writing this replica's copy over whatever is older in the store. */
  putBack(actor: Actor, force: boolean): Promise<JournalEntry> {
    return this.#recover(actor, 'state.put-back', async (head, lost) => {
      const ours = this.#replicatedState.snapshot;
      if (ours.head.revision < lost.revision && !force) {
        throw new Problem(
          'conflict',
          `this replica's copy is at revision ${ours.head.revision}, and another has seen ` +
            `${lost.revision}: ask that replica, or force it and lose the difference`,
        );
      }
      const stored = await StateSnapshot.read(this.#store, head);
      const timeIn = (
        snapshot: StateSnapshot,
        { collection, key }: ReturnType<StateSnapshot['changes']>[number],
      ): string => snapshot.get(collection, key)?.at ?? '';
      return ours.changes().filter((change) => timeIn(ours, change) >= timeIn(stored, change));
    });
  }

  /** Ends a loss of state by taking the store as it is. */
  accept(actor: Actor): Promise<JournalEntry> {
    return this.#recover(actor, 'state.accept', async () => []);
  }

  /** Matching entries, newest first. */
  async read({ before = Infinity, limit, matches }: JournalQuery): Promise<JournalEntry[]> {
    const found: JournalEntry[] = [];
    const { head } = await this.#replicatedState.sync();
    for (
      let top = Math.min(head.revision, before - 1);
      top > 0 && found.length < limit;
      top -= READ_BATCH
    ) {
      const keys = Array.from({ length: Math.min(top, READ_BATCH) }, (_, at) =>
        revisionKey(top - at),
      );
      const texts = await this.#store.getMany(JOURNAL, keys);
      found.push(
        ...texts
          .flatMap((text): JournalEntry[] => (text ? [JSON.parse(text)] : []))
          .filter(matches),
      );
    }
    return found.slice(0, limit);
  }

  /** The entries that named `collection` as their history, newest first. */
  async history(collection: string): Promise<JournalEntry[]> {
    const entries = await this.#store.entries(collection);
    return entries.reverse().map(([, text]) => JSON.parse(text));
  }

  #recover(
    actor: Actor,
    action: string,
    restore: (head: Head, lost: Head) => Promise<Change[]>,
  ): Promise<JournalEntry> {
    return this.#commit(actor, async ({ head, lost }) => {
      if (!lost) throw new Problem('conflict', 'the store has lost nothing');
      const changes = await restore(head, lost);
      const also = [...changes, { collection: META, key: 'lost', value: null }];
      return {
        edit: { action, subject: 'state', detail: { records: changes.length }, records: [], also },
        // Revisions are ETags, so none that was lost is used again.
        after: {
          ...head,
          revision: Math.max(head.revision, lost.revision),
          recoveredAt: Math.max(Date.now(), head.recoveredAt + 1, lost.recoveredAt + 1),
        },
      };
    });
  }

  #commit(
    actor: Actor,
    prepare: (synced: SyncResult) => Promise<{ edit: Edit; after: Head }>,
  ): Promise<JournalEntry> {
    return this.#oneAtATime(async () => {
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        const synced = await this.#replicatedState.sync();
        const { edit, after } = await prepare(synced);
        const entry = entryFor(edit, actor, after.revision + 1);
        const head: Head = {
          revision: entry.revision,
          id: entry.id,
          recoveredAt: after.recoveredAt,
        };
        const advance = {
          collection: META,
          key: 'head',
          value: JSON.stringify(head),
          expected: synced.headText,
        };
        if (await this.#store.commit([advance, ...changesFor(edit, entry)], { replicated: true })) {
          const { revision, action, subject, by } = entry;
          this.#log.info({ revision, action, subject, by }, 'state changed');
          const [{ head: current, lost }] = await Promise.all([
            this.#replicatedState.sync(),
            this.#syncWorkers(),
          ]);
          // The store may have lost it before any replica had a copy, and then it must not be acknowledged.
          if (lost || !(await this.#replicatedState.includes(current, head)))
            throw new Problem('unavailable', 'the store lost the change as it was made: try again');
          return entry;
        }
        await sleep(Math.random() * Math.min(2 ** attempt, 20));
      }
      throw new Problem('unavailable', 'too many changes are being made at once');
    });
  }
}

export function entryFor(edit: Edit, actor: Actor, revision: number): JournalEntry {
  return {
    revision,
    id: randomUUID(),
    at: new Date().toISOString(),
    by: actor.name,
    address: actor.address,
    action: edit.action,
    subject: edit.subject,
    detail: edit.detail,
    touched: edit.records.map(({ collection, key }) => [collection, key]),
  };
}

export function changesFor(edit: Edit, entry: JournalEntry): Change[] {
  const { revision, at, by } = entry;
  const logs = edit.history ? [JOURNAL, edit.history] : [JOURNAL];
  return [
    ...logs.map((collection) => ({
      collection,
      key: revisionKey(revision),
      value: JSON.stringify(entry),
    })),
    ...edit.records.map(({ collection, key, value }) => {
      const record: Versioned<unknown> = { revision, at, by, value };
      return { collection, key, value: JSON.stringify(record) };
    }),
    ...(edit.also ?? []),
  ];
}
