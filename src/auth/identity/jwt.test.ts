import fc from 'fast-check';
import { expect, it } from 'vitest';
import { assemble } from '../../../test/support/workloads.ts';
import { providerFor, quoted, readJwt, validUntil } from './jwt.ts';

const iss = 'https://sso.example';
const PROVIDERS = [
  { name: 'staff', issuer: iss, clientId: 'console' },
  { name: 'builds', issuer: iss, audience: 'builds' },
  { name: 'releases', issuer: iss, audience: 'releases' },
  { name: 'guests', issuer: 'https://guests.example', clientId: 'builds' },
];

it('tells the providers of one issuer apart by audience', () => {
  expect(providerFor({ iss, aud: 'releases' }, PROVIDERS).name).toBe('releases');
  expect(providerFor({ iss, aud: ['releases', 'builds'] }, PROVIDERS).name).toBe('builds');
  expect(providerFor({ iss, aud: ['releases', 'builds'] }, PROVIDERS, 'releases').name).toBe(
    'releases',
  );
});

it.each([
  [{ iss, aud: 'console' }, "the console's client"],
  [{ iss, aud: ['builds', 'console'] }, "the console's client"],
  [{ iss: 'https://guests.example', aud: 'builds' }, 'sign-in only'],
  [{ iss: 'https://guests.example' }, 'sign-in only'],
  [{ iss, aud: [['builds']] }, 'must be "builds" or "releases"'],
  [{ iss, aud: 'builds releases' }, 'its audience is'],
  [{ iss: [iss], aud: 'builds' }, 'is not configured'],
  [{ aud: 'builds' }, 'its issuer, absent,'],
])('finds no provider for %j', (claims, reason) => {
  expect(() => providerFor(claims, PROVIDERS)).toThrow(reason);
});

it("allows a minute for an issuer's clock that is ahead", () => {
  expect(validUntil({ nbf: 1060, iat: 1060, exp: 1100.5 }, 1_000_000)).toBe(1_100_500);
  expect(() => validUntil({ nbf: 1061, exp: 1100 }, 1_000_000)).toThrow('(nbf)');
  expect(() => validUntil({ iat: 1061, exp: 1100 }, 1_000_000)).toThrow('(iat)');
});

it.each(['1100', null, -1, Infinity, 1.9e12, [1100]])('takes no exp of %j', (exp) => {
  expect(() => validUntil({ exp }, 1_000_000)).toThrow('its exp is not a time in seconds');
});

it('reads a token from a file with a final newline, but not a huge one', () => {
  const token = assemble({ alg: 'ES256', kid: 'a', jku: 'https://x.example' }, { iss });
  expect(readJwt(`${token}\r\n`)).toEqual({
    text: token,
    header: { alg: 'ES256', kid: 'a' },
    claims: { iss },
  });
  expect(() => readJwt(assemble({ alg: 'ES256' }, { iss: 'x'.repeat(20_000) }))).toThrow('16 KiB');
});

it('refuses any odd token with a short, printable reason', () => {
  const header = fc.record({
    alg: fc.oneof(fc.constant('RS256'), fc.jsonValue()),
    kid: fc.oneof(fc.constant('a'), fc.jsonValue()),
  });
  const odd = fc.oneof(fc.jsonValue(), fc.string({ unit: 'binary', size: 'large' }));
  const claims = fc.oneof(
    fc.jsonValue(),
    fc.record({ iss: fc.oneof(fc.constant(iss), odd), aud: odd }),
  );
  fc.assert(
    fc.property(header, claims, (...parts) => {
      expect(() => providerFor(readJwt(assemble(...parts)).claims, PROVIDERS)).toThrow(
        /^the identity token is refused: [ -~]{1,160}$/,
      );
    }),
  );
  expect(quoted('a\r\nb')).toBe('"a??b"');
});
