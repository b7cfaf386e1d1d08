import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit, { type LimitFunction } from 'p-limit';
import { request } from 'undici';
import type { Environment } from '../../config/load.ts';
import { credentialsIn, type SourceSettings } from '../../config/source.ts';
import type { Metrics } from '../../lib/metrics.ts';
import { codeOf, isProblem, Problem } from '../../lib/problem.ts';
import { formatSize, HOUR, KIB, MINUTE, SECOND } from '../../lib/units.ts';
import { VERSION } from '../../lib/version.ts';
import { isListedHost } from './address-guard.ts';
import { authorizationFor } from './credentials.ts';
import { retryDelayOf } from './headers.ts';
import { Transport } from './transport.ts';

const MAX_REDIRECTS = 10;
const MAX_RETRIES = 2;
/** A `Retry-After` up to this long is waited out; a longer one is passed on to the client. */
const MAX_WAIT = 3 * SECOND;
const MAX_PAUSE = 10 * MINUTE;
/** A source that trickles bytes never trips the limit on silence, so there is a total too. */
const TOTAL_TIME = { page: 5 * MINUTE, file: 6 * HOUR };
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const CLOSED_SOCKET = new Set(['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE']);

export interface UpstreamRequest {
  readonly url: string;
  /** Each kind has its own concurrency limit, so that large downloads cannot starve pages. */
  readonly kind: 'page' | 'file';
  readonly headers?: Readonly<Record<string, string | undefined>>;
  /** Hand back a redirect to another origin, instead of following it. */
  readonly stayOnOrigin?: boolean;
}

export interface UpstreamResponse {
  readonly status: number;
  /** Where it came from, after redirects. */
  readonly url: string;
  header(name: string): string | undefined;
  /** The bytes as they were sent, with any `Content-Encoding` still on them. */
  readonly body: Readable & { dump(): Promise<unknown> };
}

export type UpstreamClientSettings = Pick<
  SourceSettings,
  'name' | 'url' | 'auth' | 'timeout' | 'concurrency' | 'fileHosts' | 'caFile'
>;

export interface UpstreamClientDeps {
  readonly environment: Environment;
  readonly metrics: Metrics;
  readonly offline: boolean;
}

/** HTTP to one source. Nothing from a client's request is ever part of what it sends. */
export class UpstreamClient {
  readonly #settings: UpstreamClientSettings;
  readonly #deps: UpstreamClientDeps;
  readonly #origin: string;
  readonly #transport: Transport;
  readonly #slots: Record<UpstreamRequest['kind'], LimitFunction>;
  /** Origin -> the time before which it asked to be left alone. */
  readonly #pauses = new Map<string, number>();

  constructor(settings: UpstreamClientSettings, deps: UpstreamClientDeps) {
    const { url, timeout, caFile, concurrency } = settings;
    this.#settings = settings;
    this.#deps = deps;
    this.#origin = new URL(url).origin;
    this.#transport = new Transport({ timeout, caFile, environment: deps.environment });
    this.#slots = { page: pLimit(concurrency), file: pLimit(concurrency) };
  }

  /**
   * Sends a GET and gives the response to `consume`. A network failure, a 429 or a 5xx is an
   * `unavailable` problem instead; other statuses are for `consume` to judge.
   */
  async get<T>(
    wanted: UpstreamRequest,
    consume: (response: UpstreamResponse) => Promise<T>,
  ): Promise<T> {
    if (this.#deps.offline)
      throw new Problem('unavailable', 'not cached, and wheelgate is offline');
    return this.#slots[wanted.kind](async () => {
      const abort = new AbortController();
      const timer = setTimeout(() => abort.abort(), TOTAL_TIME[wanted.kind]).unref();
      let response: UpstreamResponse | undefined;
      try {
        response = await this.#follow(wanted, abort.signal);
        return await consume(response);
      } catch (error) {
        throw this.#failure(error, wanted);
      } finally {
        clearTimeout(timer);
        if (response) discard(response);
      }
    });
  }

  close(): Promise<void> {
    return this.#transport.close();
  }

  async #follow(wanted: UpstreamRequest, signal: AbortSignal): Promise<UpstreamResponse> {
    let url = new URL(wanted.url);
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const response = await this.#sendWithRetries(url, wanted, signal);
      const location = REDIRECTS.has(response.status) ? response.header('location') : undefined;
      const next = location === undefined ? undefined : URL.parse(location, url.href);
      if (!next || (wanted.stayOnOrigin && next.origin !== this.#origin)) return response;
      discard(response);
      if (!/^https?:$/.test(next.protocol))
        throw new Problem('bad-upstream', 'it redirected away from HTTP');
      url = next;
    }
    throw new Problem('bad-upstream', `it redirected more than ${MAX_REDIRECTS} times`);
  }

  async #sendWithRetries(
    url: URL,
    wanted: UpstreamRequest,
    signal: AbortSignal,
  ): Promise<UpstreamResponse> {
    for (let retries = MAX_RETRIES; ; retries--) {
      await this.#waitOutPause(url.origin);
      const response = await this.#send(url, wanted, signal).catch((error: unknown) => {
        // An idle socket can close just as it is reused. No response has begun, so this is safe.
        if (retries > 0 && CLOSED_SOCKET.has(codeOf(error) ?? '')) return undefined;
        throw error;
      });
      if (!response) continue;
      const { status } = response;
      if (status !== 429 && status < 500) return response;

      discard(response);
      const asked = retryDelayOf(response.header('retry-after'), Date.now());
      const delay = status === 429 || status === 503 ? asked : undefined;
      if (delay !== undefined)
        this.#pauses.set(url.origin, Date.now() + Math.min(delay, MAX_PAUSE));
      if (delay === undefined || delay > MAX_WAIT || retries === 0) {
        const retryAfterSeconds = delay && Math.ceil(Math.min(delay, MAX_PAUSE) / SECOND);
        throw new Problem('unavailable', `it answered ${status}`, { retryAfterSeconds });
      }
    }
  }

  async #waitOutPause(origin: string): Promise<void> {
    const remaining = (this.#pauses.get(origin) ?? 0) - Date.now();
    if (remaining > MAX_WAIT) {
      const retryAfterSeconds = Math.ceil(remaining / SECOND);
      throw new Problem('unavailable', 'it asked us to slow down', { retryAfterSeconds });
    }
    if (remaining > 0) await sleep(remaining);
    else this.#pauses.delete(origin);
  }

  async #send(url: URL, wanted: UpstreamRequest, signal: AbortSignal): Promise<UpstreamResponse> {
    const { name, auth, fileHosts } = this.#settings;
    const own = url.origin === this.#origin;
    const named = own || isListedHost(url, fileHosts);
    const dispatcher = named ? this.#transport.trusted() : await this.#transport.guarded(url);
    // Credentials inside a link were put there for that link's host.
    const credentials = own && auth ? auth : credentialsIn(url);
    const target = url.origin + url.pathname + url.search;
    const stopTimer = this.#deps.metrics.upstreamSeconds.startTimer({
      source: name,
      kind: wanted.kind,
    });
    const { statusCode, headers, body } = await request(target, {
      dispatcher,
      signal,
      highWaterMark: 1024 * KIB,
      headers: {
        'user-agent': `wheelgate/${VERSION}`,
        authorization: credentials && (await authorizationFor(credentials)),
        ...wanted.headers,
      },
    });
    stopTimer();
    // A reader learns of a failure when it reads. Until then the event must not go unhandled.
    body.on('error', () => undefined);
    return {
      status: statusCode,
      url: target,
      body,
      header: (key) => [headers[key]].flat().join(', ') || undefined,
    };
  }

  // Libraries' messages can quote a URL with its signature, so only their codes are passed on.
  #failure(error: unknown, { kind }: UpstreamRequest): Problem {
    const { name } = this.#settings;
    const problem = isProblem(error)
      ? error
      : new Problem('unavailable', describeNetworkError(error));
    if (problem.kind === 'missing') return problem;
    this.#deps.metrics.upstreamErrors.inc({ source: name, kind });
    const { retryAfterSeconds } = problem;
    return new Problem(problem.kind, `source ${name}: ${problem.message}`, { retryAfterSeconds });
  }
}

/** The whole body, refused as soon as it is known to be over `limit`. */
export async function readBody(response: UpstreamResponse, limit: number): Promise<Buffer> {
  const tooLarge = (): Problem =>
    new Problem('bad-upstream', `the answer is over the limit of ${formatSize(limit)}`);
  if (Number(response.header('content-length')) > limit) throw tooLarge();
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of response.body) {
    length += chunk.length;
    if (length > limit) throw tooLarge();
    chunks.push(chunk);
  }
  return Buffer.concat(chunks, length);
}

export function unexpectedStatus({ status }: UpstreamResponse): Problem {
  const hint = status === 401 || status === 403 ? ' (check its auth, or its notFound)' : '';
  return new Problem('bad-upstream', `it answered ${status}${hint}`);
}

// Draining a short body keeps its connection. A file that is no longer wanted is cut off.
function discard({ status, body }: UpstreamResponse): void {
  if (status === 200) body.destroy();
  else body.dump().catch(() => undefined);
}

function describeNetworkError(error: unknown): string {
  const code = codeOf(error) ?? (error instanceof Error ? error.name : 'unknown error');
  if (/TIMEOUT|TIMEDOUT|Abort/.test(code)) return 'it did not answer in time';
  if (/CERT|SIGNATURE/.test(code)) return `its certificate is not trusted (${code}); see caFile`;
  return `the connection failed (${code})`;
}
