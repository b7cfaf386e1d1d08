import fc from 'fast-check';
import { expect, it } from 'vitest';
import { newPendingSignIn, pendingSignInOf, STATE_LIFETIME } from './state.ts';

const pending = newPendingSignIn('secret', { provider: 'staff', next: 'console/' }, 0);

it('reads back what it wrote, for that browser and provider alone', () => {
  fc.assert(
    fc.property(fc.string(), fc.string(), fc.string(), (secret, provider, next) => {
      const made = newPendingSignIn(secret, { provider, next }, 0);
      expect(pendingSignInOf(secret, made, 1)).toEqual(made);
      expect(pendingSignInOf(`${secret}x`, made, 1)).toBeUndefined();
      expect(pendingSignInOf(secret, { ...made, provider: `${provider}x` }, 1)).toBeUndefined();
    }),
  );
});

it('refuses a state with any character changed', () => {
  fc.assert(
    fc.property(fc.nat(pending.state.length), fc.string({ unit: 'binary' }), (at, text) => {
      const state = pending.state.slice(0, at) + text + pending.state.slice(at + 1);
      fc.pre(state !== pending.state);
      expect(pendingSignInOf('secret', { ...pending, state }, 1)).toBeUndefined();
    }),
  );
});

it('refuses a state that has expired, or that would last too long', () => {
  expect(pendingSignInOf('secret', pending, STATE_LIFETIME)).toBeUndefined();
  expect(pendingSignInOf('secret', pending, -STATE_LIFETIME)).toBeUndefined();
});

it('shares nothing between two sign-ins, and shows the verifier nowhere', () => {
  const { state, nonce, verifier } = newPendingSignIn('secret', pending, 0);
  const parts = [state, nonce, verifier, pending.state, pending.nonce, pending.verifier];
  expect(new Set(parts.map((part) => part.slice(-43))).size).toBe(6);
});
