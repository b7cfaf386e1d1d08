import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import type { Config } from '../config/schema.ts';
import { PeriodicTask } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import { messageOf } from '../lib/problem.ts';
import { DAY, HOUR, SECOND } from '../lib/units.ts';
import type { Amount, StateStore } from '../storage/contracts.ts';
import {
  CLIENT_FIELDS,
  dayOf,
  OTHER,
  type Outcome,
  PREFIX,
  projectCollection,
  releasesCollection,
  totalsCollection,
  UNLISTED,
} from './records.ts';
import { parseUserAgent } from './user-agent.ts';

const FLUSH_INTERVAL = SECOND;
/** Rows for one project on one day. Further clients are counted together, version by version. */
const MAX_PROJECT_ROWS = 2000;
const MAX_TOTAL_ROWS = 1000;
/** Distinct events held between flushes, and counts held while the store is away. */
const MAX_PENDING = 20_000;
const BATCH = 500;

export interface DownloadEvent {
  readonly outcome: Outcome;
  /** Undefined when no page lists the file. */
  readonly project: string | undefined;
  readonly version: string | undefined;
  readonly cached: boolean;
  /** Undefined when the client asked not to be tracked. */
  readonly client:
    | { userAgent: string | undefined; token: string | undefined; address: string | undefined }
    | undefined;
}

interface Traits {
  readonly fields: readonly (string | null)[];
  readonly key: string;
  readonly userData: string | null;
}

interface Pending {
  readonly day: number;
  readonly event: Omit<DownloadEvent, 'client'>;
  /** Values for `CLIENT_FIELDS`, then the address and the user data. */
  readonly client: readonly (string | null)[];
  count: number;
}

type Batch = { collection: string; limit: number; amounts: Map<string, Amount> };

/** Counts downloads in memory, and adds the counts to the store in the background. */
export class UsageRecorder {
  readonly #store: StateStore;
  readonly #settings: Config['usage'];
  readonly #traits = new LRUCache<string, Traits>({ max: 500 });
  readonly #oneAtATime = pLimit(1);
  readonly #periodicTasks: PeriodicTask[];
  #pending = new Map<string, Pending>();
  readonly #unsent = new Map<string, Batch>();

  constructor(store: StateStore, settings: Config['usage'], log: Log) {
    this.#store = store;
    this.#settings = settings;
    const failed = (error: unknown): void =>
      log.debug({ error: messageOf(error) }, 'cannot store usage counts yet');
    const expiry = new PeriodicTask(HOUR, () => this.#expire(), failed);
    this.#periodicTasks = [new PeriodicTask(FLUSH_INTERVAL, () => this.flush(), failed), expiry];
    expiry.wake();
  }

  /** Whether addresses and user data are kept. */
  get identifies(): boolean {
    return this.#settings.detail === 'identified';
  }

  record({ client, ...event }: DownloadEvent): void {
    const { detail } = this.#settings;
    if (detail === 'off') return;
    const traits = client && this.#traitsOf(client.userAgent ?? '');
    const address = (this.identifies && client?.address) || null;
    const day = Math.floor(Date.now() / DAY);
    const bare = `${day} ${event.outcome} ${event.cached} ${event.project} ${event.version}`;
    let key = `${bare} ${client?.token} ${address} ${traits?.key}`;
    const crowded = this.#pending.size >= MAX_PENDING && !this.#pending.has(key);
    if (crowded) key = bare;
    const known = this.#pending.get(key);
    if (known) known.count++;
    else {
      const fields = traits
        ? [...traits.fields, client.token ?? null, address, traits.userData]
        : [];
      this.#pending.set(key, {
        day,
        event,
        client: crowded ? CLIENT_FIELDS.map(() => OTHER) : fields,
        count: 1,
      });
    }
  }

  /** What the store does not take is kept for the next flush. */
  flush(): Promise<void> {
    return this.#oneAtATime(async () => {
      // While earlier counts are waiting, new ones stay where their number is bounded.
      await this.#send();
      const pending = this.#pending;
      this.#pending = new Map();
      for (const entry of pending.values()) this.#spread(entry);
      await this.#send();
    });
  }

  async close(): Promise<void> {
    await Promise.all(this.#periodicTasks.map((task) => task.stop()));
    await this.flush().catch(() => undefined);
  }

  #traitsOf(userAgent: string): Traits {
    const known = this.#traits.get(userAgent);
    if (known) return known;
    const { installer, python, system, cpu, ci, userData } = parseUserAgent(userAgent);
    const fields = [
      installer?.name ?? null,
      /^\d{1,2}\.\d{1,2}\b/.exec(python ?? '')?.[0] ?? null,
      [system?.name, cpu].filter(Boolean).join(' ') || null,
      ci === undefined ? null : String(ci),
    ];
    const kept = this.identifies ? (userData ?? null) : null;
    const traits = { fields, userData: kept, key: JSON.stringify([fields, kept]) };
    this.#traits.set(userAgent, traits);
    return traits;
  }

  #spread({ day: number, event, client, count }: Pending): void {
    const day = dayOf(number * DAY);
    const { outcome, project = UNLISTED, version = null } = event;
    const add = (collection: string, limit: number, parts: unknown[], overflow = parts): void => {
      const batch = this.#unsent.get(collection) ?? { collection, limit, amounts: new Map() };
      const key = JSON.stringify(parts);
      const amount = count + (batch.amounts.get(key)?.amount ?? 0);
      batch.amounts.set(key, { key, overflow: JSON.stringify(overflow), amount });
      this.#unsent.set(collection, batch);
    };
    const others = CLIENT_FIELDS.map(() => OTHER);
    add(
      projectCollection(day, project),
      MAX_PROJECT_ROWS,
      [outcome, version, ...client],
      [outcome, version, ...others],
    );
    // Projects and versions are those of listed files, so no client can invent any.
    add(releasesCollection(day), Number.MAX_SAFE_INTEGER, [outcome, project, version]);
    if (outcome !== 'downloads') return;
    add(totalsCollection(day), MAX_TOTAL_ROWS, ['cache', event.cached ? 'hit' : 'miss']);
    for (const [index, field] of CLIENT_FIELDS.entries()) {
      add(totalsCollection(day), MAX_TOTAL_ROWS, [field, client[index] ?? null], [field, OTHER]);
    }
  }

  async #send(): Promise<void> {
    const sends = [...this.#unsent.values()].map(async ({ collection, limit, amounts }) => {
      const all = [...amounts.values()];
      for (let start = 0; start < all.length; start += BATCH) {
        const part = all.slice(start, start + BATCH);
        await this.#store.add(collection, part, limit);
        for (const { key } of part) amounts.delete(key);
      }
      this.#unsent.delete(collection);
    });
    await Promise.allSettled(sends);
    await Promise.all(sends);
  }

  async #expire(): Promise<void> {
    const oldest = PREFIX + dayOf(Math.max(0, Date.now() - this.#settings.retention));
    for (const collection of await this.#store.collections(PREFIX)) {
      if (collection >= oldest) break;
      const entries = await this.#store.entries(collection);
      await this.#store.commit(entries.map(([key]) => ({ collection, key, value: null })));
    }
  }
}
