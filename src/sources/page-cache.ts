import { CLIENT_PATIENCE, within } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import type { Memory, Region } from '../lib/memory-cache.ts';
import { isProblem, messageOf, Problem } from '../lib/problem.ts';
import { Flights } from '../lib/single-flight.ts';
import { SECOND } from '../lib/units.ts';
import type { Peers } from '../state/peers.ts';
import type { Stamp } from '../storage/contracts.ts';
import { Backoff } from './backoff.ts';
import type { Epoch } from './change-counter.ts';
import { type FreshnessSettings, type Lifetime, lifetimeOf, type Provenance } from './freshness.ts';
import type { DocumentAddress, DocumentFetcher, Snapshot } from './page-fetcher.ts';
import type { DocumentKind, DocumentValue } from './page-tasks.ts';

/** How long a client waits for a revalidation when there is a stale copy to give it instead. */
const STALE_PATIENCE = 3 * SECOND;
/** How often clients can force one document to be revalidated. */
const FORCE_INTERVAL = 5 * SECOND;
/** Failures in a row after which the whole source is taken to be down. */
const SOURCE_THRESHOLD = 3;

/**
 * `cached` takes a fresh copy. `revalidate` asks the source even so, and `relink` does because
 * a link in the copy has stopped working. Each of those two is honoured at a limited rate.
 */
export type Demand = 'cached' | 'revalidate' | 'relink';

export interface Answer<T> extends Provenance {
  /** Undefined when the source has no such document. */
  readonly value: T | undefined;
  readonly stamp: Stamp;
}

export interface Health {
  /** It is being backed off, and stale pages are served without waiting for it. */
  readonly down: boolean;
  /** This process's last request for a page. */
  readonly last: { readonly at: number; readonly error?: string } | undefined;
}

export interface DocumentsContext {
  readonly memory: Memory;
  readonly peers: Peers;
  readonly epoch: Epoch;
  readonly offline: boolean;
  readonly log: Log;
}

interface Entry {
  snapshot: Snapshot;
  /** Equal to the cache's own unless the store may hold something newer. */
  generation: number;
  readonly forcedAt: { revalidate: number; relink: number };
  backoff?: Backoff;
}

/** One source's documents: decides when a copy will do, and shares each fetch. */
export class Documents {
  readonly #backoff = new Backoff(SOURCE_THRESHOLD);
  readonly #source: string;
  readonly #fetcher: DocumentFetcher;
  readonly #settings: FreshnessSettings;
  readonly #context: DocumentsContext;
  readonly #entries: Region<Entry>;
  readonly #loads = new Flights<Entry | undefined>();
  readonly #refreshes = new Flights<Snapshot>();
  #generation = 0;
  #last: Health['last'];

  constructor(
    source: string,
    fetcher: DocumentFetcher,
    settings: FreshnessSettings,
    context: DocumentsContext,
  ) {
    this.#source = source;
    this.#fetcher = fetcher;
    this.#settings = settings;
    this.#context = context;
    this.#entries = context.memory.region();
    context.peers.listen('page', (key) => {
      const entry = key === undefined ? undefined : this.#entries.get(key);
      context.epoch.advance();
      if (entry) entry.generation = -1;
      if (key === undefined) this.#generation++;
    });
  }

  get health(): Health {
    return { down: this.#backoff.failing, last: this.#last };
  }

  async get<Kind extends DocumentKind>(
    address: DocumentAddress<Kind>,
    demand: Demand,
  ): Promise<Answer<DocumentValue<Kind>>> {
    const held = this.#entries.get(address.key);
    const entry = held?.generation === this.#generation ? held : await this.#load(address, held);
    const [snapshot, outcome] = entry
      ? await this.#serve(address, entry, demand, entry === held ? 'memory' : 'store')
      : ([await this.#fetchCold(address), 'fetched'] as const);
    const { freshUntil } = this.#lifetime(address, snapshot);
    return {
      value: snapshot.value as DocumentValue<Kind> | undefined,
      stamp: snapshot.stamp,
      outcome,
      freshUntil,
    };
  }

  async #fetchCold(address: DocumentAddress): Promise<Snapshot> {
    if (this.#context.offline)
      throw new Problem('unavailable', 'not cached, and wheelgate is offline');
    return within(this.#refresh(address, undefined, 0), CLIENT_PATIENCE, this.#slow());
  }

  async #serve(
    address: DocumentAddress,
    entry: Entry,
    demand: Demand,
    tier: 'memory' | 'store',
  ): Promise<[Snapshot, Provenance['outcome']]> {
    const now = Date.now();
    const { snapshot } = entry;
    const { freshUntil, usableUntil } = this.#lifetime(address, snapshot);
    const forced = demand !== 'cached' && this.#mayForce(address, entry, demand, now);
    if (now < freshUntil && !forced) return [snapshot, tier];
    if (this.#context.offline) return [snapshot, 'stale-offline'];

    const backoff = entry.backoff ?? (this.#backoff.failing ? this.#backoff : undefined);
    const refresh = (): Promise<Snapshot> => this.#refresh(address, entry, forced ? now : 0);
    if (backoff || (now < usableUntil && !forced)) {
      // A failure has been recorded by the time that it gets here.
      if (backoff?.mayTry(now) ?? true) refresh().catch(() => undefined);
      return [snapshot, backoff ? 'stale-if-error' : 'stale-while-revalidate'];
    }
    try {
      const current = await within(refresh(), STALE_PATIENCE, this.#slow());
      return [
        current,
        current.stamp.digest === snapshot.stamp.digest ? 'revalidated' : 'refetched',
      ];
    } catch (error) {
      // Still under way: spare the next client the same wait.
      if (this.#refreshes.has(address.key)) this.#noteFailure(entry, error);
      return [snapshot, 'stale-if-error'];
    }
  }

  #mayForce(
    { key }: DocumentAddress,
    entry: Entry,
    demand: 'revalidate' | 'relink',
    now: number,
  ): boolean {
    if (this.#refreshes.has(key)) return true;
    if (now - entry.forcedAt[demand] < FORCE_INTERVAL) return false;
    entry.forcedAt[demand] = now;
    return true;
  }

  #load(address: DocumentAddress, held: Entry | undefined): Promise<Entry | undefined> {
    return this.#loads.share(address.key, async () => {
      const snapshot = await this.#fetcher.recall(address, held?.snapshot);
      return snapshot && this.#remember(address, snapshot, held);
    });
  }

  /** Any copy that is fresh, and was confirmed after `since`, will do: a peer may have one. */
  #refresh(address: DocumentAddress, entry: Entry | undefined, since: number): Promise<Snapshot> {
    const { key } = address;
    const { peers, log } = this.#context;
    return this.#refreshes.share(key, async () => {
      const started = Date.now();
      let known = entry?.snapshot;
      const done = async (): Promise<Snapshot | undefined> => {
        known = await this.#fetcher.recall(address, known);
        if (!known || known.stamp.checkedAt <= since) return undefined;
        return this.#lifetime(address, known).freshUntil > started ? known : undefined;
      };
      const work = async (): Promise<Snapshot> => {
        const fetched = await this.#fetcher.fetch(address, known);
        this.#backoff.succeeded();
        this.#last = { at: Date.now() };
        if (known && known.stamp.digest !== fetched.stamp.digest) await peers.tell('page', key);
        return fetched;
      };
      try {
        const snapshot = await peers.once(key, { done, work, patience: 5 * CLIENT_PATIENCE });
        this.#remember(address, snapshot, entry).backoff = undefined;
        return snapshot;
      } catch (error) {
        log.warn({ source: this.#source, key, error: messageOf(error) }, 'cannot fetch a page');
        this.#noteFailure(entry, error);
        throw error;
      }
    });
  }

  #remember({ key }: DocumentAddress, snapshot: Snapshot, held: Entry | undefined): Entry {
    const entry = this.#entries.get(key) ??
      held ?? { snapshot, generation: 0, forcedAt: { revalidate: 0, relink: 0 } };
    // A slow read of the store must not undo a refresh that ended meanwhile.
    if (snapshot.stamp.checkedAt >= entry.snapshot.stamp.checkedAt) entry.snapshot = snapshot;
    entry.generation = this.#generation;
    this.#context.epoch.advance();
    this.#entries.set(key, entry, entry.snapshot.weight);
    return entry;
  }

  #noteFailure(entry: Entry | undefined, error: unknown): void {
    const now = Date.now();
    if (isProblem(error, 'unavailable')) this.#backoff.failed(now);
    this.#last = { at: now, error: messageOf(error) };
    if (!entry) return;
    entry.backoff ??= new Backoff(1);
    entry.backoff.failed(now);
  }

  #lifetime({ purge }: DocumentAddress, { stamp }: Snapshot): Lifetime {
    return lifetimeOf(stamp, this.#settings, purge);
  }

  #slow(): string {
    return `source ${this.#source}: it has not answered yet`;
  }
}
