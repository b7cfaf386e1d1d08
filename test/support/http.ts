import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { createServer as createTlsServer, request as requestTls } from 'node:https';
import { defer } from './cleanup.ts';

export const JSON_TYPE = 'application/vnd.pypi.simple.v1+json';

/** Resolves when the headers arrive. Unlike `fetch`, it neither decodes nor follows redirects. */
export function open(
  url: string,
  { method = 'GET', headers = {}, body = undefined, ...rest } = {},
) {
  return new Promise((resolve, reject) => {
    const send = url.startsWith('https:') ? requestTls : request;
    const length = body === undefined ? {} : { 'content-length': Buffer.byteLength(body) };
    send(url, { method, headers: { ...length, ...headers }, agent: false, ...rest }, resolve)
      .on('error', reject)
      .end(body);
  });
}

/** Reads the body. `complete` is false if the connection closed before its end. */
export async function finish(response) {
  const chunks = [];
  let complete = true;
  try {
    for await (const chunk of response) chunks.push(chunk);
  } catch {
    complete = false;
  }
  const body = Buffer.concat(chunks);
  return {
    status: response.statusCode,
    phrase: response.statusMessage,
    headers: response.headers,
    body,
    complete,
    get text() {
      return body.toString();
    },
    get json() {
      return JSON.parse(body.toString());
    },
  };
}

export async function call(url: string, options = {}) {
  return finish(await open(url, options));
}

/** An HTTP server on loopback, for as long as the test runs. */
export async function listen(handler, { port = 0, tls = undefined } = {}) {
  const server = tls ? createTlsServer(tls, handler) : createServer(handler);
  await once(server.listen({ port, host: '127.0.0.1', backlog: 2048 }), 'listening');
  const stop = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  defer(stop);
  const bound = server.address().port;
  return { server, port: bound, origin: `${tls ? 'https' : 'http'}://127.0.0.1:${bound}`, stop };
}

/** A promise that the test resolves, to pause a mock at a chosen point. */
export function latch() {
  let release: () => void;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  return { released, release };
}
