import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect, it } from 'vitest';
import { MIB } from '../../lib/units.ts';
import { CheckedTokens } from './checked-tokens.ts';
import { readJwt } from './jwt.ts';

function heapInUse() {
  setFlagsFromString('--expose-gc');
  runInNewContext('gc')();
  return process.memoryUsage().heapUsed;
}

it('does not keep the form that a refused token came in', async () => {
  const identities = { isConfigured: true, revision: 0, prove: async (token) => readJwt(token) };
  const checked = new CheckedTokens(identities as never, undefined, undefined);
  const tokenOf = (index) => `eyJhbGciOiJub25lIn0.e30.${index}`;
  const before = heapInUse();
  for (let index = 0; index < 40; index++) {
    const body = Buffer.from(`token=${tokenOf(index)}&rest=${'x'.repeat(MIB / 2)}`).toString();
    await checked.check(new URLSearchParams(body).get('token'), '');
  }
  expect(heapInUse() - before).toBeLessThan(5 * MIB);
  expect(checked.problemWith(tokenOf(0)).message).toContain('its algorithm');
});
