import { createHash, type Hash } from 'node:crypto';
import type { Hashes } from '../simple/model.ts';

/** hashlib's names -> OpenSSL's, strongest first. */
const ALGORITHMS = new Map([
  ['sha256', 'sha256'],
  ['sha512', 'sha512'],
  ['sha384', 'sha384'],
  ['blake2b', 'blake2b512'],
  ['blake2s', 'blake2s256'],
  ['sha3_512', 'sha3-512'],
  ['sha3_384', 'sha3-384'],
  ['sha3_256', 'sha3-256'],
  ['sha3_224', 'sha3-224'],
  ['sha224', 'sha224'],
  ['sha1', 'sha1'],
  ['md5', 'md5'],
]);

/** Only the strongest of the hashes that we can compute. Checking the others would add nothing. */
export function strongestOf(hashes: Hashes): Hashes {
  for (const name of ALGORITHMS.keys()) {
    // PyPI's BLAKE2 is a shortened variant that OpenSSL does not offer.
    const digest = name === 'blake2b' && hashes[name]?.length !== 128 ? undefined : hashes[name];
    if (digest) return { [name]: digest };
  }
  return {};
}

/** Computes the sha256 of a stream, and whichever other hashes it is asked for. */
export class Digester {
  readonly #hashes = new Map<string, Hash>();

  constructor(names: readonly string[] = []) {
    for (const name of ['sha256', ...names]) {
      const algorithm = ALGORITHMS.get(name);
      if (algorithm) this.#hashes.set(name, createHash(algorithm));
    }
  }

  update(chunk: Uint8Array): this {
    for (const hash of this.#hashes.values()) hash.update(chunk);
    return this;
  }

  finish(): Hashes & { readonly sha256: string } {
    const digests = [...this.#hashes].map(([name, hash]) => [name, hash.digest('hex')]);
    return Object.fromEntries(digests);
  }
}

/** The name of an algorithm for which the two have different digests, if there is one. */
export function disagreement(expected: Hashes, actual: Hashes): string | undefined {
  return Object.keys(expected).find((name) => name in actual && actual[name] !== expected[name]);
}
