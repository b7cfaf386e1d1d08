import { expect, it } from 'vitest';
import { candidateOf } from '../packaging/specifier.ts';
import { advisoryFinder, describeMatch } from './advisory.ts';

const advisory = (rest) => ({
  id: 'X-1',
  aliases: [],
  class: 'high',
  versions: [],
  ranges: [],
  ...rest,
});
const find = (version, ...advisories) =>
  advisoryFinder(advisories.map(advisory))(version && candidateOf(version));

it.each([
  [{ introduced: '1', fixed: '2' }, '0.9', false],
  [{ introduced: '1', fixed: '2' }, '1.0', true],
  [{ introduced: '1', fixed: '2' }, '2.0rc1', true],
  [{ introduced: '1', fixed: '2' }, '2.0', false],
  [{ introduced: '1' }, '99', true],
  [{ lastAffected: '2' }, '1', true],
  [{ lastAffected: '2' }, '2.0+cpu', true],
  [{ lastAffected: '2' }, '2.0.post1', false],
  [{}, '2004d', true],
  [{}, undefined, true],
  [{ introduced: '1' }, '2004d', true],
  [{ introduced: '2005' }, '2004d', false],
  [{ fixed: '1' }, '2004d', false],
  [{ lastAffected: '1' }, '2004d', false],
])('the range %j affects %s: %s', (range, version, affected) => {
  expect(find(version, { ranges: [range] })).toHaveLength(affected ? 1 : 0);
});

it.each([
  ['2.1.0', true],
  ['2.1+cpu', true],
  ['2004D', true],
  ['2.2', false],
  [undefined, false],
])('the versions 2.1 and 2004d include %s: %s', (version, affected) => {
  expect(find(version, { versions: ['2.1', '2004d'] })).toHaveLength(affected ? 1 : 0);
});

it('finds the most severe first', () => {
  const classes = ['low', 'malware', 'unrated', 'high', 'critical', 'medium'];
  const matches = find('1', ...classes.map((kind) => ({ class: kind, versions: ['1'] })));
  expect(matches.map((match) => match.advisory.class)).toEqual([
    'malware',
    'critical',
    'high',
    'medium',
    'low',
    'unrated',
  ]);
});

it.each([
  [
    'the next fix',
    { ranges: [{ introduced: '5', fixed: '6' }, { introduced: '3', fixed: '4' }, { fixed: '2' }] },
    '4',
  ],
  [
    'no fix that another range affects',
    { ranges: [{ fixed: '4' }, { introduced: '4', fixed: '5' }] },
    '5',
  ],
  ['no fix that is listed as affected', { ranges: [{ fixed: '4' }], versions: ['4'] }, undefined],
  ['no fix that is not PEP 440', { ranges: [{ fixed: 'soon' }] }, undefined],
  ['no fix for an open range', { ranges: [{ introduced: '1' }] }, undefined],
])('names %s', (_, affected, fixedIn) => {
  expect(find('3', affected)).toMatchObject([{ fixedIn }]);
});

it('names no fix for a version that cannot be ordered', () => {
  const matches = find('2004d', { versions: ['2004d'], ranges: [{ fixed: '4' }] });
  expect(matches).toMatchObject([{ fixedIn: undefined }]);
});

it.each([
  [[], undefined, 'X-1 (high)'],
  [[...'ABCDE'], '2', 'X-1 (high), fixed in 2; also known as A, B, C, D'],
])('describes a match with the aliases %j and the fix %s', (aliases, fixedIn, expected) => {
  expect(describeMatch({ advisory: advisory({ aliases }), fixedIn })).toBe(expected);
});
