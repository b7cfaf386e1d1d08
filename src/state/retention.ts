// Deletes the journal and history entries that are older than `journal.retention`.
//
// Each batch is a commit that expects the head to be unchanged and no loss to be marked, so any
// number of processes can prune at once, and none does so across a restore or during a loss.
// A process whose own head was pruned compares records instead: see replicated-state.ts.
import { randomUUID } from 'node:crypto';
import { PeriodicTask } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import { messageOf } from '../lib/problem.ts';
import { HOUR, SECOND } from '../lib/units.ts';
import type { Change, Coordinator, StateStore } from '../storage/contracts.ts';
import { retryOnConflict, WRITE_CONFLICT } from '../storage/retry.ts';
import {
  HISTORY_PREFIX,
  JOURNAL,
  type JournalEntry,
  META,
  PRUNED_KEY,
  revisionKey,
} from './records.ts';
import type { ReplicatedState, SyncResult } from './replicated-state.ts';

const BATCH = 200;
/** `revert` needs the last change, and the one before it to go back to. */
const MIN_HISTORY = 2;

export interface PrunerDeps {
  readonly store: StateStore;
  readonly replicatedState: ReplicatedState;
  readonly stopping: AbortSignal;
  readonly log: Log;
}

/** Prunes now and then at intervals, until the task is stopped. */
export function startPruning(
  deps: PrunerDeps,
  coordinator: Coordinator,
  retention: number,
): PeriodicTask {
  const interval = Math.ceil(Math.min(Math.max(retention / 2, SECOND), HOUR));
  const holder = randomUUID();
  const task = new PeriodicTask(
    interval,
    async () => {
      // The lease only saves work. A full store refuses it, and needs pruning most.
      const ours = await coordinator.acquire('prune', holder, interval).catch(() => true);
      if (ours) await new Pruner(deps).prune(Date.now() - retention);
    },
    (error) => deps.log.warn({ error: messageOf(error) }, 'cannot prune the journal'),
  );
  task.wake();
  return task;
}

export class Pruner {
  readonly #deps: PrunerDeps;

  constructor(deps: PrunerDeps) {
    this.#deps = deps;
  }

  /** Deletes what was written before `cutoff`, except what replication and `revert` need. */
  async prune(cutoff: number): Promise<void> {
    let more = true;
    while (more) more = await this.#commit(({ head }) => this.#planJournal(head.revision, cutoff));
    for (const collection of await this.#deps.store.collections(HISTORY_PREFIX)) {
      if (this.#deps.stopping.aborted) return;
      await this.#pruneHistory(collection, cutoff);
    }
  }

  /** The next batch, from the oldest end. The head's own entry always stays. */
  async #planJournal(headRevision: number, cutoff: number): Promise<Change[]> {
    const { store } = this.#deps;
    const stored = (await store.get(META, PRUNED_KEY)) ?? null;
    const pruned = Number(stored);
    const length = Math.min(BATCH, headRevision - 1 - pruned);
    const keys = Array.from({ length }, (_, index) => revisionKey(pruned + 1 + index));
    const texts = await store.getMany(JOURNAL, keys);
    const young = texts.findIndex((text) => text !== undefined && !isBefore(text, cutoff));
    const old = young < 0 ? keys : keys.slice(0, young);
    if (old.length === 0) return [];
    return [
      ...old.map((key) => ({ collection: JOURNAL, key, value: null })),
      {
        collection: META,
        key: PRUNED_KEY,
        value: String(pruned + old.length),
        expected: { value: stored },
      },
    ];
  }

  async #pruneHistory(collection: string, cutoff: number): Promise<void> {
    const entries = await this.#deps.store.entries(collection);
    const young = entries.findIndex(([, text]) => !isBefore(text, cutoff));
    // The newest old entry stays, because reverting the change after it goes back to it.
    const count = Math.min(young < 0 ? Infinity : young - 1, entries.length - MIN_HISTORY);
    for (let start = 0; start < count; start += BATCH) {
      const end = Math.min(start + BATCH, count);
      const [key = '', text = ''] = entries[end] ?? [];
      const oldest: JournalEntry = { ...JSON.parse(text), earlierPruned: true };
      const changes: Change[] = [
        ...entries.slice(start, end).map(([old]) => ({ collection, key: old, value: null })),
        { collection, key, value: JSON.stringify(oldest), expected: { value: text } },
      ];
      const isCurrent = async (): Promise<boolean> =>
        (await this.#deps.store.get(collection, key)) === text;
      if (!(await this.#commit(async () => ((await isCurrent()) ? changes : [])))) return;
    }
  }

  /** False if there was nothing to commit, or pruning must stop. */
  #commit(plan: (synced: SyncResult) => Promise<Change[]>): Promise<boolean> {
    const { store, replicatedState, stopping } = this.#deps;
    return retryOnConflict(async () => {
      if (stopping.aborted) return false;
      const synced = await replicatedState.sync();
      const changes = synced.lost ? [] : await plan(synced);
      if (changes.length === 0) return false;
      const guards = [
        {
          collection: META,
          key: 'head',
          value: synced.headText,
          expected: { value: synced.headText },
        },
        { collection: META, key: 'lost', value: null, expected: { value: null } },
      ];
      return (await store.commit([...guards, ...changes], { essential: true })) || WRITE_CONFLICT;
    });
  }
}

function isBefore(entryText: string, cutoff: number): boolean {
  return Date.parse((JSON.parse(entryText) as JournalEntry).at) < cutoff;
}
