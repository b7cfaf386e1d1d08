// An issuer's public keys (RFC 7517), and the check of a signature against them.
import { createPublicKey, hash } from 'node:crypto';
import { compactVerify, createLocalJWKSet, type JWK } from 'jose';
import { z } from 'zod';
import { Problem } from '../../lib/problem.ts';
import type { Jwt } from './jwt.ts';

const MAX_KEYS = 1000;
/** A token with no key id is tried against the keys that fit it, but not against very many. */
const MAX_TRIES = 8;
const MIN_RSA_BITS = 2048;

export const NO_USABLE_KEY =
  'it has no public signing key: RSA of 2048 bits or more, EC or Ed25519';

const document = z.object({ keys: z.array(z.unknown()).max(MAX_KEYS) });

/** Other members are dropped, so nothing that a key links to (`x5u`) is ever followed. */
const signingKey = z.object({
  kty: z.enum(['RSA', 'EC', 'OKP']),
  kid: z.string().optional(),
  alg: z.string().optional(),
  use: z.literal('sig').optional(),
  key_ops: z
    .array(z.string())
    .refine((operations) => operations.includes('verify'))
    .transform(() => ['verify'])
    .optional(),
  n: z.string().optional(),
  e: z.string().optional(),
  crv: z.string().optional(),
  x: z.string().optional(),
  y: z.string().optional(),
  // Once its private part has been published, anyone can sign with it.
  d: z.never().optional(),
});

/** `key` identifies the one that made the signature. */
export type SignatureCheck = { readonly key: string } | 'unknown-key' | 'unfit-key' | 'mismatch';

export class KeySet {
  readonly keys: readonly JWK[];
  readonly #byDigest: Map<string, { kid?: string; select: ReturnType<typeof createLocalJWKSet> }>;

  /** Throws unless it is a key set. As the RFC asks, a key that we cannot use is left out. */
  constructor(json: unknown) {
    const set = document.safeParse(json);
    if (!set.success) {
      throw new Problem('invalid', `it is not a key set: {"keys": [...]} with up to ${MAX_KEYS}`);
    }
    this.keys = set.data.keys
      .flatMap((key) => signingKey.safeParse(key).data ?? [])
      .filter(isSound);
    this.#byDigest = new Map(
      this.keys.map((key) => [
        hash('sha256', JSON.stringify(key)),
        { kid: key.kid, select: createLocalJWKSet({ keys: [key] }) },
      ]),
    );
  }

  has(key: string): boolean {
    return this.#byDigest.has(key);
  }

  equals(other: KeySet | undefined): boolean {
    if (other === undefined || other.#byDigest.size !== this.#byDigest.size) return false;
    return [...this.#byDigest.keys()].every((key) => other.has(key));
  }

  async check({ text, header }: Jwt): Promise<SignatureCheck> {
    const named = [...this.#byDigest].filter(([, { kid }]) => (header.kid ?? kid) === kid);
    if (named.length === 0) return 'unknown-key';
    let tries = 0;
    for (const [key, { select }] of named) {
      // jose refuses a key whose type, curve or `alg` is not for the token's algorithm.
      const publicKey = await select(header).catch(() => undefined);
      if (!publicKey) continue;
      if (await compactVerify(text, publicKey).catch(() => false)) return { key };
      if (++tries === MAX_TRIES) break;
    }
    return tries === 0 ? 'unfit-key' : 'mismatch';
  }
}

function isSound(key: z.infer<typeof signingKey>): boolean {
  try {
    const bits = createPublicKey({ key, format: 'jwk' }).asymmetricKeyDetails?.modulusLength;
    return bits === undefined || bits >= MIN_RSA_BITS;
  } catch {
    return false;
  }
}
