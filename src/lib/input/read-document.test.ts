import { expect, it } from 'vitest';
import { messageOf } from '../problem.ts';
import { decodeText } from './decode-text.ts';
import { readDocument } from './read-document.ts';

const TEXT = 'reason: "café – ok"\r\nversions: 1.10\r\n';
const utf16 = (text) => Buffer.from(text, 'utf16le');
const failure = (action) => {
  try {
    return action();
  } catch (error) {
    return messageOf(error);
  }
};

it.each([
  ['UTF-8', Buffer.from(TEXT)],
  ['UTF-8 with a mark', Buffer.from(`\ufeff${TEXT}`)],
  ['UTF-16LE with a mark', utf16(`\ufeff${TEXT}`)],
  ['UTF-16BE with a mark', utf16(`\ufeff${TEXT}`).swap16()],
  ['UTF-16LE', utf16(TEXT)],
])('reads %s', (_, bytes) => {
  expect(readDocument(decodeText(bytes))).toEqual({ reason: 'café – ok', versions: '1.10' });
});

it('reads a code page only when it is declared', () => {
  const bytes = Buffer.from('a: 1\nb: caf\xe9 \x96', 'latin1');
  expect(decodeText(bytes, 'windows-1252')).toBe('a: 1\nb: café –');
  expect(() => decodeText(bytes)).toThrow('line 2 is not valid utf-8');
});

it('keeps an unquoted number that would change as text', () => {
  expect(readDocument('{a: 1.10, b: 1.5, c: 007, d: 1e3, e: no, f: 2027-01-31}')).toEqual({
    a: '1.10',
    b: 1.5,
    c: '007',
    d: '1e3',
    e: 'no',
    f: '2027-01-31',
  });
  expect(readDocument('{"versions": 1.10, "score": 1.0}')).toEqual({ versions: '1.10', score: 1 });
});

it('follows anchors and merge keys', () => {
  expect(readDocument('a: &x {k: 1, j: 1}\nb: {<<: *x, j: 2}').b).toEqual({ k: 1, j: 2 });
});

it.each([
  ['versions: >=2.0', /put quotes around/],
  ['versions: *', /put quotes around/],
  ['versions: !=1.0', /put quotes around/],
  ['a: 1\na: 2', /a: this key is given twice/],
  ['{"__proto__": {}}', /not allowed/],
  ['a:\u00a01\nb: 2', /line 1.*no-break space/],
  ['a:\n\t- b: 1\n    c: 2', /line 2.*not tabs/],
  ['```yaml\na:\n  - b: 1\n```', /line 1.*remove the ```/],
  ['a: 1\n---\nb: 2', /line 2/],
  ['yank:  - versions: 1    reason: x', /--data-binary/],
  [`${'['.repeat(40)}${']'.repeat(40)}`, /nested more than 32/],
  ['['.repeat(200_000), /nested more than 32/],
  ['a: &a [*a]', /nested more than 32/],
  [
    [...'abcdefghi']
      .map((key, at, keys) => `${key}: &${key} [${Array(9).fill(at ? `*${keys[at - 1]}` : 1)}]`)
      .join('\n'),
    /more than 200000 values/,
  ],
])('explains what is wrong with case %#', (text, message) => {
  expect(failure(() => readDocument(text))).toMatch(message);
});

it.each([
  'password: "hunter2',
  'password: !hunter2 x',
  'password: "\\hunter2"',
  'password: hunter2: x',
  'password: |hunter2',
])('does not quote the secret in %j', (text) => {
  expect(failure(() => readDocument(text))).toMatch(/^(?!.*unter2).*line 1/s);
});
