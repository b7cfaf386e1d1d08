import { generateKeyPairSync } from 'node:crypto';
import { SignJWT } from 'jose';
import { expect, it } from 'vitest';
import { readJwt } from './jwt.ts';
import { KeySet } from './key-set.ts';

const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 });
const curve = (namedCurve) => generateKeyPairSync('ec', { namedCurve });
const jwkOf = (key, members = {}) => ({ ...key.export({ format: 'jwk' }), ...members });
const signed = async ({ privateKey }, header) =>
  readJwt(await new SignJWT({ sub: 'x' }).setProtectedHeader(header).sign(privateKey));

it.each([
  ['RS256', rsa],
  ['PS512', rsa],
  ['ES256', curve('P-256')],
  ['ES512', curve('P-521')],
  ['EdDSA', generateKeyPairSync('ed25519')],
])('finds the key for %s among others, with no key id', async (alg, pair) => {
  const own = jwkOf(pair.publicKey, { key_ops: ['verify', 'encrypt'] });
  const set = new KeySet({ keys: [jwkOf(curve('P-256').publicKey), own] });
  const { key } = await set.check(await signed(pair, { alg }));
  expect(new KeySet({ keys: [own] }).has(key)).toBe(true);
  expect(new KeySet(JSON.parse(JSON.stringify({ keys: set.keys }))).equals(set)).toBe(true);
});

it('leaves out every key that must not verify a signature', () => {
  const keys = [
    { kty: 'oct', k: 'c2VjcmV0' },
    jwkOf(rsa.privateKey),
    jwkOf(rsa.publicKey, { use: 'enc' }),
    jwkOf(rsa.publicKey, { key_ops: ['encrypt'] }),
    jwkOf(generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey),
    { kty: 'EC', crv: 'P-256', x: 'AA', y: 'AA' },
    { kty: 'RSA', x5u: 'https://x.example' },
    null,
  ];
  const good = jwkOf(rsa.publicKey, { kid: 'good' });
  expect(new KeySet({ keys: [...keys, good] }).keys).toEqual([good]);
});

it('uses a key only with its own algorithm and curve', async () => {
  const set = new KeySet({
    keys: [jwkOf(rsa.publicKey, { alg: 'RS256' }), jwkOf(curve('P-256').publicKey)],
  });
  expect(await set.check(await signed(rsa, { alg: 'RS512' }))).toBe('unfit-key');
  expect(await set.check(await signed(curve('P-384'), { alg: 'ES384' }))).toBe('unfit-key');
  expect(await set.check(await signed(rsa, { alg: 'RS256', kid: 'other' }))).toBe('unknown-key');
});

it.each([null, [], {}, { keys: {} }])('does not take %j for an empty set', (json) => {
  expect(() => new KeySet(json)).toThrow('not a key set');
});
