import { expect, it } from 'vitest';
import { isListedHost, isPublicAddress, literalAddress } from './address-guard.ts';
import { maxAgeOf, retryDelayOf } from './headers.ts';

it.each([
  '127.0.0.1',
  '0.0.0.0',
  '10.1.2.3',
  '172.16.0.1',
  '192.168.0.1',
  '169.254.169.254',
  '100.64.0.1',
  '198.18.0.1',
  '224.0.0.1',
  '255.255.255.255',
  '::',
  '::1',
  'fe80::1',
  'fd00::1',
  '::ffff:10.0.0.1',
  '::a00:1',
  '64:ff9b::a00:1',
  '2002:a00:1::',
  'nonsense',
])('takes %s for private', (address) => {
  expect(isPublicAddress(address)).toBe(false);
});

it.each(['151.101.0.223', '2a04:4e42::223', '::ffff:151.101.0.223', '64:ff9b::9765:df'])(
  'takes %s for public',
  (address) => {
    expect(isPublicAddress(address)).toBe(true);
  },
);

it('sees through the other spellings of an address', () => {
  const hosts = ['2130706433', '0x7f.1', '[::1]', 'files.test'];
  expect(hosts.map((host) => literalAddress(new URL(`http://${host}/`)))).toEqual([
    '127.0.0.1',
    '127.0.0.1',
    '::1',
    undefined,
  ]);
});

it('admits listed hosts by name, port and domain', () => {
  const listed = (url) =>
    isListedHost(new URL(url), ['Blobs.corp', 'store:9000', '*.cdn.corp', '[::1]']);
  expect(
    ['https://blobs.corp:8443', 'http://store:9000', 'http://a.cdn.corp', 'http://[::1]:81'].map(
      listed,
    ),
  ).toEqual(Array(4).fill(true));
  expect(['http://store', 'http://xcdn.corp', 'http://blobs.corp.test'].map(listed)).toEqual(
    Array(3).fill(false),
  );
});

it('reads lifetimes and delays', () => {
  expect(['max-age=600, public', 's-maxage=5', 'no-store', undefined].map(maxAgeOf)).toEqual([
    600_000,
    undefined,
    0,
    undefined,
  ]);
  expect(
    ['2', 'Thu, 01 Jan 1970 00:00:05 GMT', 'soon'].map((value) => retryDelayOf(value, 1000)),
  ).toEqual([2000, 4000, undefined]);
});
