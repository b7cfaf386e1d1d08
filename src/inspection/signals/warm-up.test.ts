import { expect, it } from 'vitest';
import { warmUp } from './warm-up.ts';

it('compares readable wheels that differ', async () => {
  const { findings, changes } = await warmUp();
  expect(findings).toEqual([]);
  expect(changes.changed).toHaveLength(12);
});
