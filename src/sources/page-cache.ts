import { CLIENT_TIMEOUT, withTimeout } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import type { CacheNamespace, MemoryCache } from '../lib/memory-cache.ts';
import { isProblem, messageOf, Problem } from '../lib/problem.ts';
import { SingleFlight } from '../lib/single-flight.ts';
import { SECOND } from '../lib/units.ts';
import type { Peers } from '../state/peers.ts';
import type { CacheMetadata } from '../storage/contracts.ts';
import { Backoff } from './backoff.ts';
import type { Epoch } from './change-counter.ts';
import {
  type CacheStatus,
  type FreshnessSettings,
  type Lifetime,
  lifetimeOf,
} from './freshness.ts';
import type { PageAddress, PageFetcher, Snapshot } from './page-fetcher.ts';
import type { PageContent, PageKind } from './page-tasks.ts';

/** How long a client waits for a revalidation when there is a stale copy to give it instead. */
const REVALIDATION_TIMEOUT = 3 * SECOND;
/** How often clients can force one document to be revalidated. */
const FORCE_INTERVAL = 5 * SECOND;
/** Failures in a row after which the whole source is taken to be down. */
const SOURCE_THRESHOLD = 3;

/**
 * `cached` takes a fresh copy. `revalidate` asks the source even so, and `relink` does because
 * a link in the copy has stopped working. Each of those two is honoured at a limited rate.
 */
export type CacheMode = 'cached' | 'revalidate' | 'relink';

export interface Answer<T> extends CacheStatus {
  /** Undefined when the source has no such document. */
  readonly value: T | undefined;
  readonly metadata: CacheMetadata;
}

export interface Health {
  /** It is being backed off, and stale pages are served without waiting for it. */
  readonly down: boolean;
  /** This process's last request for a page. */
  readonly last: { readonly at: number; readonly error?: string } | undefined;
}

export interface PageCacheDeps {
  readonly memory: MemoryCache;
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
export class PageCache {
  readonly #backoff = new Backoff(SOURCE_THRESHOLD);
  readonly #source: string;
  readonly #fetcher: PageFetcher;
  readonly #settings: FreshnessSettings;
  readonly #deps: PageCacheDeps;
  readonly #entries: CacheNamespace<Entry>;
  readonly #loads = new SingleFlight<Entry | undefined>();
  readonly #refreshes = new SingleFlight<Snapshot>();
  #generation = 0;
  #last: Health['last'];

  constructor(
    source: string,
    fetcher: PageFetcher,
    settings: FreshnessSettings,
    deps: PageCacheDeps,
  ) {
    this.#source = source;
    this.#fetcher = fetcher;
    this.#settings = settings;
    this.#deps = deps;
    this.#entries = deps.memory.namespace();
    deps.peers.listen('page', (key) => {
      const entry = key === undefined ? undefined : this.#entries.get(key);
      deps.epoch.advance();
      if (entry) entry.generation = -1;
      if (key === undefined) this.#generation++;
    });
  }

  get health(): Health {
    return { down: this.#backoff.failing, last: this.#last };
  }

  async get<Kind extends PageKind>(
    address: PageAddress<Kind>,
    mode: CacheMode,
  ): Promise<Answer<PageContent<Kind>>> {
    const held = this.#entries.get(address.key);
    const entry = held?.generation === this.#generation ? held : await this.#load(address, held);
    const [snapshot, outcome] = entry
      ? await this.#serve(address, entry, mode, entry === held ? 'memory' : 'store')
      : ([await this.#fetchCold(address), 'fetched'] as const);
    const { freshUntil } = this.#lifetime(address, snapshot);
    return {
      value: snapshot.value as PageContent<Kind> | undefined,
      metadata: snapshot.metadata,
      outcome,
      freshUntil,
    };
  }

  async #fetchCold(address: PageAddress): Promise<Snapshot> {
    if (this.#deps.offline)
      throw new Problem('unavailable', 'not cached, and wheelgate is offline');
    return withTimeout(this.#refresh(address, undefined, 0), CLIENT_TIMEOUT, this.#slow());
  }

  async #serve(
    address: PageAddress,
    entry: Entry,
    mode: CacheMode,
    tier: 'memory' | 'store',
  ): Promise<[Snapshot, CacheStatus['outcome']]> {
    const now = Date.now();
    const { snapshot } = entry;
    const { freshUntil, usableUntil } = this.#lifetime(address, snapshot);
    const forced = mode !== 'cached' && this.#mayForce(address, entry, mode, now);
    if (now < freshUntil && !forced) return [snapshot, tier];
    if (this.#deps.offline) return [snapshot, 'stale-offline'];

    const backoff = entry.backoff ?? (this.#backoff.failing ? this.#backoff : undefined);
    const refresh = (): Promise<Snapshot> => this.#refresh(address, entry, forced ? now : 0);
    if (backoff || (now < usableUntil && !forced)) {
      // A failure has been recorded by the time that it gets here.
      if (backoff?.mayTry(now) ?? true) refresh().catch(() => undefined);
      return [snapshot, backoff ? 'stale-if-error' : 'stale-while-revalidate'];
    }
    try {
      const current = await withTimeout(refresh(), REVALIDATION_TIMEOUT, this.#slow());
      return [
        current,
        current.metadata.digest === snapshot.metadata.digest ? 'revalidated' : 'refetched',
      ];
    } catch (error) {
      // Still under way: spare the next client the same wait.
      if (this.#refreshes.has(address.key)) this.#noteFailure(entry, error);
      return [snapshot, 'stale-if-error'];
    }
  }

  #mayForce(
    { key }: PageAddress,
    entry: Entry,
    mode: 'revalidate' | 'relink',
    now: number,
  ): boolean {
    if (this.#refreshes.has(key)) return true;
    if (now - entry.forcedAt[mode] < FORCE_INTERVAL) return false;
    entry.forcedAt[mode] = now;
    return true;
  }

  #load(address: PageAddress, held: Entry | undefined): Promise<Entry | undefined> {
    return this.#loads.run(address.key, async () => {
      const snapshot = await this.#fetcher.recall(address, held?.snapshot);
      return snapshot && this.#remember(address, snapshot, held);
    });
  }

  /** Any copy that is fresh, and was confirmed after `since`, will do: a peer may have one. */
  #refresh(address: PageAddress, entry: Entry | undefined, since: number): Promise<Snapshot> {
    const { key } = address;
    const { peers, log } = this.#deps;
    return this.#refreshes.run(key, async () => {
      const started = Date.now();
      let known = entry?.snapshot;
      const done = async (): Promise<Snapshot | undefined> => {
        known = await this.#fetcher.recall(address, known);
        if (!known || known.metadata.checkedAt <= since) return undefined;
        return this.#lifetime(address, known).freshUntil > started ? known : undefined;
      };
      const work = async (): Promise<Snapshot> => {
        const fetched = await this.#fetcher.fetch(address, known);
        this.#backoff.succeeded();
        this.#last = { at: Date.now() };
        if (known && known.metadata.digest !== fetched.metadata.digest)
          await peers.publish('page', key);
        return fetched;
      };
      try {
        const snapshot = await peers.withLease(key, { done, work, timeout: 5 * CLIENT_TIMEOUT });
        this.#remember(address, snapshot, entry).backoff = undefined;
        return snapshot;
      } catch (error) {
        log.warn({ source: this.#source, key, error: messageOf(error) }, 'cannot fetch a page');
        this.#noteFailure(entry, error);
        throw error;
      }
    });
  }

  #remember({ key }: PageAddress, snapshot: Snapshot, held: Entry | undefined): Entry {
    const entry = this.#entries.get(key) ??
      held ?? { snapshot, generation: 0, forcedAt: { revalidate: 0, relink: 0 } };
    // A slow read of the store must not undo a refresh that ended meanwhile.
    if (snapshot.metadata.checkedAt >= entry.snapshot.metadata.checkedAt) entry.snapshot = snapshot;
    entry.generation = this.#generation;
    this.#deps.epoch.advance();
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

  #lifetime({ purge }: PageAddress, { metadata }: Snapshot): Lifetime {
    return lifetimeOf(metadata, this.#settings, purge);
  }

  #slow(): string {
    return `source ${this.#source}: it has not answered yet`;
  }
}
