import type { ServerResponse } from 'node:http';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import type { Content } from '../files/content.ts';
import type { Part } from '../files/provider.ts';
import { CLIENT_TIMEOUT, withTimeout } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import { andThen, type MaybePromise } from '../lib/maybe-promise.ts';
import { Problem } from '../lib/problem.ts';
import { matchesEtag } from './caching.ts';
import { failureOf, problemResponse } from './problems.ts';
import { type ByteRange, parseRange } from './range.ts';
import { type Context, header } from './request.ts';

const CONTENT_TYPES: Readonly<Record<Part, string>> = {
  file: 'application/octet-stream',
  metadata: 'text/plain; charset=utf-8',
  provenance: 'application/json',
  asc: 'application/pgp-signature',
};

export interface FileResponse {
  readonly part: Part;
  readonly cacheControl: string;
  /** What the page says, with which a HEAD or a conditional request needs no download. */
  readonly sha256: string | undefined;
  readonly size: number | undefined;
  open(): MaybePromise<Content>;
  /** Called when a GET has been sent the whole file. */
  delivered?(content: Content): void;
}

/** Answers GET, HEAD, Range and conditional requests for a file. */
export function sendFile(c: Context, offer: FileResponse, log: Log): MaybePromise<Response> {
  const head = c.env.incoming.method === 'HEAD';
  const known = unchanged(c, offer, offer.sha256);
  if (known) return known;
  if (head && offer.size !== undefined)
    return new Response(null, { headers: headersFor(offer, offer.size, offer.sha256) });

  return andThen(offer.open(), (content) => {
    if (content.bytes) return respond(c, offer, content, content.size, log);
    const mustKnowSize = content.size === undefined && (head || header(c, 'range') !== undefined);
    const sized = mustKnowSize
      ? withTimeout(content.whole(), CLIENT_TIMEOUT, 'the file is still being fetched')
      : Promise.resolve(content.size);
    return sized
      .then((size) => respond(c, offer, content, size, log))
      .finally(() => content.close());
  });
}

function unchanged(
  c: Context,
  { cacheControl }: FileResponse,
  sha256: string | undefined,
): Response | undefined {
  const condition = header(c, 'if-none-match');
  if (!condition || !sha256 || !matchesEtag(condition, `"${sha256}"`)) return undefined;
  return new Response(null, {
    status: 304,
    headers: { etag: `"${sha256}"`, 'cache-control': cacheControl },
  });
}

function respond(
  c: Context,
  offer: FileResponse,
  content: Content,
  size: number | undefined,
  log: Log,
): MaybePromise<Response> {
  const known = unchanged(c, offer, content.sha256);
  if (known) return known;
  const headers = headersFor(offer, size, content.sha256);
  if (c.env.incoming.method === 'HEAD') return new Response(null, { headers });
  headers['cache-status'] = content.fetched ? 'wheelgate; fwd=uri-miss' : 'wheelgate; hit';

  const wanted = header(c, 'range');
  const current = wanted !== undefined && (header(c, 'if-range') ?? headers.etag) === headers.etag;
  const range = current && size !== undefined ? parseRange(wanted, size) : undefined;
  if (range === 'unsatisfiable') {
    const failure = failureOf(new Problem('out-of-range', `the file has ${size} bytes`), log);
    return problemResponse(c, {
      ...failure,
      headers: { ...failure.headers, 'content-range': `bytes */${size}` },
    });
  }
  if (range) {
    headers['content-range'] = `bytes ${range.start}-${range.end - 1}/${size}`;
    headers['content-length'] = String(range.end - range.start);
  }
  const { bytes } = content;
  if (bytes) {
    if (!range) offer.delivered?.(content);
    return new Response(range ? bytes.subarray(range.start, range.end) : bytes, {
      status: range ? 206 : 200,
      headers,
    });
  }
  return transfer(c.env.outgoing, content, range, headers).then((sent) => {
    if (sent && !range) offer.delivered?.(content);
    return RESPONSE_ALREADY_SENT;
  });
}

function headersFor(
  { part, cacheControl }: FileResponse,
  size: number | undefined,
  sha256: string | undefined,
): Record<string, string> {
  const headers: Record<string, string> = {
    'content-type': CONTENT_TYPES[part],
    'cache-control': cacheControl,
    'accept-ranges': 'bytes',
  };
  if (size !== undefined) headers['content-length'] = String(size);
  if (sha256) headers.etag = `"${sha256}"`;
  return headers;
}

// Straight to the socket: a web stream would cost a copy of every chunk.
async function transfer(
  outgoing: ServerResponse,
  content: Content,
  range: ByteRange | undefined,
  headers: Record<string, string>,
): Promise<boolean> {
  const { start = 0, end = Infinity } = range ?? {};
  const status = range ? 206 : 200;

  let abandon: ((error: Error) => void) | undefined;
  outgoing.once('close', () => abandon?.(new Error('the client went away')));
  outgoing.writeHead(status, headers);
  if (content.fetched) outgoing.flushHeaders();
  try {
    let unsent = Number(headers['content-length']);
    await content.copyTo(
      (chunk) =>
        new Promise((resolve, reject) => {
          unsent -= chunk.length;
          // A client that has every byte may close before the last write is reported done.
          abandon = unsent === 0 ? () => resolve() : reject;
          outgoing.write(chunk, (error) => (error ? reject(error) : resolve()));
        }),
      start,
      end,
    );
    outgoing.end();
    return true;
  } catch {
    // The status has gone out, so a broken connection is the only way left to say "failed".
    outgoing.destroy();
    return false;
  }
}
