import { LRUCache } from 'lru-cache';
import type { Log } from '../lib/log.ts';
import type { Metrics } from '../lib/metrics.ts';
import { Problem } from '../lib/problem.ts';
import { MINUTE, SECOND } from '../lib/units.ts';
import { type Accepted, type CheckedTokens, unknownToken } from './identity/checked-tokens.ts';
import {
  type Principal,
  refusal,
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
  /** Set by `hold`. */
  readonly held?: Accepted;
}

interface AuthorizerDeps {
  readonly tokens: Tokens;
  readonly checkedTokens: CheckedTokens;
  readonly metrics: Metrics;
  readonly log: Log;
}

/** Checks a caller's token and its scopes, and throttles addresses that keep sending bad tokens. */
export class Authorizer {
  readonly anonymousRead: boolean;
  readonly #tokens: Tokens;
  readonly #checked: CheckedTokens;
  readonly #metrics: Metrics;
  readonly #log: Log;
  readonly #failures = new LRUCache<string, { count: number; until: number }>({
    max: MAX_TRACKED_ADDRESSES,
  });

  constructor({ tokens, checkedTokens, metrics, log }: AuthorizerDeps, anonymousRead: boolean) {
    this.anonymousRead = anonymousRead;
    this.#tokens = tokens;
    this.#checked = checkedTokens;
    this.#metrics = metrics;
    this.#log = log;
  }

  /** False if `prepare` never has anything to do. */
  get acceptsIdentities(): boolean {
    return this.#checked.isInUse;
  }

  /**
   * Does what needs a signature check or the store, so that the other methods need not wait.
   * Undefined if there is nothing to do, as on a warm request. Never rejects.
   */
  prepare(secret: string, address: () => string = () => ''): Promise<void> | undefined {
    return this.needsPreparing(secret) ? this.#checked.check(secret, address()) : undefined;
  }

  /** Whether `prepare` has something to do. */
  needsPreparing(secret: string): boolean {
    const checked = this.#checked;
    if (!checked.isInUse || checked.isSettled(secret) || !checked.recognizes(secret)) return false;
    // The admin token may look like anything.
    return !this.#tokens.identify(secret);
  }

  /**
   * For a request that is checked again after a long body. A short-lived token that is valid now
   * does not expire for the caller that this returns, but can still lose its grants or its key.
   */
  hold(caller: Caller): Caller {
    return { ...caller, held: this.#unexpired(caller) };
  }

  /** When a short-lived token ends, in epoch milliseconds. Undefined for any other token. */
  expiryOf(secret: string): number | undefined {
    return this.#checked.accepted(secret)?.expires;
  }

  /** With anonymous reads, a bad token is ignored: clients may still send another index's. */
  requireRead(caller: Caller, project: string | undefined): Principal | undefined {
    if (!this.anonymousRead) return this.require(caller, 'read', project);
    const principal = this.identify(caller);
    // An identity stays bound once it has expired, or a long job would drift out of its view.
    const bound = principal ?? this.#accepted(caller)?.principal;
    if (bound) requireView(bound, caller.view?.());
    return principal;
  }

  /** An identity with no grant counts for nothing, since a public issuer signs for anyone. */
  identify(caller: Caller): Principal | undefined {
    if (caller.secret === undefined) return undefined;
    const accepted = this.#unexpired(caller);
    if (!accepted) return this.#tokens.identify(caller.secret);
    const { principal } = accepted;
    return principal?.grants.length ? principal : undefined;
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
    const { secret } = caller;
    if (secret === undefined) throw new Problem('unauthenticated', 'this needs a token');
    const ungranted = this.#unexpired(caller)?.principal;
    if (ungranted) throw refusal(ungranted, 'has no grant');
    if (caller.held || !this.#checked.recognizes(secret)) {
      throw this.#failure(caller.address(), undefined);
    }
    const problem = this.#checked.problemWith(secret);
    throw problem.kind === 'unauthenticated' ? this.#failure(caller.address(), problem) : problem;
  }

  #accepted({ secret }: Caller): Accepted | undefined {
    return secret === undefined ? undefined : this.#checked.accepted(secret);
  }

  #unexpired(caller: Caller): Accepted | undefined {
    if (caller.held) return caller.held;
    const accepted = this.#accepted(caller);
    return accepted && accepted.expires > Date.now() ? accepted : undefined;
  }

  /** Counts a failure, and returns what to answer. `cause` is why an identity was refused. */
  #failure(address: string, cause: Problem | undefined): Problem {
    const now = Date.now();
    const recent = this.#failures.get(address);
    const failures =
      recent && recent.until > now ? recent : { count: 0, until: now + FAILURE_WINDOW };
    this.#failures.set(address, failures);
    this.#metrics.authFailures.inc();
    if (++failures.count <= MAX_FAILURES) return cause ?? unknownToken();
    if (failures.count === MAX_FAILURES + 1) {
      this.#log.warn({ address }, 'many failed attempts to authenticate');
    }
    const retryAfterSeconds = Math.ceil((failures.until - now) / SECOND);
    const message = `too many bad tokens from this address${cause ? `; ${cause.message}` : ''}`;
    return new Problem('throttled', message, { retryAfterSeconds });
  }
}
