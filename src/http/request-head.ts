// Recognises the usual request, a GET that arrives in one piece, so that a warm one can be answered
// without Node's request and response objects. This is not an HTTP parser: it takes a narrow subset
// of RFC 9112 that can be read in only one way, and Node's parser judges everything else.
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { memoise } from '../lib/memoise.ts';
import { KIB } from '../lib/units.ts';

/** All that a read needs to know of a request. Node's `IncomingMessage` is one too. */
export type RequestHead = Pick<
  IncomingMessage,
  'method' | 'url' | 'httpVersionMinor' | 'headers' | 'socket'
>;

/** Half of Node's limit. */
const MAX_LENGTH = 8 * KIB;
const MAX_MEMOISED_HOSTS = 64;
const CR = 13;
const REQUEST_LINE = /^(GET|HEAD) (\/[!-~]*) HTTP\/1\.1$/;
const FIELD_LINES = /^(?:\r\n[\w-]+:[\t -~]*){1,64}\r\n\r\n$/;
/** These announce a body, or change what becomes of the connection. */
const FRAMING = ['content-length', 'transfer-encoding', 'expect', 'upgrade', 'proxy-connection'];

/** One for each connection. */
export class HeadReader {
  readonly #socket: RequestHead['socket'];
  /** A client sends the same fields with most of its requests. */
  #lastFields = '';
  #lastHeaders: IncomingHttpHeaders | undefined;

  constructor(socket: RequestHead['socket']) {
    this.#socket = socket;
  }

  /** Undefined unless `chunk` is exactly one request, with no body, that keeps its connection. */
  read(chunk: Buffer): RequestHead | undefined {
    const lineEnd = chunk.length <= MAX_LENGTH ? chunk.indexOf(CR) : -1;
    const line = lineEnd > 0 && REQUEST_LINE.exec(chunk.toString('latin1', 0, lineEnd));
    if (!line) return undefined;
    const fields = chunk.toString('latin1', lineEnd);
    if (fields !== this.#lastFields) {
      this.#lastFields = fields;
      this.#lastHeaders = headersOf(fields);
    }
    const headers = this.#lastHeaders;
    if (!headers) return undefined;
    return { method: line[1], url: line[2], httpVersionMinor: 1, headers, socket: this.#socket };
  }
}

function headersOf(fields: string): IncomingHttpHeaders | undefined {
  if (!FIELD_LINES.test(fields)) return undefined;
  const headers: IncomingHttpHeaders = {};
  for (const line of fields.slice(2, -4).split('\r\n')) {
    const colon = line.indexOf(':');
    const name = line.slice(0, colon).toLowerCase();
    // Node has its own rules for a field that is repeated.
    if (name in headers || FRAMING.includes(name)) return undefined;
    headers[name] = line.slice(colon + 1).trim();
  }
  const { host = '', connection = 'keep-alive' } = headers;
  return isValidHost(host) && connection.toLowerCase() === 'keep-alive' ? headers : undefined;
}

const isValidHost = memoise(
  (host: string) =>
    URL.parse(`http://${host}/`)?.hostname === host.replace(/:\d+$/, '').toLowerCase(),
  MAX_MEMOISED_HOSTS,
);
