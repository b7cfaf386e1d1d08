import { expect, it } from 'vitest';
import { stopClock } from '../../test/support/in-process.ts';
import { openStore } from '../../test/support/state-harness.ts';
import { ConsoleSessions, SIGN_INS } from './console-sessions.ts';

it("ends a token's oldest sign-ins past the limit, and no other token's", async () => {
  const advance = stopClock();
  const store = openStore();
  const sessions = new ConsoleSessions(store, { bind: (id) => ({ digest: id, principal: id }) });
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
