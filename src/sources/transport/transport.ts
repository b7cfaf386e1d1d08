import { readFileSync } from 'node:fs';
import { createSecureContext, rootCertificates } from 'node:tls';
import { type Dispatcher, EnvHttpProxyAgent } from 'undici';
import type { Environment } from '../../config/load.ts';
import { isProblem } from '../../lib/problem.ts';
import { isPublicAddress, literalAddress, notPublic, publicLookup } from './address-guard.ts';

/** Where Python's tools, and Node, are told of a company's certificate authority. */
const CA_VARIABLES = ['NODE_EXTRA_CA_CERTS', 'SSL_CERT_FILE', 'REQUESTS_CA_BUNDLE'];

export interface TransportOptions {
  /** The idle timeout: the longest wait for the headers, or for the next part of the body. */
  readonly timeout: number;
  readonly connectTimeout?: number;
  readonly caFile: string | undefined;
  readonly environment: Environment;
}

/** Connections for one source, through `HTTPS_PROXY` unless `NO_PROXY` says otherwise. */
export class Transport {
  readonly #options: TransportOptions;
  readonly #proxies: { httpProxy: string; httpsProxy: string; noProxy: string };
  #trusted: Dispatcher | undefined;
  #guarded: Dispatcher | undefined;

  constructor(options: TransportOptions) {
    const variable = (name: string): string =>
      options.environment[name] ?? options.environment[name.toUpperCase()] ?? '';
    const proxy = (name: string): string => variable(name).replace(/^(?!\w+:\/\/|$)/, 'http://');
    this.#options = options;
    this.#proxies = {
      httpProxy: proxy('http_proxy'),
      httpsProxy: proxy('https_proxy'),
      noProxy: variable('no_proxy'),
    };
  }

  /** For hosts that the operator named. */
  trusted(): Dispatcher {
    this.#trusted ??= this.#create(false);
    return this.#trusted;
  }

  /** For a host from a source's link or redirect. It must have a public address. */
  async guarded(url: URL): Promise<Dispatcher> {
    const literal = literalAddress(url);
    if (literal && !isPublicAddress(literal)) throw notPublic(url.host);
    if (!literal && (this.#proxies.httpProxy || this.#proxies.httpsProxy)) {
      // A forward proxy does its own lookup, so ours can only refuse what it knows to be private.
      const error = await new Promise((resolve) => publicLookup(url.hostname, {}, resolve));
      if (isProblem(error)) throw error;
    }
    this.#guarded ??= this.#create(true);
    return this.#guarded;
  }

  async close(): Promise<void> {
    await Promise.all([this.#trusted?.destroy(), this.#guarded?.destroy()]);
  }

  #create(guarded: boolean): Dispatcher {
    const { timeout, connectTimeout = timeout } = this.#options;
    return new EnvHttpProxyAgent({
      ...this.#proxies,
      // Proxies commonly allow CONNECT to port 443 alone, so plain HTTP is forwarded instead.
      proxyTunnel: false,
      headersTimeout: timeout,
      bodyTimeout: timeout,
      connect: {
        timeout: connectTimeout,
        autoSelectFamily: true,
        ...this.#tlsOptions(),
        ...(guarded && { lookup: publicLookup }),
      },
    });
  }

  /** TLS options that add the configured certificate authorities to Node's own. */
  #tlsOptions(): object {
    const { caFile, environment } = this.#options;
    const caPaths = new Set(CA_VARIABLES.flatMap((name) => environment[name] || []));
    if (caFile) caPaths.add(caFile);
    // Node applies its own variable by itself, without the cost of a second trust store.
    if ([...caPaths].every((path) => path === process.env.NODE_EXTRA_CA_CERTS)) return {};
    const extra = [...caPaths].flatMap((path) => {
      try {
        return [readFileSync(path, 'utf8')];
      } catch {
        // As in OpenSSL, a variable's missing file is ignored. `caFile` is checked at start-up.
        return [];
      }
    });
    return { secureContext: createSecureContext({ ca: [...rootCertificates, ...extra] }) };
  }
}
