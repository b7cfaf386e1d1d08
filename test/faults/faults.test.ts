import { expect, it } from 'vitest';
import { runFaults } from './run.ts';

it('loses nothing and serves nothing wrong under one round of every fault', {
  timeout: 600_000,
}, async () => {
  const { violations, counts, realDisk } = await runFaults({
    seed: Number(process.env.SEED ?? 708),
    rounds: 1,
  });
  if (!realDisk) console.warn('Could not mount a tmpfs, so "disk full" used a file size limit.');
  expect(violations).toEqual([]);
  for (const outcome of [
    'page 200',
    'download 200',
    'write 200',
    'write 503',
    'blocked download 403',
  ]) {
    expect(counts[outcome], outcome).toBeGreaterThan(0);
  }
});
