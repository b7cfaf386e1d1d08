// One source's pages: decides whether a cached copy may be served, or the source must be asked.
//
// A page is looked for in memory, then in the page store, then at the source. The copy in memory
// is reused until another process announces a newer one in the store. Separately, `freshness.ts`
// says when either copy must be revalidated with the source. If that fails, the stale copy is
// served for a short back-off, after which the next client waits for the source again.
import { CLIENT_TIMEOUT, withTimeout } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import type { MaybePromise } from '../lib/maybe-promise.ts';
import type { MemoryCache } from '../lib/memory-cache.ts';
import { messageOf, Problem } from '../lib/problem.ts';
import { SingleFlight } from '../lib/single-flight.ts';
import { formatInstant, SECOND } from '../lib/units.ts';
import { type Inputs, VersionedCache } from '../lib/versioned-cache.ts';
import type { ChangeCounter } from '../state/change-counter.ts';
import type { Peers } from '../state/peers.ts';
import type { CacheMetadata } from '../storage/contracts.ts';
import { Backoff } from './backoff.ts';
import type { Cached, CacheMode, CacheOutcome } from './cache-status.ts';
import { type FreshnessSettings, type Lifetime, lifetimeOf } from './freshness.ts';
import type { PageAddress, ParsedPage } from './page.ts';
import type { PageFetcher } from './page-fetcher.ts';
import type { PageContent, PageKind } from './page-tasks.ts';
import { type Health, SourceHealth } from './source-health.ts';

/** How long a client waits for a revalidation when there is a stale copy to serve instead. */
const REVALIDATION_TIMEOUT = 3 * SECOND;
/** Longer for a source that is a wheelgate, since it may first wait that long for its own. */
const RELAY_REVALIDATION_TIMEOUT = 5 * SECOND;
/** How long to wait for another process that is fetching the same page. */
const PEER_TIMEOUT = 5 * CLIENT_TIMEOUT;
/** After a client has had a page confirmed, further such requests are ignored for this long. */
const FORCE_INTERVAL = 5 * SECOND;

export interface PageCacheDeps {
  readonly sourceName: string;
  readonly fetcher: PageFetcher;
  readonly freshness: FreshnessSettings;
  readonly offline: boolean;
  readonly memory: MemoryCache;
  readonly peers: Peers;
  readonly log: Log;
}

/** The value is undefined when the source has no such page. */
export interface CachedPage<T> extends Cached<T | undefined> {
  readonly metadata: CacheMetadata;
  /** The source sent no bytes at all. Some do that for every name that they lack. */
  readonly isEmpty: boolean;
}

/** A page in memory, with the state of its revalidation. */
interface PageSlot {
  page: ParsedPage;
  /** When the source last confirmed the page for a request in this mode. */
  readonly confirmedAt: Partial<Record<CacheMode, number>>;
  /** The mode of the latest refresh. */
  refreshMode?: CacheMode;
  /** Present from a failed revalidation until the next successful one. */
  backoff?: Backoff;
  /** Why the latest revalidation that failed did so. */
  failure?: string;
}

export class PageCache {
  readonly #deps: PageCacheDeps;
  readonly #slots: VersionedCache<PageSlot>;
  readonly #storeChanges: ChangeCounter;
  readonly #loads = new SingleFlight<PageSlot | undefined>();
  readonly #refreshes = new SingleFlight<ParsedPage>();
  readonly #health = new SourceHealth();
  /** The keys of the pages that only a prefetch is waiting for. */
  readonly #unasked = new Set<string>();

  constructor(deps: PageCacheDeps) {
    this.#deps = deps;
    this.#slots = new VersionedCache<PageSlot>(deps.memory.namespace());
    this.#storeChanges = deps.peers.changesTo('page');
  }

  get health(): Health {
    return this.#health.status;
  }

  get<Kind extends PageKind>(
    address: PageAddress<Kind>,
    mode: CacheMode,
  ): MaybePromise<CachedPage<PageContent<Kind>>> {
    if (this.#unasked.size > 0 && mode !== 'prefetch' && mode !== 'only-if-cached') {
      this.#unasked.delete(address.key);
    }
    const answer = mode === 'prefetch' ? this.#prefetch(address) : this.#get(address, mode);
    return answer as MaybePromise<CachedPage<PageContent<Kind>>>;
  }

  /** Marks a cached 404 as one that an outage needs, so that other 404s cannot evict it. */
  async keepMissing(address: PageAddress): Promise<void> {
    const slot = this.#slots.peek(address.key);
    if (!slot || slot.page.metadata.digest !== undefined || slot.page.metadata.needed) return;
    slot.page = { ...slot.page, metadata: { ...slot.page.metadata, needed: true } };
    await this.#deps.fetcher.storeMetadata(address, slot.page.metadata);
  }

  #get(address: PageAddress, mode: CacheMode): MaybePromise<CachedPage<unknown>> {
    const slot = this.#slots.get(address.key, this.#inputsOf(address))?.value;
    return slot ? this.#serve(address, slot, mode, 'memory') : this.#miss(address, mode);
  }

  /** Unless a client joins it, its failure starts no back-off and says nothing of the source. */
  async #prefetch(address: PageAddress): Promise<CachedPage<unknown>> {
    const { key } = address;
    if (!this.#refreshes.has(key) && !this.#loads.has(key)) this.#unasked.add(key);
    try {
      return await this.#get(address, 'cached');
    } finally {
      // The refresh goes on after a stale answer.
      this.#refreshes.settled(key).then(() => this.#unasked.delete(key));
    }
  }

  async #miss(address: PageAddress, mode: CacheMode): Promise<CachedPage<unknown>> {
    const outdated = this.#slots.peek(address.key);
    const slot = await this.#loadFromStore(address, outdated).catch((error: unknown) => {
      // In any other mode, the source makes up for a store that cannot be read.
      if (mode === 'only-if-cached') throw error;
      return undefined;
    });
    if (slot) return this.#serve(address, slot, mode, slot === outdated ? 'memory' : 'store');

    if (mode === 'only-if-cached') {
      const message = `source ${this.#deps.sourceName} has not been asked for it`;
      throw new Problem('unavailable', message, { type: 'not-cached' });
    }
    if (this.#deps.offline) {
      throw new Problem('unavailable', 'not cached, and wheelgate is offline');
    }
    const fetching = this.#refresh(address, undefined, 'cached');
    const page = await withTimeout(fetching, CLIENT_TIMEOUT, this.#timeoutMessage());
    return this.#answer(address, page, 'fetched');
  }

  #serve(
    address: PageAddress,
    slot: PageSlot,
    requested: CacheMode,
    tier: 'memory' | 'store',
  ): MaybePromise<CachedPage<unknown>> {
    const now = Date.now();
    const { page, backoff } = slot;
    if (requested === 'only-if-cached') return this.#answer(address, page, tier);
    const { freshUntil, usableUntil } = this.#lifetimeOf(address, page);
    const mode = this.#isRateLimited(address, slot, requested, now) ? 'cached' : requested;
    if (mode === 'cached' && now < freshUntil) return this.#answer(address, page, tier);
    if (this.#deps.offline) return this.#serveStale(address, slot, 'stale-offline');
    if (backoff?.isWaiting(now) || this.#health.isPaused(now)) {
      return this.#serveStale(address, slot, 'stale-if-error');
    }
    if (mode === 'cached' && now < usableUntil && !backoff) {
      // `#refresh` logs and records any failure.
      this.#refresh(address, slot, mode).catch(() => undefined);
      return this.#answer(address, page, 'stale-while-revalidate');
    }
    return this.#revalidate(address, slot, mode);
  }

  /** Only a confirmation starts the limit. After a failure, the cached page proves no absence. */
  #isRateLimited({ key }: PageAddress, slot: PageSlot, mode: CacheMode, now: number): boolean {
    if (mode === 'cached' || mode === 'reload' || slot.backoff) return false;
    if (!confirmsAbsence(slot.page) || this.#refreshes.has(key)) return false;
    return now - (slot.confirmedAt[mode] ?? -Infinity) < FORCE_INTERVAL;
  }

  /** Waits for the source, and falls back on the stale page if it fails or is slow. */
  async #revalidate(
    address: PageAddress,
    slot: PageSlot,
    mode: CacheMode,
  ): Promise<CachedPage<unknown>> {
    const stale = slot.page;
    const timeout = stale.metadata.relay ? RELAY_REVALIDATION_TIMEOUT : REVALIDATION_TIMEOUT;
    try {
      const refreshing = this.#refreshAfresh(address, slot, mode);
      const page = await withTimeout(refreshing, timeout, this.#timeoutMessage());
      if (mode !== 'cached' && !confirmsAbsence(page))
        return this.#answer(address, page, 'stale-if-error');
      const unchanged = page.metadata.digest === stale.metadata.digest;
      return this.#answer(address, page, unchanged ? 'revalidated' : 'refetched');
    } catch (error) {
      // The request is still under way. Counting it as failed saves the next client this wait.
      if (this.#refreshes.has(address.key)) this.#recordFailure(address, slot, error);
      // The slot may have been given a newer page from the store meanwhile.
      return this.#serveStale(address, slot, 'stale-if-error');
    }
  }

  /** An ordinary refresh that is under way may settle for a cached answer, which a forced one cannot. */
  async #refreshAfresh(address: PageAddress, slot: PageSlot, mode: CacheMode): Promise<ParsedPage> {
    const joinsOrdinary =
      mode !== 'cached' && this.#refreshes.has(address.key) && slot.refreshMode === 'cached';
    if (joinsOrdinary) await this.#refresh(address, slot, 'cached');
    return this.#refresh(address, slot, mode);
  }

  /** Rejects once the page is older than `maxStale` allows. */
  #serveStale(
    address: PageAddress,
    { page, backoff, failure }: PageSlot,
    outcome: CacheOutcome,
  ): MaybePromise<CachedPage<unknown>> {
    if (Date.now() < this.#lifetimeOf(address, page).staleUntil) {
      return this.#answer(address, page, outcome);
    }
    const message =
      `source ${this.#deps.sourceName} has not confirmed this page since ` +
      `${formatInstant(page.metadata.checkedAt)}, which is longer than its maxStale allows`;
    return Promise.reject(new Problem('unavailable', backoff ? `${message}: ${failure}` : message));
  }

  #loadFromStore(
    address: PageAddress,
    outdated: PageSlot | undefined,
  ): Promise<PageSlot | undefined> {
    return this.#loads.run(address.key, async () => {
      const inputs = this.#inputsOf(address);
      const page = await this.#deps.fetcher.readStored(address, outdated?.page);
      return page && this.#remember(address, inputs, page, outdated);
    });
  }

  /** Gets a fresh page. Concurrent callers share one request. */
  #refresh(address: PageAddress, slot: PageSlot | undefined, mode: CacheMode): Promise<ParsedPage> {
    const { key } = address;
    const { sourceName, log } = this.#deps;
    return this.#refreshes.run(key, async () => {
      const inputs = this.#inputsOf(address);
      if (slot) slot.refreshMode = mode;
      try {
        const page = await this.#fetchWithLease(address, slot, mode);
        const updated = this.#remember(address, inputs, page, slot);
        updated.backoff = undefined;
        if (confirmsAbsence(page)) updated.confirmedAt[mode] = Date.now();
        return page;
      } catch (error) {
        log.warn({ source: sourceName, key, error: messageOf(error) }, 'cannot fetch a page');
        this.#recordFailure(address, slot, error);
        throw error;
      }
    });
  }

  /** One process asks the source. The others find its answer in the page store. */
  #fetchWithLease(
    address: PageAddress,
    slot: PageSlot | undefined,
    mode: CacheMode,
  ): Promise<ParsedPage> {
    const { fetcher, peers } = this.#deps;
    const startedAt = Date.now();
    const checkedAfter = mode === 'cached' ? 0 : startedAt;
    let newest = slot?.page;
    return peers.withLease(address.key, {
      timeout: PEER_TIMEOUT,
      findResult: async () => {
        newest = await fetcher.readStored(address, newest).catch(() => undefined);
        // If the source then fails, this is the copy to fall back on.
        if (slot && newest) keepNewer(slot, newest);
        if (!newest || newest.metadata.checkedAt <= checkedAfter) return undefined;
        return this.#lifetimeOf(address, newest).freshUntil > startedAt ? newest : undefined;
      },
      work: async () => {
        const page = await fetcher.fetch(
          address,
          newest,
          this.#unasked.has(address.key) ? 'prefetch' : mode,
        );
        if (isIndexPage(address)) this.#health.succeeded(Date.now());
        if (newest && newest.version !== page.version) await peers.announce('page', address.key);
        return page;
      },
    });
  }

  /** `previous` carries the revalidation state over if the slot was evicted meanwhile. */
  #remember(
    { key }: PageAddress,
    inputs: Inputs,
    page: ParsedPage,
    previous: PageSlot | undefined,
  ): PageSlot {
    const slot = this.#slots.peek(key) ?? previous ?? { page, confirmedAt: {} };
    keepNewer(slot, page);
    this.#slots.set(key, inputs, { value: slot, weight: slot.page.weight });
    return slot;
  }

  #recordFailure(address: PageAddress, slot: PageSlot | undefined, error: unknown): void {
    if (this.#unasked.has(address.key)) return;
    const now = Date.now();
    const fromWheelgate = slot?.page.metadata.relay !== undefined;
    const goodCopy = slot?.page.content ? { key: address.key, fromWheelgate } : undefined;
    if (isIndexPage(address)) this.#health.failed(now, error, goodCopy);
    if (!slot) return;
    slot.failure = messageOf(error);
    slot.backoff ??= new Backoff();
    slot.backoff.failed(now);
  }

  #answer(address: PageAddress, page: ParsedPage, ours: CacheOutcome): CachedPage<unknown> {
    const { content: value, version, metadata } = page;
    const { freshUntil } = this.#lifetimeOf(address, page);
    // A wheelgate that could not ask its own source has not confirmed the list of files either.
    const outcome = metadata.relay === 'stale' ? 'stale-if-error' : ours;
    // Nor do we know when a wheelgate last asked its own source.
    const isEmpty = page.doubt === 'is empty';
    const checkedAt = metadata.relay || isEmpty ? 0 : metadata.checkedAt;
    return { value, version, metadata, isEmpty, outcome, freshUntil, checkedAt };
  }

  #inputsOf({ key }: PageAddress): Inputs {
    return [this.#storeChanges.versionOf(key)];
  }

  #lifetimeOf({ purge }: PageAddress, { metadata }: ParsedPage): Lifetime {
    return lifetimeOf(metadata, this.#deps.freshness, purge);
  }

  #timeoutMessage(): string {
    return `source ${this.#deps.sourceName}: it has not answered yet`;
  }
}

/** A slow read of the store must not undo a refresh that ended meanwhile. */
function keepNewer(slot: PageSlot, page: ParsedPage): void {
  if (page.metadata.checkedAt >= slot.page.metadata.checkedAt) slot.page = page;
}

/** Whether a file that the page does not list is known not to exist. */
function confirmsAbsence({ metadata, doubt }: ParsedPage): boolean {
  return metadata.relay !== 'stale' && doubt !== 'is empty';
}

/** The other kinds are optional, so they say nothing about the source's health. */
function isIndexPage({ kind }: PageAddress): boolean {
  return kind === 'project' || kind === 'flat';
}
