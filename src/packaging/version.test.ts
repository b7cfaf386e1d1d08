import { expect, it } from 'vitest';
import {
  compareVersions,
  isPrerelease,
  parseVersion,
  sortVersions,
  versionKey,
} from './version.ts';

const ASCENDING = `
  0.9 1.0.dev1 1.0.dev2 1.0a0.dev1 1.0a1 1.0a1.post0 1.0a2 1.0b1 1.0rc1 1.0 1.0+a 1.0+a.1
  1.0+b 1.0+2 1.0+10 1.0+10.a 1.0.post0.dev1 1.0.post0 1.0.post1 1.0.1 1.2 1.10 1!0.1
`
  .trim()
  .split(/\s+/);

it.each(ASCENDING.map((text, at) => [text, at]))('orders %s against all the others', (text, at) => {
  const orders = ASCENDING.map((other) => compareVersions(parseVersion(text), parseVersion(other)));
  expect(orders).toEqual(ASCENDING.map((_, otherAt) => Math.sign(at - otherAt)));
});

it.each([
  [' V1.02 ', '1.2'],
  ['1.0-ALPHA.1', '1.0a1'],
  ['1.0c1', '1.0rc1'],
  ['1.0-2', '1.0.post2'],
  ['1.0dev', '1.0.dev0'],
  ['1+Ab-1_c', '1+ab.1.c'],
  ['1+0012.00.100.0a.01a', '1+12.0.100.0a.01a'],
  ['1+12e45', '1+12e45'],
])('normalises %j to %s', (text, normal) => {
  expect(parseVersion(text).text).toBe(normal);
});

it('reads a local segment as a number only if it is all digits', () => {
  expect(parseVersion('1+12.12e45.a1.1a').local).toEqual([12, '12e45', 'a1', '1a']);
});

it.each(['', 'latest', '2004d', '1..0', '1+'])('refuses %j', (text) => {
  expect(parseVersion(text)).toBeUndefined();
});

it('reads at most 255 characters', () => {
  expect(parseVersion('1+'.padEnd(255, 'a'))).toBeDefined();
  expect(parseVersion('1+'.padEnd(256, 'a'))).toBeUndefined();
});

it.each([
  ['1.0', false],
  ['1.0.post1', false],
  ['1.0a0', true],
  ['1.0.dev0', true],
])('takes %s for a pre-release: %s', (text, expected) => {
  expect(isPrerelease(parseVersion(text))).toBe(expected);
});

it.each([
  ['1.0.0rc1', '1rc1'],
  ['10.20.0', '10.20'],
  ['1!2.0+a.0', '1!2+a.0'],
  ['1.0.10', '1.0.10'],
  ['1+1.0', '1+1.0'],
  ['2004D', '2004d'],
])('keys %s as %s', (text, key) => {
  expect(versionKey(text)).toBe(key);
});

it('sorts what is not PEP 440 as text', () => {
  expect(sortVersions(['y', '1', 'z', 'x'])).toEqual(['x', 'y', 'z', '1']);
});

it('sorts what is not PEP 440 first', () => {
  expect(sortVersions(['1.10', '1.9', '2004d', '1.10rc1'])).toEqual([
    '2004d',
    '1.9',
    '1.10rc1',
    '1.10',
  ]);
});

it('keys every spelling of a version alike, and no two versions', () => {
  expect(new Set(['v1', '1.0', '1.0.0'].map(versionKey)).size).toBe(1);
  const distinct = [
    '1',
    '10',
    '1.0.1',
    '1.1',
    '1.10',
    '1.0rc1',
    '1.0.post0',
    '1+0',
    '1+0.0',
    '0',
    '1!0',
  ];
  expect(new Set(distinct.map(versionKey)).size).toBe(distinct.length);
});
