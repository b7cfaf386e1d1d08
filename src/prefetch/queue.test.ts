import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { MIB } from '../lib/units.ts';
import { MAX_BYTES_IN_FLIGHT, MAX_RUNNING_WHEELS, MAX_WAITING } from './limits.ts';
import { PrefetchQueue } from './queue.ts';

const IDLE = { isBusy: () => false };
const isWanted = () => true;
const upstreamWith = (rest = {}) => ({ concurrency: 32, resumesAt: 0, loadOf: () => 0, ...rest });
const pageOf = (upstream) => ({ asks: { kind: 'page', of: [upstream] }, isWanted });

it('runs every step, within the limits on slots, wheels and bytes', async () => {
  const sizes = fc.array(fc.integer({ min: 1, max: 64 }), { maxLength: 30, size: 'max' });
  const property = fc.asyncProperty(sizes, fc.integer({ min: 2, max: 40 }), async (all, slots) => {
    const queue = new PrefetchQueue(IDLE);
    const asks = { kind: 'file', of: [upstreamWith({ concurrency: slots })] };
    const inFlight = { count: 0, bytes: 0 };
    const download = async (bytes: number) => {
      expect(++inFlight.count).toBeLessThanOrEqual(Math.min(slots / 2, MAX_RUNNING_WHEELS));
      inFlight.bytes += bytes;
      expect(inFlight.bytes).toBeLessThanOrEqual(MAX_BYTES_IN_FLIGHT);
      for (let turns = 0; turns < 4; turns++) await setImmediate();
      inFlight.count--;
      inFlight.bytes -= bytes;
      return bytes / MIB;
    };
    const run = (bytes: number) => queue.run({ asks, bytes, isWanted }, () => download(bytes));
    expect(await Promise.all(all.map((size) => run(size * MIB)))).toEqual(all);
  });
  await fc.assert(property, { numRuns: 30 });
});

it.each([
  ['real requests fill its source', () => ({ loadOf: () => 24 })],
  ['its source is backed off', () => ({ resumesAt: Date.now() + 25_000 })],
])('holds a step back while %s, and lets others pass', async (_, trouble) => {
  const queue = new PrefetchQueue(IDLE);
  const upstream = upstreamWith(trouble());
  const order = [];
  const held = queue.run(pageOf(upstream), async () => order.push('held'));
  await queue.run(pageOf(upstreamWith()), async () => order.push('other'));
  Object.assign(upstream, upstreamWith());
  await held;
  expect(order).toEqual(['other', 'held']);
});

it('starts a wheel after a page that was queued later', async () => {
  const queue = new PrefetchQueue(IDLE);
  const order = [];
  await Promise.all([
    queue.run({ isWanted, canWait: true }, async () => order.push('wheel')),
    queue.run({ isWanted }, async () => order.push('page')),
  ]);
  expect(order).toEqual(['page', 'wheel']);
});

it('holds a step that can wait while the CPU is busy', async () => {
  let isBusy = true;
  const queue = new PrefetchQueue({ isBusy: () => isBusy });
  const held = queue.run({ isWanted, canWait: true }, async () => isBusy);
  await queue.run({ isWanted }, async () => undefined);
  for (let turns = 0; turns < 5; turns++) await setImmediate();
  isBusy = false;
  expect(await held).toBe(false);
});

it('skips what is no longer wanted, and what finds the queue full', async () => {
  const queue = new PrefetchQueue(IDLE);
  const reasons = await Promise.all(
    Array.from({ length: MAX_WAITING + 1 }, () =>
      queue.run({ isWanted: () => false }, async () => 'ran').catch(({ reason }) => reason),
    ),
  );
  expect(reasons).toEqual([...Array(MAX_WAITING).fill('unwanted'), 'busy']);
});
