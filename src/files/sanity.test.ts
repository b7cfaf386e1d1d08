import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { sdist, wheel } from '../../test/support/packages.ts';
import { expectedInstead } from './sanity.ts';

const WHEEL = wheel('demo', '1.0');
const TAR_GZ = sdist('demo', '1.0').bytes;
// The word "demo", compressed.
const BZIP2 = Buffer.from('QlpoOTFBWSZTWdwKlfkAAAABAAYCoAAhmmgzTRM8XckU4UJDcCpX5A==', 'base64');
const XZ = Buffer.from(
  '/Td6WFoAAATm1rRGAgAhARYAAAB0L+WjAQADZGVtbwB5l1AUwld8IwABHARvLJzBH7bzfQEAAAAABFla',
  'base64',
);

const fits = async (name, bytes) => {
  const file = { size: bytes.length, read: async (start, end) => bytes.subarray(start, end) };
  return (await expectedInstead(name, file)) === undefined;
};

const GOOD = [
  [WHEEL.filename, WHEEL.bytes],
  ['demo-1.0.tar.gz', TAR_GZ],
  ['demo-1.0.tar', gunzipSync(TAR_GZ)],
  ['demo-1.0.tar.bz2', BZIP2],
  ['demo-1.0.tar.xz', XZ],
  ['demo-1.0-variants.json', Buffer.from('{"variants": {}}')],
];

it.each(GOOD)('accepts %s', async (name, bytes) => {
  expect(await fits(name, bytes)).toBe(true);
});

it.each(GOOD)('refuses %s when it is cut short, or is a web page', async (name, bytes) => {
  for (const length of [0, 5, Math.floor(bytes.length / 2), bytes.length - 1]) {
    expect(await fits(name, bytes.subarray(0, length)), `${length} bytes`).toBe(false);
  }
  expect(await fits(name, Buffer.from('<html>Sign in</html>'))).toBe(false);
});

it.each(['\n', '12345678', '\0\0\0\0'])('accepts a .tar.gz with %j after its end', async (tail) => {
  expect(await fits('demo-1.0.tar.gz', Buffer.concat([TAR_GZ, Buffer.from(tail)]))).toBe(true);
});

it('refuses a compressed web page', async () => {
  expect(await fits('demo-1.0.tar.gz', gzipSync('<html>Sign in</html>'))).toBe(false);
});

it("accepts a wheel's metadata, and not another project's", async () => {
  expect(await fits(`${WHEEL.filename}.metadata`, WHEEL.metadata)).toBe(true);
  expect(await fits(`${WHEEL.filename}.metadata`, wheel('other', '1.0').metadata)).toBe(false);
});
