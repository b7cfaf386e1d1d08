import { expect, it } from 'vitest';
import { tarball } from '../../../test/support/packages.ts';
import { compare, signalsOf } from '../../../test/support/signals.ts';

/** One tar in two streams, from Python's `bz2`. The first has a.py, and the second x.pth. */
const STREAMS = [
  'QlpoOTFBWSZTWRSjTUkAACjbgMmQQAPngggAZgLeYAiIIABUUjQ09RmkGamQzIMimj1GgyaAaAdvHzOBF80YRfXUQgEFl5N2yRYFkBGqkLRLLSAlIMQBiiqnv349GdkR67i7kinChIClGmpI',
  'QlpoOTFBWSZTWb7yni8AAC9bgMqQQAP9ABAAZmLeQAiIIABUVkTEME0aGmg3qglEmjQNGjIDQErT5BzRAw5hWQuscgKE2dTj4uThKlENWINjJdDwkg+Gk8WSPPfrzTK9EC3OIEyL8XckU4UJC+8p4vA=',
].map((text) => Buffer.from(text, 'base64'));
const WHOLE = Buffer.concat(STREAMS);

const sdist = (bytes) => ({ filename: 'demo-1.1.tar.bz2', version: '1.1', bytes });

it('reads every stream of a .tar.bz2', async () => {
  const compared = await compare(sdist(WHOLE));
  expect(compared.changes.added).toEqual(['demo-1.1/a.py', 'demo-1.1/x.pth']);
  expect(signalsOf(compared)).toEqual(['startup-hook']);
  expect(signalsOf(await compare(sdist(WHOLE), sdist(WHOLE)))).toEqual([]);
});

it.each([
  ['lacks its last stream', STREAMS[0], {}],
  ['is cut short', WHOLE.subarray(0, -8), {}],
  ['is gzipped', tarball({}), {}],
  ['is empty', Buffer.alloc(0), {}],
  ['unpacks to too much', WHOLE, { unpacked: 2048 }],
])('does not pass one that %s', async (_, bytes, limits) => {
  expect(signalsOf(await compare(sdist(bytes), undefined, limits))).toEqual(['unreadable']);
});

it('says that it is cut short, wherever that is', async () => {
  for (const length of [2, 30, WHOLE.length - 8]) {
    const { findings } = await compare(sdist(WHOLE.subarray(0, length)));
    expect(findings[0].summary).toBe('cannot be inspected: its bzip2 data is cut short');
  }
});
