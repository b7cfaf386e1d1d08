import { expect, it } from 'vitest';
import { parsePage } from './parse.ts';
import { renderHtmlPage } from './render-html.ts';
import { renderJsonPage } from './render-json.ts';

/** A page that has the keys at each of its three levels. */
function parse(keys) {
  const page = { ...keys, meta: keys, files: [{ ...keys, url: 'demo-1.zip' }] };
  return parsePage(Buffer.from(JSON.stringify(page)), 'demo', 'https://index.test/');
}

const FUTURE = { future: { list: [1, 'Why? me@a.test'], url: 'https://a.test/b' }, flag: false };

it('relays them in JSON, at each level', () => {
  expect(JSON.parse(renderJsonPage(parse(FUTURE)))).toMatchObject({
    ...FUTURE,
    meta: FUTURE,
    files: [FUTURE],
  });
});

it('writes none in HTML', () => {
  expect(renderHtmlPage(parse(FUTURE))).not.toContain('future');
});

it.each([
  ['a private key', { _private: 1 }],
  ['the old metadata keys', { 'dist-info-metadata': {}, 'data-dist-info-metadata': {} }],
  ['a large value', { a: 'a'.repeat(70_000) }],
  ['deep nesting', { a: JSON.parse('['.repeat(40) + ']'.repeat(40)) }],
  ['a lone surrogate', { a: '\ud800' }],
  ['a URL with a query', { a: [{ b: 'see https://a.test/b?secret' }] }],
  ['a relative URL with a query', { a: 'b.sig?token=secret' }],
  ['a URL with credentials', { a: { 'https://me:secret@a.test/': 1 } }],
])('drops %s, and keeps the rest', (_, keys) => {
  const { unknownKeys, unknownMetaKeys, files } = parse({ ...keys, kept: 1 });
  expect([unknownKeys, unknownMetaKeys, files[0].unknownKeys]).toEqual(Array(3).fill({ kept: 1 }));
});

it('bounds the keys of a file together', () => {
  const value = 'a'.repeat(3000);
  expect(parse({ a: value, b: value }).files[0].unknownKeys).toEqual({ a: value });
});

it('does not bring back a known key whose value is malformed', () => {
  expect(parse({ size: 'big', 'upload-time': 'now' }).files[0].unknownKeys).toBeUndefined();
});
