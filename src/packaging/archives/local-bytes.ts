import { fstatSync, readSync } from 'node:fs';
import { Problem } from '../../lib/problem.ts';
import { type Excerpt, readExcerpt } from './excerpt.ts';
import type { LocalBytes } from './members.ts';

/** Of an open file, which the caller closes, or of memory. A failing disk is `unavailable`. */
export function localBytes(from: number | Uint8Array | Excerpt): LocalBytes {
  const size = sizeOf(from);
  return {
    size,
    read(start, end) {
      if (start < 0 || end < start || end > size) {
        throw new Problem('invalid', 'it points outside itself');
      }
      if (typeof from === 'number') return readRange(from, start, end);
      if ('pieces' in from) return readExcerpt(from, start, end);
      return Buffer.from(from.buffer, from.byteOffset + start, end - start);
    },
  };
}

function sizeOf(from: number | Uint8Array | Excerpt): number {
  if (typeof from === 'number') return fstatSync(from).size;
  return 'pieces' in from ? from.size : from.length;
}

function readRange(descriptor: number, start: number, end: number): Buffer {
  const bytes = Buffer.allocUnsafe(end - start);
  let cause: unknown;
  try {
    if (readSync(descriptor, bytes, 0, bytes.length, start) === bytes.length) return bytes;
  } catch (error) {
    cause = error;
  }
  throw new Problem('unavailable', 'a stored file could not be read', { cause });
}
