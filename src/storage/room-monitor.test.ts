import { expect, it } from 'vitest';
import { shortagesOf } from './room-monitor.ts';

it.each([
  [0.79, undefined, []],
  [0.81, undefined, ['redis-full']],
  [0, { free: 0.9e9, size: 10e9 }, ['disk-full']],
  [0, { free: 1.1e9, size: 10e9 }, []],
  [0, { free: 50e9, size: 1000e9 }, []],
  [1, { free: 0, size: 1000e9 }, ['redis-full', 'disk-full']],
])('with Redis at %d and the disk at %j, warns of %j', (redisShare, disk, alarms) => {
  expect(shortagesOf({ redisShare, disk }).map(({ alarm }) => alarm)).toEqual(alarms);
});
