// Short-lived tokens that stand for a verified identity: a minted upload credential, or a login.
// Only their hashes are stored, with the identity, to which the grants in force apply at each use.
import { hash, randomBytes } from 'node:crypto';
import { PeriodicTask, sleep } from '../../lib/async.ts';
import type { Log } from '../../lib/log.ts';
import { messageOf, Problem } from '../../lib/problem.ts';
import { SingleFlight } from '../../lib/single-flight.ts';
import { MINUTE, SECOND } from '../../lib/units.ts';
import type { Change, StateStore } from '../../storage/contracts.ts';
import type { Identity } from './identity.ts';
import { idOf } from './names.ts';

export const ISSUED_TOKENS = 'issued-tokens';
/** How long a process may go on using a record that it has read. */
export const REREAD_AFTER = 0.5 * SECOND;
/** `wgi_` and 256 random bits. */
const ISSUED_TOKEN = /^wgi_[\w-]{43}$/;
const MAX_LIVE = 20_000;
const MAX_LIVE_PER_HOLDER = 1000;
const RECOUNT_AFTER = MINUTE;
const SWEEP_INTERVAL = 10 * MINUTE;

export interface IssuedToken {
  readonly identity: Identity;
  /** `upload` keeps only the upload scope. */
  readonly purpose: 'upload' | 'login';
  /** Epoch milliseconds. */
  readonly expires: number;
}

export interface IssueOptions extends Pick<IssuedToken, 'purpose'> {
  /** In milliseconds. */
  readonly lifetime: number;
  /** Committed with the token, or not at all. */
  readonly also?: readonly Change[];
}

/** With the change that revokes it. */
export interface StoredToken extends IssuedToken {
  readonly deletion: Change;
}

export function looksIssued(secret: string): boolean {
  return ISSUED_TOKEN.test(secret);
}

export class IssuedTokens {
  readonly #store: StateStore;
  readonly #sweeping: PeriodicTask;
  readonly #sweeps = new SingleFlight<void>();
  /** As of the last sweep, plus what this process has issued since. */
  #live = { total: 0, byHolder: new Map<string, number>(), countedAt: -Infinity };

  constructor(store: StateStore, log: Log) {
    this.#store = store;
    this.#sweeping = new PeriodicTask(
      SWEEP_INTERVAL,
      () => this.#sweep(),
      (error) => log.warn({ error: messageOf(error) }, 'expired tokens could not be deleted'),
    );
  }

  /** Undefined if a condition in `also` failed. `expires` is in epoch milliseconds. */
  async issue(
    identity: Identity,
    { purpose, lifetime, also = [] }: IssueOptions,
  ): Promise<{ token: string; expires: number } | undefined> {
    if (performance.now() - this.#live.countedAt >= RECOUNT_AFTER) await this.#sweep();
    const token = `wgi_${randomBytes(32).toString('base64url')}`;
    const record: IssuedToken = { identity, purpose, expires: Date.now() + lifetime };
    const changes = [changeOf(token, JSON.stringify(record)), ...also];
    const release = this.#reserve(idOf(identity));
    let isIssued = false;
    try {
      // Whoever must make room in a full store has to log in first.
      const essential = purpose === 'login';
      isIssued = await this.#store.commit(changes, { replicated: true, essential });
    } finally {
      if (!isIssued) release();
    }
    return isIssued ? { token, expires: record.expires } : undefined;
  }

  /** It may have expired. */
  async find(token: string): Promise<IssuedToken | undefined> {
    const text = await this.#store.get(ISSUED_TOKENS, hash('sha256', token));
    return text === undefined ? undefined : JSON.parse(text);
  }

  /** Some may have expired. */
  async list(): Promise<StoredToken[]> {
    return (await this.#store.entries(ISSUED_TOKENS)).map(([key, text]) => ({
      ...JSON.parse(text),
      deletion: { collection: ISSUED_TOKENS, key, value: null },
    }));
  }

  /**
   * Resolves once no worker or replica that can reach the store accepts the token. Anyone may ask
   * for this, so a token that we did not issue causes no write.
   */
  async revoke(token: string): Promise<void> {
    if (!looksIssued(token) || !(await this.find(token))) return;
    await this.#store.commit([changeOf(token, null)], { replicated: true });
    await sleep(REREAD_AFTER);
  }

  close(): Promise<void> {
    return this.#sweeping.stop();
  }

  /** Counts a token before it is stored, so that a burst cannot pass the limits. Returns the undo. */
  #reserve(holder: string): () => void {
    const live = this.#live;
    if (live.total >= MAX_LIVE || (live.byHolder.get(holder) ?? 0) >= MAX_LIVE_PER_HOLDER) {
      throw new Problem(
        'throttled',
        'too many short-lived tokens are in use: wait for some to expire',
        {
          retryAfterSeconds: RECOUNT_AFTER / SECOND,
        },
      );
    }
    const add = (amount: number): void => {
      live.total += amount;
      live.byHolder.set(holder, (live.byHolder.get(holder) ?? 0) + amount);
    };
    add(1);
    return () => add(-1);
  }

  #sweep(): Promise<void> {
    return this.#sweeps.run('', async () => {
      const tokens = await this.list();
      const now = Date.now();
      const expired: Change[] = [];
      const byHolder = new Map<string, number>();
      for (const { identity, expires, deletion } of tokens) {
        const holder = idOf(identity);
        if (expires <= now) expired.push(deletion);
        else byHolder.set(holder, (byHolder.get(holder) ?? 0) + 1);
      }
      if (expired.length > 0) await this.#store.commit(expired);
      const total = tokens.length - expired.length;
      this.#live = { total, byHolder, countedAt: performance.now() };
    });
  }
}

function changeOf(token: string, value: string | null): Change {
  return { collection: ISSUED_TOKENS, key: hash('sha256', token), value };
}
