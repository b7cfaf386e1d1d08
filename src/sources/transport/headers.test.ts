import { expect, it } from 'vitest';
import { maxAgeOf, retryDelayOf } from './headers.ts';

it.each([
  ['max-age=600, public', 600_000],
  ['s-maxage=5', undefined],
  ['no-store', 0],
  [undefined, undefined],
])('reads Cache-Control: %s as a lifetime of %s', (header, milliseconds) => {
  expect(maxAgeOf(header)).toBe(milliseconds);
});

it.each([
  ['2', 2000],
  ['Thu, 01 Jan 1970 00:00:05 GMT', 4000],
  ['soon', undefined],
])('reads Retry-After: %s as a delay of %s', (header, milliseconds) => {
  expect(retryDelayOf(header, 1000)).toBe(milliseconds);
});
