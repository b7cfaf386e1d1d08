import { hkdfSync } from 'node:crypto';
import { CompactEncrypt, compactDecrypt } from 'jose';
import { Problem } from '../lib/problem.ts';
import { HOUR } from '../lib/units.ts';
import type { Authorizer } from './authorizer.ts';
import type { Identities } from './identity/identities.ts';
import type { Identity } from './identity/identity.ts';
import type { Principal } from './permissions.ts';
import {
  keyOf,
  type PersonRecord,
  randomSecret,
  type SignInRecord,
  type SignInRecords,
  type Stored,
} from './sign-in/records.ts';
import type { PendingSignIn } from './sign-in/state.ts';
import type { Tokens } from './tokens.ts';

export const SIGN_IN_LIFETIME = 12 * HOUR;

interface ConsoleSessionDeps {
  readonly records: SignInRecords;
  readonly tokens: Tokens;
  readonly identities: Identities;
  readonly authorizer: Authorizer;
}

/** Console sign-ins. The cookie has a secret of its own, so the browser never stores a token. */
export class ConsoleSessions {
  readonly #deps: ConsoleSessionDeps;

  constructor(deps: ConsoleSessionDeps) {
    this.#deps = deps;
  }

  /**
   * Signs in the holder of `token`, and returns the secret for the cookie. An identity's token is
   * kept, encrypted with that secret, and checked at each use. So the sign-in can neither outlive
   * it nor do more than it can.
   */
  async begin(principal: Principal, token: string): Promise<string> {
    const { records, tokens } = this.#deps;
    const { id, identity, isMinted } = principal;
    if (isMinted) throw new Problem('forbidden', 'an upload credential cannot sign in');
    const secret = randomSecret();
    const expires = Date.now() + SIGN_IN_LIFETIME;
    const record: SignInRecord = identity
      ? { kind: 'credential', holder: id, sealed: await seal(token, secret), expires }
      : { tokenId: id, voucher: tokens.bind(id, secret)?.digest, expires };
    await records.add({ [keyOf(secret)]: record });
    return secret;
  }

  /** Signs in someone whom a provider has vouched for, and spends the state in the same commit. */
  async beginForPerson(
    { id: holder }: Principal,
    identity: Identity,
    pending: PendingSignIn,
  ): Promise<string> {
    const secret = randomSecret();
    const since = Date.now();
    const expires = since + SIGN_IN_LIFETIME;
    const added = await this.#deps.records.add({
      [keyOf(secret)]: { kind: 'person', holder, identity, since, expires },
      [keyOf(pending.state, 'state')]: { kind: 'state', holder, expires: pending.expires },
    });
    if (!added) throw spent();
    return secret;
  }

  async requireUnspent({ state }: PendingSignIn): Promise<void> {
    if (await this.#deps.records.get(keyOf(state, 'state'))) throw spent();
  }

  /** Undefined once the sign-in has ended, its token is no longer valid, or no grant is left. */
  async principalOf(secret: string): Promise<Principal | undefined> {
    const { records, tokens, identities, authorizer } = this.#deps;
    const record = (await records.get(keyOf(secret)))?.record;
    if (!record) return undefined;
    if (record.kind === undefined) {
      const binding = tokens.bind(record.tokenId, secret);
      return binding && binding.digest === record.voucher ? binding.principal : undefined;
    }
    if (record.kind === 'person') {
      const principal = identities.principalOf(record.identity);
      return principal?.grants.length ? principal : undefined;
    }
    if (record.kind !== 'credential') return undefined;
    const token = await unseal(record.sealed, secret);
    await authorizer.prepare(token);
    return authorizer.identify({ secret: token, address: () => '' });
  }

  /** The sign-in, if it was made through a provider. */
  async personOf(secret: string): Promise<Stored<PersonRecord> | undefined> {
    const stored = await this.#deps.records.get(keyOf(secret));
    return stored?.record.kind === 'person' ? { ...stored, record: stored.record } : undefined;
  }

  end(secret: string): Promise<void> {
    return this.#deps.records.delete([{ key: keyOf(secret) }]);
  }
}

function spent(): Problem {
  return new Problem('forbidden', 'the state of this sign-in has been used already');
}

function seal(token: string, secret: string): Promise<string> {
  return new CompactEncrypt(Buffer.from(token))
    .setProtectedHeader({ alg: 'dir', enc: 'A256GCM' })
    .encrypt(sealingKeyOf(secret));
}

async function unseal(sealed: string, secret: string): Promise<string> {
  return Buffer.from((await compactDecrypt(sealed, sealingKeyOf(secret))).plaintext).toString();
}

/** The store has the secret's plain hash, so the key must be derived in another way. */
function sealingKeyOf(secret: string): Uint8Array {
  return new Uint8Array(hkdfSync('sha256', secret, '', 'wheelgate sign-in', 32));
}
