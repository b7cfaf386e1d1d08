import { setImmediate } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { SignatureThrottle } from './signature-throttle.ts';

it('runs the checks of an address that keeps failing one at a time, and no other', async () => {
  const throttle = new SignatureThrottle();
  async function mostAtOnce(address, result) {
    let [running, most] = [0, 0];
    const check = async () => {
      most = Math.max(most, ++running);
      await setImmediate();
      running--;
      return result;
    };
    const results = await Promise.all(
      Array.from({ length: 20 }, () => throttle.run(address, check)),
    );
    expect(results).toEqual(Array(20).fill(result));
    return most;
  }
  expect(await mostAtOnce('forger', 'mismatch')).toBe(20);
  expect(await mostAtOnce('forger', { key: 'real' })).toBe(1);
  expect(await mostAtOnce('other', { key: 'real' })).toBe(20);
});
