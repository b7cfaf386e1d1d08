// The I/O behind the page cache: conditional requests to one source, and the page store.
// A page is stored only after it has parsed, so a bad answer never replaces a good copy.
import type { SourceSettings } from '../config/source.ts';
import type { Log } from '../lib/log.ts';
import { isProblem, messageOf, Problem } from '../lib/problem.ts';
import { type ProjectName, projectOfUrl } from '../packaging/name.ts';
import { readCount } from '../simple/values.ts';
import type { CacheMetadata, PageStore } from '../storage/contracts.ts';
import type { PageContent, PageKind, ParseResult } from './page-tasks.ts';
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

/** One page at a source. */
export interface PageAddress<Kind extends PageKind = PageKind> {
  readonly kind: Kind;
  /** Its key in memory and in the page store. */
  readonly key: string;
  readonly url: string;
  /** The project that it is requested for. */
  readonly name: ProjectName;
  /** Identifies the latest purge of that project. */
  readonly purge: number | undefined;
}

export interface ParsedPage {
  readonly metadata: CacheMetadata;
  /** Undefined when the source has no such page. */
  readonly content: PageContent<PageKind> | undefined;
  /** Its estimated size in memory, in bytes. */
  readonly weight: number;
  /**
   * Unchanged by a revalidation that finds the same bytes, so nothing is rebuilt after a 304.
   * The exception is the first one after a purge, which is how a deleted hash pin takes effect.
   */
  readonly version: string;
}

export interface PageFetcherDeps {
  readonly source: Pick<SourceSettings, 'name' | 'projects' | 'notFound'>;
  readonly client: UpstreamClient;
  readonly pageStore: PageStore;
  readonly pageWorkers: PageWorkers;
  readonly maxPageSize: number;
  readonly log: Log;
}

type SourceAnswer =
  | { status: 'not-modified'; page: ParsedPage }
  | { status: 'missing'; metadata: CacheMetadata }
  | { status: 'found'; metadata: CacheMetadata; bytes: Buffer; contentEncoding?: string };

export class PageFetcher {
  readonly #deps: PageFetcherDeps;

  constructor(deps: PageFetcherDeps) {
    this.#deps = deps;
  }

  /** The stored page if it is newer than `cached`, and otherwise `cached`. Never throws. */
  async readStored(
    address: PageAddress,
    cached: ParsedPage | undefined,
  ): Promise<ParsedPage | undefined> {
    const { pageStore, log } = this.#deps;
    try {
      const metadata = await pageStore.metadata(address.key);
      if (!metadata || (cached && cached.metadata.checkedAt >= metadata.checkedAt)) return cached;
      if (cached && cached.metadata.digest === metadata.digest) return pageOf(metadata, cached);
      const stored = await pageStore.get(address.key);
      if (!stored) return cached;
      if (stored.metadata.digest === undefined) return pageOf(stored.metadata);
      return pageOf(stored.metadata, await this.#parse(address, stored.metadata, stored.body));
    } catch (error) {
      log.warn({ key: address.key, error: messageOf(error) }, 'cannot read a stored page');
      return cached;
    }
  }

  /** Asks the source, with the validators of `cached`, and stores a good answer. */
  async fetch(address: PageAddress, cached: ParsedPage | undefined): Promise<ParsedPage> {
    const answer = await this.#request(address, cached);
    if (answer.status === 'not-modified') {
      const lost = await this.#deps.pageStore
        .updateMetadata(address.key, answer.page.metadata)
        .then(
          (updated) => !updated,
          (error: unknown) => {
            this.#logUnstored(address, error);
            return false;
          },
        );
      // Memory has only the parsed page, so bytes that the store has lost must be fetched again.
      return lost ? this.fetch(address, undefined) : answer.page;
    }
    if (answer.status === 'missing') {
      return this.#store(address, pageOf(answer.metadata), new Uint8Array());
    }
    const { metadata, bytes, contentEncoding } = answer;
    const parsed = await this.#parse(address, metadata, bytes, contentEncoding).catch((error) => {
      if (!isProblem(error)) throw error;
      throw new Problem(error.kind, `source ${this.#deps.source.name}: ${error.message}`);
    });
    const page = pageOf({ ...metadata, digest: parsed.digest }, parsed);
    return this.#store(address, page, parsed.gzipped ?? bytes);
  }

  #request(address: PageAddress, cached: ParsedPage | undefined): Promise<SourceAnswer> {
    const { source, client } = this.#deps;
    const etag = cached?.metadata.etag;
    const headers = {
      accept: address.kind === 'jsonApi' ? 'application/json' : ACCEPT,
      'accept-encoding': 'gzip',
      'if-none-match': etag,
      'if-modified-since': etag ? undefined : cached?.metadata.lastModified,
    };
    const stayOnOrigin = source.projects !== undefined;
    return client.get({ url: address.url, kind: 'page', headers, stayOnOrigin }, (response) =>
      this.#readAnswer(address, cached, response),
    );
  }

  async #readAnswer(
    address: PageAddress,
    cached: ParsedPage | undefined,
    response: UpstreamResponse,
  ): Promise<SourceAnswer> {
    const { purge } = address;
    const maxAge = maxAgeOf(response.header('cache-control'));
    if (response.status === 304 && cached?.metadata.digest !== undefined) {
      const renewed = { checkedAt: Date.now(), purge, maxAge: maxAge ?? cached.metadata.maxAge };
      return { status: 'not-modified', page: pageOf({ ...cached.metadata, ...renewed }, cached) };
    }
    if (this.#meansMissing(address, response)) {
      return { status: 'missing', metadata: { checkedAt: Date.now(), purge, maxAge } };
    }
    if (response.status !== 200) throw unexpectedStatus(response);
    const bytes = await readBody(response, this.#deps.maxPageSize);
    const metadata: CacheMetadata = {
      checkedAt: Date.now(),
      purge,
      maxAge,
      url: response.url,
      etag: response.header('etag'),
      lastModified: usableLastModified(response),
      serial: readCount(response.header('x-pypi-last-serial')),
    };
    const contentEncoding = response.header('content-encoding');
    return { status: 'found', metadata, bytes, contentEncoding };
  }

  #meansMissing({ kind, name, url }: PageAddress, response: UpstreamResponse): boolean {
    const { status } = response;
    // Indexes without the JSON API refuse its path with all kinds of status.
    if (kind === 'jsonApi') return status >= 300;
    const location = status < 400 && status !== 200 ? response.header('location') : undefined;
    // A flat page lists every project, so its absence is a failure and not an answer about one.
    if (location === undefined)
      return kind !== 'flat' && this.#deps.source.notFound.includes(status);

    // A redirect gets here only from a source that claims names. If it leads to the same project
    // on another index, this source does not have the project. Anything else is a failure.
    const target = URL.parse(location, response.url);
    const { hostname, protocol } = new URL(url);
    const changesScheme = target?.hostname === hostname && target.protocol !== protocol;
    if (kind === 'project' && target && !changesScheme && projectOfUrl(target.href) === name) {
      return true;
    }
    throw new Problem(
      'bad-upstream',
      `it redirected to ${target?.origin}, and a source that claims names is not followed elsewhere`,
    );
  }

  #parse(
    { kind, name, url }: PageAddress,
    metadata: CacheMetadata,
    bytes: Uint8Array,
    contentEncoding?: string,
  ): Promise<ParseResult> {
    const { pageWorkers, maxPageSize: limit } = this.#deps;
    const page = { kind, name, url: metadata.url ?? url, serial: metadata.serial };
    return pageWorkers.parse({ ...page, bytes, contentEncoding, limit });
  }

  /** A failing page store does not fail the request: the page is still served from memory. */
  async #store(address: PageAddress, page: ParsedPage, body: Uint8Array): Promise<ParsedPage> {
    await this.#deps.pageStore
      .put(address.key, { metadata: page.metadata, body })
      .catch((error: unknown) => this.#logUnstored(address, error));
    return page;
  }

  #logUnstored({ key }: PageAddress, error: unknown): void {
    this.#deps.log.warn({ key, error: messageOf(error) }, 'cannot store a page');
  }
}

/** Without `parsed`, the record of a page that the source does not have. */
function pageOf(
  metadata: CacheMetadata,
  parsed?: Pick<ParsedPage, 'content' | 'weight'>,
): ParsedPage {
  const version = `${metadata.digest} ${metadata.purge}`;
  return { metadata, content: parsed?.content, weight: parsed?.weight ?? 0, version };
}

// A date within the second of the response could miss a change in that second (RFC 9110, 8.8.2.2).
function usableLastModified(response: UpstreamResponse): string | undefined {
  const modified = response.header('last-modified');
  return modified === response.header('date') ? undefined : modified;
}
