import { expect, it } from 'vitest';
import { formatDuration, parseDuration, parseInstant, parseSize } from './units.ts';

it.each([
  ['10m', 600_000],
  ['1h30m', 5_400_000],
  ['3 days', 259_200_000],
  ['250ms', 250],
  ['0', 0],
  ['3', undefined],
  ['3x', undefined],
  ['-1s', undefined],
])('reads the duration %j as %s', (text, milliseconds) => {
  expect(parseDuration(text)).toBe(milliseconds);
});

it.each([
  [259_200_000, '3d'],
  [5_400_000, '90m'],
])('writes %d ms as %s', (milliseconds, text) => {
  expect(formatDuration(milliseconds)).toBe(text);
});

it.each([
  ['50GB', 5e10],
  ['1.5 kb', 1500],
  ['512Mi', 512 * 2 ** 20],
  ['2MiB', 2 * 2 ** 20],
  ['100', 100],
  ['big', undefined],
])('reads the size %j as %s', (text, bytes) => {
  expect(parseSize(text)).toBe(bytes);
});

it.each(['2025-06-01', '2025-06-01T00:00', '2025-06-01 02:00:00+02:00'])(
  'reads %j as midnight UTC',
  (text) => {
    expect(parseInstant(text)).toBe(Date.UTC(2025, 5, 1));
  },
);

it.each(['2025-02-30', '01/06/2025', '2025-06-01T25:00'])('refuses the instant %j', (text) => {
  expect(parseInstant(text)).toBeUndefined();
});
