import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { folder } from '../../../test/support/cleanup.ts';
import { inMemory, problem } from '../../../test/support/model.ts';
import { tarball, zip } from '../../../test/support/packages.ts';
import { MIB } from '../../lib/units.ts';
import { tarMetadata, zipMetadata } from './sdist.ts';

const readTar = (bytes, size = bytes.length) =>
  tarMetadata(join(folder({ sdist: bytes }), 'sdist'), size);

describe.each([
  ['.tar.gz', (members) => readTar(tarball(members))],
  ['.zip', (members) => zipMetadata(inMemory(zip(members)))],
])('a %s', (_, read) => {
  it.each(['demo-1/PKG-INFO', './demo-1/PKG-INFO'])('has its metadata in %s', async (name) => {
    const members = { 'demo-1/a.py': 'code', [name]: 'first', 'other/PKG-INFO': 'second' };
    expect(String(await read(members))).toBe('first');
  });

  it.each(['PKG-INFO', 'demo-1/a/PKG-INFO', 'demo-1/PKG-INFO.bak'])(
    'has none in %s',
    async (name) => {
      await expect(read({ [name]: 'text' })).rejects.toEqual(
        problem('invalid', /^the sdist has no PKG-INFO/),
      );
    },
  );

  it('is refused if its PKG-INFO has more than 16 MiB', async () => {
    const members = { 'demo-1/PKG-INFO': Buffer.alloc(16 * MIB + 1) };
    await expect(read(members)).rejects.toMatchObject({ kind: 'invalid' });
  });
});

it('reads a PKG-INFO of 16 MiB from a small .tar.gz, however well it compresses', async () => {
  const metadata = await readTar(tarball({ 'demo-1/PKG-INFO': Buffer.alloc(16 * MIB) }));
  expect(metadata.length).toBe(16 * MIB);
});

it('refuses a .tar.gz that is cut short after its PKG-INFO', async () => {
  const bytes = tarball({ 'demo-1/PKG-INFO': 'text' }).subarray(0, -4);
  await expect(readTar(bytes)).rejects.toEqual(problem('invalid', 'not a readable .tar.gz'));
});

describe('a .tar.gz that unpacks to just over 256 MiB', () => {
  // Gzip streams can be concatenated, so one compressed entry is repeated.
  function large() {
    const withoutEndMarker = gunzipSync(tarball({ zeros: Buffer.alloc(MIB) })).subarray(0, -1024);
    const entries = Array(256).fill(gzipSync(withoutEndMarker));
    return Buffer.concat([...entries, tarball({ 'demo-1/PKG-INFO': 'text' })]);
  }

  it('is refused if that is over 100 times its size', async () => {
    await expect(readTar(large())).rejects.toEqual(
      problem('invalid', /^it unpacks to over 100 times/),
    );
  });

  it('is read otherwise', async () => {
    expect(String(await readTar(large(), 3 * MIB))).toBe('text');
  });
});
