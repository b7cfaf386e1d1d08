import { expect, it } from 'vitest';
import { candidateOf, parseSpecifier, specifierFor } from './specifier.ts';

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
  ['!=1', '2004d', false],
  ['==1.4', '1.3', false],
  [' == 1.4 , ', '1.4', true],
  ['>=1, <2', '2.1', false],
  ['>=1, <2', '0.9', false],
  ['===1.0', '1.0.0', false],
  ['===1.0RC1', '1.0-rc1', true],
  ['===2004d', '2004e', false],
  ['!=1.4', '1.4+cpu', false],
  ['!=1.4', '1.5', true],
  ['!=1.*', '1.5', false],
  ['!=1.*', '2.0', true],
  ['==1.2.*', '1.3', false],
  ['==1.2.*', '1.2.9rc1', true],
  ['==v1.*', '1.2', true],
  ['==1.*', '1!1.2', false],
  ['==1!1.*', '1!1.2', true],
  ['<=1.4', '1.4+cpu', true],
  ['<=1.4', '1.3', true],
  ['<=1.4', '1.4.post0', false],
  ['>=1.4', '1.4', true],
  ['>=1.4', '1.4rc1', false],
  ['<2.0', '2.0', false],
  ['<2.0', '1.9', true],
  ['<2.0', '1.9rc1', true],
  ['<2.0rc2', '2.0rc1', true],
  ['<2.0rc2', '2.0rc2', false],
  ['<2.0.post1', '2.0', true],
  ['>1.0', '1.0', false],
  ['>1.0', '0.9', false],
  ['>1.0', '1.0+cpu', false],
  ['>1.0', '1.0.post1', false],
  ['>1.0', '1.1.post1+cpu', true],
  ['>1.0.post1', '1.0.post2', true],
  ['~=1.4', '1.9', true],
  ['~=1.4', '2.0', false],
  ['~=1.4', '1.3', false],
  ['~=1.4.2', '1.4.2', true],
  ['~=1.4.2', '1.5', false],
])('%s on %s is %s', (specifier, version, expected) => {
  expect(parseSpecifier(specifier)(candidateOf(version))).toBe(expected);
});

it.each([
  '',
  'latest',
  '1.4, 1.5',
  '>=1.*',
  '~=1',
  '=1.0',
  '>1+local',
  '^1.2',
  ',',
  '>=1,x',
  '>=1 2',
  '>=1;',
  '!=x',
  '==1.0a1.*',
  '==1+a.1.*',
  '==1..*',
  '===',
])('refuses %j', (text) => {
  expect(parseSpecifier(text)).toBeUndefined();
});

it.each([
  ['1.0', '==1.0'],
  ['2004d', '===2004d'],
])('selects exactly %s with %s', (version, specifier) => {
  expect(specifierFor(version)).toBe(specifier);
});
