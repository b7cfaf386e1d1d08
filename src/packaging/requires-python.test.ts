import { expect, it } from 'vitest';
import { admitsSomePatch } from './requires-python.ts';

it.each([
  ['>=3.8', true],
  ['>=3.13', false],
  ['<3.12', false],
  ['<=3.12', true],
  ['>3.12', true],
  ['>=3.12.400', true],
  ['>3.12.3, <3.12.5', true],
  ['>3.12.3, <3.12.4', false],
  ['!=3.12.0, !=3.12.1,', true],
  ['>=2.7, !=3.12.*', false],
  ['~=3.11.2', false],
  ['>=3.13.0rc1', false],
  // No pip reads these as a bound, or some do not.
  ['3.6', true],
  ['>=3.13.*', true],
  ['>=3.13, 3.14', true],
  ['=>3.13', true],
  ['', true],
])('finds that %j admits a 3.12: %s', (text, admits) => {
  expect(admitsSomePatch(text, { major: 3, minor: 12 })).toBe(admits);
});
