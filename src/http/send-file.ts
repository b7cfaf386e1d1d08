// Sends a file: GET, HEAD, Range and conditional requests, also while it is still arriving.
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
import { Reply } from './reply.ts';
import { type Context, header } from './request.ts';
import type { RequestHead } from './request-head.ts';

const CONTENT_TYPES: Readonly<Record<Part, string>> = {
  file: 'application/octet-stream',
  metadata: 'text/plain; charset=utf-8',
  provenance: 'application/json',
  asc: 'application/pgp-signature',
};

const lastReplies = new WeakMap<Content, Reply>();

export interface FileResponse {
  readonly part: Part;
  readonly cacheControl: string;
  /** As the page lists them. With these, a HEAD or a conditional request needs no download. */
  readonly sha256: string | undefined;
  readonly size: number | undefined;
  open(): MaybePromise<Content>;
  /** Called when a GET has been sent the whole file. */
  onDelivered?(content: Content): void;
}

export function sendFile(c: Context, file: FileResponse, log: Log): MaybePromise<Response> {
  const isHead = c.env.incoming.method === 'HEAD';
  const unchanged = notModified(c.env.incoming, file, file.sha256);
  if (unchanged) return unchanged.toResponse();
  if (isHead && file.size !== undefined) {
    return new Response(null, { headers: headersFor(file, file.size, file.sha256) });
  }

  return andThen(file.open(), (content) => {
    if (content.bytes) return respond(c, file, content, content.size, log);
    const mustWaitForSize =
      content.size === undefined && (isHead || header(c, 'range') !== undefined);
    const sized = mustWaitForSize
      ? withTimeout(content.whole(), CLIENT_TIMEOUT, 'the file is still being fetched')
      : Promise.resolve(content.size);
    return sized
      .then((size) => respond(c, file, content, size, log))
      .finally(() => content.close());
  });
}

/**
 * `sendFile` for a GET of the whole file that needs no I/O. Undefined, with nothing counted, for any
 * other request, or if `fromMemory` has nothing.
 */
export function replyFromMemory(
  head: RequestHead,
  file: FileResponse,
  fromMemory: () => Content | undefined,
): Reply | undefined {
  if (head.method !== 'GET' || head.headers.range !== undefined) return undefined;
  const unchanged = notModified(head, file, file.sha256);
  if (unchanged) return unchanged;
  const content = fromMemory();
  if (!content?.bytes) return undefined;
  return notModified(head, file, content.sha256) ?? deliver(file, content, content.bytes);
}

function deliver(file: FileResponse, content: Content, bytes: Buffer): Reply {
  content.claim?.();
  file.onDelivered?.(content);
  const last = lastReplies.get(content);
  const isSame =
    last?.headers['content-type'] === CONTENT_TYPES[file.part] &&
    last.headers['cache-control'] === file.cacheControl &&
    last.headers['cache-status'] === cacheStatusOf(content);
  if (isSame) return last;
  const headers = headersFor(file, bytes.length, content.sha256);
  const reply = new Reply({ ...headers, 'cache-status': cacheStatusOf(content) }, bytes);
  lastReplies.set(content, reply);
  return reply;
}

function cacheStatusOf({ fetched }: Content): string {
  return fetched ? 'wheelgate; fwd=uri-miss' : 'wheelgate; hit';
}

/** The 304, if the request's `If-None-Match` matches. */
function notModified(
  { headers }: RequestHead,
  { cacheControl }: FileResponse,
  sha256: string | undefined,
): Reply | undefined {
  const condition = headers['if-none-match'];
  if (!condition || !sha256 || !matchesEtag(condition, `"${sha256}"`)) return undefined;
  return new Reply({ etag: `"${sha256}"`, 'cache-control': cacheControl });
}

function respond(
  c: Context,
  file: FileResponse,
  content: Content,
  size: number | undefined,
  log: Log,
): MaybePromise<Response> {
  const unchanged = notModified(c.env.incoming, file, content.sha256);
  if (unchanged) return unchanged.toResponse();
  const headers = headersFor(file, size, content.sha256);
  if (c.env.incoming.method === 'HEAD') return new Response(null, { headers });
  headers['cache-status'] = cacheStatusOf(content);

  const range = requestedRange(c, size, headers.etag);
  if (range === 'unsatisfiable') return rangeNotSatisfiable(c, size, log);
  if (range) {
    headers['content-range'] = `bytes ${range.start}-${range.end - 1}/${size}`;
    headers['content-length'] = String(range.end - range.start);
  }
  const { bytes } = content;
  if (bytes && range)
    return new Response(bytes.subarray(range.start, range.end), { status: 206, headers });
  if (bytes) return deliver(file, content, bytes).toResponse();
  if (!range) content.claim?.();
  return transfer(c.env.outgoing, content, range, headers).then((sent) => {
    if (sent && !range) file.onDelivered?.(content);
    return RESPONSE_ALREADY_SENT;
  });
}

/** Undefined for the whole file, which is also the answer to an `If-Range` that does not match. */
function requestedRange(
  c: Context,
  size: number | undefined,
  etag: string | undefined,
): ReturnType<typeof parseRange> {
  const range = header(c, 'range');
  if (range === undefined || size === undefined) return undefined;
  return (header(c, 'if-range') ?? etag) === etag ? parseRange(range, size) : undefined;
}

function rangeNotSatisfiable(c: Context, size: number | undefined, log: Log): Response {
  const failure = failureOf(new Problem('out-of-range', `the file has ${size} bytes`), log);
  const headers = { ...failure.headers, 'content-range': `bytes */${size}` };
  return problemResponse(c, { ...failure, headers });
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

/** Returns whether it was all sent. Writes to the socket, since a web stream copies every chunk. */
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
    // The status line has been sent, so only breaking the connection can tell the client.
    outgoing.destroy();
    return false;
  }
}
