// How far the heap may grow between two full collections. By default V8 allows four times what is
// live, and `cache.memory` would mean little. But a tight rule alone would collect a small heap
// again and again while one install fills it, and find nothing to free.
import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';

const TIGHT = 40;
const LOOSE = 300;

let percent: number | undefined;
let floor = 0;
let tightTasks = 0;

/** In percent of what is live: enough to reach `floor`, within bounds. */
export function growthOf(used: number, floor: number): number {
  return Math.min(LOOSE, Math.max(TIGHT, Math.floor((floor / used - 1) * 100)));
}

/** From now on the heap grows freely up to about `bytes`, and slowly beyond. Call it once. */
export function limitHeapGrowth(bytes: number): void {
  floor = bytes;
  adjust();
  // V8 reads the flag at the end of a full collection, and there are minor ones on the way to each.
  new PerformanceObserver(adjust).observe({ entryTypes: ['gc'] });
}

/** For a task that leaves much garbage and keeps little. */
export async function withTightHeap<T>(task: () => Promise<T>): Promise<T> {
  tightTasks++;
  adjust();
  try {
    return await task();
  } finally {
    tightTasks--;
  }
}

function adjust(): void {
  const wanted = tightTasks > 0 ? TIGHT : growthOf(getHeapStatistics().used_heap_size, floor);
  if (wanted !== percent) setFlagsFromString(`--heap-growing-percent=${wanted}`);
  percent = wanted;
}
