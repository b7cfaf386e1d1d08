import fc from 'fast-check';
import { afterEach, expect, it, vi } from 'vitest';
import { noise } from '../../test/support/packages.ts';
import { holdingTail, TAIL_SIZE } from './hold-tail.ts';

afterEach(() => vi.useRealTimers());

/** Copies chunks of these sizes through one buffer, as a file on the disk does. */
function copying(sizes: number[], isSizeKnown = false) {
  vi.useFakeTimers();
  const bytes = noise(sizes.reduce((sum, size) => sum + size, 0));
  const content = {
    size: isSizeKnown ? bytes.length : undefined,
    async copyTo(sink) {
      const buffer = Buffer.alloc(Math.max(...sizes));
      let at = 0;
      for (const size of sizes) {
        at += bytes.copy(buffer, 0, at, at + size);
        await sink(buffer.subarray(0, size));
      }
    },
  };
  const verdict = {};
  const cleared = new Promise((pass, refuse) => Object.assign(verdict, { pass, refuse }));
  const chunks = [];
  const sink = async (chunk) => void chunks.push(Buffer.from(chunk));
  const done = holdingTail(content, cleared).copyTo(sink, 0, Infinity);
  return { ...verdict, bytes, done, sent: () => Buffer.concat(chunks) };
}

it('sends all but the tail, and then the very same bytes, however they arrive', async () => {
  const chunkSizes = fc.array(fc.integer({ min: 1, max: 2 * TAIL_SIZE }), { minLength: 1 });
  await fc.assert(
    fc.asyncProperty(chunkSizes, fc.boolean(), async (sizes, isSizeKnown) => {
      const { bytes, sent, pass, done } = copying(sizes, isSizeKnown);
      await vi.advanceTimersByTimeAsync(1);
      expect(sent().length).toBe(Math.max(0, bytes.length - TAIL_SIZE));
      await vi.advanceTimersByTimeAsync(20_000);
      pass();
      await done;
      expect(sent().equals(bytes)).toBe(true);
    }),
    { numRuns: 30 },
  );
});

it('is never silent for as long as pip waits, and never sends the end', async () => {
  const { bytes, sent, refuse, done } = copying([2 * TAIL_SIZE]);
  await vi.advanceTimersByTimeAsync(1);
  for (let waits = 0; waits < 10; waits++) {
    const before = sent().length;
    await vi.advanceTimersByTimeAsync(7000);
    expect(sent().length).toBeGreaterThan(before);
  }
  await vi.advanceTimersByTimeAsync(3 * 3600_000);
  refuse(new Error('held'));
  await expect(done).rejects.toThrow('held');
  expect(bytes.length - sent().length).toBeGreaterThan(66_000);
});
