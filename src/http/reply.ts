// A successful read whose body is in memory, and the two ways in which it leaves: through Hono, or
// straight onto the socket.
import { STATUS_CODES, validateHeaderValue } from 'node:http';
import type { Socket } from 'node:net';
import { SECOND } from '../lib/units.ts';

export type HeaderFields = Readonly<Record<string, string>>;

/** Keep one for as long as it is the same, and its header is serialised only once a second. */
export class Reply {
  readonly status: 200 | 304;
  readonly headers: HeaderFields;
  readonly body: Uint8Array | undefined;
  #serialised = '';
  #second = 0;
  /** A file's reply outlives a reload, which may change these. */
  #common: HeaderFields | undefined;

  /** Without a body, it is a 304. */
  constructor(headers: HeaderFields, body?: Uint8Array) {
    this.status = body ? 200 : 304;
    this.headers = headers;
    this.body = body;
  }

  toResponse(): Response {
    return new Response(this.body ?? null, { status: this.status, headers: this.headers });
  }

  /** Sends what Node would on a connection that is kept. */
  writeTo(socket: Socket, common: HeaderFields): void {
    const second = Math.floor(Date.now() / SECOND);
    if (second !== this.#second || common !== this.#common) {
      this.#serialised = this.#serialise(common, new Date(second * SECOND));
      this.#second = second;
      this.#common = common;
    }
    if (!this.body) return void socket.write(this.#serialised, 'latin1');
    socket.cork();
    socket.write(this.#serialised, 'latin1');
    socket.write(this.body);
    socket.uncork();
  }

  #serialise(common: HeaderFields, date: Date): string {
    const fields = Object.entries({ ...common, ...this.headers }).map(([name, value]) => {
      validateHeaderValue(name, value);
      return `${name}: ${value}`;
    });
    return [
      `HTTP/1.1 ${this.status} ${STATUS_CODES[this.status]}`,
      ...fields,
      `Date: ${date.toUTCString()}`,
      'Connection: keep-alive\r\n\r\n',
    ].join('\r\n');
  }
}
