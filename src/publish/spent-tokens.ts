// The identity tokens that have minted a credential. Each is remembered until it has expired.
import { hash } from 'node:crypto';
import type { Identity } from '../auth/identity/identity.ts';
import { Problem } from '../lib/problem.ts';
import { MINUTE, SECOND } from '../lib/units.ts';
import type { Change, StateStore } from '../storage/contracts.ts';

export const SPENT_TOKENS = 'spent-identity-tokens';
/** A replica whose clock is behind still takes the token for a while. */
const KEPT_AFTER_EXPIRY = 15 * MINUTE;
const MAX_RECORDS = 50_000;
const SWEEP_BATCH = 500;

export class SpentTokens {
  readonly #store: StateStore;
  readonly #limit: number;
  /** As of the last sweep, plus this process's own since then. */
  #count = 0;

  constructor(store: StateStore, limit = MAX_RECORDS) {
    this.#store = store;
    this.#limit = limit;
  }

  /**
   * Gives `commit` a change whose condition fails if the token has been spent, so that spending it
   * and what it is spent on are one step. `commit` returns undefined if a condition failed.
   */
  async spend<T>(
    identity: Identity,
    commit: (change: Change) => Promise<T | undefined>,
  ): Promise<T | undefined> {
    // Forgetting a token early would let it mint again, so a full collection refuses instead.
    if (this.#count >= this.#limit) {
      throw new Problem('throttled', 'too many unexpired identity tokens have minted', {
        retryAfterSeconds: 60,
      });
    }
    const result = await commit({
      collection: SPENT_TOKENS,
      key: keyOf(identity),
      value: String(Number(identity.claims.exp) * SECOND),
      expected: { value: null },
    });
    if (result !== undefined) this.#count++;
    return result;
  }

  async sweep(): Promise<void> {
    const records = await this.#store.entries(SPENT_TOKENS);
    const deletions = records
      .filter(([, expires]) => Number(expires) + KEPT_AFTER_EXPIRY <= Date.now())
      .map(([key, value]) => ({ collection: SPENT_TOKENS, key, value: null, expected: { value } }));
    this.#count = records.length - deletions.length;
    while (deletions.length > 0) await this.#store.commit(deletions.splice(0, SWEEP_BATCH));
  }
}

/** From the verified claims alone, since anyone can write one signature in several valid ways. */
function keyOf({ issuer, claims }: Identity): string {
  const id = typeof claims.jti === 'string' && claims.jti !== '' ? claims.jti : claims;
  return hash('sha256', JSON.stringify([issuer, id]));
}
