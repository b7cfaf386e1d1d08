import { expect, it } from 'vitest';
import { START, stopClock } from '../../test/support/in-process.ts';
import { openStore } from '../../test/support/state-harness.ts';
import { MINUTE } from '../lib/units.ts';
import { SPENT_TOKENS, SpentTokens } from './spent-tokens.ts';

function start(limit = undefined) {
  const advance = stopClock();
  const store = openStore();
  const spent = new SpentTokens(store, limit);
  const spend = (claims, issuer = 'https://ci.test') =>
    spent.spend(
      { issuer, claims: { exp: START / 1000 + 300, ...claims } },
      async (change) => (await store.commit([change])) || undefined,
    );
  return { advance, store, spent, spend };
}

it("knows a token by its issuer's jti, whatever else it says", async () => {
  const { spend } = start();
  expect(await spend({ jti: 'a', sub: 'one' })).toBe(true);
  expect(await spend({ jti: 'a', sub: 'two' })).toBeUndefined();
  expect(await spend({ jti: 'a', sub: 'one' }, 'https://other.test')).toBe(true);
});

it.each([undefined, ''])('knows a token whose jti is %j by its claims', async (jti) => {
  const { spend } = start();
  expect(await spend({ jti, iat: 1 })).toBe(true);
  expect(await spend({ jti, iat: 1 })).toBeUndefined();
  expect(await spend({ jti, iat: 2 })).toBe(true);
});

it('forgets a token only well after it has expired', async () => {
  const { advance, store, spent, spend } = start();
  await spend({ jti: 'a' });
  advance(19 * MINUTE);
  await spent.sweep();
  expect(await spend({ jti: 'a' })).toBeUndefined();
  advance(MINUTE);
  await spent.sweep();
  expect(await store.entries(SPENT_TOKENS)).toEqual([]);
});

it('refuses while it is full, and forgets nothing to make room', async () => {
  const { advance, spent, spend } = start(1);
  await spend({ jti: 'a' });
  await spent.sweep();
  await expect(spend({ jti: 'b' })).rejects.toMatchObject({ kind: 'throttled' });
  advance(20 * MINUTE);
  await spent.sweep();
  expect(await spend({ jti: 'b' })).toBe(true);
});
