// Finds a zip within a file that has other bytes before or after it. Python's `zipfile`, and so pip,
// reads such a file. The records are those of sections 4.3.14 to 4.3.16 of the zip specification.
import type { RandomAccess } from './file-access.ts';

const END = { signature: 'PK\x05\x06', size: 22, sizeAt: 12, offsetAt: 16, commentLengthAt: 20 };
const ZIP64_END = { signature: 'PK\x06\x06', size: 56, sizeAt: 40, offsetAt: 48 };
const ZIP64_LOCATOR = { signature: 'PK\x06\x07', size: 20 };
const ZIP64_SIZE = ZIP64_END.size + ZIP64_LOCATOR.size;
/** Python looks for the end record no further back than a comment could reach. */
const MAX_TRAILER = 0x10000;

/** The zip alone, without a comment. A file with no end record is returned as it is. */
export async function zipWithin(file: RandomAccess): Promise<RandomAccess> {
  const tailStart = Math.max(0, file.size - MAX_TRAILER - END.size - ZIP64_SIZE);
  const tail = await file.read(tailStart, file.size);
  const at = tail.length < END.size ? -1 : tail.lastIndexOf(END.signature, -END.size, 'latin1');
  if (at < 0) return file;

  const start = Math.max(0, tailStart + claimedStart(tail, at));
  const size = tailStart + at + END.size - start;
  const commentLengthAt = size - END.size + END.commentLengthAt;
  return {
    size,
    async read(from, to) {
      const bytes = await file.read(start + from, start + to);
      if (to <= commentLengthAt) return bytes;
      return Buffer.from(bytes).fill(0, Math.max(0, commentLengthAt - from));
    },
  };
}

/**
 * Where the zip starts, relative to `tail`. Its directory lies just before the end records, which
 * give the directory's size and its offset from that start.
 */
function claimedStart(tail: Buffer, endAt: number): number {
  const has = (signature: string, at: number): boolean =>
    at >= 0 && tail.toString('latin1', at, at + signature.length) === signature;
  if (!has(ZIP64_LOCATOR.signature, endAt - ZIP64_LOCATOR.size)) {
    return endAt - tail.readUInt32LE(endAt + END.sizeAt) - tail.readUInt32LE(endAt + END.offsetAt);
  }
  const at = endAt - ZIP64_SIZE;
  // A longer zip64 record can be found only by its offset, which must then be the file's own.
  if (!has(ZIP64_END.signature, at)) return -Infinity;
  const field = (offset: number): number => Number(tail.readBigUInt64LE(at + offset));
  return at - field(ZIP64_END.sizeAt) - field(ZIP64_END.offsetAt);
}
