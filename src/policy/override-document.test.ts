import { expect, it } from 'vitest';
import { mergePatch, overrideSchema, validateOverride } from './override-document.ts';

const validate = (value) => validateOverride(value, { project: 'demo', sources: ['pypi', 'lab'] });
const OTHER_PROJECT = 'https://a.test/simple/other/';

it.each([
  {},
  { yank: [{ versions: '*' }], block: [{ filename: 'a.zip' }], allow: [{ versions: '>=1,<2' }] },
  { block: [{ versions: '===2004d', reason: 'a'.repeat(2000), expires: '2026-01-10' }] },
  { status: { status: 'archived', reason: 'done' } },
  { fields: { '_a.b-c': [1], [`_${'a'.repeat(100)}`]: true } },
  { tracks: ['https://a.test/simple/Demo/'], sources: ['lab'] },
])('accepts a valid document (%#)', (document) => {
  expect(validate(document)).toEqual(document);
});

it('trims versions and filenames', () => {
  const { yank } = validate({ yank: [{ versions: ' * ', filename: ' a.zip ' }] });
  expect(yank).toEqual([{ versions: '*', filename: 'a.zip' }]);
});

it.each([
  ['yank[0]', 'needs "versions" or "filename"', { yank: [{ reason: 'bad' }] }],
  ['yank[0].versions', 'expected a version', { yank: [{ versions: 'latest' }] }],
  ['yank[0].versions', 'expected a version', { yank: [{ versions: '' }] }],
  ['yank[0].filename', 'not a path', { yank: [{ filename: 'a/b.zip' }] }],
  ['yank[0].reason', '2000', { yank: [{ versions: '*', reason: 'a'.repeat(2001) }] }],
  ['blocks', 'did you mean "block"', { blocks: [] }],
  ['fields.a_b', 'a field name is', { fields: { a_b: 1 } }],
  ['fields["_a b"]', 'a field name is', { fields: { '_a b': 1 } }],
  ['fields._wheelgate', 'reserved', { fields: { _wheelgate: 1 } }],
  ['fields["_last-serial"]', 'reserved', { fields: { '_last-serial': 1 } }],
  ['tracks[0]', 'ending in /demo/', { tracks: [OTHER_PROJECT] }],
  ['sources[0]', 'did you mean "lab"', { sources: ['labs'] }],
])('refuses %s, saying %j', (path, message, document) => {
  const faults = [{ path, message: expect.stringContaining(message) }];
  expect(() => validate(document)).toThrow(expect.objectContaining({ kind: 'invalid', faults }));
});

it('checks neither the project nor the sources in the bare schema', () => {
  expect(overrideSchema.safeParse({ tracks: [OTHER_PROJECT], sources: ['any'] }).success).toBe(
    true,
  );
});

it.each([
  [
    { a: 1, b: 1 },
    { b: 2, c: 2 },
    { a: 1, b: 2, c: 2 },
  ],
  [{ a: { b: 1, c: 1 } }, { a: { b: null } }, { a: { c: 1 } }],
  [{ a: [1, 2] }, { a: [3] }, { a: [3] }],
  [['x'], { a: { b: null } }, { a: {} }],
  [{ a: 1 }, 'text', 'text'],
])('patches %j with %j', (target, patch, expected) => {
  expect(mergePatch(target, patch)).toEqual(expected);
});
