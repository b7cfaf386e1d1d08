import { LRUCache } from 'lru-cache';
import type { Log } from '../lib/log.ts';
import type { Metrics } from '../lib/metrics.ts';
import { Problem } from '../lib/problem.ts';
import { MINUTE, SECOND } from '../lib/units.ts';
import {
  type Principal,
  requireScope,
  requireSome,
  requireView,
  type TokenScope,
} from './permissions.ts';
import type { Tokens } from './tokens.ts';

const MAX_FAILURES = 20;
const FAILURE_WINDOW = MINUTE;
const MAX_TRACKED_ADDRESSES = 10_000;

export interface Caller {
  /** The token that was presented, if any was. */
  readonly secret: string | undefined;
  address(): string;
  /** The view that the request's path names. */
  view?(): string | undefined;
}

/** The token in an `Authorization` header: a bearer token, or the password of Basic. */
export function secretIn(authorization: string | undefined): string | undefined {
  const [, scheme, value = ''] = /^(bearer|basic) +(.+)$/i.exec(authorization ?? '') ?? [];
  if (scheme === undefined) return undefined;
  if (scheme.toLowerCase() === 'bearer') return value.trim();
  // `https://TOKEN@host` sends the token as the user name.
  const [user, ...password] = Buffer.from(value, 'base64').toString().split(':');
  return password.join(':') || user;
}

/** Checks a caller's token and its scopes, and throttles addresses that keep sending bad tokens. */
export class Authorizer {
  readonly anonymousRead: boolean;
  readonly #tokens: Tokens;
  readonly #metrics: Metrics;
  readonly #log: Log;
  readonly #failures = new LRUCache<string, { count: number; until: number }>({
    max: MAX_TRACKED_ADDRESSES,
  });

  constructor(tokens: Tokens, anonymousRead: boolean, metrics: Metrics, log: Log) {
    this.anonymousRead = anonymousRead;
    this.#tokens = tokens;
    this.#metrics = metrics;
    this.#log = log;
  }

  /** With anonymous reads, a bad token is ignored: clients may still send another index's. */
  requireRead(caller: Caller, project: string | undefined): Principal | undefined {
    if (!this.anonymousRead) return this.require(caller, 'read', project);
    const principal = this.identify(caller);
    if (principal) requireView(principal, caller.view?.());
    return principal;
  }

  identify({ secret }: Caller): Principal | undefined {
    return secret === undefined ? undefined : this.#tokens.identify(secret);
  }

  /** With no `project`, the token must have the scope for all projects. */
  require(caller: Caller, scope: TokenScope, project: string | undefined): Principal {
    const principal = this.authenticate(caller);
    return requireScope(principal, scope, project, caller.view?.());
  }

  /** For a route that checks the project later, or that filters by it. */
  requireForAnyProject(caller: Caller, scope: TokenScope): Principal {
    return requireSome(this.authenticate(caller), scope);
  }

  /** Only failures are throttled, so a valid token still works from a throttled address. */
  authenticate(caller: Caller): Principal {
    const principal = this.identify(caller);
    if (principal) return principal;
    if (caller.secret === undefined) throw new Problem('unauthenticated', 'this needs a token');

    const now = Date.now();
    const address = caller.address();
    const recent = this.#failures.get(address);
    const failures =
      recent && recent.until > now ? recent : { count: 0, until: now + FAILURE_WINDOW };
    this.#failures.set(address, failures);
    this.#metrics.authFailures.inc();
    if (++failures.count <= MAX_FAILURES) {
      throw new Problem('unauthenticated', 'the token is unknown, expired or revoked');
    }
    if (failures.count === MAX_FAILURES + 1) {
      this.#log.warn({ address }, 'many failed attempts to authenticate');
    }
    const retryAfterSeconds = Math.ceil((failures.until - now) / SECOND);
    throw new Problem('throttled', 'too many bad tokens from this address', { retryAfterSeconds });
  }
}
