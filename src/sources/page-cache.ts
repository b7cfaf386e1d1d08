// One source's pages: decides whether a cached copy may be served, or the source must be asked.
//
// A page is looked for in memory, then in the page store, then at the source. The copy in memory
// is reused until another process announces a newer one in the store. Separately, `freshness.ts`
// says when either copy must be revalidated with the source. If that fails, the stale copy is
// served, and further attempts are backed off.
import { CLIENT_TIMEOUT, withTimeout } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import type { MaybePromise } from '../lib/maybe-promise.ts';
import type { MemoryCache } from '../lib/memory-cache.ts';
import { isProblem, messageOf, Problem } from '../lib/problem.ts';
import { SingleFlight } from '../lib/single-flight.ts';
import { SECOND } from '../lib/units.ts';
import { type Inputs, VersionedCache } from '../lib/versioned-cache.ts';
import type { ChangeCounter } from '../state/change-counter.ts';
import type { Peers } from '../state/peers.ts';
import { Backoff } from './backoff.ts';
import type { Cached, CacheMode, CacheOutcome } from './cache-status.ts';
import { type FreshnessSettings, type Lifetime, lifetimeOf } from './freshness.ts';
import type { PageAddress, PageFetcher, ParsedPage } from './page-fetcher.ts';
import type { PageContent, PageKind } from './page-tasks.ts';

/** How long a client waits for a revalidation when there is a stale copy to serve instead. */
const REVALIDATION_TIMEOUT = 3 * SECOND;
/** How long to wait for another process that is fetching the same page. */
const PEER_TIMEOUT = 5 * CLIENT_TIMEOUT;
/** How often clients can force one page to be revalidated. */
const FORCE_INTERVAL = 5 * SECOND;
/** After this many failures in a row, the whole source counts as down. */
const SOURCE_THRESHOLD = 3;

export interface Health {
  /** The source is being backed off, and stale pages are served without waiting for it. */
  readonly down: boolean;
  /** This process's last request for a page. */
  readonly last: { readonly at: number; readonly error?: string } | undefined;
}

export interface PageCacheDeps {
  readonly sourceName: string;
  readonly fetcher: PageFetcher;
  readonly freshness: FreshnessSettings;
  readonly offline: boolean;
  readonly memory: MemoryCache;
  readonly peers: Peers;
  readonly log: Log;
}

/** A page in memory, with the state of its revalidation. */
interface Slot {
  page: ParsedPage;
  readonly forcedAt: { revalidate: number; relink: number };
  /** Present from a failed revalidation until the next successful one. */
  backoff?: Backoff;
}

export class PageCache {
  readonly #deps: PageCacheDeps;
  readonly #slots: VersionedCache<Slot>;
  readonly #storeChanges: ChangeCounter;
  readonly #loads = new SingleFlight<Slot | undefined>();
  readonly #refreshes = new SingleFlight<ParsedPage>();
  readonly #sourceBackoff = new Backoff(SOURCE_THRESHOLD);
  #lastRequest: Health['last'];

  constructor(deps: PageCacheDeps) {
    this.#deps = deps;
    this.#slots = new VersionedCache<Slot>(deps.memory.namespace());
    this.#storeChanges = deps.peers.changesTo('page');
  }

  get health(): Health {
    return { down: this.#sourceBackoff.failing, last: this.#lastRequest };
  }

  /** The value is undefined when the source has no such page. */
  get<Kind extends PageKind>(
    address: PageAddress<Kind>,
    mode: CacheMode,
  ): MaybePromise<Cached<PageContent<Kind> | undefined>> {
    const slot = this.#slots.get(address.key, this.#inputsOf(address))?.value;
    const answer = slot ? this.#serve(address, slot, mode, 'memory') : this.#miss(address, mode);
    return answer as MaybePromise<Cached<PageContent<Kind> | undefined>>;
  }

  async #miss(address: PageAddress, mode: CacheMode): Promise<Cached<unknown>> {
    const outdated = this.#slots.peek(address.key);
    const slot = await this.#loadFromStore(address, outdated);
    if (slot) return this.#serve(address, slot, mode, slot === outdated ? 'memory' : 'store');

    if (this.#deps.offline)
      throw new Problem('unavailable', 'not cached, and wheelgate is offline');
    const fetching = this.#refresh(address, undefined, 0);
    const page = await withTimeout(fetching, CLIENT_TIMEOUT, this.#timeoutMessage());
    return this.#answer(address, page, 'fetched');
  }

  #serve(
    address: PageAddress,
    slot: Slot,
    mode: CacheMode,
    tier: 'memory' | 'store',
  ): MaybePromise<Cached<unknown>> {
    const now = Date.now();
    const { page } = slot;
    const { freshUntil, usableUntil } = this.#lifetimeOf(address, page);
    const forced = mode !== 'cached' && this.#mayForce(address, slot, mode, now);
    if (now < freshUntil && !forced) return this.#answer(address, page, tier);
    if (this.#deps.offline) return this.#answer(address, page, 'stale-offline');

    const checkedAfter = forced ? now : 0;
    const backoff = this.#backoffFor(slot);
    if (backoff) {
      if (backoff.mayTry(now)) this.#refreshInBackground(address, slot, checkedAfter);
      return this.#answer(address, page, 'stale-if-error');
    }
    if (now < usableUntil && !forced) {
      this.#refreshInBackground(address, slot, checkedAfter);
      return this.#answer(address, page, 'stale-while-revalidate');
    }
    return this.#revalidate(address, slot, checkedAfter);
  }

  /** Waits for the source, and falls back on the stale page if it fails or is slow. */
  async #revalidate(
    address: PageAddress,
    slot: Slot,
    checkedAfter: number,
  ): Promise<Cached<unknown>> {
    const stale = slot.page;
    try {
      const refreshing = this.#refresh(address, slot, checkedAfter);
      const page = await withTimeout(refreshing, REVALIDATION_TIMEOUT, this.#timeoutMessage());
      const unchanged = page.metadata.digest === stale.metadata.digest;
      return this.#answer(address, page, unchanged ? 'revalidated' : 'refetched');
    } catch (error) {
      // The request is still under way. Counting it as failed saves the next client this wait.
      if (this.#refreshes.has(address.key)) this.#recordFailure(slot, error);
      return this.#answer(address, stale, 'stale-if-error');
    }
  }

  #mayForce({ key }: PageAddress, slot: Slot, mode: keyof Slot['forcedAt'], now: number): boolean {
    // Joining a request that is under way costs the source nothing.
    if (this.#refreshes.has(key)) return true;
    if (now - slot.forcedAt[mode] < FORCE_INTERVAL) return false;
    slot.forcedAt[mode] = now;
    return true;
  }

  #backoffFor(slot: Slot): Backoff | undefined {
    return slot.backoff ?? (this.#sourceBackoff.failing ? this.#sourceBackoff : undefined);
  }

  #loadFromStore(address: PageAddress, outdated: Slot | undefined): Promise<Slot | undefined> {
    return this.#loads.run(address.key, async () => {
      const inputs = this.#inputsOf(address);
      const page = await this.#deps.fetcher.readStored(address, outdated?.page);
      return page && this.#remember(address, inputs, page, outdated);
    });
  }

  #refreshInBackground(address: PageAddress, slot: Slot, checkedAfter: number): void {
    // `#refresh` has logged and recorded any failure.
    this.#refresh(address, slot, checkedAfter).catch(() => undefined);
  }

  /** Gets a fresh page that the source confirmed after `checkedAfter`. Concurrent callers share it. */
  #refresh(
    address: PageAddress,
    slot: Slot | undefined,
    checkedAfter: number,
  ): Promise<ParsedPage> {
    const { key } = address;
    const { sourceName, log } = this.#deps;
    return this.#refreshes.run(key, async () => {
      const inputs = this.#inputsOf(address);
      try {
        const page = await this.#fetchWithLease(address, slot?.page, checkedAfter);
        this.#remember(address, inputs, page, slot).backoff = undefined;
        return page;
      } catch (error) {
        log.warn({ source: sourceName, key, error: messageOf(error) }, 'cannot fetch a page');
        this.#recordFailure(slot, error);
        throw error;
      }
    });
  }

  /** One process asks the source. The others find its answer in the page store. */
  #fetchWithLease(
    address: PageAddress,
    cached: ParsedPage | undefined,
    checkedAfter: number,
  ): Promise<ParsedPage> {
    const { fetcher, peers } = this.#deps;
    const startedAt = Date.now();
    let newest = cached;
    return peers.withLease(address.key, {
      timeout: PEER_TIMEOUT,
      findResult: async () => {
        newest = await fetcher.readStored(address, newest);
        if (!newest || newest.metadata.checkedAt <= checkedAfter) return undefined;
        return this.#lifetimeOf(address, newest).freshUntil > startedAt ? newest : undefined;
      },
      work: async () => {
        const page = await fetcher.fetch(address, newest);
        this.#sourceBackoff.succeeded();
        this.#lastRequest = { at: Date.now() };
        if (newest && newest.metadata.digest !== page.metadata.digest) {
          await peers.publish('page', address.key);
        }
        return page;
      },
    });
  }

  /** `previous` carries the revalidation state over if the slot was evicted meanwhile. */
  #remember(
    { key }: PageAddress,
    inputs: Inputs,
    page: ParsedPage,
    previous: Slot | undefined,
  ): Slot {
    const slot = this.#slots.peek(key) ??
      previous ?? { page, forcedAt: { revalidate: 0, relink: 0 } };
    // A slow read of the store must not undo a refresh that ended meanwhile.
    if (page.metadata.checkedAt >= slot.page.metadata.checkedAt) slot.page = page;
    this.#slots.set(key, inputs, { value: slot, weight: slot.page.weight });
    return slot;
  }

  #recordFailure(slot: Slot | undefined, error: unknown): void {
    const now = Date.now();
    // An unusable answer is a fault of one page. No answer at all may be an outage of the source.
    if (isProblem(error, 'unavailable')) this.#sourceBackoff.failed(now);
    this.#lastRequest = { at: now, error: messageOf(error) };
    if (!slot) return;
    slot.backoff ??= new Backoff(1);
    slot.backoff.failed(now);
  }

  #answer(address: PageAddress, page: ParsedPage, outcome: CacheOutcome): Cached<unknown> {
    const { freshUntil } = this.#lifetimeOf(address, page);
    return { value: page.content, version: page.version, outcome, freshUntil };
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
