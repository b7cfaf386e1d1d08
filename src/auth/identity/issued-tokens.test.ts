import { pino } from 'pino';
import { expect, it } from 'vitest';
import { defer, folder } from '../../../test/support/cleanup.ts';
import { loadConfig } from '../../config/load.ts';
import { openStorage } from '../../storage/open.ts';
import { ISSUED_TOKENS, IssuedTokens } from './issued-tokens.ts';

it('bounds the tokens of one holder, stores none of them, and deletes expired ones', async () => {
  const { state, close } = await openStorage(
    loadConfig({ dataDir: folder() }, {}),
    {},
    () => undefined,
  );
  defer(close);
  const issuerOf = () => {
    const tokens = new IssuedTokens(state, pino({ level: 'silent' }));
    defer(() => tokens.close());
    return (sub, lifetime) =>
      tokens.issue(
        { provider: 'ci', issuer: 'https://ci.example', claims: { sub } },
        { purpose: 'upload', lifetime },
      );
  };
  const issue = issuerOf();
  const burst = await Promise.allSettled(Array.from({ length: 1010 }, () => issue('busy', 0)));
  expect(burst.filter(({ reason }) => reason?.kind === 'throttled')).toHaveLength(10);
  const { token } = await issue('other', 600_000);

  // Another process counts afresh.
  await issuerOf()('busy', 600_000);
  const stored = await state.entries(ISSUED_TOKENS);
  expect(stored).toHaveLength(2);
  expect(stored.join()).not.toContain(token.slice(4));
});
