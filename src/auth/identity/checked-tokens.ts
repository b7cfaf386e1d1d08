// Remembers what came of checking each identity token and issued token, so that routes can ask
// without waiting, and a warm request needs one lookup.
import { LRUCache } from 'lru-cache';
import { withTimeout } from '../../lib/async.ts';
import type { Log } from '../../lib/log.ts';
import { isProblem, messageOf, Problem } from '../../lib/problem.ts';
import { SingleFlight } from '../../lib/single-flight.ts';
import { MIB, MINUTE, SECOND } from '../../lib/units.ts';
import { type Principal, permitsSome } from '../permissions.ts';
import type { Identities } from './identities.ts';
import { type IssuedTokens, looksIssued, REREAD_AFTER } from './issued-tokens.ts';
import { expiredAt, looksLikeJwt } from './jwt.ts';

/** Roughly, in bytes. Refusals have their own bound, so that they cannot push out valid tokens. */
const MAX_ACCEPTED_SIZE = 32 * MIB;
const MAX_REFUSED_SIZE = 4 * MIB;
const ENTRY_OVERHEAD = 2000;
/** A refusal can end, as when a key is new or a clock is off, so it is not kept for long. */
const REFUSAL_LIFETIME = SECOND;
const STORE_TIMEOUT = 2 * SECOND;
const STORE_RETRY_DELAY = 5 * SECOND;
/** An issued token that has been idle for longer may have been revoked well before an outage. */
const MAX_IDLE_IN_OUTAGE = MINUTE;

/** A token that is genuine, though it may have expired. */
export class Accepted {
  /** Epoch milliseconds. */
  readonly expires: number;
  /** When the store must be asked again whether it has been revoked. */
  recheckAt = Infinity;
  isRevoked = false;
  readonly #identities: Identities;
  readonly #resolve: () => Principal | undefined;
  #principal: Principal | undefined;
  #revision = -1;

  constructor(identities: Identities, expires: number, resolve: () => Principal | undefined) {
    this.#identities = identities;
    this.expires = expires;
    this.#resolve = resolve;
  }

  /** Under the settings and the keys in force. Undefined if they no longer vouch for the token. */
  get principal(): Principal | undefined {
    if (this.#revision !== this.#identities.revision) {
      this.#revision = this.#identities.revision;
      this.#principal = this.#resolve();
    }
    return this.isRevoked ? undefined : this.#principal;
  }
}

interface Refused {
  readonly problem: Problem;
  readonly recheckAt: number;
  readonly revision: number;
}

export class CheckedTokens {
  readonly #identities: Identities;
  readonly #issuedTokens: IssuedTokens;
  readonly #log: Log;
  readonly #accepted = cacheOf<Accepted>(MAX_ACCEPTED_SIZE);
  readonly #refused = cacheOf<Refused>(MAX_REFUSED_SIZE);
  readonly #checks = new SingleFlight<void>();

  constructor(identities: Identities, issuedTokens: IssuedTokens, log: Log) {
    this.#identities = identities;
    this.#issuedTokens = issuedTokens;
    this.#log = log;
  }

  get isInUse(): boolean {
    return this.#identities.isConfigured;
  }

  /** Whether it is a kind of token that is checked here. */
  recognizes(secret: string): boolean {
    return this.isInUse && (looksIssued(secret) || looksLikeJwt(secret));
  }

  accepted(secret: string): Accepted | undefined {
    return this.isInUse ? this.#accepted.get(secret) : undefined;
  }

  /** Whether there is an outcome for it that needs no new check. */
  isSettled(secret: string): boolean {
    const accepted = this.#accepted.get(secret);
    if (accepted?.principal) return accepted.recheckAt > Date.now();
    const refused = this.#refused.get(secret);
    return refused?.revision === this.#identities.revision && refused.recheckAt > Date.now();
  }

  /** Why a token that it `recognizes` cannot be used now. */
  problemWith(secret: string): Problem {
    const accepted = this.#accepted.get(secret);
    if (accepted?.principal)
      return looksIssued(secret) ? unknownToken() : expiredAt(accepted.expires);
    return (
      this.#refused.get(secret)?.problem ??
      new Problem('unavailable', 'the token has not been checked yet: try again')
    );
  }

  /** Never rejects. */
  check(presented: string, address: string): Promise<void> {
    // A copy, since a string that was cut from a form keeps the whole form in memory.
    const secret = Buffer.from(presented).toString();
    return this.#checks.run(secret, async () => {
      try {
        const accepted = await (looksIssued(secret)
          ? this.#lookUp(secret)
          : this.#verify(secret, address));
        if (!accepted.principal) throw looksIssued(secret) ? unknownToken() : settingsChanged();
        this.#accepted.set(secret, accepted);
        this.#refused.delete(secret);
      } catch (error) {
        if (!isProblem(error)) this.#log.error({ error: messageOf(error) }, 'unexpected error');
        this.#accepted.delete(secret);
        this.#refused.set(secret, {
          problem: isProblem(error)
            ? error
            : new Problem('unavailable', 'the token cannot be checked'),
          recheckAt: Date.now() + REFUSAL_LIFETIME,
          revision: this.#identities.revision,
        });
      }
    });
  }

  async #verify(secret: string, address: string): Promise<Accepted> {
    const identities = this.#identities;
    const proof = await identities.prove(secret, undefined, address);
    return new Accepted(identities, proof.expires, () =>
      identities.stillHolds(proof) ? identities.principalOf(proof.identity) : undefined,
    );
  }

  async #lookUp(secret: string): Promise<Accepted> {
    const known = this.#accepted.get(secret);
    const askedAt = Date.now();
    const isInDoubt =
      known && known.expires > askedAt && known.recheckAt + MAX_IDLE_IN_OUTAGE < askedAt;
    // At once, since a read that does not wait for this check must not find it either.
    if (isInDoubt) this.#accepted.delete(secret);
    const finding = this.#issuedTokens.find(secret);
    let record: Awaited<typeof finding>;
    try {
      record = await withTimeout(finding, STORE_TIMEOUT, 'the store did not answer in time');
    } catch (error) {
      // A job that is under way goes on while the store is down.
      if (!known || isInDoubt) throw error;
      known.recheckAt = Date.now() + STORE_RETRY_DELAY;
      return known;
    }
    if (!record) {
      if (known && known.expires > Date.now()) known.isRevoked = true;
      throw unknownToken();
    }
    const { identity, purpose, expires } = record;
    const accepted =
      known ??
      new Accepted(this.#identities, expires, () => {
        const principal = this.#identities.principalOf(identity);
        return principal && purpose === 'upload' ? limitedToUploads(principal) : principal;
      });
    accepted.recheckAt = askedAt + REREAD_AFTER;
    return accepted;
  }
}

export function unknownToken(): Problem {
  return new Problem('unauthenticated', 'the token is unknown, expired or revoked');
}

function settingsChanged(): Problem {
  return new Problem('unavailable', 'the keys or the settings changed during the check: try again');
}

function limitedToUploads(principal: Principal): Principal {
  const grants = principal.grants
    .filter((grant) => permitsSome({ ...principal, grants: [grant] }, 'upload'))
    .map(({ projects, covers }) => ({ scopes: ['upload'] as const, projects, covers }));
  return { ...principal, grants, isMinted: true };
}

/** An entry holds the token, and its claims once more. */
function cacheOf<T extends object>(maxSize: number): LRUCache<string, T> {
  return new LRUCache({ maxSize, sizeCalculation: (_, key) => 2 * key.length + ENTRY_OVERHEAD });
}
