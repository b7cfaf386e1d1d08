import { expect, it } from 'vitest';
import { candidateOf } from '../packaging/specifier.ts';
import { advisoryFinder } from '../policy/advisory.ts';
import { joinAliases } from './join-aliases.ts';

const record = (id, kind, ranges, versions = []) => ({
  id,
  aliases: ['CVE-1'],
  class: kind,
  ranges,
  versions,
});
const FIXED = record('GHSA-1', 'critical', [{ fixed: '2' }, { introduced: '4', fixed: '5' }]);
const classes = (advisories) => {
  const find = advisoryFinder(advisories);
  const classesOf = (version) => find(candidateOf(version)).map(({ advisory }) => advisory.class);
  return [...'123456'].map((version) => classesOf(version).join('+') || '-').join(' ');
};

it.each([
  [
    'an open range',
    record('PYSEC-1', 'unrated', [{}]),
    'critical unrated unrated critical unrated unrated',
  ],
  [
    'an open range with a score, that lists the fixed versions too',
    record('PYSEC-1', 'critical', [{}], ['1', '2', '3']),
    'critical unrated unrated critical unrated unrated',
  ],
  [
    'a range that opens after the last fix',
    record('PYSEC-1', 'low', [{ introduced: '6' }]),
    'critical - - critical - low',
  ],
  [
    'a range with a later fix',
    record('PYSEC-1', 'unrated', [{ fixed: '3' }]),
    'critical critical - critical - -',
  ],
  ['malware', record('MAL-1', 'malware', [{}]), 'malware malware malware malware malware malware'],
])('joins a record that has fixes with %s', (_, other, expected) => {
  expect(classes(joinAliases([FIXED, other]))).toBe(expected);
});

it("does not end a critical record at a milder alias's fix", () => {
  const records = [record('GHSA-1', 'low', [{ fixed: '2' }]), record('GHSA-2', 'critical', [{}])];
  expect(classes(joinAliases(records))).toBe(Array(6).fill('critical').join(' '));
});

it('places a version that is not PEP 440 by its leading numbers', () => {
  const find = advisoryFinder([record('MAL-1', 'malware', [{ introduced: '1.0', fixed: '2.0' }])]);
  expect(find(candidateOf('1.1.final'))).toHaveLength(1);
  expect(find(candidateOf('2.1.final'))).toHaveLength(0);
});

it('names the fix', () => {
  const find = advisoryFinder(joinAliases([FIXED, record('PYSEC-1', 'unrated', [{}], ['2'])]));
  expect(find(candidateOf('1'))).toMatchObject([{ fixedIn: '2' }]);
});

it('keeps the class of an open range that no record has a fix for', () => {
  const records = [record('A', 'low', [{ lastAffected: '2' }]), record('B', 'low', [{}])];
  expect(classes(joinAliases(records))).toBe('low low low low low low');
});

it('gives the same classes when its result is joined again', () => {
  const joined = joinAliases([FIXED, record('PYSEC-1', 'unrated', [{}])]);
  expect(classes(joinAliases([...joined, FIXED]))).toBe(classes(joined));
});
