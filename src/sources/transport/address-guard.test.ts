import { expect, it } from 'vitest';
import { isListedHost, isPublicAddress, literalAddress } from './address-guard.ts';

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

it.each([
  ['2130706433', '127.0.0.1'],
  ['0x7f.1', '127.0.0.1'],
  ['[::1]', '::1'],
  ['files.test', undefined],
])('reads the host %s as the address %s', (host, address) => {
  expect(literalAddress(new URL(`http://${host}/`))).toBe(address);
});

it.each([
  ['https://blobs.corp:8443', true],
  ['http://store:9000', true],
  ['http://a.cdn.corp', true],
  ['http://[::1]:81', true],
  ['http://store', false],
  ['http://xcdn.corp', false],
  ['http://blobs.corp.test', false],
])('matches %s against listed names, ports and domains: %s', (url, listed) => {
  const hosts = ['Blobs.corp', 'store:9000', '*.cdn.corp', '[::1]'];
  expect(isListedHost(new URL(url), hosts)).toBe(listed);
});
