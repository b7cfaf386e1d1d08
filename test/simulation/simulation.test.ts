// `npm test` runs a short batch. `npm run simulate` runs this file with its flags in SIMULATION.
import { expect, it, vi } from 'vitest';
// A server loads this at its first use, and the simulated clock would run on while it did.
import '../../src/inspection/attestations/attestation-verifier.ts';
import { DiskReserve } from '../../src/storage/disk-room.ts';
import { runBatch } from './batch.ts';

vi.mock('../../src/lib/outbound/outbound.ts', async (real) => ({
  ...(await real()),
  Outbound: (await import('./world/stand-ins.ts')).Outbound,
}));
vi.mock('../../src/lib/threads/task-thread.ts', async () => ({
  TaskThread: (await import('./world/threads.ts')).TaskThread,
}));
vi.mock('../../src/storage/redis/open.ts', async () => ({
  openRedisStore: (await import('./world/stand-ins.ts')).openRedisStore,
}));
vi.mock('../../src/storage/lmdb/environment.ts', async (real) => {
  const { withoutWriterThread } = await import('./world/stand-ins.ts');
  const original = await real();
  return { ...original, LmdbEnvironment: withoutWriterThread(original.LmdbEnvironment) };
});

// Each server would write 16 MiB of random bytes.
DiskReserve.prototype.refill = async () => undefined;

// The jitter of retries would give one seed several outcomes.
Math.random = () => 0.5;

// Vitest records 100 frames, which is costly when most steps make a `Problem`.
Error.stackTraceLimit = 8;

const flags = JSON.parse(process.env.SIMULATION ?? '{}');
const { seed = 1, runs = 100, only = '', without, shrink = true } = flags;
const print = (text: string) => process.stdout.write(`${text}\n`);

it('keeps every invariant in random sequences', { timeout: 0 }, async () => {
  const filters = { only: RegExp(only), without: without && RegExp(without) };
  const { tally, failures } = await runBatch({ seed, runs, shrink, print, ...filters });
  if (process.env.SIMULATION) print(`\n${tally}\n`);
  const broken = [...failures].map(([rule, seeds]) => `${rule} (seeds ${seeds.join(' ')})`);
  expect(broken).toEqual([]);
});
