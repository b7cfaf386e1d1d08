// Opens connections: DNS, TCP, a proxy's tunnel and TLS, all within one time limit. Each failure
// is a `NetworkProblem` that names its step.
import dns, { type LookupAddress } from 'node:dns';
import { request } from 'node:http';
import type { Socket } from 'node:net';
import type { SecureContext } from 'node:tls';
import { buildConnector } from 'undici';
import type { Environment } from '../environment.ts';
import { signatureOf } from '../file-watch.ts';
import { messageOf } from '../problem.ts';
import { SingleFlight } from '../single-flight.ts';
import { MINUTE } from '../units.ts';
import { basicAuthorization } from '../url-credentials.ts';
import { secureContextFor, type TlsFiles } from './certificates.ts';
import {
  NetworkProblem,
  networkProblemOf,
  proxyProblemOf,
  proxyRefusal,
  type Stage,
} from './network-problem.ts';
import { bareHostOf, type ForwardProxy, portOf } from './proxies.ts';
import { connectToAny } from './race.ts';

export interface DialerOptions extends TlsFiles {
  readonly environment: Environment;
  readonly connectTimeout: number;
  /** Throws to refuse a direct connection. It sees the very addresses that would be used. */
  readonly checkAddresses?: (host: string, addresses: readonly string[]) => void;
}

/** A connection in the making. */
interface Attempt {
  readonly signal: AbortSignal;
  stage: Stage;
  /** The outermost socket so far. */
  socket?: Socket;
}

interface TlsSetup {
  readonly context: SecureContext;
  /** It keeps TLS sessions, so that a later connection takes a shorter handshake. */
  readonly connector: buildConnector.connector;
}

/** Node runs two lookups at a time, so a burst of connections to one host shares one. */
const lookups = new SingleFlight<LookupAddress[]>();

export class Dialer {
  readonly #options: DialerOptions;
  readonly #running = new Set<AbortController>();
  readonly #serverTls: () => TlsSetup;
  readonly #proxyTls: () => TlsSetup;

  constructor(options: DialerOptions) {
    this.#options = options;
    this.#serverTls = tlsSetupOf(options, options.environment);
    // A client certificate is for the server alone.
    this.#proxyTls = tlsSetupOf({ caFile: options.caFile }, options.environment);
  }

  get secureContext(): SecureContext {
    return this.#serverTls().context;
  }

  /** A connection to the URL's origin, which is a tunnel if there is a `proxy`. */
  toServer(url: URL, proxy: ForwardProxy | undefined): Promise<Socket> {
    return this.#attempt(async (attempt) => {
      try {
        const socket = proxy
          ? await tunnel(await this.#reachProxy(proxy, attempt), proxy, url, attempt)
          : await connectTo(url, attempt, this.#options.checkAddresses);
        return await secure(socket, url, this.#serverTls, attempt);
      } catch (error) {
        throw networkProblemOf(error, attempt.stage);
      }
    });
  }

  toProxy(proxy: ForwardProxy): Promise<Socket> {
    return this.#attempt((attempt) => this.#reachProxy(proxy, attempt));
  }

  /** Ends the attempts that are under way. */
  close(): void {
    for (const controller of this.#running) controller.abort();
  }

  async #reachProxy({ url, variable }: ForwardProxy, attempt: Attempt): Promise<Socket> {
    try {
      return await secure(await connectTo(url, attempt), url, this.#proxyTls, attempt);
    } catch (error) {
      throw proxyProblemOf(error, variable, attempt.stage);
    }
  }

  async #attempt(steps: (attempt: Attempt) => Promise<Socket>): Promise<Socket> {
    const controller = new AbortController();
    const timer = setTimeout(() => controller.abort(), this.#options.connectTimeout);
    const attempt: Attempt = { signal: controller.signal, stage: 'DNS' };
    this.#running.add(controller);
    try {
      return await steps(attempt);
    } catch (error) {
      attempt.socket?.destroy();
      throw error;
    } finally {
      clearTimeout(timer);
      this.#running.delete(controller);
    }
  }
}

/** Every address of a host name. For an IP address, that address. */
export function lookUp(host: string): Promise<LookupAddress[]> {
  // As in Node's own sockets, ask only for the families of addresses that this machine has.
  const hints = process.platform === 'win32' ? 0 : dns.ADDRCONFIG;
  return new Promise((resolve, reject) => {
    dns.lookup(host, { all: true, hints }, (error, found) =>
      error ? reject(error) : resolve(found),
    );
  });
}

async function connectTo(
  url: URL,
  attempt: Attempt,
  check?: DialerOptions['checkAddresses'],
): Promise<Socket> {
  const addresses = await step<LookupAddress[]>(attempt, 'DNS', (resolve, reject) => {
    const host = bareHostOf(url);
    lookups.run(host, () => lookUp(host)).then(resolve, reject);
  });
  check?.(
    url.hostname,
    addresses.map(({ address }) => address),
  );
  attempt.stage = 'connection';
  attempt.socket = await connectToAny(addresses, portOf(url), attempt.signal);
  return attempt.socket.setNoDelay(true).setKeepAlive(true, MINUTE);
}

function tunnel(socket: Socket, proxy: ForwardProxy, url: URL, attempt: Attempt): Promise<Socket> {
  const { variable, credentials } = proxy;
  const authority = `${url.hostname}:${portOf(url)}`;
  const headers = {
    host: authority,
    // Without this, Node sends `Connection: close`.
    connection: 'keep-alive',
    ...(credentials && { 'proxy-authorization': basicAuthorization(credentials) }),
  };
  return step<Socket>(attempt, 'proxy', (resolve, reject) => {
    request({ method: 'CONNECT', path: authority, headers, createConnection: () => socket })
      .on('error', reject)
      .on('connect', ({ statusCode = 0, headers: { 'proxy-authenticate': challenge } }) => {
        if (statusCode >= 200 && statusCode < 300) resolve(socket);
        else reject(proxyRefusal(statusCode, authority, proxy, challenge));
      })
      .end();
  }).catch((error: unknown) => {
    throw proxyProblemOf(error, variable, 'response');
  });
}

async function secure(
  socket: Socket,
  url: URL,
  tls: () => TlsSetup,
  attempt: Attempt,
): Promise<Socket> {
  if (url.protocol !== 'https:') return socket;
  const { protocol, host, port } = url;
  return step<Socket>(attempt, 'TLS', (resolve, reject) => {
    const target = { protocol, host, hostname: bareHostOf(url), port, httpSocket: socket };
    tls().connector(target, (error, secured) => {
      if (error) return reject(error);
      // A later alert leaves the socket open, and undici would then report only its closing.
      secured.once('error', (alert) => secured.destroy(alert)).on('error', () => undefined);
      attempt.socket = secured;
      resolve(secured);
    });
  });
}

/** Runs one step of an attempt, and rejects as soon as the attempt is aborted. */
function step<T>(
  attempt: Attempt,
  stage: Stage,
  start: (resolve: (value: T) => void, reject: (error: unknown) => void) => void,
): Promise<T> {
  const { signal } = attempt;
  attempt.stage = stage;
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    signal.addEventListener('abort', () => reject(signal.reason));
    start(resolve, reject);
  });
}

/** The files are read at the first use, and again after they have changed. */
function tlsSetupOf(files: TlsFiles, environment: Environment): () => TlsSetup {
  let current: (TlsSetup & { signature: string }) | undefined;
  return () => {
    try {
      const signature = signatureOf([files.caFile, files.certFile, files.keyFile]);
      if (current?.signature === signature) return current;
      const context = secureContextFor(files, environment);
      const connector = buildConnector({ secureContext: context, timeout: 0 });
      current = { signature, context, connector };
    } catch (error) {
      // A renewal replaces the certificate and its key one after the other.
      if (!current) throw new NetworkProblem('TLS', messageOf(error), 'see certFile and keyFile');
    }
    return current;
  };
}
