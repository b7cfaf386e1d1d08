import { expect, it } from 'vitest';
import { MEDIA_TYPES, mediaTypeNamed, negotiateEncoding, negotiateMediaType } from './negotiate.ts';

const JSON_V1 = 'application/vnd.pypi.simple.v1+json';
const HTML_V1 = 'application/vnd.pypi.simple.v1+html';
const TEXT = 'text/html; charset=utf-8';

it.each([
  [undefined, TEXT],
  ['*/*', TEXT],
  [`${JSON_V1}, text/html`, TEXT],
  [`${JSON_V1}, ${HTML_V1}; q=0.1, text/html; q=0.01`, JSON_V1],
  [`${JSON_V1}, */*;q=0.1`, JSON_V1],
  [`${JSON_V1}, */*`, JSON_V1],
  [`${JSON_V1};q=0.1, ${HTML_V1};q=0.2`, HTML_V1],
  ['application/vnd.pypi.simple.latest+json', JSON_V1],
  ['APPLICATION/VND.PYPI.SIMPLE.LATEST+HTML', HTML_V1],
  ['text/html;q=0, */*', JSON_V1],
  ['text/*', TEXT],
  [' ', TEXT],
  ['application/*', HTML_V1],
  [`text/html;q=0, ${HTML_V1}`, HTML_V1],
  [`${HTML_V1};q=0, */*`, JSON_V1],
  [`${JSON_V1};q=0, */*`, TEXT],
  ['text/html;q=0.1, */*', HTML_V1],
  ['text/*;q=0, */*', HTML_V1],
  [`${JSON_V1};q=0.1, application/vnd.pypi.simple.latest+json, text/html;q=0.5`, JSON_V1],
  [`${JSON_V1};q=0`, undefined],
  ['application/vnd.pypi.simple.v2+json', undefined],
  ['application/json', undefined],
])('answers Accept: %s with %s', (accept, expected) => {
  expect(negotiateMediaType(accept)?.contentType).toBe(expected);
});

it.each([
  ['JSON', JSON_V1],
  ['html', TEXT],
  [HTML_V1, HTML_V1],
])('answers ?format=%s with %s', (parameter, expected) => {
  expect(mediaTypeNamed(parameter).contentType).toBe(expected);
});

it('has a different ETag tag for each media type', () => {
  expect(new Set(MEDIA_TYPES.map(({ tag }) => tag)).size).toBe(MEDIA_TYPES.length);
});

it('reads a format whose + has become a space', () => {
  expect(mediaTypeNamed('application/vnd.pypi.simple.v1 json').contentType).toBe(JSON_V1);
  expect(mediaTypeNamed('*/*')).toBeUndefined();
});

it.each([
  [undefined, 'identity'],
  ['gzip, deflate', 'gzip'],
  ['gzip;q=0', 'identity'],
  ['gzip, zstd, br', 'br'],
  ['gzip, br;q=0.5', 'gzip'],
  ['*', 'gzip'],
  ['X-GZIP', 'gzip'],
  ['*, gzip;q=0', 'identity'],
  ['gzip;q=0.1, identity', 'identity'],
])('answers Accept-Encoding: %s with %s', (header, expected) => {
  expect(negotiateEncoding(header, ['br', 'gzip'])).toBe(expected);
});
