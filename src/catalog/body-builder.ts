// Collects a response's text in one buffer. The first touch of fresh memory costs more than
// rendering does, so a large page is written part by part, and never exists as one string.
import { crc32 } from 'node:zlib';

/** RFC 1952: deflate, with no name, no time and an unknown system. */
const GZIP_HEADER = Uint8Array.of(0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff);
const GZIP_TRAILER_SIZE = 8;
/** RFC 1951, 3.2.4: a stored block has a flag for the last one, its length, and that inverted. */
const BLOCK_HEADER_SIZE = 5;
const MAX_BLOCK_SIZE = 0xffff;
const GROWTH = 1.5;

export class BodyBuilder {
  #buffer: Buffer;
  #length = 0;

  /** Err on the high side: room that is never written to costs no time. */
  constructor(expectedSize: number) {
    this.#buffer = Buffer.allocUnsafeSlow(storedSizeOf(expectedSize));
  }

  /** The text so far, in UTF-8. */
  get bytes(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  append(text: string): void {
    const needed = storedSizeOf(this.#length + Buffer.byteLength(text));
    if (needed > this.#buffer.length) {
      const { bytes } = this;
      this.#buffer = Buffer.allocUnsafeSlow(Math.ceil(needed * GROWTH));
      this.#buffer.set(bytes);
    }
    this.#length += this.#buffer.write(text, this.#length);
  }

  /** Ends the builder: frames the text, where it lies, as gzip that is not compressed. */
  takeAsStoredGzip(): Buffer {
    const [buffer, length] = [this.#buffer, this.#length];
    const size = storedSizeOf(length);
    buffer.writeUInt32LE(crc32(this.bytes), size - GZIP_TRAILER_SIZE);
    buffer.writeUInt32LE(length, size - GZIP_TRAILER_SIZE / 2);
    const last = blockCountOf(length) - 1;
    // From the end, so that no block is overwritten before it has moved.
    for (let block = last; block >= 0; block--) {
      const start = block * MAX_BLOCK_SIZE;
      const blockSize = Math.min(MAX_BLOCK_SIZE, length - start);
      const at = GZIP_HEADER.length + block * BLOCK_HEADER_SIZE + start;
      buffer.copyWithin(at + BLOCK_HEADER_SIZE, start, start + blockSize);
      buffer.writeUInt8(block === last ? 1 : 0, at);
      buffer.writeUInt16LE(blockSize, at + 1);
      buffer.writeUInt16LE(MAX_BLOCK_SIZE - blockSize, at + 3);
    }
    buffer.set(GZIP_HEADER);
    return buffer.subarray(0, size);
  }
}

function blockCountOf(length: number): number {
  return Math.max(1, Math.ceil(length / MAX_BLOCK_SIZE));
}

function storedSizeOf(length: number): number {
  return GZIP_HEADER.length + blockCountOf(length) * BLOCK_HEADER_SIZE + length + GZIP_TRAILER_SIZE;
}
