import { expect, it } from 'vitest';
import { warmUp } from './warm-up.ts';

it('compares readable wheels that differ', async () => {
  const { findings, changes } = await warmUp(Int32Array.of(0));
  expect(findings).toEqual([]);
  expect(changes.changed).toHaveLength(12);
});

it('stops in the middle of a round for an inspection', async () => {
  expect(await warmUp(Int32Array.of(1))).toMatchObject({ failed: true, changes: { changed: [] } });
});
