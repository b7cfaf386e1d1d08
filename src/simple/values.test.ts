import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import {
  filenameOfUrl,
  fits,
  readCount,
  readFields,
  readFileUrl,
  readHashes,
  readHashPairs,
  readPublicUrl,
  readPublicUrls,
  readStatus,
  readText,
  readUploadTime,
} from './values.ts';

const BASE = 'https://index.test/simple/demo/';
const hex = (length) => 'a1'.repeat(length / 2);

it.each([
  ['a\ud800', 'a\ufffd'],
  ['', undefined],
  [1, undefined],
])('reads the text %j as %j', (value, expected) => {
  expect(readText(value)).toBe(expected);
});

describe('URLs', () => {
  it.each([
    ['https://a.test:8443/b/c.zip', 'https://a.test:8443/b/c.zip'],
    ['http://a.test/b/../c d.zip#e', 'http://a.test/c%20d.zip'],
    ['https://A.test/b', 'https://a.test/b'],
    ['c.zip?from=https://a.test/b', `${BASE}c.zip?from=https://a.test/b`],
    ['https://A/b', 'https://a/b'],
    ['https://a.test/..', 'https://a.test/'],
    ['https://a.test/b#', 'https://a.test/b'],
    ['https://a.test:port/b', undefined],
    ['ftp://a.test/b', undefined],
    ['https://', undefined],
    ['', undefined],
    [['https://a.test/b'], undefined],
  ])('reads %j as %j', (value, expected) => {
    expect(readFileUrl(value, BASE)).toBe(expected);
  });

  it.each([
    ['https://user:secret@a.test/b@c', 'https://a.test/b@c'],
    ['http://user@a.test/', 'http://a.test/'],
    ['https://a.test/?b=https://c@d', 'https://a.test/?b=https://c@d'],
  ])('removes only the credentials from %s', (value, expected) => {
    expect(readPublicUrl(value, BASE)).toBe(expected);
  });

  it.each([[BASE], [[BASE, './', 7]]])('reads %j as a list of one', (values) => {
    expect(readPublicUrls(values, BASE)).toEqual([BASE]);
  });

  it.each([
    ['a%2Bb.zip?c=/d', 'a+b.zip'],
    ['a%zz.zip', 'a%zz.zip'],
  ])('takes the filename of %s to be %s', (path, filename) => {
    expect(filenameOfUrl(BASE + path)).toBe(filename);
  });
});

describe('hashes', () => {
  const LENGTHS = { md5: 32, sha1: 40, sha224: 56, sha256: 64, sha384: 96, sha512: 128 };

  it.each(Object.entries(LENGTHS))('needs a %s digest to have %i digits', (name, length) => {
    expect(readHashes({ [name]: hex(length) })).toEqual({ [name]: hex(length) });
    expect(readHashes({ [name]: hex(length + 2) })).toEqual({});
    expect(readHashes({ [name]: hex(length - 2) })).toEqual({});
  });

  it('lowers the case, and takes any length for an unknown algorithm', () => {
    expect(readHashes({ SHA3_256: 'AB', blake2s: hex(64) })).toEqual({
      sha3_256: 'ab',
      blake2s: hex(64),
    });
  });

  it.each([
    [null],
    [{ a: 'xa' }],
    [{ a: 'ax' }],
    [{ a: 12 }],
    [{ '"a': 'ab' }],
    [{ 'a"': 'ab' }],
    [{ sha256: [hex(64)] }],
  ])('finds no hash in %j', (value) => {
    expect(readHashes(value)).toEqual({});
  });

  it.each([
    [`egg=abc&MD5=${hex(32)}&sha256=${hex(64)}`, { md5: hex(32), sha256: hex(64) }],
    [`sha512=${hex(64)}`, {}],
    ['sha256=abc', {}],
    ['sha256=a', {}],
    ['xmd5=abc&shape=abc', {}],
    ['blake2b=abc', { blake2b: 'abc' }],
  ])('reads the pairs %s', (text, hashes) => {
    expect(readHashPairs(text)).toEqual(hashes);
  });
});

it.each([
  [0, 0],
  ['12', 12],
  [-1, undefined],
  [1.5, undefined],
  [2 ** 53, undefined],
  ['1e3', undefined],
  [' 1', undefined],
  ['', undefined],
  [[1], undefined],
])('reads the count %j as %j', (value, expected) => {
  expect(readCount(value)).toBe(expected);
});

describe('upload times', () => {
  it.each([
    ['2024-02-29T23:59:59Z', '2024-02-29T23:59:59Z'],
    ['2024-01-02 13:04:05.5Z', '2024-01-02T13:04:05.5Z'],
    ['2024-01-02T03:04:05.1234567Z', '2024-01-02T03:04:05.123456Z'],
    ['2024-12-31T23:30:00-0100', '2025-01-01T00:30:00Z'],
    ['1970-01-01T00:00:00Z', '1970-01-01T00:00:00Z'],
  ])('reads %s as %s', (value, expected) => {
    expect(readUploadTime(value)).toBe(expected);
  });

  it.each([
    '2023-02-29T00:00:00Z',
    '2024-13-01T00:00:00Z',
    '2024-01-00T00:00:00Z',
    '2024-01-02T24:00:00Z',
    '2024-01-02T03:60:00Z',
    '2024-01-02T03:04:60Z',
    '2024-00-02T03:04:05Z',
    '1969-12-31T00:00:00Z',
    '9999-01-01T00:00:00Z',
    ' 2024-01-02T03:04:05Z',
    '2024-01-02T03:04:05Z ',
    '2024-01-02T03:04:05xZ',
    ['2024-01-02T03:04:05Z'],
  ])('drops %j', (value) => {
    expect(readUploadTime(value)).toBeUndefined();
  });

  it('drops a timestamp with a letter in place of any one character', () => {
    const valid = '2024-01-12T03:04:05.6Z';
    for (let at = 0; at < valid.length; at++) {
      const value = `${valid.slice(0, at)}x${valid.slice(at + 1)}`;
      expect(readUploadTime(value), value).toBeUndefined();
    }
  });
});

it.each([
  [' Quarantined ', { status: 'quarantined', reason: 'why' }],
  ['retired', undefined],
  [7, undefined],
])('reads the status %j', (marker, expected) => {
  expect(readStatus(marker, 'why')).toEqual(expected);
});

describe('fields', () => {
  const nested = (depth) => JSON.parse(`${'[0,'.repeat(depth)}null${']'.repeat(depth)}`);

  it('may be nested 32 deep, and no deeper', () => {
    expect(fits(nested(32))).toBe(true);
    expect(fits(nested(33))).toBe(false);
  });

  it('need a plain name that starts with an underscore, and a value that fits', () => {
    const entries = ['_a.b-c', 'a_b', '_a b', '_', '__proto__'].map((name) => [name, 1]);
    expect(Object.keys(readFields([...entries, ['_deep', nested(33)]]))).toEqual(['_a.b-c']);
  });
});

describe('a fast path agrees with the general one', () => {
  it('for a sha256', () => {
    const digest = fc
      .tuple(fc.nat(64), fc.constantFrom(...'09afAF/:`gé\u0161', '', '00'))
      .map(([at, text]) => hex(64).slice(0, at) + text + hex(64).slice(at + 1));
    const known = fc.constantFrom(
      undefined,
      { sha256: hex(64) },
      { sha256: hex(64), md5: hex(32) },
    );
    fc.assert(
      fc.property(digest, known, (sha256, previous) => {
        // Only a lower-case name takes the fast path.
        expect(readHashes({ sha256 }, previous)).toEqual(readHashes({ SHA256: sha256 }));
      }),
    );
  });

  it('for every day of a year and of a leap year', () => {
    const twoDigits = (count) => Array.from({ length: count }, (_, at) => `${at}`.padStart(2, '0'));
    const days = [2023, 2024].flatMap((year) =>
      twoDigits(14).flatMap((month) => twoDigits(33).map((day) => `${year}-${month}-${day}`)),
    );
    expect(days.map((day) => readUploadTime(`${day}T01:02:03Z`))).toEqual(
      days.map((day) => readUploadTime(`${day} 01:02:03Z`)),
    );
  });
});
