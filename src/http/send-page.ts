// Content negotiation and response headers for pages, which come from the response cache.
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { type Coding, ENCODINGS } from '../catalog/compression.ts';
import type { GzippedBody, ResponseBody } from '../catalog/response-cache.ts';
import { collecting } from '../lib/garbage.ts';
import { memoise } from '../lib/memoise.ts';
import type { Metrics } from '../lib/metrics.ts';
import { Problem } from '../lib/problem.ts';
import {
  type Encoding,
  type MediaType,
  mediaTypeNamed,
  negotiateEncoding,
  negotiateMediaType,
} from '../simple/negotiate.ts';
import type { Cached, CacheOutcome } from '../sources/cache-status.ts';
import { cacheStatusHeader, matchesEtag } from './caching.ts';
import { isLocalClient } from './local-client.ts';
import { type HeaderFields, Reply } from './reply.ts';
import { type Context, header } from './request.ts';
import type { RequestHead } from './request-head.ts';

/** Real clients send only a few distinct `Accept` and `Accept-Encoding` values. */
const MAX_MEMOISED = 256;

/** The `tier` label of `page_lookups_total`. */
const TIERS: Readonly<Record<CacheOutcome, string>> = {
  memory: 'memory',
  store: 'store',
  revalidated: 'upstream',
  refetched: 'upstream',
  fetched: 'upstream',
  'stale-while-revalidate': 'stale',
  'stale-offline': 'stale',
  'stale-if-error': 'stale',
};

export interface Representation {
  readonly contentType: string;
  /** Goes into the ETag, so that two media types with the same bytes have different ones. */
  readonly tag: string;
}

export const PLAIN_JSON: Representation = { contentType: 'application/json', tag: 'j' };

interface PageHeaders {
  readonly etag: string;
  readonly for304: HeaderFields;
  readonly for200: HeaderFields;
}

/** Reused for a body until its `Cache-Status` changes, which is once a second. */
interface PageReplies {
  readonly representation: Representation;
  readonly cacheStatus: string;
  readonly etag: string;
  readonly notModified: Reply;
  readonly whole: Reply;
}

export class PageSender {
  readonly #metrics: Metrics;
  readonly #mediaTypeFor = memoise(negotiateMediaType, MAX_MEMOISED);
  readonly #encodingFor = memoise(
    (value: string | undefined) => negotiateEncoding(value, ENCODINGS),
    MAX_MEMOISED,
  );
  readonly #lastReplies = new WeakMap<ResponseBody, PageReplies>();
  /** Clients may cache a page but must revalidate it, or a yank would wait for their caches. */
  readonly #cacheControl: string;
  readonly #vary: string;

  constructor(metrics: Metrics, anonymousRead: boolean, variesByOrigin = false) {
    this.#vary = `Accept, Accept-Encoding${variesByOrigin ? ', Origin' : ''}`;
    this.#metrics = metrics;
    this.#cacheControl = `${anonymousRead ? '' : 'private, '}max-age=0, must-revalidate`;
  }

  /** `format` is the query's, which outranks `Accept`. */
  mediaType({ headers }: RequestHead, format: string | undefined): MediaType {
    const type = format === undefined ? this.#mediaTypeFor(headers.accept) : mediaTypeNamed(format);
    if (type) return type;
    throw new Problem(
      'not-acceptable',
      'ask for application/vnd.pypi.simple.v1+json, or for text/html',
    );
  }

  encoding({ headers }: RequestHead): Encoding {
    return this.#encodingFor(headers['accept-encoding']);
  }

  /** For a project's page, which an installer waits for. */
  coding(head: RequestHead): Coding {
    const encoding = this.encoding(head);
    return encoding === 'gzip' && isLocalClient(head) ? 'local-gzip' : encoding;
  }

  /** Counts the page as served. */
  reply(
    { headers }: RequestHead,
    cached: Cached<ResponseBody>,
    representation: Representation,
    serial?: number,
  ): Reply {
    const { value: body } = cached;
    this.#count(cached.outcome);
    const cacheStatus = cacheStatusHeader(cached, Date.now());
    let replies = this.#lastReplies.get(body);
    if (replies?.representation !== representation || replies.cacheStatus !== cacheStatus) {
      const { bytes } = body;
      const { etag, for200, for304 } = this.#headersFor(
        body,
        bytes.length,
        representation,
        cacheStatus,
        serial,
      );
      const [notModified, whole] = [new Reply(for304), new Reply(for200, bytes)];
      replies = { representation, cacheStatus, etag, notModified, whole };
      this.#lastReplies.set(body, replies);
    }
    const isUnchanged = matchesEtag(headers['if-none-match'], replies.etag);
    return isUnchanged ? replies.notModified : replies.whole;
  }

  /** For a body that is too large to keep uncompressed. It is offered as gzip and as identity. */
  async sendGzipped(
    c: Context,
    cached: Cached<GzippedBody>,
    representation: Representation,
  ): Promise<Response> {
    const encoding = negotiateEncoding(header(c, 'accept-encoding'), ['gzip']);
    this.#count(cached.outcome);
    const { bytes, digest, plainSize } = cached.value;
    const { etag, for200, for304 } = this.#headersFor(
      { digest, encoding },
      encoding === 'gzip' ? bytes.length : plainSize,
      representation,
      cacheStatusHeader(cached, Date.now()),
      undefined,
    );
    if (matchesEtag(header(c, 'if-none-match'), etag)) {
      return new Response(null, { status: 304, headers: for304 });
    }
    const { incoming, outgoing } = c.env;
    if (incoming.method === 'HEAD') return new Response(null, { headers: for200 });
    outgoing.writeHead(200, for200);
    if (encoding === 'gzip') {
      outgoing.end(bytes);
      return RESPONSE_ALREADY_SENT;
    }
    // After a failure the connection is closed, which is all that the client can still be told.
    await pipeline(createGunzip().end(bytes), collecting, outgoing).catch(() => undefined);
    return RESPONSE_ALREADY_SENT;
  }

  #count(outcome: CacheOutcome): void {
    const tier = TIERS[outcome];
    if (tier === 'stale') this.#metrics.stale.add(outcome);
    this.#metrics.pages.add(tier);
  }

  #headersFor(
    { digest, encoding }: Pick<ResponseBody, 'digest' | 'encoding'>,
    size: number,
    representation: Representation,
    cacheStatus: string,
    serial: number | undefined,
  ): PageHeaders {
    const compressed = encoding !== 'identity';
    const etag = `"${digest}-${representation.tag}${compressed ? `-${encoding}` : ''}"`;
    const for304 = {
      // Weak when compressed, because the same page may later be compressed to other bytes.
      etag: compressed ? `W/${etag}` : etag,
      vary: this.#vary,
      'cache-control': this.#cacheControl,
      'cache-status': cacheStatus,
    };
    const for200 = {
      'content-length': String(size),
      'content-type': representation.contentType,
      ...(compressed && { 'content-encoding': encoding }),
      ...(serial !== undefined && { 'x-pypi-last-serial': String(serial) }),
      ...for304,
    };
    return { etag, for304, for200 };
  }
}

export function formatParam(c: Context): string | undefined {
  return c.env.incoming.url?.includes('?') ? c.req.query('format') : undefined;
}

/** `location` is relative, so that it works under any sub-path. */
export function redirect(location: string, status = 301): Response {
  return new Response(null, { status, headers: { location, 'content-length': '0' } });
}
