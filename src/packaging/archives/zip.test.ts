import { buffer } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { fromBufferPromise } from 'yauzl';
import { inMemory, problem } from '../../../test/support/model.ts';
import { noise, sha256, zip } from '../../../test/support/packages.ts';
import { Problem } from '../../lib/problem.ts';
import { KIB, MIB } from '../../lib/units.ts';
import { zipMembers } from './zip.ts';
import { zipWithin } from './zip-bounds.ts';

async function list(source, budget = Infinity) {
  const members = [];
  for await (const member of zipMembers(source, budget)) members.push(member);
  return members;
}

async function readFirst(bytes, limit = Infinity) {
  const [member] = await list(inMemory(bytes));
  return member.read(limit);
}

it('lists names with forward slashes, without judging them', async () => {
  const members = await list(inMemory(zip({ 'a\\b': '', '../é': '' })));
  expect(members.map(({ name }) => name)).toEqual(['a/b', '../é']);
});

it.each([0, 6])('reads a member of several megabytes at compression level %i', async (level) => {
  const content = noise(2 * MIB + 1);
  expect(sha256(await readFirst(zip({ a: content }, level)))).toBe(sha256(content));
});

it('lists only the wanted members of a directory that takes many reads', async () => {
  const names = Array.from(
    { length: 3000 },
    (_, at) => 'x'.repeat(at === 7 ? 40_000 : at % 90) + at,
  );
  const source = inMemory(zip(Object.fromEntries(names.map((name) => [`./${name}`, name]))));
  const found = [];
  for await (const member of zipMembers(source, Infinity, (name) => name.endsWith('7'))) {
    found.push(String(await member.read(Infinity)));
  }
  expect(found).toEqual(names.filter((name) => name.endsWith('7')));
});

it('takes sizes and offsets from a zip64 extra field', async () => {
  const bytes = zip({ a: 'content' });
  const record = Buffer.from(bytes.subarray(bytes.lastIndexOf('PK\x01\x02'), -22));
  const extra = Buffer.alloc(28);
  extra.set([1, 0, 24, 0, 7]);
  extra.set([7], 12);
  record.fill(0xff, 20, 28).fill(0xff, 42, 46).writeUInt16LE(extra.length, 30);
  const end = Buffer.from(bytes.subarray(-22));
  end.writeUInt32LE(record.length + extra.length, 12);
  const data = bytes.subarray(0, -22 - record.length);
  expect(String(await readFirst(Buffer.concat([data, record, extra, end])))).toBe('content');
});

it('reads and refuses what another zip reader does, whichever bytes are changed', async () => {
  const refused = () => 'refused';
  const ours = async (bytes) =>
    Promise.all(
      (await list(inMemory(bytes))).map(async ({ name, read }) => [
        name,
        await read(Infinity).catch(refused),
      ]),
    );
  const theirs = async (bytes) => {
    const within = await zipWithin(inMemory(bytes));
    const archive = await fromBufferPromise(await within.read(0, within.size), {
      decodeStrings: false,
    });
    const members = [];
    for await (const entry of archive.eachEntry()) {
      const read = await archive.openReadStreamPromise(entry).then(buffer).catch(refused);
      const isSound = Buffer.isBuffer(read) && crc32(read) === entry.crc32;
      members.push([String(entry.fileNameRaw).replaceAll('\\', '/'), isSound ? read : refused()]);
    }
    return members;
  };
  const changes = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 4, 8, 64, 255)), {
    maxLength: 3,
  });
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(0, 6), changes, async (level, edits) => {
      const bytes = zip({ a: 'abc'.repeat(9), 'b/c': '', d: 'd' }, level);
      for (const [at, value] of edits) bytes[at % bytes.length] = value;
      expect(await ours(bytes).catch(refused)).toEqual(await theirs(bytes).catch(refused));
    }),
    { numRuns: 300 },
  );
});

describe('limits', () => {
  it('reads a member up to the limit, and none larger', async () => {
    const bytes = zip({ a: 'abc' });
    expect(String(await readFirst(bytes, 3))).toBe('abc');
    await expect(readFirst(bytes, 2)).rejects.toEqual(problem('invalid', 'is larger than'));
  });

  it('refuses a member that is larger than its header claims', async () => {
    const bytes = zip({ a: 'a'.repeat(1000) }, 6);
    const uncompressedSizeAt = bytes.lastIndexOf('PK\x01\x02') + 24;
    bytes.writeUInt32LE(10, uncompressedSizeAt);
    await expect(readFirst(bytes, 10)).rejects.toEqual(problem('invalid', 'not a readable zip'));
  });

  it('reads up to the budget, and no more', async () => {
    const source = inMemory(zip({ a: '' }));
    expect(await list(source, source.size)).toHaveLength(1);
    await expect(list(source, source.size - 1)).rejects.toEqual(problem('invalid', 'too large'));
  });
});

describe('reads of the source', () => {
  it('are one of 128 KiB to list a large archive with few members', async () => {
    const source = inMemory(zip({ a: noise(MIB) }));
    await list(source, 128 * KIB);
    expect(source.reads).toEqual([128 * KIB]);
  });

  it('double during a long scan, up to 4 MiB', async () => {
    const source = inMemory(zip({ a: Buffer.alloc(14 * MIB) }));
    const [member] = await list(source);
    await member.read(Infinity);
    const large = source.reads.filter((length) => length >= MIB);
    expect(large.map((length) => length / MIB)).toEqual([1, 2, 4, 4, 4]);
  });

  it('are not repeated while alternating between the directory and the data', async () => {
    const source = inMemory(zip({ a: 'a', b: 'b', c: 'c', padding: noise(MIB) }));
    for await (const member of zipMembers(source, Infinity)) {
      if (member.name !== 'padding') await member.read(1);
    }
    expect(source.reads).toHaveLength(2);
  });
});

describe('failures', () => {
  it('refuses what is not a zip', async () => {
    await expect(list(inMemory(noise(100)))).rejects.toEqual(
      problem('invalid', 'not a readable zip'),
    );
  });

  it('refuses a member with the wrong checksum', async () => {
    const bytes = zip({ a: 'content' });
    bytes.write('changed', bytes.indexOf('content'));
    await expect(readFirst(bytes)).rejects.toEqual(problem('invalid', 'wrong checksum'));
  });

  it('refuses a member that starts past the end of the archive', async () => {
    const bytes = zip({ a: 'content' });
    const offsetAt = bytes.lastIndexOf('PK\x01\x02') + 42;
    bytes.writeUInt32LE(bytes.length, offsetAt);
    await expect(readFirst(bytes)).rejects.toEqual(problem('invalid', 'points outside'));
  });

  it("passes on the source's own problem", async () => {
    const outage = new Problem('unavailable', 'unreachable');
    await expect(list({ size: 100, read: () => Promise.reject(outage) })).rejects.toBe(outage);
  });
});

describe('bytes around the zip', () => {
  const plain = zip({ a: 'content' }, 6);

  function withZip64Records(bytes) {
    const end = bytes.subarray(-22);
    const records = Buffer.alloc(76);
    records.write('PK\x06\x06');
    records.writeUInt32LE(44, 4);
    records.writeUInt32LE(1, 32);
    end.copy(records, 40, 12, 16);
    end.copy(records, 48, 16, 20);
    records.write('PK\x06\x07', 56);
    records.writeUInt32LE(bytes.length - 22, 64);
    return Buffer.concat([bytes.subarray(0, -22), records, Buffer.from(end).fill(0xff, 8, 20)]);
  }

  it.each([
    ['8 bytes after it', [plain, Buffer.alloc(8)]],
    ['64 KiB after it', [plain, Buffer.alloc(64 * KIB)]],
    ['a script before it', [Buffer.from('#!/bin/sh\n'), plain]],
    ['another zip before it', [zip({ a: 'other' }), plain]],
    ['much before it and some after', [noise(MIB), plain, noise(100)]],
    ['a comment that is cut short', [plain.subarray(0, -2), Buffer.from([9, 0, 1])]],
    ['zip64 records, and bytes on both sides', [noise(9), withZip64Records(plain), noise(9)]],
  ])('are ignored: %s', async (_, parts) => {
    expect(String(await readFirst(Buffer.concat(parts)))).toBe('content');
  });

  it.each([0, 3, 21, plain.length - 1])('do not make a zip of its first %i bytes', async (size) => {
    await expect(list(inMemory(plain.subarray(0, size)))).rejects.toEqual(
      problem('invalid', 'not a readable zip'),
    );
  });
});

// Written by Python's zipfile.
describe.each([
  [
    'bzip2',
    'UEsDBC4AAAAMAAAAIQA4vp1RRgAAABAnAAABAAAAYUJaaDkxQVkmU1nzkUCGAAPnwxQAEEAACkkEAAgAIABQgyYgTVUDyTKkHVSDKkG1INqQZVINqQcqQcqQfi7kinChIecigQxQSwECLgMuAAAADAAAACEAOL6dUUYAAAAQJwAAAQAAAAAAAAAAAAAAgAEAAAAAYVBLBQYAAAAAAQABAC8AAABlAAAAAAA=',
  ],
  [
    'LZMA',
    'UEsDBD8AAgAOAAAAIQA4vp1RRgAAABAnAAABAAAAYQkEBQBdAACAAAAoMNCGM3RrNyOKx+fBIjYZpF1uAynedH+78FUmvlfRyDUr/YM7i72g6Eeotry4kKmb9M0zBz3///0jgABQSwECPwM/AAIADgAAACEAOL6dUUYAAAAQJwAAAQAAAAAAAAAAAAAAgAEAAAAAYVBLBQYAAAAAAQABAC8AAABlAAAAAAA=',
  ],
])('a member compressed with %s', (_, base64) => {
  /** The archive, with a field of its directory entry changed. */
  const withField = (offset, value) => {
    const bytes = Buffer.from(base64, 'base64');
    bytes.writeUInt32LE(value, bytes.lastIndexOf('PK\x01\x02') + offset);
    return bytes;
  };

  it('is read', async () => {
    expect(String(await readFirst(Buffer.from(base64, 'base64')))).toBe('Päckchen\n'.repeat(1000));
  });

  it.each([
    ['cut short', withField(20, 20), 'not a readable zip'],
    ['larger than its header claims', withField(24, 10), 'not a readable zip'],
    ['over 4 MiB', withField(24, 4 * MIB + 1), 'is larger than'],
  ])('is refused if it is %s', async (_, bytes, why) => {
    await expect(readFirst(bytes)).rejects.toEqual(problem('invalid', why));
  });
});
