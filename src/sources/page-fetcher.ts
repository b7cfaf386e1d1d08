// The I/O behind the page cache: conditional requests to one source, and the page store.
// A page is stored only after it has parsed, so a bad answer never replaces a good copy.
import type { SourceSettings } from '../config/source.ts';
import type { Log } from '../lib/log.ts';
import { isProblem, messageOf, Problem } from '../lib/problem.ts';
import type { ProjectPage } from '../simple/model.ts';
import { readCount } from '../simple/values.ts';
import type { CacheMetadata, PageStore } from '../storage/contracts.ts';
import type { CacheMode } from './cache-status.ts';
import { type PageAddress, type ParsedPage, pageOf } from './page.ts';
import {
  checkReplacement,
  historyOf,
  isFirstPage,
  isGone,
  isNoAnswer,
  meansMissing,
  relayStateOf,
  usableLastModified,
} from './page-answers.ts';
import { isBlank } from './page-doubts.ts';
import type { ParseResult } from './page-tasks.ts';
import type { PageWorkers } from './page-workers.ts';
import { readRootBody } from './root-download.ts';
import type { SourceTraits } from './source-traits.ts';
import {
  readBody,
  type UpstreamClient,
  type UpstreamResponse,
  unexpectedStatus,
} from './transport/client.ts';
import { AS_PREFETCH, maxAgeOf } from './transport/headers.ts';
import { isRefusedByWheelgate } from './transport/wheelgate-problem.ts';

/** The same for every client, so that one stored copy serves them all. */
export const ACCEPT =
  'application/vnd.pypi.simple.v1+json, application/vnd.pypi.simple.v1+html;q=0.2, text/html;q=0.01';

export interface PageFetcherDeps {
  readonly source: Pick<SourceSettings, 'name' | 'projects' | 'notFound'>;
  readonly client: UpstreamClient;
  readonly traits: SourceTraits;
  readonly pageStore: PageStore;
  readonly pageWorkers: PageWorkers;
  readonly maxPageSize: number;
  /** Is given a project's first page while that is still stored. It must not reject. */
  readonly beforeReplacing?: (page: ProjectPage) => Promise<void>;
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

  /**
   * The stored page if it is newer than `cached`, and otherwise `cached`. Rejects only
   * if the store cannot be read and there is no `cached`.
   */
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
      const parsed = await this.#parse(address, stored.metadata, stored.body);
      // Another process may have had no good copy to compare it with.
      checkReplacement(address, cached, parsed);
      return pageOf(stored.metadata, parsed);
    } catch (error) {
      log.warn({ key: address.key, error: messageOf(error) }, 'cannot read a stored page');
      if (cached) return cached;
      throw new Problem('unavailable', 'the page cache cannot be read', { cause: error });
    }
  }

  /** Asks the source, with the validators of `cached`, and stores a good answer. */
  async fetch(
    address: PageAddress,
    cached: ParsedPage | undefined,
    mode: CacheMode,
  ): Promise<ParsedPage> {
    let answer = await this.#request(address, cached, mode, 'conditional');
    if (answer.status === 'not-modified') {
      if ((await this.storeMetadata(address, answer.page.metadata)) !== 'lost') return answer.page;
      // Memory has only the parsed page, so bytes that the store has lost must be fetched again.
      answer = await this.#request(address, cached, mode, 'whole');
    }
    if (answer.status === 'not-modified') return answer.page;
    if (answer.status === 'missing') {
      return this.#store(address, cached, pageOf(answer.metadata), new Uint8Array());
    }
    const { metadata, bytes, contentEncoding } = answer;
    try {
      const parsed = await this.#parse(address, metadata, bytes, contentEncoding);
      if (address.kind === 'jsonApi') await this.#checkJsonApiDocument(cached, parsed);
      if (address.kind === 'project') await this.#checkProjectPage(metadata, parsed);
      checkReplacement(address, cached, parsed);
      const page = pageOf({ ...metadata, digest: parsed.digest }, parsed);
      return await this.#store(address, cached, page, parsed.gzipped ?? bytes);
    } catch (error) {
      if (!isProblem(error)) throw error;
      throw new Problem(error.kind, `source ${this.#deps.source.name}: ${error.message}`);
    }
  }

  /** `lost` means that the store no longer has this page. */
  async storeMetadata(
    address: PageAddress,
    metadata: CacheMetadata,
  ): Promise<'stored' | 'lost' | 'failed'> {
    try {
      return (await this.#deps.pageStore.updateMetadata(address.key, metadata)) ? 'stored' : 'lost';
    } catch (error) {
      this.#logUnstored(address, error);
      return 'failed';
    }
  }

  async #request(
    address: PageAddress,
    cached: ParsedPage | undefined,
    mode: CacheMode,
    kind: 'conditional' | 'whole',
  ): Promise<SourceAnswer> {
    const { source, client, traits } = this.#deps;
    const { etag, lastModified } = (kind === 'conditional' && cached?.metadata) || {};
    const headers = {
      accept: address.kind === 'jsonApi' ? 'application/json' : ACCEPT,
      'accept-encoding': 'gzip',
      'if-none-match': etag,
      'if-modified-since': etag ? undefined : lastModified,
      // Another wheelgate would otherwise confirm the page from its own cache.
      'cache-control': mode === 'revalidate' && cached?.metadata.relay ? 'no-cache' : undefined,
      ...(mode === 'prefetch' && (await traits.isWheelgate()) && AS_PREFETCH),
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
    const maxAge = maxAgeOf(response.header('cache-control'));
    // A flat page serves many projects, and must remember the latest purge of any of them.
    const purge = Math.max(address.purge ?? 0, cached?.metadata.purge ?? 0) || undefined;
    const checked = { purge, maxAge, relay: relayStateOf(response) };
    if (checked.relay && response.status < 400) await this.#deps.traits.note('wheelgate', true);
    const meaning = await this.#meaningOf(address, cached, response);
    if (meaning === 'missing') {
      const refused = (address.kind === 'jsonApi' && !isGone(response.status)) || undefined;
      return { status: 'missing', metadata: { ...checked, refused, checkedAt: Date.now() } };
    }
    if (meaning === 'not-modified' && cached) {
      const renewed = {
        ...checked,
        checkedAt: Date.now(),
        maxAge: maxAge ?? cached.metadata.maxAge,
      };
      return { status: 'not-modified', page: pageOf({ ...cached.metadata, ...renewed }, cached) };
    }
    if (response.status !== 200) throw await unexpectedStatus(response);
    const read = address.kind === 'root' ? readRootBody : readBody;
    const bytes = await read(response, this.#deps.maxPageSize);
    if (address.kind === 'project' && isNoAnswer(response, bytes)) {
      throw new Problem('bad-upstream', 'its page is empty');
    }
    const metadata: CacheMetadata = {
      ...checked,
      checkedAt: Date.now(),
      url: response.url,
      etag: response.header('etag'),
      lastModified: usableLastModified(response),
      serial: readCount(response.header('x-pypi-last-serial')),
    };
    const contentEncoding = response.header('content-encoding');
    return { status: 'found', metadata, bytes, contentEncoding };
  }

  async #meaningOf(
    address: PageAddress,
    cached: ParsedPage | undefined,
    response: UpstreamResponse,
  ): Promise<'not-modified' | 'missing' | 'other'> {
    const { source, traits } = this.#deps;
    const { status } = response;
    const hasGoodCopy = cached?.content !== undefined;
    if (status === 304 && cached?.metadata.digest !== undefined) return 'not-modified';
    if (address.kind !== 'jsonApi') {
      if (!meansMissing(address, response, source.notFound)) return 'other';
      // A load balancer with no wheelgate behind it may answer 404 too.
      return !relayStateOf(response) && (await traits.isWheelgate()) ? 'other' : 'missing';
    }
    if (status < 300 || isRefusedByWheelgate(response)) return 'other';
    // A release's vulnerabilities do not go away when its document does.
    if (isGone(status)) return hasGoodCopy ? 'not-modified' : 'missing';
    return hasGoodCopy || (await traits.hasJsonApi()) ? 'other' : 'missing';
  }

  async #checkProjectPage({ relay }: CacheMetadata, { doubt }: ParseResult): Promise<void> {
    const { traits } = this.#deps;
    if (relay) return;
    if (!doubt) return traits.note('wheelgate', false);
    if (await traits.isWheelgate()) throw new Problem('bad-upstream', `its page ${doubt}`);
  }

  async #checkJsonApiDocument(cached: ParsedPage | undefined, parsed: ParseResult): Promise<void> {
    const { traits } = this.#deps;
    if (parsed.content !== undefined) return traits.note('json-api', true);
    if (cached?.content !== undefined || (await traits.hasJsonApi())) {
      throw new Problem(
        'bad-upstream',
        'its JSON API answered with something else, such as a sign-in page',
      );
    }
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
  async #store(
    address: PageAddress,
    cached: ParsedPage | undefined,
    fetched: ParsedPage,
    body: Uint8Array,
  ): Promise<ParsedPage> {
    const metadata = {
      ...fetched.metadata,
      ...historyOf(address, cached, fetched),
      blank: isBlank(fetched.doubt) || undefined,
    };
    if (
      address.kind === 'project' &&
      cached &&
      isFirstPage(cached.metadata) &&
      !isFirstPage(metadata)
    ) {
      await this.#deps.beforeReplacing?.(cached.content as ProjectPage);
    }
    await this.#deps.pageStore
      .put(address.key, { metadata, body })
      .catch((error: unknown) => this.#logUnstored(address, error));
    return pageOf(metadata, fetched);
  }

  #logUnstored({ key }: PageAddress, error: unknown): void {
    this.#deps.log.warn({ key, error: messageOf(error) }, 'cannot store a page');
  }
}
