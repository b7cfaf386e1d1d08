import { describe, expect, it } from 'vitest';
import { problem } from '../../test/support/model.ts';
import {
  describeTarget,
  documentBefore,
  expiresFrom,
  fieldValueOf,
  withEntry,
  withField,
  withoutEntry,
} from './edit-override.ts';

describe('withEntry', () => {
  it('starts a list, and leaves the others', () => {
    const entry = { versions: '1' };
    expect(withEntry({ yank: [entry] }, 'block', entry)).toEqual({ yank: [entry], block: [entry] });
  });

  it.each([
    [{ versions: '1.4' }, { versions: '== 1.4' }],
    [{ versions: '>=1, <2' }, { versions: '>=1,<2' }],
    [{ filename: 'a.zip' }, { filename: 'a.zip', reason: 'new' }],
  ])('replaces %j with %j', (old, entry) => {
    expect(withEntry({ yank: [old] }, 'yank', entry).yank).toEqual([entry]);
  });

  it.each([
    [{ versions: '1.4' }, { versions: '1.5' }],
    [{ versions: '1.4' }, { versions: '===1.4' }],
    [{ versions: '1.4' }, { versions: '1.4', filename: 'a.zip' }],
  ])('keeps %j beside %j', (old, entry) => {
    expect(withEntry({ yank: [old] }, 'yank', entry).yank).toEqual([old, entry]);
  });
});

describe('withoutEntry', () => {
  const [one, two] = [{ versions: '1' }, { versions: '2' }];

  it('removes only the entry for those files', () => {
    expect(withoutEntry({ yank: [one, two] }, 'yank', one)).toEqual({ yank: [two] });
  });

  it('removes a list with its last entry', () => {
    expect(withoutEntry({ yank: [one], block: [one] }, 'yank', one)).toEqual({ block: [one] });
  });

  it.each([
    [{}, 'none'],
    [{ yank: [one, two] }, '1, 2'],
  ])('says what %j has, when the entry is missing', (document, present) => {
    expect(() => withoutEntry(document, 'yank', { versions: '3' })).toThrow(
      problem('missing', `the yank list has no entry for 3 (it has: ${present})`),
    );
  });
});

it.each([
  [undefined, 1, { _a: 1 }],
  [{ _a: 1, _b: 2 }, false, { _a: false, _b: 2 }],
  [{ _a: 1, _b: 2 }, undefined, { _b: 2 }],
  [{ _a: 1 }, undefined, undefined],
])('in the fields %j, sets _a to %j', (fields, value, expected) => {
  expect(withField({ yank: [], fields }, '_a', value)).toStrictEqual({
    yank: [],
    fields: expected,
  });
});

it.each([
  ['true', true],
  ['false', false],
  ['-12', -12],
  ['1.5', 1.5],
  ['1.10', '1.10'],
  ['[a, 1]', ['a', 1]],
  ['{a: 1}', { a: 1 }],
  ['"true"', 'true'],
  ['null', 'null'],
  ['a: 1', 'a: 1'],
  ['1 # one', '1 # one'],
  ['[unclosed', '[unclosed'],
])('reads the field value %s as %j', (text, value) => {
  expect(fieldValueOf(text)).toEqual(value);
});

it.each([
  ['1d', '2026-01-11T00:00:01Z'],
  ['2027-01-01', '2027-01-01'],
  ['92590000d', '92590000d'],
  ['', undefined],
  [undefined, undefined],
])('turns the expiry %j into %j, rounded up to a second', (text, expected) => {
  expect(expiresFrom(text, Date.UTC(2026, 0, 10) + 1)).toBe(expected);
});

describe('documentBefore', () => {
  const history = [9, 4, 2].map((revision) => ({ revision, document: `at ${revision}` }));

  it.each([
    [9, 'at 4'],
    [4, 'at 2'],
    [2, null],
  ])('finds what revision %i replaced', (revision, document) => {
    expect(documentBefore(history, revision)).toBe(document);
  });

  it('refuses a revision that is not in the history', () => {
    expect(() => documentBefore(history, 3)).toThrow(problem('missing', 'no revision 3'));
  });
});

it.each([
  [{ versions: '*' }, 'every version'],
  [{ filename: 'a.zip' }, 'a.zip'],
  [{ filename: 'a.zip', versions: '1' }, 'a.zip at 1'],
])('describes %j as %j', (entry, expected) => {
  expect(describeTarget(entry)).toBe(expected);
});
