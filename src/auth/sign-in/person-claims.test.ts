import { expect, it } from 'vitest';
import { absentClaims, mergeClaims, needsUserinfo, scopesOf } from './person-claims.ts';

const grants = [
  { provider: 'staff', claims: { groups: 'security' } },
  { provider: 'ci', claims: { repository: 'acme/*' } },
];

it.each([
  [{ preferred_username: 'analyst', groups: ['guests'] }, false],
  [{ preferred_username: 'analyst' }, true],
  [{ email: 'unverified@corp.example', groups: ['guests'] }, true],
])('with %j, needs userinfo: %s', (claims, needed) => {
  expect(needsUserinfo(claims, { name: 'staff' }, grants)).toBe(needed);
});

it("prefers the ID token's claims", () => {
  expect(mergeClaims({ groups: ['a'] }, { groups: ['b'], name: 'x' })).toEqual({
    groups: ['a'],
    name: 'x',
  });
});

it.each([
  [{ email: 'a' }, { email: 'a', email_verified: true }, true],
  [{ email: 'a' }, { email: 'b', email_verified: true }, undefined],
  [{ email_verified: true }, { email: 'b' }, undefined],
  [{ email: 'a', email_verified: false }, { email: 'a', email_verified: true }, false],
])('with %j and %j, takes the address as verified: %s', (idToken, userinfo, verified) => {
  expect(mergeClaims(idToken, userinfo).email_verified).toBe(verified);
});

it('refuses claims that are too large to store', () => {
  expect(() => mergeClaims({ groups: Array(5000).fill('a-long-name') })).toThrow('only the groups');
});

it.each([
  [undefined, ['groups', 'repository', 'offline_access'], 'openid profile email groups'],
  [undefined, ['group'], 'openid profile email'],
  [['email'], ['groups'], 'openid email'],
])('with the scopes %j, and %j on offer, asks for %s', (scopes, offered, asked) => {
  expect(scopesOf({ name: 'staff', scopes }, grants, offered).join(' ')).toBe(asked);
});

it.each([
  [{}, ['groups']],
  [{ groups: [] }, []],
  [{ groups: ['guests'] }, []],
])('finds that %j lacks %j', (claims, absent) => {
  expect(absentClaims({ provider: 'staff', claims }, [...grants, ...grants])).toEqual(absent);
});
