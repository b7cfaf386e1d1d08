import { hash, randomBytes } from 'node:crypto';
import { HOUR } from '../lib/units.ts';
import type { StateStore } from '../storage/contracts.ts';
import type { Principal, Tokens } from './tokens.ts';

export const SIGN_INS = 'sign-ins';
export const SIGN_IN_LIFETIME = 12 * HOUR;

interface SignIn {
  readonly tokenId: string;
  readonly voucher: string | undefined;
  readonly expires: number;
}

/** Console sign-ins. The cookie holds a secret of its own, so the token never rests in a browser. */
export class ConsoleSessions {
  readonly #store: StateStore;
  readonly #tokens: Tokens;

  constructor(store: StateStore, tokens: Tokens) {
    this.#store = store;
    this.#tokens = tokens;
  }

  /** Gives the secret for the cookie. */
  async begin({ id }: Principal): Promise<string> {
    const now = Date.now();
    const secret = randomBytes(32).toString('base64url');
    const record: SignIn = {
      tokenId: id,
      voucher: this.#tokens.voucher(id, secret)?.value,
      expires: now + SIGN_IN_LIFETIME,
    };
    const expired = (await this.#store.entries(SIGN_INS)).filter(
      ([, text]) => JSON.parse(text).expires <= now,
    );
    await this.#store.commit([
      ...expired.map(([key]) => ({ collection: SIGN_INS, key, value: null })),
      { collection: SIGN_INS, key: hash('sha256', secret), value: JSON.stringify(record) },
    ]);
    return secret;
  }

  /** Undefined once the sign-in has ended, or its token has been revoked or replaced. */
  async principalOf(secret: string): Promise<Principal | undefined> {
    const record: SignIn | null = JSON.parse(
      (await this.#store.get(SIGN_INS, hash('sha256', secret))) ?? 'null',
    );
    const current =
      record && record.expires > Date.now()
        ? this.#tokens.voucher(record.tokenId, secret)
        : undefined;
    return current?.value === record?.voucher ? current?.principal : undefined;
  }

  async end(secret: string): Promise<void> {
    await this.#store.commit([{ collection: SIGN_INS, key: hash('sha256', secret), value: null }]);
  }
}
