import { expect, it } from 'vitest';
import { candidateOf, parseSpecifier } from './specifier.ts';
import { sortVersions, versionKey } from './version.ts';

it.each([
  ['1.4', '1.4.0', true],
  ['1.4', '1.4.1', false],
  ['==1.4', '1.4+cpu', true],
  ['==1.4+cpu', '1.4+cpu', true],
  ['==1.4+cpu', '1.4+gpu', false],
  ['>1.0rc1', '1.0', true],
  ['>=2.0,<2.1', '2.0.1rc1', true],
  ['<2.0', '2.0rc1', false],
  ['1.0.*', '1', true],
  ['===2004d', '2004D', true],
  ['>=0', '2004d', false],
])('%s on %s is %s', (specifier, version, expected) => {
  expect(parseSpecifier(specifier)(candidateOf(version))).toBe(expected);
});

it.each(['', 'latest', '1.4, 1.5', '>=1.*', '~=1', '=1.0', '>1+local', '^1.2'])(
  'refuses %j',
  (text) => {
    expect(parseSpecifier(text)).toBeUndefined();
  },
);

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
