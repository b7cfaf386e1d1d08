import { ENCODINGS } from '../catalog/compression.ts';
import type { Rendering } from '../catalog/response-cache.ts';
import { Problem } from '../lib/problem.ts';
import {
  type Encoding,
  type MediaType,
  mediaTypeNamed,
  negotiateEncoding,
  negotiateMediaType,
} from '../simple/negotiate.ts';
import type { CacheStatus } from '../sources/freshness.ts';
import { cacheStatus, matchesEtag } from './caching.ts';
import { type Context, header } from './request.ts';
import type { Services } from './services.ts';

/** Clients send few distinct headers. Past this many, the memo starts again. */
const MAX_MEMOISED = 256;

export interface Variant {
  readonly contentType: string;
  /** Tells the ETags of two media types with the same bytes apart. */
  readonly tag: string;
}

export const PLAIN_JSON: Variant = { contentType: 'application/json', tag: 'j' };

/** The headers that a body was last sent with. They change once a second, with `status`. */
interface PageHeaders {
  readonly variant: Variant;
  readonly status: string;
  readonly etag: string;
  readonly unchanged: Record<string, string>;
  readonly whole: Record<string, string>;
}

/** Negotiates and sends the bodies that are rendered from a project's page. */
export class PageSender {
  readonly #services: Services;
  readonly #mediaTypeFor = memoise(negotiateMediaType);
  readonly #encodingFor = memoise((value) => negotiateEncoding(value, ENCODINGS));
  readonly #heads = new WeakMap<Rendering, PageHeaders>();
  /** Clients may keep a page but must ask each time, or a yank would wait for their caches. */
  readonly #cacheControl: string;

  constructor(services: Services) {
    this.#services = services;
    this.#cacheControl = `${services.authorizer.anonymousRead ? '' : 'private, '}max-age=0, must-revalidate`;
  }

  mediaType(c: Context): MediaType {
    const format = c.env.incoming.url?.includes('?') ? c.req.query('format') : undefined;
    const type =
      format === undefined ? this.#mediaTypeFor(header(c, 'accept')) : mediaTypeNamed(format);
    if (type) return type;
    throw new Problem(
      'not-acceptable',
      'ask for application/vnd.pypi.simple.v1+json, or for text/html',
    );
  }

  encoding(c: Context): Encoding {
    return this.#encodingFor(header(c, 'accept-encoding'));
  }

  /** For the root list, which is built in a thread that makes only gzip. */
  gzipOrIdentity(c: Context): 'gzip' | 'identity' {
    return negotiateEncoding(header(c, 'accept-encoding'), ['gzip']) === 'gzip'
      ? 'gzip'
      : 'identity';
  }

  send(
    c: Context,
    rendering: Rendering,
    variant: Variant,
    provenance: CacheStatus,
    serial?: number,
  ): Response {
    const { metrics } = this.#services;
    const { outcome } = provenance;
    const stale = outcome.startsWith('stale');
    if (stale) metrics.stale.add(outcome);
    metrics.pages.add(
      stale ? 'stale' : outcome === 'memory' || outcome === 'store' ? outcome : 'upstream',
    );

    const status = cacheStatus(provenance, Date.now());
    let head = this.#heads.get(rendering);
    if (head?.variant !== variant || head.status !== status) {
      head = this.#headFor(rendering, variant, status, serial);
      this.#heads.set(rendering, head);
    }
    if (matchesEtag(header(c, 'if-none-match'), head.etag))
      return new Response(null, { status: 304, headers: head.unchanged });
    return new Response(rendering.body, { headers: head.whole });
  }

  #headFor(
    { body, digest, encoding }: Rendering,
    variant: Variant,
    status: string,
    serial: number | undefined,
  ): PageHeaders {
    const compressed = encoding !== 'identity';
    const etag = `"${digest}-${variant.tag}${compressed ? `-${encoding}` : ''}"`;
    const unchanged = {
      // Weak when compressed, since the same page may be compressed harder later, or by a replica.
      etag: compressed ? `W/${etag}` : etag,
      vary: 'Accept, Accept-Encoding',
      'cache-control': this.#cacheControl,
      'cache-status': status,
    };
    const whole = {
      'content-length': String(body.length),
      'content-type': variant.contentType,
      ...(compressed && { 'content-encoding': encoding }),
      ...(serial !== undefined && { 'x-pypi-last-serial': String(serial) }),
      ...unchanged,
    };
    return { variant, status, etag, unchanged, whole };
  }
}

/** Relative, so that it works under any sub-path. */
export function redirect(location: string, status = 301): Response {
  return new Response(null, { status, headers: { location, 'content-length': '0' } });
}

function memoise<T>(compute: (header: string | undefined) => T): (header: string | undefined) => T {
  const known = new Map<string | undefined, T>();
  return (value) => {
    if (!known.has(value)) {
      if (known.size >= MAX_MEMOISED) known.clear();
      known.set(value, compute(value));
    }
    return known.get(value) as T;
  };
}
