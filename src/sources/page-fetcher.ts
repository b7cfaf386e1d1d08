import type { SourceSettings } from '../config/source.ts';
import type { Log } from '../lib/log.ts';
import { isProblem, messageOf, Problem } from '../lib/problem.ts';
import { type ProjectName, projectOfUrl } from '../packaging/name.ts';
import { readCount } from '../simple/values.ts';
import type { CacheMetadata, PageStore } from '../storage/contracts.ts';
import type { PageContent, PageKind } from './page-tasks.ts';
import type { PageWorkers } from './page-workers.ts';
import {
  readBody,
  type UpstreamClient,
  type UpstreamResponse,
  unexpectedStatus,
} from './transport/client.ts';
import { maxAgeOf } from './transport/headers.ts';

/** The same for every client, so that one stored copy serves them all. */
const ACCEPT =
  'application/vnd.pypi.simple.v1+json, application/vnd.pypi.simple.v1+html;q=0.2, text/html;q=0.01';

/** One document at a source. */
export interface PageAddress<Kind extends PageKind = PageKind> {
  readonly kind: Kind;
  /** Its key in memory and in the page store. */
  readonly key: string;
  readonly url: string;
  /** The project that it is wanted for. */
  readonly name: ProjectName;
  /** Identifies the last purge of that project. */
  readonly purge: number | undefined;
}

export interface Snapshot {
  readonly metadata: CacheMetadata;
  /** Undefined when the source has no such document. */
  readonly value: PageContent<PageKind> | undefined;
  readonly weight: number;
}

export interface PageFetcherDeps {
  readonly pages: PageStore;
  readonly pageWorkers: PageWorkers;
  readonly pageLimit: number;
  readonly log: Log;
}

type Received = { metadata: CacheMetadata } & (
  | { unchanged: Snapshot }
  | { bytes?: Buffer; contentEncoding?: string }
);

/** Moves documents from one source into the page store, and from there into memory. */
export class PageFetcher {
  readonly #source: SourceSettings;
  readonly #client: UpstreamClient;
  readonly #deps: PageFetcherDeps;

  constructor(source: SourceSettings, client: UpstreamClient, deps: PageFetcherDeps) {
    this.#source = source;
    this.#client = client;
    this.#deps = deps;
  }

  /** The stored document if it is newer than `known`, and otherwise `known`. Never throws. */
  async recall(address: PageAddress, known: Snapshot | undefined): Promise<Snapshot | undefined> {
    const { pages, pageWorkers, pageLimit, log } = this.#deps;
    try {
      const metadata = await pages.metadata(address.key);
      if (!metadata || (known && known.metadata.checkedAt >= metadata.checkedAt)) return known;
      if (known && known.metadata.digest === metadata.digest) return { ...known, metadata };
      const stored = await pages.get(address.key);
      if (!stored) return known;
      const { url, digest } = stored.metadata;
      if (!digest || !url) return { metadata: stored.metadata, value: undefined, weight: 0 };
      const { kind, name } = address;
      const { value, weight } = await pageWorkers.read({
        kind,
        name,
        url,
        bytes: stored.body,
        limit: pageLimit,
      });
      return { metadata: stored.metadata, value, weight };
    } catch (error) {
      log.warn({ key: address.key, error: messageOf(error) }, 'cannot read a stored page');
      return known;
    }
  }

  /** Asks the source, conditionally on `known`, and stores the answer if it is a good one. */
  async fetch(address: PageAddress, known: Snapshot | undefined): Promise<Snapshot> {
    const { pages, log } = this.#deps;
    const unsaved = (error: unknown): void =>
      log.warn({ key: address.key, error: messageOf(error) }, 'cannot store a page');
    const received = await this.#receive(address, known);
    if ('unchanged' in received) {
      const kept = await pages.updateMetadata(address.key, received.metadata).catch(unsaved);
      // The store has lost its copy, and memory holds only the parsed one.
      return kept === false
        ? this.fetch(address, undefined)
        : { ...received.unchanged, metadata: received.metadata };
    }
    const { snapshot, body } = await this.#read(
      address,
      received.metadata,
      received.bytes,
      received.contentEncoding,
    );
    await pages.put(address.key, { metadata: snapshot.metadata, body }).catch(unsaved);
    return snapshot;
  }

  #receive(address: PageAddress, known: Snapshot | undefined): Promise<Received> {
    const { kind, url, purge } = address;
    const etag = known?.metadata.etag;
    const headers = {
      accept: kind === 'legacy' ? 'application/json' : ACCEPT,
      'accept-encoding': 'gzip',
      'if-none-match': etag,
      'if-modified-since': etag ? undefined : known?.metadata.lastModified,
    };
    const stayOnOrigin = this.#source.projects !== undefined;
    return this.#client.get(
      { url, kind: 'page', headers, stayOnOrigin },
      async (response): Promise<Received> => {
        const maxAge = maxAgeOf(response.header('cache-control'));
        if (response.status === 304 && known?.metadata.digest !== undefined) {
          const metadata = {
            ...known.metadata,
            checkedAt: Date.now(),
            purge,
            maxAge: maxAge ?? known.metadata.maxAge,
          };
          return { metadata, unchanged: known };
        }
        if (this.#meansMissing(address, response))
          return { metadata: { checkedAt: Date.now(), purge, maxAge } };
        if (response.status !== 200) throw unexpectedStatus(response);
        const bytes = await readBody(response, this.#deps.pageLimit);
        const metadata: CacheMetadata = {
          checkedAt: Date.now(),
          purge,
          maxAge,
          url: response.url,
          etag: response.header('etag'),
          lastModified: settledModification(response),
          serial: readCount(response.header('x-pypi-last-serial')),
        };
        return { metadata, bytes, contentEncoding: response.header('content-encoding') };
      },
    );
  }

  #meansMissing({ kind, name, url }: PageAddress, response: UpstreamResponse): boolean {
    const { status } = response;
    // Indexes without the JSON API refuse its path in every possible way.
    if (kind === 'legacy') return status >= 300;
    const location = status < 400 && status !== 200 ? response.header('location') : undefined;
    // A flat page that has gone says nothing about any one project.
    if (location === undefined) return kind !== 'flat' && this.#source.notFound.includes(status);
    // Only a source that claims names leaves a redirect unfollowed. One that hands the name on
    // to another index does not have it; one that goes to a login page says nothing.
    const target = URL.parse(location, response.url);
    const upgrade =
      target?.hostname === new URL(url).hostname && target.protocol !== new URL(url).protocol;
    if (kind === 'project' && target && !upgrade && projectOfUrl(target.href) === name) return true;
    throw new Problem(
      'bad-upstream',
      `it redirected to ${target?.origin}, and a source that claims names is not followed elsewhere`,
    );
  }

  async #read(
    { kind, name }: PageAddress,
    metadata: CacheMetadata,
    bytes: Buffer | undefined,
    contentEncoding: string | undefined,
  ): Promise<{ snapshot: Snapshot; body: Uint8Array }> {
    const { pageWorkers, pageLimit } = this.#deps;
    if (!bytes || !metadata.url)
      return { snapshot: { metadata, value: undefined, weight: 0 }, body: new Uint8Array() };
    try {
      const request = { kind, name, url: metadata.url, bytes, contentEncoding, limit: pageLimit };
      const { value, weight, digest, packed } = await pageWorkers.read(request);
      return {
        snapshot: { metadata: { ...metadata, digest }, value, weight },
        body: packed ?? bytes,
      };
    } catch (error) {
      throw isProblem(error)
        ? new Problem(error.kind, `source ${this.#source.name}: ${error.message}`)
        : error;
    }
  }
}

// A date within the second of the response could miss a change in that second (RFC 9110, 8.8.2.2).
function settledModification(response: UpstreamResponse): string | undefined {
  const modified = response.header('last-modified');
  return modified === response.header('date') ? undefined : modified;
}
