import { expect, it } from 'vitest';
import { isOwn, securedIfOwn } from './own-origin.ts';

it.each([
  ['https://a.test/', 'http://a.test/f?q', 'https://a.test/f?q'],
  ['https://a.test/', 'http://u:p@a.test:80/f', 'https://u:p@a.test/f'],
  ['https://a.test/', 'http://a.test:443/f', 'https://a.test/f'],
  ['https://a.test:8443/', 'http://a.test:8443/f', 'https://a.test:8443/f'],
  ['https://a.test/', 'http://a.test:8080/f', 'http://a.test:8080/f'],
  ['https://a.test/', 'http://b.test/f', 'http://b.test/f'],
  ['http://a.test/', 'http://a.test/f', 'http://a.test/f'],
])('for the source %s, fetches %s as %s', (source, link, fetched) => {
  expect(securedIfOwn(new URL(link), new URL(source)).href).toBe(fetched);
});

it.each([
  ['https://a.test/', 'http://a.test/f', false],
  ['https://a.test/', 'https://a.test:8443/f', false],
  ['http://a.test/', 'https://a.test/f', true],
  ['http://a.test/', 'https://b.test/f', false],
])('sends the credentials of %s to %s: %s', (source, link, sent) => {
  expect(isOwn(new URL(link), new URL(source))).toBe(sent);
});
