import type { ServerResponse } from 'node:http';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import type { Content } from '../files/content.ts';
import type { Part } from '../files/provider.ts';
import { Problem } from '../problem.ts';
import type { Log } from '../runtime/log.ts';
import { CLIENT_PATIENCE, within } from '../runtime/time.ts';
import { namesTag } from './caching.ts';
import { failureOf, problemResponse } from './problems.ts';
import { type ByteRange, parseRange } from './range.ts';
import { type Context, header } from './request.ts';

const CONTENT_TYPES: Readonly<Record<Part, string>> = {
  file: 'application/octet-stream',
  metadata: 'text/plain; charset=utf-8',
  provenance: 'application/json',
  asc: 'application/pgp-signature',
};

export interface Offer {
  readonly part: Part;
  readonly cacheControl: string;
  /** What the page says, with which a HEAD or a conditional request needs no download. */
  readonly sha256: string | undefined;
  readonly size: number | undefined;
  open(): Promise<Content>;
  /** Called when a GET has been sent the whole file. */
  delivered?(content: Content): void;
}

/** Answers GET, HEAD, Range and conditional requests for a file. */
export async function sendFile(c: Context, offer: Offer, log: Log): Promise<Response> {
  const head = c.env.incoming.method === 'HEAD';
  if (offer.sha256 && namesTag(header(c, 'if-none-match'), `"${offer.sha256}"`)) {
    return new Response(null, {
      status: 304,
      headers: { etag: `"${offer.sha256}"`, 'cache-control': offer.cacheControl },
    });
  }
  if (head && offer.size !== undefined)
    return new Response(null, { headers: headersFor(offer, offer) });

  const content = await offer.open();
  try {
    const wanted = head ? undefined : header(c, 'range');
    const mustKnowSize = head || wanted !== undefined;
    const size =
      content.size ??
      (mustKnowSize
        ? await within(content.whole(), CLIENT_PATIENCE, 'the file is still being fetched')
        : undefined);
    const headers = headersFor(offer, { size, sha256: content.sha256 });
    if (headers.etag && namesTag(header(c, 'if-none-match'), headers.etag)) {
      return new Response(null, {
        status: 304,
        headers: { etag: headers.etag, 'cache-control': offer.cacheControl },
      });
    }
    if (head) return new Response(null, { headers });
    headers['cache-status'] = content.fetched ? 'wheelgate; fwd=uri-miss' : 'wheelgate; hit';

    const current = (header(c, 'if-range') ?? headers.etag) === headers.etag;
    const range =
      wanted !== undefined && size !== undefined && current ? parseRange(wanted, size) : undefined;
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
    const sent = await transfer(c.env.outgoing, content, range, headers);
    if (sent && !range) offer.delivered?.(content);
    return RESPONSE_ALREADY_SENT;
  } finally {
    content.close();
  }
}

function headersFor(
  { part, cacheControl }: Offer,
  { size, sha256 }: Pick<Offer, 'size' | 'sha256'>,
): Record<string, string> {
  const headers: Record<string, string> = {
    'content-type': CONTENT_TYPES[part],
    'cache-control': cacheControl,
    'accept-ranges': 'bytes',
    'x-content-type-options': 'nosniff',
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
  if (content.bytes) {
    outgoing
      .writeHead(status, headers)
      .end(range ? content.bytes.subarray(start, end) : content.bytes);
    return true;
  }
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
