import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { Server as NetServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { getRequestListener, type HttpBindings } from '@hono/node-server';
import { secretIn } from '../auth/secret-in.ts';
import { resolvesWithin } from '../lib/async.ts';
import { MINUTE, SECOND } from '../lib/units.ts';
import type { Routes } from './app.ts';
import { bind } from './bind.ts';
import { Connection } from './connection.ts';
import { Forwarding } from './forwarding.ts';
import type { BegunRead } from './read.ts';
import { RequestLog } from './request-log.ts';
import { ServerCertificate } from './server-certificate.ts';
import type { Services } from './services.ts';
import { WarmQueue } from './warm-queue.ts';

/**
 * A client that neither sends nor reads for this long is dropped. It is longer than the idle limit
 * of common load balancers, so that they close first.
 */
const IDLE_TIMEOUT = 2 * MINUTE;
/** At shutdown, an idle connection stays open this long, in case a request is on its way. */
const IDLE_GRACE = 250;
/** Where anyone may read, a read goes on without its token if the check takes longer. */
const OPTIONAL_CHECK_TIMEOUT = SECOND;

type ListenerDeps = Pick<Services, 'authorizer' | 'config' | 'log' | 'metrics'>;

/** The HTTP server: its socket, its timeouts, the choice of a path, and draining at shutdown. */
export class Listener {
  readonly #deps: ListenerDeps;
  readonly #server: Server;
  readonly #connections = new Map<Socket, Connection>();
  readonly #begun = new WeakMap<IncomingMessage, BegunRead>();
  readonly #forwarding: Forwarding;
  readonly #requestLog: RequestLog;
  readonly #certificate: ServerCertificate | undefined;
  #app: Routes;
  #draining = false;
  // The HTTP server's own close() also cuts a response that has ended but is still being sent.
  #stopAccepting = (): void => void NetServer.prototype.close.call(this.#server);

  constructor(app: Routes, deps: ListenerDeps) {
    const { tls, trustedProxies, publicUrl } = deps.config;
    const forwarding = new Forwarding(trustedProxies, publicUrl);
    const respond = getRequestListener((request, env) => {
      const { incoming, outgoing } = env as HttpBindings;
      const begun = this.#begun.get(incoming);
      return this.#app.fetch(request, { incoming, outgoing, forwarding, begun });
    });
    // An upload may take any time, as long as bytes keep arriving. `IDLE_TIMEOUT` also covers
    // keep-alive connections, which saves setting two timers for each request.
    const options = { requestTimeout: 0, headersTimeout: MINUTE, keepAliveTimeout: 0 };
    this.#deps = deps;
    this.#app = app;
    this.#forwarding = forwarding;
    this.#requestLog = new RequestLog(deps);
    const queue = new WarmQueue({
      // While draining, Node's response tells the client that the connection will close.
      currentPath: () => (this.#draining ? undefined : this.#app.warmPath),
      forwarding,
      requestLog: this.#requestLog,
    });
    this.#certificate = tls && new ServerCertificate(tls, deps.log);
    this.#server = this.#certificate
      ? secureServer(options, this.#certificate)
      : createServer(options);
    this.#server.setTimeout(IDLE_TIMEOUT, (socket) => {
      if (!this.#connections.get(socket)?.isWaitingForUs) socket.destroy();
    });
    this.#server.on(tls ? 'secureConnection' : 'connection', (socket: Socket) => {
      this.#connections.set(socket, new Connection(socket, queue));
      socket.once('close', () => this.#connections.delete(socket));
    });
    this.#server.on('request', (incoming, outgoing) => {
      this.#track(incoming, outgoing);
      const checking = this.#begun.has(incoming) ? undefined : this.#checkToken(incoming);
      if (!checking) return void respond(incoming, outgoing);
      void checking.then(() => {
        if (!incoming.destroyed) respond(incoming, outgoing);
      });
    });
  }

  /** For the requests that arrive from now on. */
  serveWith(app: Routes): void {
    this.#app = app;
  }

  refreshCertificate(): void {
    this.#certificate?.refresh();
  }

  /** Returns the port. */
  listen(): Promise<number> {
    return bind(this.#server, this.#deps.config.listen);
  }

  /** In place of `listen`, serves the connections that `take` passes on. It returns how to stop. */
  adopt(take: (serve: (socket: Socket) => void) => () => void): void {
    // Node begins to enforce `headersTimeout` at this event.
    this.#server.emit('listening');
    this.#stopAccepting = take((socket) => {
      socket.allowHalfOpen = this.#deps.config.tls === undefined;
      this.#server.emit('connection', socket);
    });
  }

  /** Stops accepting, and waits for the responses under way. Returns how many it had to cut. */
  async drain(timeout: number): Promise<number> {
    this.#draining = true;
    this.#stopAccepting();
    await this.#certificate?.close();
    const deadline = Date.now() + timeout;
    while (this.#connections.size > 0 && Date.now() < deadline) {
      await sleep(IDLE_GRACE);
      for (const [socket, { active }] of this.#connections) if (active === 0) socket.destroySoon();
    }
    const cut = [...this.#connections.values()].filter(({ active }) => active > 0).length;
    for (const socket of this.#connections.keys()) socket.destroy();
    return cut;
  }

  /** Routes do not wait for the authorizer, so a token that needs a slow check gets it here. */
  #checkToken(incoming: IncomingMessage): Promise<unknown> | undefined {
    const { authorizer } = this.#deps;
    if (!authorizer.acceptsIdentities) return undefined;
    const secret = secretIn(incoming.headers.authorization);
    const checking =
      secret && authorizer.prepare(secret, () => this.#forwarding.addressOf(incoming));
    if (!checking) return undefined;
    const isRead =
      /^(?:GET|HEAD)$/.test(incoming.method ?? '') && !incoming.url?.startsWith('/admin/');
    return isRead && authorizer.anonymousRead
      ? resolvesWithin(checking, OPTIONAL_CHECK_TIMEOUT)
      : checking;
  }

  #track(incoming: IncomingMessage, outgoing: ServerResponse): void {
    const connection = this.#connections.get(incoming.socket);
    const started = performance.now();
    if (connection) {
      connection.active++;
      connection.request = incoming;
      if (connection.begun) this.#begun.set(incoming, connection.begun);
    }
    if (this.#draining) outgoing.shouldKeepAlive = false;
    outgoing.on('close', () => {
      if (connection) connection.active--;
      this.#requestLog.record(incoming, started, {
        status: outgoing.statusCode,
        reason: outgoing.statusMessage,
        isCut: !outgoing.writableFinished,
        isUnanswered: !outgoing.headersSent,
      });
    });
  }
}

function secureServer(options: object, certificate: ServerCertificate): Server {
  const server = createTlsServer({ ...options, ...certificate.pair });
  certificate.onRenewed = (pair) => server.setSecureContext(pair);
  return server;
}
