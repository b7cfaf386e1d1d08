import { expect, it } from 'vitest';
import { growthOf } from './heap-growth.ts';

it.each([
  [10, 300],
  [40, 150],
  [80, 40],
  [500, 40],
])('lets a heap of %i grow by %i percent, with a floor of 100', (used, percent) => {
  expect(growthOf(used, 100)).toBe(percent);
});
