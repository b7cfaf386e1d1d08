import type { FileHandle } from 'node:fs/promises';
import { Problem } from '../../lib/problem.ts';

/** Bytes that can be read out of order: a file, or a URL that honours Range. */
export interface RandomAccess {
  readonly size: number;
  /** Exactly the bytes from `start` up to, but not including, `end`. */
  read(start: number, end: number): Promise<Buffer>;
}

/** Random access to an open file of `size` bytes. The caller closes the handle. */
export function fileAccess(handle: FileHandle, size: number): RandomAccess {
  return {
    size,
    async read(start, end) {
      const bytes = Buffer.allocUnsafe(end - start);
      const { bytesRead } = await handle.read(bytes, 0, bytes.length, start);
      if (bytesRead < bytes.length) throw new Problem('unavailable', 'a stored file was cut short');
      return bytes;
    },
  };
}
