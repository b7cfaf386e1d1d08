import { expect, it } from 'vitest';
import { stopClock } from '../../test/support/in-process.ts';
import { openStore } from '../../test/support/state-harness.ts';
import { HOUR } from '../lib/units.ts';
import { ConsoleSessions, SIGN_IN_LIFETIME } from './console-sessions.ts';
import { Logins } from './sign-in/logins.ts';
import { keyOf, SIGN_INS, SignInRecords } from './sign-in/records.ts';
import { newPendingSignIn } from './sign-in/state.ts';

const principalOf = (identity) => ({ id: identity.claims.sub, identity, grants: [{}] });

function setUp(authorizer = undefined) {
  const advance = stopClock();
  const store = openStore();
  const records = new SignInRecords(store);
  const sessions = new ConsoleSessions({
    records,
    tokens: { bind: (id) => ({ digest: id, principal: id }) },
    identities: { principalOf },
    authorizer,
  });
  const newPending = () => newPendingSignIn('secret', { provider: 'staff', next: '' }, Date.now());
  const signIn = (sub, pending = newPending()) =>
    sessions.beginForPerson({ id: sub }, { claims: { sub } }, pending);
  return { advance, store, records, sessions, newPending, signIn };
}

it("ends a token's oldest sign-ins past the limit, and no other token's", async () => {
  const { advance, store, sessions } = setUp();
  const admin = await sessions.begin({ id: 'admin' });
  const first = await sessions.begin({ id: 'reader' });
  for (let count = 0; count < 205; count++) {
    advance(1);
    await sessions.begin({ id: 'reader' });
  }
  expect(await store.entries(SIGN_INS)).toHaveLength(201);
  expect(await sessions.principalOf(first)).toBeUndefined();
  expect(await sessions.principalOf(admin)).toBe('admin');
});

it("ends a person's oldest sign-ins past the limit, and nobody else's", async () => {
  const { advance, store, sessions, signIn } = setUp();
  const [other, first] = [await signIn('developer'), await signIn('analyst')];
  for (let count = 0; count < 25; count++) {
    advance(1);
    await signIn('analyst');
  }
  // Each sign-in also leaves its spent state.
  expect(await store.entries(SIGN_INS)).toHaveLength(2 * 21);
  expect(await sessions.principalOf(first)).toBeUndefined();
  expect(await sessions.principalOf(other)).toMatchObject({ id: 'developer' });
});

it('spends a state once when two callbacks race', async () => {
  const { newPending, signIn } = setUp();
  const pending = newPending();
  const outcomes = await Promise.allSettled([signIn('a', pending), signIn('a', pending)]);
  expect(outcomes.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
});

it("ends a person's sign-in on time, and lets no login outlast it", async () => {
  const { advance, records, sessions, signIn } = setUp();
  const cookie = await signIn('analyst');
  advance(SIGN_IN_LIFETIME - HOUR);
  const code = await new Logins({ records, consoleSessions: sessions }).confirm(cookie, 'x');
  expect((await records.get(keyOf(code, 'code'))).record.tokenExpires).toBe(Date.now() + HOUR);
  expect(await sessions.principalOf(code)).toBeUndefined();
  advance(HOUR);
  expect(await sessions.principalOf(cookie)).toBeUndefined();
});

it("checks an identity's token at each use, and stores it only encrypted", async () => {
  const principal = principalOf({ claims: { sub: 'job' } });
  const valid = new Map([['the-token', principal]]);
  const { store, sessions } = setUp({ prepare() {}, identify: ({ secret }) => valid.get(secret) });
  const cookie = await sessions.begin(principal, 'the-token');
  expect(await sessions.principalOf(cookie)).toBe(principal);
  expect(String(await store.entries(SIGN_INS))).not.toContain('the-token');
  valid.clear();
  expect(await sessions.principalOf(cookie)).toBeUndefined();
});

it('gives an identity no tokenId, by which version 0.1.0 would sign it in', async () => {
  const { store, sessions, signIn } = setUp();
  await signIn('admin');
  await sessions.begin(principalOf({ claims: { sub: 'admin' } }), 'the-token');
  const stored = (await store.entries(SIGN_INS)).map(([, text]) => JSON.parse(text));
  expect(stored.map(({ tokenId, expires }) => [tokenId, typeof expires])).toEqual(
    Array(3).fill([undefined, 'number']),
  );
});
