import type { Readable } from 'node:stream';
import pLimit, { type LimitFunction } from 'p-limit';
import type { SourceSettings } from '../../config/source.ts';
import { sleep } from '../../lib/async.ts';
import type { Environment } from '../../lib/environment.ts';
import type { Metrics } from '../../lib/metrics.ts';
import { NetworkProblem, networkProblemOf } from '../../lib/outbound/network-problem.ts';
import { Problem } from '../../lib/problem.ts';
import { readLimited } from '../../lib/size-limit.ts';
import { formatSize, HOUR, KIB, MINUTE, SECOND } from '../../lib/units.ts';
import { credentialsIn } from '../../lib/url-credentials.ts';
import { VERSION } from '../../lib/version.ts';
import { Backoff } from '../backoff.ts';
import { authorizationFor } from './credentials.ts';
import { retryDelayOf } from './headers.ts';
import { isOwn, securedIfOwn } from './own-origin.ts';
import { Transport, type TransportSettings } from './transport.ts';
import { describeStatus, isFromWheelgate, isRefusedByWheelgate } from './wheelgate-problem.ts';

const MAX_REDIRECTS = 10;
const MAX_RETRIES = 2;
/** A `Retry-After` up to this long is waited out; a longer one is passed on to the client. */
const MAX_WAIT = 3 * SECOND;
/** The longest that a `Retry-After` stops requests to an origin. */
const MAX_PAUSE = 10 * MINUTE;
/** A source that trickles bytes never reaches its idle timeout, so the total is limited too. */
const TOTAL_TIMEOUT = { page: 5 * MINUTE, file: 6 * HOUR };
const REDIRECTS = new Set([301, 302, 303, 307, 308]);

export interface UpstreamRequest {
  readonly url: string;
  /** Each kind has its own concurrency limit, so that large downloads cannot starve pages. */
  readonly kind: 'page' | 'file';
  readonly headers?: Readonly<Record<string, string | undefined>>;
  /** Return a redirect to another origin, instead of following it. */
  readonly stayOnOrigin?: boolean;
  /** Makes it a POST. It may be sent again, so it must change nothing. */
  readonly body?: string;
}

export interface UpstreamResponse {
  readonly status: number;
  /** The reason phrase, as the source wrote it. */
  readonly statusText?: string;
  /** Where it came from, after redirects. */
  readonly url: string;
  header(name: string): string | undefined;
  /** The bytes as they were sent, with any `Content-Encoding` still on them. */
  readonly body: Readable & { dump(): Promise<unknown> };
}

export type UpstreamClientSettings = TransportSettings &
  Pick<SourceSettings, 'name' | 'auth' | 'concurrency'>;

export interface UpstreamClientDeps {
  readonly environment: Environment;
  readonly metrics: Metrics;
  readonly offline: boolean;
}

/** A `Retry-After` that is in force. */
interface Pause {
  /** In epoch milliseconds. */
  readonly until: number;
  /** A wheelgate's refusal, which holds only until the credentials that it refused have rotated. */
  readonly refusal?: { readonly answer: string; readonly authorization: string | undefined };
}

/** HTTP to one source. Nothing from a client's request is ever part of what it sends. */
export class UpstreamClient {
  readonly #settings: UpstreamClientSettings;
  readonly #deps: UpstreamClientDeps;
  readonly #url: URL;
  readonly #transport: Transport;
  readonly #slots: Record<UpstreamRequest['kind'], LimitFunction>;
  /** By origin. */
  readonly #pauses = new Map<string, Pause>();
  /** Present from a failure until an answer that comes after its pause. Only prefetches wait. */
  #backoff: Backoff | undefined;

  constructor(settings: UpstreamClientSettings, deps: UpstreamClientDeps) {
    const { url, concurrency } = settings;
    this.#settings = settings;
    this.#deps = deps;
    this.#url = new URL(url);
    this.#transport = new Transport(settings, deps.environment);
    this.#slots = { page: pLimit(concurrency), file: pLimit(concurrency) };
  }

  get concurrency(): number {
    return this.#settings.concurrency;
  }

  /** How many requests of this kind are under way or waiting. */
  loadOf(kind: UpstreamRequest['kind']): number {
    return this.#slots[kind].activeCount + this.#slots[kind].pendingCount;
  }

  /** When its back-off and every `Retry-After` will have ended. Epoch milliseconds. */
  get resumesAt(): number {
    let time = this.#backoff?.retryAt ?? 0;
    for (const { until } of this.#pauses.values()) time = Math.max(time, until);
    return time;
  }

  /**
   * Sends the request and passes the response to `consume`. A network failure, a 429 or a 5xx is an
   * `unavailable` problem instead; other statuses are for `consume` to handle.
   */
  async get<T>(
    outgoing: UpstreamRequest,
    consume: (response: UpstreamResponse) => Promise<T>,
  ): Promise<T> {
    if (this.#deps.offline) {
      throw new Problem('unavailable', 'not cached, and wheelgate is offline');
    }
    return this.#slots[outgoing.kind](async () => {
      const abort = new AbortController();
      const timer = setTimeout(() => abort.abort(), TOTAL_TIMEOUT[outgoing.kind]).unref();
      let response: UpstreamResponse | undefined;
      try {
        response = await this.#follow(outgoing, abort.signal);
        if (!this.#backoff?.isWaiting(Date.now())) this.#backoff = undefined;
        return await consume(response);
      } catch (error) {
        throw this.#failure(error, outgoing);
      } finally {
        clearTimeout(timer);
        if (response) discard(response);
      }
    });
  }

  close(): Promise<void> {
    return this.#transport.close();
  }

  async #follow(outgoing: UpstreamRequest, signal: AbortSignal): Promise<UpstreamResponse> {
    let url = securedIfOwn(new URL(outgoing.url), this.#url);
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const response = await this.#sendWithRetries(url, outgoing, signal);
      const location = REDIRECTS.has(response.status) ? response.header('location') : undefined;
      const named = location === undefined ? undefined : URL.parse(location, url.href);
      if (!named) return response;
      const secured = securedIfOwn(named, this.#url);
      // A source that sends this very URL to plain HTTP means it, and is asked without its `auth`.
      const next =
        secured !== named && secured.href === url.href ? withoutCredentials(named) : secured;
      if (outgoing.stayOnOrigin && !isOwn(next, this.#url)) return response;
      discard(response);
      if (!/^https?:$/.test(next.protocol)) {
        throw new Problem('bad-upstream', 'it redirected away from HTTP');
      }
      url = next;
    }
    throw new Problem('bad-upstream', `it redirected more than ${MAX_REDIRECTS} times`);
  }

  async #sendWithRetries(
    url: URL,
    outgoing: UpstreamRequest,
    signal: AbortSignal,
  ): Promise<UpstreamResponse> {
    for (let retries = MAX_RETRIES; ; retries--) {
      const authorization = await this.#authorizationFor(url);
      await this.#waitOutPause(url.origin, authorization);
      const sending = this.#send(url, outgoing, authorization, signal);
      const response = await sending.catch((error: unknown) => {
        // No response has begun, so it is safe to ask again.
        if (retries > 0 && error instanceof NetworkProblem && error.isClosedSocket)
          return undefined;
        throw error;
      });
      if (!response) continue;
      const { status } = response;
      if (status !== 429 && status < 500) return response;

      const answer = await describeStatus(response);
      discard(response);
      const delay = retryDelayIn(response);
      // A wheelgate's 503 is about one request. A pause would keep its newest policy from us.
      const pauses = delay !== undefined && (status === 429 || !isFromWheelgate(response));
      if (pauses)
        this.#pauses.set(url.origin, pauseAfter(response, delay, { answer, authorization }));
      if (!pauses || delay > MAX_WAIT || retries === 0) {
        const retryAfterSeconds = delay && Math.ceil(delay / SECOND);
        throw new Problem('unavailable', `it answered ${answer}`, {
          retryAfterSeconds,
          upstreamStatus: status,
        });
      }
    }
  }

  async #waitOutPause(origin: string, authorization: string | undefined): Promise<void> {
    const { until = 0, refusal } = this.#pauses.get(origin) ?? {};
    const remaining = refusal && refusal.authorization !== authorization ? 0 : until - Date.now();
    if (remaining > MAX_WAIT) {
      const retryAfterSeconds = Math.ceil(remaining / SECOND);
      const message = refusal ? `it answered ${refusal.answer}` : 'it asked us to slow down';
      throw new Problem('unavailable', message, { retryAfterSeconds });
    }
    if (remaining > 0) await sleep(remaining);
    else this.#pauses.delete(origin);
  }

  async #authorizationFor(url: URL): Promise<string | undefined> {
    const { auth } = this.#settings;
    // Credentials inside a link were put there for that link's host.
    const credentials = auth && isOwn(url, this.#url) ? auth : credentialsIn(url);
    return credentials && authorizationFor(credentials);
  }

  async #send(
    url: URL,
    outgoing: UpstreamRequest,
    authorization: string | undefined,
    signal: AbortSignal,
  ): Promise<UpstreamResponse> {
    const { name } = this.#settings;
    const target = url.origin + url.pathname + url.search;
    const stopTimer = this.#deps.metrics.upstreamSeconds.startTimer({
      source: name,
      kind: outgoing.kind,
    });
    const { statusCode, statusText, headers, body } = await this.#transport.request(url, {
      method: outgoing.body === undefined ? 'GET' : 'POST',
      body: outgoing.body,
      signal,
      highWaterMark: 1024 * KIB,
      headers: {
        'user-agent': `wheelgate/${VERSION}`,
        authorization,
        ...outgoing.headers,
      },
    });
    stopTimer();
    // Reading the body reports its failure. An event before then would crash the process.
    body.on('error', () => undefined);
    return {
      status: statusCode,
      statusText,
      url: target,
      body,
      header: (key) => [headers[key]].flat().join(', ') || undefined,
    };
  }

  #failure(error: unknown, { kind }: UpstreamRequest): Problem {
    const { name } = this.#settings;
    const problem = networkProblemOf(error);
    if (problem.kind === 'missing') return problem;
    if (problem.kind === 'unavailable') {
      this.#backoff ??= new Backoff();
      this.#backoff.failed(Date.now());
    }
    this.#deps.metrics.upstreamErrors.inc({ source: name, kind });
    const { retryAfterSeconds, upstreamStatus } = problem;
    return new Problem(problem.kind, `source ${name}: ${problem.message}`, {
      retryAfterSeconds,
      upstreamStatus,
      cause: problem,
    });
  }
}

/** The whole body, refused as soon as it is known to be over `limit`. */
export async function readBody(response: UpstreamResponse, limit: number): Promise<Buffer> {
  const tooLarge = (): Problem =>
    new Problem('bad-upstream', `the answer is over the limit of ${formatSize(limit)}`);
  if (Number(response.header('content-length')) > limit) throw tooLarge();
  return readLimited(response.body, limit, tooLarge);
}

function pauseAfter(response: UpstreamResponse, delay: number, refusal: Pause['refusal']): Pause {
  return { until: Date.now() + delay, ...(isRefusedByWheelgate(response) && { refusal }) };
}

/** The `Retry-After` of a 429 or a 503, in milliseconds. */
function retryDelayIn(response: UpstreamResponse): number | undefined {
  if (response.status !== 429 && response.status !== 503) return undefined;
  const delay = retryDelayOf(response.header('retry-after'), Date.now());
  return delay && Math.min(delay, MAX_PAUSE);
}

export async function unexpectedStatus(response: UpstreamResponse): Promise<Problem> {
  const { status } = response;
  const isUnexplained = (status === 401 || status === 403) && !isFromWheelgate(response);
  const hint = isUnexplained ? ' (check its auth, or its notFound)' : '';
  const message = `it answered ${await describeStatus(response)}${hint}`;
  return new Problem('bad-upstream', message, { upstreamStatus: status });
}

function withoutCredentials({ origin, pathname, search }: URL): URL {
  return new URL(origin + pathname + search);
}

// Draining a short body lets its connection be reused. A 200 may be large, so it is aborted.
function discard({ status, body }: UpstreamResponse): void {
  if (status === 200) body.destroy();
  else body.dump().catch(() => undefined);
}
