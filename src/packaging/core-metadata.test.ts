import { expect, it } from 'vitest';
import { parseCoreMetadata } from './core-metadata.ts';

const parse = (text) => parseCoreMetadata(Buffer.from(text));

it.each(['\n', '\r\n', '\r'])('separates fields from the body where lines end in %j', (end) => {
  const metadata = parse(['NAME: demo', '', 'Version: 1', '', 'Text'].join(end));
  expect(metadata.one('name')).toBe('demo');
  expect(metadata.one('version')).toBeUndefined();
  expect(metadata.body).toBe('Version: 1\n\nText');
});

it('has an empty body without a blank line', () => {
  expect(parse('Name: demo').body).toBe('');
});

it('has no fields if it starts with a blank line', () => {
  const metadata = parse('\n\nName: demo');
  expect(metadata.one('name')).toBeUndefined();
  expect(metadata.body).toBe('Name: demo');
});

it('keeps every value of a repeated field, in order', () => {
  const metadata = parse('Classifier: a :: b\nName: demo\nClassifier: c');
  expect(metadata.all('classifier')).toEqual(['a :: b', 'c']);
  expect(metadata.one('classifier')).toBe('a :: b');
  expect(metadata.all('absent')).toEqual([]);
});

it('takes an empty value for an absent one', () => {
  expect(parse('Summary: ').one('summary')).toBeUndefined();
});

it('skips lines without a field name', () => {
  const metadata = parse(': a\nnames\nX: b');
  expect(metadata.all('')).toEqual([]);
  expect(metadata.all('name')).toEqual([]);
  expect(metadata.all('x')).toEqual(['b']);
});

it.each([
  ['       |  b', '  b'],
  ['          b', '  b'],
  ['\tb: c', 'b: c'],
])('unfolds the continuation line %j to %j', (line, expected) => {
  expect(parse(`License: a\n${line}`).one('license')).toBe(`a\n${expected}`);
});
