import { expect, it } from 'vitest';
import { secretIn } from './secret-in.ts';

it('does not confuse long headers that end alike', () => {
  const [one, other] = ['a', 'b'].map((start) => start + 'x'.repeat(2000));
  for (const secret of [one, one, other, one]) {
    expect(secretIn(`Bearer ${secret}`)).toBe(secret);
    expect(secretIn(`Digest ${secret}`)).toBeUndefined();
    expect(secretIn(`Basic ${btoa(`user:${secret}`)}`)).toBe(secret);
  }
});
