import { expect, it } from 'vitest';
import { candidateOf } from '../packaging/specifier.ts';
import { compileEntry, compileOverride } from './override.ts';

it.each([
  [{ versions: '*' }, true],
  [{ versions: '1' }, true],
  [{ versions: '2' }, false],
  [{ filename: 'DEMO-1.0.zip' }, true],
  [{ filename: 'demo-1.0.tar.gz' }, false],
  [{ filename: 'demo-1.0.zip', versions: '2' }, false],
  [{ filename: 'demo-1.0.tar.gz', versions: '1' }, false],
])('the entry %j matches Demo-1.0.zip: %s', (entry, expected) => {
  expect(compileEntry(entry).matches('Demo-1.0.zip', candidateOf('1.0'))).toBe(expected);
});

it.each(['yank', 'block', 'allow'])('concatenates the %s lists in order', (list) => {
  const documents = ['a', 'b'].map((reason) => ({ [list]: [{ versions: '*', reason }] }));
  expect(compileOverride([...documents, {}])[list]).toMatchObject([
    { reason: 'a' },
    { reason: 'b' },
  ]);
});

it.each([
  ['tracks', 'tracks'],
  ['alternate-locations', 'alternateLocations'],
  ['sources', 'sources'],
])('lists each of the %s once', (key, property) => {
  const documents = [{ [key]: ['a', 'b'] }, {}, { [key]: ['b', 'c'] }];
  expect(compileOverride(documents)[property]).toEqual(['a', 'b', 'c']);
});

it('takes a field from the last document that has it', () => {
  const documents = [{ fields: { _a: 1, _b: 1 } }, { fields: { _b: 2 } }, {}];
  expect(compileOverride(documents).fields).toEqual({ _a: 1, _b: 2 });
});

it('keeps every status, each with its own expiry', () => {
  const documents = [
    { status: { status: 'quarantined', expires: '2026-01-10' } },
    {},
    { status: { status: 'archived' } },
  ];
  expect(compileOverride(documents).statuses).toEqual([
    { status: { status: 'quarantined' }, expires: Date.UTC(2026, 0, 10) },
    { status: { status: 'archived' }, expires: Infinity },
  ]);
});
