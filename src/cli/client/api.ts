import type { Readable } from 'node:stream';
import type { Dispatcher } from 'undici';
import { sleep } from '../../lib/async.ts';
import type { Environment } from '../../lib/environment.ts';
import { NetworkProblem } from '../../lib/outbound/network-problem.ts';
import { Outbound } from '../../lib/outbound/outbound.ts';
import {
  type Fault,
  Problem,
  type ProblemKind,
  type ProblemType,
  typeUriOf,
} from '../../lib/problem.ts';
import { MINUTE, SECOND } from '../../lib/units.ts';
import { VERSION } from '../../lib/version.ts';
import { takeTarget } from '../../packaging/target-path.ts';
import { isRecord } from '../../simple/values.ts';

const PROBLEM_KINDS = new Map<number, ProblemKind>([
  [400, 'malformed'],
  [401, 'unauthenticated'],
  [403, 'forbidden'],
  [404, 'missing'],
  [409, 'conflict'],
  [412, 'outdated'],
  [413, 'too-large'],
  [422, 'invalid'],
]);
/** Version 0.1.0 sends no `type`, so these are known by how their `detail` starts. */
const PROBLEM_TYPES: readonly (readonly [ProblemType, string])[] = [
  ['unknown-project', 'no source has a project named'],
  ['unknown-view', 'no such view'],
];
const MAX_ATTEMPTS = 3;
const NO_TOKEN =
  "run wheelgate login, or put one in WHEELGATE_TOKEN; the first is the file admin-token in the server's data directory";

export interface ApiRequest {
  readonly method?: Dispatcher.HttpMethod;
  readonly headers?: Readonly<Record<string, string | undefined>>;
  readonly json?: unknown;
  readonly body?: Readable;
  /** Statuses beyond 2xx that the caller deals with. */
  readonly accept?: readonly number[];
  /** Whether a 503 is retried. By default, only for a GET. */
  readonly retry?: boolean;
  /** Sends no token. */
  readonly anonymous?: boolean;
}

export function parseServerUrl(text: string): URL {
  const url = URL.parse(/^\w+:\/\//.test(text) ? text : `http://${text}`);
  if (url && /^https?:$/.test(url.protocol)) return url;
  throw new Problem('invalid', '--url or WHEELGATE_URL must be an http:// or https:// URL');
}

/** HTTP to a running wheelgate. A refusal is thrown as the problem that the server sent. */
export class Api {
  /** With a final slash, and without credentials. */
  readonly root: string;
  readonly #token: string | undefined;
  readonly #advice: string;
  readonly #outbound: Outbound;
  #credential: (() => Promise<string>) | undefined;

  /** `advice` is added to a 401. */
  constructor(url: string, token: string | undefined, environment: Environment, advice?: string) {
    const parsed = parseServerUrl(url);
    // People paste the index-url from their pip.conf, which may be a narrowed one.
    const { path } = takeTarget(parsed.pathname);
    this.root = parsed.origin + path.replace(/\/simple\/?$/, '').replace(/\/*$/, '/');
    this.#token = token;
    this.#advice = advice ?? (token ? 'check WHEELGATE_TOKEN' : NO_TOKEN);
    const local = /^(?:localhost|127\.[\d.]+|\[::1\])$/.test(parsed.hostname);
    this.#outbound = new Outbound({
      timeout: 30 * MINUTE,
      connectTimeout: 10 * SECOND,
      environment: local ? { ...environment, no_proxy: '*' } : environment,
    });
  }

  get hasToken(): boolean {
    return Boolean(this.#token);
  }

  /** From now on, each request asks `credential` for its token. */
  authenticateWith(credential: () => Promise<string>): void {
    this.#credential = credential;
  }

  /** `path` is relative to the root. The caller must consume the body. */
  async send(path: string, options: ApiRequest = {}): Promise<Dispatcher.ResponseData> {
    const { method = 'GET', accept = [], retry = method === 'GET' } = options;
    for (let attempt = 1; ; attempt++) {
      const response = await this.#sendOnce(path, options);
      const { statusCode } = response;
      if (statusCode < 300 || accept.includes(statusCode)) return response;
      const problem = await this.problemOf(response);
      if (!retry || statusCode !== 503 || attempt === MAX_ATTEMPTS) throw problem;
      await sleep(attempt * 250);
    }
  }

  /** The body is not validated: `T` is a type that the server's own code declares. */
  async json<T>(path: string, options?: ApiRequest): Promise<T> {
    return this.bodyOf<T>(await this.send(path, options));
  }

  async bodyOf<T>({ body }: Dispatcher.ResponseData): Promise<T> {
    const text = await body.text();
    try {
      return text === '' ? (undefined as T) : JSON.parse(text);
    } catch {
      throw this.notWheelgate('is not JSON');
    }
  }

  async problemOf({ statusCode, headers, body }: Dispatcher.ResponseData): Promise<Problem> {
    const details: unknown = await body.json().catch(() => undefined);
    if (
      headers['content-type'] !== 'application/problem+json' ||
      !isRecord(details) ||
      String(details.detail).startsWith('no such route')
    ) {
      return this.notWheelgate(`has status ${statusCode}`);
    }
    const errors: unknown[] = Array.isArray(details.errors) ? details.errors : [];
    const faults = errors
      .filter(isRecord)
      .map(
        (error): Fault => ({
          path: String(error.path ?? error.source),
          message: String(error.message ?? error.description),
        }),
      )
      .filter(({ message }) => message !== details.detail);
    const hint = statusCode === 401 && !this.#credential ? `: ${this.#advice}` : '';
    return new Problem(PROBLEM_KINDS.get(statusCode) ?? 'unavailable', `${details.detail}${hint}`, {
      faults,
      type: typeOf(details),
    });
  }

  close(): Promise<void> {
    return this.#outbound.close();
  }

  async #sendOnce(
    path: string,
    { method = 'GET', json, body, headers, anonymous }: ApiRequest,
  ): Promise<Dispatcher.ResponseData> {
    const token = anonymous ? undefined : ((await this.#credential?.()) ?? this.#token);
    return this.#outbound
      .request(new URL(path, this.root), {
        method,
        body: json === undefined ? body : JSON.stringify(json),
        headers: {
          'user-agent': `wheelgate/${VERSION}`,
          authorization: token && `Bearer ${token}`,
          'content-type': json === undefined ? undefined : 'application/json',
          ...headers,
        },
      })
      .catch((error: unknown) => {
        if (!(error instanceof NetworkProblem)) throw error;
        if (error.stage === 'proxy' || error.stage === 'TLS') {
          throw new Problem(
            'unavailable',
            `cannot reach wheelgate at ${this.root}: ${error.message}`,
          );
        }
        const why = error.errorCode;
        throw new Problem(
          'unavailable',
          `cannot reach wheelgate at ${this.root} (${why}): start it, or give its address with --url or WHEELGATE_URL`,
        );
      });
  }

  notWheelgate(what: string): Problem {
    return new Problem(
      'unavailable',
      `the answer from ${this.root} ${what}, and is not wheelgate's: check --url or WHEELGATE_URL`,
    );
  }
}

function typeOf({
  type = typeUriOf(undefined),
  detail,
}: Record<string, unknown>): ProblemType | undefined {
  return PROBLEM_TYPES.find(([known, start]) =>
    type === typeUriOf(undefined) ? String(detail).startsWith(start) : type === typeUriOf(known),
  )?.[0];
}
