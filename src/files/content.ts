// Reading a file in the same way whether it is in memory, on the disk, or still being downloaded.
import type { FileHandle } from 'node:fs/promises';
import { Problem } from '../lib/problem.ts';
import { KIB } from '../lib/units.ts';
import type { RandomAccess } from '../packaging/archives/file-access.ts';

const CHUNK_SIZE = 1024 * KIB;
const MAX_POOLED_BUFFERS = 16;

/** Resolves when the chunk has been consumed, after which its memory is used again. */
export type Sink = (chunk: Uint8Array) => Promise<void>;

/** A file that is open for one reader, who must close it. It may still be arriving. */
export interface Content {
  readonly size: number | undefined;
  readonly sha256: string | undefined;
  /** All of it, when it is small enough to be cached in memory. */
  readonly bytes?: Buffer;
  /** It is a miss: it comes from a download, or was fetched ahead. */
  readonly fetched?: boolean;
  /** For a file that was fetched ahead: says that a client is getting it, so the next is a hit. */
  claim?(): void;
  /** Otherwise its descriptor, for a thread to read from between `whole` and `close`. */
  readonly fd?: number;
  /** It is still being downloaded. */
  readonly arriving?: boolean;
  /** Returns the size, once the whole file is there and verified. */
  whole(): Promise<number>;
  /** Copies up to, but not including, `end`. Never copies the last byte before it is verified. */
  copyTo(sink: Sink, start: number, end: number): Promise<void>;
  close(): void;
}

export function contentOfBytes(bytes: Buffer, sha256: string): Content {
  return {
    size: bytes.length,
    sha256,
    bytes,
    whole: async () => bytes.length,
    copyTo: (sink, start, end) => sink(bytes.subarray(start, end)),
    close: () => undefined,
  };
}

/** Copies from files through a pool of buffers. New ones would pile up between garbage collections. */
export class FileCopier {
  readonly #pool: Buffer[] = [];

  contentOf(handle: FileHandle, size: number, sha256: string): Content {
    return {
      size,
      sha256,
      fd: handle.fd,
      whole: async () => size,
      copyTo: (sink, start, end) => this.copy(handle, sink, start, Math.min(end, size)),
      close: () => void handle.close().catch(() => undefined),
    };
  }

  async copy(handle: FileHandle, sink: Sink, start: number, end: number): Promise<void> {
    const buffer = this.#pool.pop() ?? Buffer.allocUnsafeSlow(CHUNK_SIZE);
    for (let position = start; position < end; ) {
      const { bytesRead } = await handle.read(
        buffer,
        0,
        Math.min(CHUNK_SIZE, end - position),
        position,
      );
      if (bytesRead === 0) throw new Problem('unavailable', 'a stored file was cut short');
      await sink(buffer.subarray(0, bytesRead));
      position += bytesRead;
    }
    // After a failure the buffer is not reused, because a closing socket may still refer to it.
    if (this.#pool.length < MAX_POOLED_BUFFERS) this.#pool.push(buffer);
  }
}

export async function randomAccessTo(content: Content): Promise<RandomAccess> {
  return {
    size: await content.whole(),
    async read(start, end) {
      const chunks: Buffer[] = [];
      await content.copyTo(async (chunk) => void chunks.push(Buffer.from(chunk)), start, end);
      return Buffer.concat(chunks);
    },
  };
}

/** Up to `length` first bytes, as soon as they have arrived, and so before they are verified. */
export async function readStart(content: Content, length: number): Promise<Buffer> {
  const start = Buffer.alloc(length);
  const enough = new Error('enough has been read');
  let size = 0;
  const sink: Sink = async (chunk) => {
    const part = chunk.subarray(0, length - size);
    start.set(part, size);
    size += part.length;
    if (size === length) throw enough;
  };
  // A copy that ended at `length` would keep its last bytes back until the file is verified.
  await content.copyTo(sink, 0, Infinity).catch((error: unknown) => {
    if (error !== enough) throw error;
  });
  return start.subarray(0, size);
}

/** Runs `action` on the content, and closes it. */
export async function withContent<T>(
  content: Content,
  action: (bytes: RandomAccess) => Promise<T>,
): Promise<T> {
  try {
    return await action(await randomAccessTo(content));
  } finally {
    content.close();
  }
}
