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
/** Distinct events in memory. Past this, new ones are counted without their client's details. */
const MAX_PENDING = 20_000;
/** Counters in one write to the store. */
const BATCH_SIZE = 500;
/** The view comes after the client's fields, its address and its user data. */
const VIEW_FIELD = CLIENT_FIELDS.length + 2;
const OTHER_CLIENT = CLIENT_FIELDS.map(() => OTHER);

export interface DownloadEvent {
  readonly outcome: Outcome;
  /** Undefined when no page lists the file. */
  readonly project: string | undefined;
  readonly version: string | undefined;
  readonly cached: boolean;
  /** Undefined for the plain index. */
  readonly view?: string;
  /** Undefined when the client asked not to be tracked. */
  readonly client:
    | { userAgent: string | undefined; token: string | undefined; address: string | undefined }
    | undefined;
}

/** What is recorded of one `User-Agent` header. */
interface AgentFields {
  /** The installer, the Python version, the platform and the CI system. */
  readonly fields: readonly (string | null)[];
  /** Equal for two headers that are recorded alike. */
  readonly key: string;
  readonly userData: string | null;
}

/** Identical events since the last flush. */
interface PendingCount {
  /** Days since 1970, in UTC. */
  readonly day: number;
  readonly event: Omit<DownloadEvent, 'client'>;
  /** Values for `CLIENT_FIELDS`, then the address and the user data. */
  readonly client: readonly (string | null)[];
  count: number;
}

/** What is still to be added to the counters of one collection. */
type UnsentCounts = { collection: string; limit: number; amounts: Map<string, Amount> };

/** Counts downloads in memory, and adds the counts to the store in the background. */
export class UsageRecorder {
  readonly #store: StateStore;
  readonly #settings: Config['usage'];
  readonly #agents = new LRUCache<string, AgentFields>({ max: 500 });
  readonly #oneAtATime = pLimit(1);
  readonly #periodicTasks: PeriodicTask[];
  #pending = new Map<string, PendingCount>();
  /** By project: its latest event. Finding a repeat here saves building its key. */
  readonly #latest = new Map<string | undefined, { event: DownloadEvent; pending: PendingCount }>();
  readonly #unsent = new Map<string, UnsentCounts>();

  constructor(store: StateStore, settings: Config['usage'], log: Log) {
    this.#store = store;
    this.#settings = settings;
    const failed = (error: unknown): void =>
      log.debug({ error: messageOf(error) }, 'cannot store usage counts yet');
    const expiry = new PeriodicTask(HOUR, () => this.#expire(), failed);
    this.#periodicTasks = [new PeriodicTask(FLUSH_INTERVAL, () => this.flush(), failed), expiry];
    expiry.wake();
  }

  /** Whether addresses and user data are recorded. */
  get identifies(): boolean {
    return this.#settings.detail === 'identified';
  }

  record(event: DownloadEvent): void {
    if (this.#settings.detail === 'off') return;
    const day = Math.floor(Date.now() / DAY);
    let latest = this.#latest.get(event.project);
    if (latest?.pending.day !== day || !isRepeat(event, latest.event)) {
      latest = { event, pending: this.#pendingFor(event, day) };
      this.#latest.set(event.project, latest);
    }
    latest.pending.count++;
  }

  /** Writes the counts to the store. Those that fail are retried at the next flush. */
  flush(): Promise<void> {
    return this.#oneAtATime(async () => {
      // Earlier counts go first. If that throws, new ones stay in `#pending`, which is bounded.
      await this.#send();
      const pending = this.#pending;
      this.#pending = new Map();
      this.#latest.clear();
      for (const entry of pending.values()) this.#addToUnsent(entry);
      await this.#send();
    });
  }

  async close(): Promise<void> {
    await Promise.all(this.#periodicTasks.map((task) => task.stop()));
    await this.flush().catch(() => undefined);
  }

  #pendingFor({ client, ...event }: DownloadEvent, day: number): PendingCount {
    const agent = client && this.#agentFields(client.userAgent ?? '');
    const address = (this.identifies && client?.address) || null;
    const eventKey = `${day} ${event.outcome} ${event.cached} ${event.project} ${event.version} ${event.view}`;
    const clientKey = `${eventKey} ${client?.token} ${address} ${agent?.key}`;
    const isFull = this.#pending.size >= MAX_PENDING && !this.#pending.has(clientKey);
    const key = isFull ? eventKey : clientKey;
    const known = this.#pending.get(key);
    if (known) return known;
    const fields = agent ? [...agent.fields, client.token ?? null, address, agent.userData] : [];
    const pending = { day, event, client: isFull ? OTHER_CLIENT : fields, count: 0 };
    this.#pending.set(key, pending);
    return pending;
  }

  #agentFields(userAgent: string): AgentFields {
    const cached = this.#agents.get(userAgent);
    if (cached) return cached;
    const { installer, python, system, cpu, ci, userData } = parseUserAgent(userAgent);
    const fields = [
      installer?.name ?? null,
      /^\d{1,2}\.\d{1,2}\b/.exec(python ?? '')?.[0] ?? null,
      [system?.name, cpu].filter(Boolean).join(' ') || null,
      ci ?? null,
    ];
    const recordedData = this.identifies ? (userData ?? null) : null;
    const agent = { fields, userData: recordedData, key: JSON.stringify([fields, recordedData]) };
    this.#agents.set(userAgent, agent);
    return agent;
  }

  #addToUnsent({ day: dayNumber, event, client, count }: PendingCount): void {
    const day = dayOf(dayNumber * DAY);
    const { outcome, project = UNLISTED, version = null, view } = event;
    const withView = (fields: readonly (string | null)[]): readonly (string | null)[] =>
      view === undefined
        ? fields
        : [...Array.from({ length: VIEW_FIELD }, (_, at) => fields[at] ?? null), view];
    const add = (collection: string, limit: number, parts: unknown[], overflow = parts): void => {
      const unsent = this.#unsent.get(collection) ?? { collection, limit, amounts: new Map() };
      const key = JSON.stringify(parts);
      const amount = count + (unsent.amounts.get(key)?.amount ?? 0);
      unsent.amounts.set(key, { key, overflow: JSON.stringify(overflow), amount });
      this.#unsent.set(collection, unsent);
    };
    add(
      projectCollection(day, project),
      MAX_PROJECT_ROWS,
      [outcome, version, ...withView(client)],
      [outcome, version, ...withView(OTHER_CLIENT)],
    );
    // No limit is needed: projects and versions come from listed files, not from the client.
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
      for (let start = 0; start < all.length; start += BATCH_SIZE) {
        const batch = all.slice(start, start + BATCH_SIZE);
        await this.#store.add(collection, batch, limit);
        for (const { key } of batch) amounts.delete(key);
      }
      this.#unsent.delete(collection);
    });
    // Every write must end before a failure is thrown, or the next flush could repeat one.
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

/** For two events of one project. */
function isRepeat(a: DownloadEvent, b: DownloadEvent): boolean {
  return (
    a.outcome === b.outcome &&
    a.version === b.version &&
    a.cached === b.cached &&
    a.view === b.view &&
    (a.client === undefined) === (b.client === undefined) &&
    a.client?.userAgent === b.client?.userAgent &&
    a.client?.token === b.client?.token &&
    a.client?.address === b.client?.address
  );
}
