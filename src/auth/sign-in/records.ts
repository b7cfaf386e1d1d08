// The `sign-ins` collection: console sign-ins, spent states, and the codes of `wheelgate login`.
// Version 0.1.0 reads a record without a `tokenId` as signed out, and sweeps it by its `expires`.
import { hash, randomBytes } from 'node:crypto';
import type { Change, StateStore } from '../../storage/contracts.ts';
import type { Identity } from '../identity/identity.ts';

export const SIGN_INS = 'sign-ins';

/** Even a full store accepts these records, so their number is bounded. The oldest ones end. */
const MAX_PER_TOKEN = 200;
const MAX_PER_IDENTITY = 20;
const MAX_OF_IDENTITIES = 10_000;

/** A sign-in with a static token. */
interface TokenRecord {
  readonly kind?: undefined;
  readonly tokenId: string;
  /** The digest from `Tokens.bind`. `voucher` is its stored name. */
  readonly voucher: string | undefined;
  readonly expires: number;
}

interface IdentityRecord<Kind> {
  readonly kind: Kind;
  /** The principal's id. */
  readonly holder: string;
  readonly expires: number;
}

/** A sign-in through a provider. */
export interface PersonRecord extends IdentityRecord<'person'> {
  readonly identity: Identity;
  readonly since: number;
}

/** A sign-in with a workload's token or an issued one. */
interface CredentialRecord extends IdentityRecord<'credential'> {
  readonly sealed: string;
}

/** A login that has been confirmed, and whose token has yet to be fetched. */
interface CodeRecord extends IdentityRecord<'code'> {
  readonly identity: Identity;
  readonly challenge: string;
  readonly tokenExpires: number;
}

export type SignInRecord =
  TokenRecord | PersonRecord | CredentialRecord | CodeRecord | IdentityRecord<'state'>;

export interface Stored<Value extends SignInRecord = SignInRecord> {
  readonly key: string;
  readonly text: string;
  readonly record: Value;
}

export function randomSecret(): string {
  return randomBytes(32).toString('base64url');
}

/** A cookie's key has no prefix, so that no state or code can be used as a cookie. */
export function keyOf(secret: string, kind?: 'state' | 'code'): string {
  return (kind ? `${kind}:` : '') + hash('sha256', secret);
}

export function deletionOf({ key }: Pick<Stored, 'key'>): Change {
  return { collection: SIGN_INS, key, value: null };
}

export class SignInRecords {
  readonly #store: StateStore;

  constructor(store: StateStore) {
    this.#store = store;
  }

  /** Undefined once it has expired. */
  async get(key: string): Promise<Stored | undefined> {
    const text = await this.#store.get(SIGN_INS, key);
    const stored = text === undefined ? undefined : parse([key, text]);
    return stored && stored.record.expires > Date.now() ? stored : undefined;
  }

  async all(): Promise<Stored[]> {
    return (await this.#store.entries(SIGN_INS)).map(parse);
  }

  /**
   * Also deletes what has expired or is over a limit. Adds nothing, and returns false, if a key is
   * taken or the record `whileStored` has gone.
   */
  async add(records: Record<string, SignInRecord>, whileStored?: Stored): Promise<boolean> {
    const surplus = surplusOf(await this.all(), Object.values(records), Date.now());
    const write = (key: string, value: string, expected: string | null): Change => ({
      collection: SIGN_INS,
      key,
      value,
      expected: { value: expected },
    });
    const changes = [
      ...surplus.filter(({ key }) => !(key in records) && key !== whileStored?.key).map(deletionOf),
      ...Object.entries(records).map(([key, record]) => write(key, JSON.stringify(record), null)),
      ...(whileStored ? [write(whileStored.key, whileStored.text, whileStored.text)] : []),
    ];
    return this.#store.commit(changes, { essential: true });
  }

  async delete(records: readonly Pick<Stored, 'key'>[]): Promise<void> {
    await this.#store.commit(records.map(deletionOf));
  }
}

function parse([key, text]: [string, string]): Stored {
  return { key, text, record: JSON.parse(text) };
}

/** Each limit that a record counts against, from the narrowest. */
function limitsOf(record: SignInRecord): [group: string, limit: number][] {
  if (record.kind === undefined) return [[`token ${record.tokenId}`, MAX_PER_TOKEN]];
  return [
    [`${record.kind} ${record.holder}`, MAX_PER_IDENTITY],
    [record.kind, MAX_OF_IDENTITIES],
  ];
}

function surplusOf(stored: Stored[], added: readonly SignInRecord[], now: number): Stored[] {
  const counts = new Map<string, number>();
  const fits = (record: SignInRecord): boolean =>
    limitsOf(record).every(([group, limit]) => {
      const count = (counts.get(group) ?? 0) + 1;
      counts.set(group, count);
      return count <= limit;
    });
  for (const record of added) fits(record);
  return stored
    .toSorted((a, b) => b.record.expires - a.record.expires)
    .filter(({ record }) => record.expires <= now || !fits(record));
}
