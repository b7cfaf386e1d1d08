import { expect, it } from 'vitest';
import { isLocalClient } from './local-client.ts';

const request = ({ address = '127.0.0.1', httpVersionMinor = 1, ...headers }) => ({
  socket: { remoteAddress: address },
  httpVersionMinor,
  headers: { host: '127.0.0.1:8080', ...headers },
});

it.each([
  {},
  { address: '::ffff:127.0.0.1', host: 'localhost' },
  { address: '::1', host: '[::1]:8080' },
])('takes %j for a client on this machine', (differences) => {
  expect(isLocalClient(request(differences))).toBe(true);
});

it.each([
  { address: '10.0.0.127' },
  { address: '::1:2' },
  { host: 'localhost.example.com' },
  { host: undefined },
  { httpVersionMinor: 0 },
  { 'x-forwarded-for': '192.0.2.1' },
  { 'x-real-ip': '192.0.2.1' },
  { forwarded: 'for=192.0.2.1' },
  { via: '1.1 edge' },
])('takes %j for one that may be far away', (differences) => {
  expect(isLocalClient(request(differences))).toBe(false);
});
