// HTTP without sockets: calls a server's routes, and gives undici a reply.
import { IncomingMessage } from 'node:http';
import { PassThrough, Writable } from 'node:stream';
import { getRequestListener } from '@hono/node-server';
import { secretIn } from '../../../src/auth/secret-in.ts';
import { createApp } from '../../../src/http/app.ts';
import { Forwarding } from '../../../src/http/forwarding.ts';
import { Reply as WarmReply } from '../../../src/http/reply.ts';
import type { Services } from '../../../src/http/services.ts';

export interface Call {
  readonly method: string;
  readonly path: string;
  readonly headers: Record<string, string>;
  readonly body?: string | Buffer;
}

export interface Reply {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly body: Buffer;
  /** The connection broke after `body`. */
  readonly cut?: boolean;
}

export function reply(status: number, type: string, body: string | Buffer = ''): Reply {
  const bytes = Buffer.from(body);
  const headers = { 'content-type': type, 'content-length': String(bytes.length) };
  return { status, headers, body: bytes };
}

/** The part of `ServerResponse` that the routes use. */
class Outgoing extends Writable {
  headersSent = false;
  statusMessage = '';
  #status = 0;
  readonly #headers: Record<string, string> = {};
  readonly #chunks: Buffer[] = [];

  setHeader(name: string, value: unknown) {
    this.#headers[name.toLowerCase()] = String(value);
  }

  writeHead(status: number, headers = {}) {
    this.#status = status;
    this.headersSent = true;
    for (const [name, value] of Object.entries(headers)) this.setHeader(name, value);
    return this;
  }

  flushHeaders() {}

  override _write(chunk: Buffer, _encoding: string, done: () => void) {
    this.#chunks.push(Buffer.from(chunk));
    done();
  }

  toReply(): Reply {
    const body = Buffer.concat(this.#chunks);
    return { status: this.#status, headers: this.#headers, body, cut: !this.writableFinished };
  }
}

const socketFrom = (remoteAddress: string) => Object.assign(new PassThrough(), { remoteAddress });
const SOCKET = socketFrom('192.0.2.1');
/** Identities have their own address, so that their refusals do not get the sidecar throttled. */
const IDENTITY_SOCKET = socketFrom('192.0.2.2');

/** Does what the listener does for a request. */
export function callerOf(services: Services): (call: Call) => Promise<Reply> {
  const app = createApp(services);
  const forwarding = new Forwarding([], undefined);
  return async ({ method, path, headers, body }) => {
    const secret = secretIn(headers.authorization);
    const socket = secret.startsWith('eyJ') ? IDENTITY_SOCKET : SOCKET;
    await services.authorizer.prepare(secret, () => socket.remoteAddress);
    const incoming = Object.assign(new IncomingMessage(socket), { method, url: path });
    incoming.headers = { host: 'wheelgate.test', ...headers };
    incoming.rawHeaders = Object.entries(incoming.headers).flat();
    incoming.complete = true;
    if (body) incoming.push(body);
    incoming.push(null);
    const begun = app.warmPath.answer(incoming, forwarding);
    if (begun instanceof WarmReply) {
      return {
        status: begun.status,
        headers: { ...begun.headers },
        body: Buffer.from(begun.body ?? ''),
      };
    }
    const respond = getRequestListener((request, env) =>
      app.fetch(request, { ...env, forwarding, begun }),
    );
    const outgoing = new Outgoing();
    return new Promise((resolve) => {
      outgoing.on('close', () => resolve(outgoing.toReply()));
      respond(incoming, outgoing);
    });
  };
}

export const networkError = (code: string) => Object.assign(new Error(code), { code });

/** An undici dispatcher whose every request is answered by `send`. */
export function dispatcherOf(send: (host: string, call: Call) => Promise<Reply>) {
  const deliver = ({ status, headers, body, cut }: Reply, handler) => {
    const raw = Object.entries(headers).flatMap((pair) => pair.map((text) => Buffer.from(text)));
    handler.onHeaders(status, raw, () => undefined, '');
    if (body.length > 0) handler.onData(body);
    if (cut) setImmediate(() => handler.onError(networkError('UND_ERR_SOCKET')));
    else handler.onComplete([]);
  };
  return {
    dispatch({ origin, method, path, headers, body }, handler) {
      const given = Object.entries<string>(headers).filter(([, value]) => value !== undefined);
      const host = new URL(origin).hostname.replace('.test', '');
      handler.onConnect(() => undefined);
      send(host, { method, path, headers: Object.fromEntries(given), body }).then(
        (answer) => deliver(answer, handler),
        (error) => handler.onError(error),
      );
      return true;
    },
  };
}
