import { beforeEach, expect, it, vi } from 'vitest';
import { defer } from '../../test/support/cleanup.ts';
import { BlockingBudget } from './blocking-budget.ts';

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['performance'] });
  defer(() => vi.useRealTimers());
});

it('allows a burst of 100 ms, however long it has been idle', () => {
  const budget = new BlockingBudget();
  vi.advanceTimersByTime(3_600_000);
  let calls = 0;
  for (; budget.allows; calls++) budget.spend(() => vi.advanceTimersByTime(20));
  expect(calls).toBe(6);
});

it('makes up for a stall, even of a call that fails', () => {
  const budget = new BlockingBudget();
  const stall = () => {
    vi.advanceTimersByTime(1000);
    throw new Error('EIO');
  };
  expect(() => budget.spend(stall)).toThrow('EIO');
  vi.advanceTimersByTime(16_000);
  expect(budget.allows).toBe(false);
  vi.advanceTimersByTime(2000);
  expect(budget.allows).toBe(true);
});
