// Counts each response and logs its request, whichever path answered it.
import { logInBatch } from '../lib/log.ts';
import { memoise } from '../lib/memoise.ts';
import type { RequestHead } from './request-head.ts';
import type { Services } from './services.ts';

const PROBES = /^\/(?:healthz|readyz|metrics)$/;
const MAX_MEMOISED_PATHS = 1024;
const MAX_MEMOISED_LENGTH = 512;

export interface Ending {
  readonly status: number;
  /** The reason phrase. */
  readonly reason?: string;
  /** The connection ended before the response did. */
  readonly isCut: boolean;
  /** It ended even before the status line. */
  readonly isUnanswered?: boolean;
}

export class RequestLog {
  readonly #deps: Pick<Services, 'config' | 'log' | 'metrics'>;
  readonly #pathOf = memoise(pathOf, MAX_MEMOISED_PATHS);

  constructor(deps: Pick<Services, 'config' | 'log' | 'metrics'>) {
    this.#deps = deps;
  }

  /** `started` is from `performance.now`. */
  record({ method, url = '' }: RequestHead, started: number, ending: Ending): void {
    const { config, log, metrics } = this.#deps;
    const { status } = ending;
    metrics.responses.add(ending.isUnanswered ? '499' : String(status));
    if (!config.log.requests) return;
    const { json, isProbe } = url.length > MAX_MEMOISED_LENGTH ? pathOf(url) : this.#pathOf(url);
    const level = status < 500 && isProbe ? 'debug' : 'info';
    if (!log.isLevelEnabled(level)) return;
    const reason =
      status >= 400 && ending.reason !== undefined
        ? `,"reason":${JSON.stringify(ending.reason)}`
        : '';
    const ms = Math.round(performance.now() - started);
    const cut = ending.isCut ? ',"cut":true' : '';
    // Node's parser allows only the methods that it knows, so none needs escaping.
    const outcome = `"status":${status}${reason},"ms":${ms}${cut}`;
    logInBatch(level, `"method":"${method}","path":${json},${outcome},"msg":"request"`);
  }
}

function pathOf(url: string): { json: string; isProbe: boolean } {
  const path = loggable(url);
  return { json: JSON.stringify(path), isProbe: PROBES.test(path) };
}

// Removes what may be secret: the query, an upload session's token, and credentials in a URL.
function loggable(url: string): string {
  const query = url.indexOf('?');
  return (query < 0 ? url : url.slice(0, query))
    .replace(/\/(stage|upload)\/[^/]+/, '/$1/-')
    .replace(/\/\/[^/]*@/, '//');
}
