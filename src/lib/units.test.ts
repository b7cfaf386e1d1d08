import { expect, it } from 'vitest';
import { formatDuration, parseDuration, parseInstant, parseSize } from './units.ts';

it('reads durations, and refuses a number without a unit', () => {
  expect(['10m', '1h30m', '3 days', '250ms', '0', '3', '3x', '-1s'].map(parseDuration)).toEqual([
    600_000,
    5_400_000,
    259_200_000,
    250,
    0,
    undefined,
    undefined,
    undefined,
  ]);
  expect([259_200_000, 5_400_000].map(formatDuration)).toEqual(['3d', '90m']);
});

it('reads decimal and binary sizes', () => {
  expect(['50GB', '1.5 kb', '512Mi', '2MiB', '100', 'big'].map(parseSize)).toEqual([
    5e10,
    1500,
    512 * 2 ** 20,
    2 * 2 ** 20,
    100,
    undefined,
  ]);
});

it('reads instants as UTC unless they have a zone', () => {
  expect(['2025-06-01', '2025-06-01T00:00', '2025-06-01 02:00:00+02:00'].map(parseInstant)).toEqual(
    Array(3).fill(Date.UTC(2025, 5, 1)),
  );
  expect(['2025-02-30', '01/06/2025', '2025-06-01T25:00'].map(parseInstant)).toEqual(
    Array(3).fill(undefined),
  );
});
