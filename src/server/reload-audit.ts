// Puts reloads in the audit trail. Replicas that read one file each reload it, and only the first
// records the change. A reload does not need the store, so a record may have to wait for it.
import { hash, randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import type { SettingChange } from '../config/changes.ts';
import { PeriodicTask, withTimeout } from '../lib/async.ts';
import { MINUTE, SECOND } from '../lib/units.ts';
import type { Journal } from '../state/journal.ts';
import { type Actor, META } from '../state/records.ts';
import type { StateStore } from '../storage/contracts.ts';

/** In `meta`: the last reloads that were recorded, oldest first. */
const RELOADS_KEY = 'reloads';
const MAX_RECENT = 20;
/** Kubernetes brings a changed ConfigMap to each node within a few minutes. */
const SAME_CHANGE_WITHIN = 10 * MINUTE;
const RETRY_INTERVAL = 2 * SECOND;

/** Ends a journal write that has been made already. */
class AlreadyRecorded extends Error {}

interface Recorded {
  readonly id: string;
  readonly at: number;
  /** Of its changes. */
  readonly digest: string;
}

interface Reload {
  readonly id: string;
  readonly actor: Actor;
  readonly changes: readonly SettingChange[];
  readonly at: number;
}

export class ReloadAudit {
  readonly #journal: Journal;
  readonly #state: StateStore;
  readonly #startedAt = Date.now();
  /** The ids of the records that stand for a reload of this process. */
  readonly #matched = new Set<string>();
  readonly #waiting: Reload[] = [];
  readonly #retries = new PeriodicTask(
    RETRY_INTERVAL,
    () => this.#flush(),
    () => undefined,
  );
  #flushing: Promise<void> | undefined;

  constructor(journal: Journal, state: StateStore) {
    this.#journal = journal;
    this.#state = state;
  }

  /** Never rejects. */
  async record(actor: Actor, changes: readonly SettingChange[]): Promise<void> {
    this.#waiting.push({ id: randomUUID(), actor, changes, at: Date.now() });
    await withTimeout(this.#flush(), RETRY_INTERVAL, 'the store').catch(() => undefined);
  }

  close(): Promise<void> {
    return this.#retries.stop();
  }

  #flush(): Promise<void> {
    const writeAll = async (): Promise<void> => {
      for (let next = this.#waiting[0]; next; next = this.#waiting[0]) {
        await this.#write(next).catch((error: unknown) => {
          if (!(error instanceof AlreadyRecorded)) throw error;
        });
        this.#waiting.shift();
      }
    };
    this.#flushing ??= writeAll().finally(() => {
      this.#flushing = undefined;
    });
    return this.#flushing;
  }

  async #write({ id, actor, changes, at }: Reload): Promise<void> {
    const own: Recorded = { id, at, digest: hash('sha256', JSON.stringify(changes)) };
    await this.#journal.write(actor, async () => {
      const recent: Recorded[] = JSON.parse((await this.#state.get(META, RELOADS_KEY)) ?? '[]');
      // A commit that failed may have been applied all the same.
      const match =
        recent.find((one) => one.id === id) ?? recent.find((one) => this.#standsFor(one, own));
      this.#matched.add(match?.id ?? id);
      if (match) throw new AlreadyRecorded();
      const value = JSON.stringify([...recent, own].slice(-MAX_RECENT));
      return {
        action: 'config.reload',
        subject: 'configuration',
        detail: { host: hostname(), changes: [...changes] },
        records: [],
        also: [{ collection: META, key: RELOADS_KEY, value }],
      };
    });
  }

  /** Two edits can read alike, as two new secrets do, so a record stands for only one of ours. */
  #standsFor(record: Recorded, own: Recorded): boolean {
    return (
      record.digest === own.digest &&
      !this.#matched.has(record.id) &&
      record.at >= this.#startedAt &&
      Math.abs(own.at - record.at) < SAME_CHANGE_WITHIN
    );
  }
}
