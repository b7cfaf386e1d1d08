// The compression methods that Python's `zipfile`, and so pip, reads besides deflate.
import { Problem } from '../../lib/problem.ts';
import { formatSize, KIB, MIB } from '../../lib/units.ts';

/** These decoders block the thread, so their limit is lower than deflate's. */
const MAX_SIZE = 4 * MIB;
const MIN_DICTIONARY = 4 * KIB;

type LzmaLibrary = { decompress(data: Uint8Array): Uint8Array };

/** Returns `size` bytes at most, whatever the data would unpack to. */
type Decoder = (packed: Buffer, size: number) => Promise<Buffer>;

/** By the method's number in the zip specification. The libraries are loaded on first use. */
export const DECODERS: ReadonlyMap<number, Decoder> = new Map([
  [12, decodeBzip2],
  [14, decodeLzma],
]);

export function checkDecodable(packedSize: number, size: number): void {
  if (Math.max(packedSize, size) <= MAX_SIZE) return;
  throw new Problem('invalid', `a bzip2 or LZMA member is larger than ${formatSize(MAX_SIZE)}`);
}

/** Python reads every stream of a tar, and the first of a zip's member. `write` may throw. */
export async function bunzip2(
  packed: Buffer,
  streams: 'all' | 'first',
  write: (byte: number) => void,
): Promise<void> {
  const { default: bzip2 } = await import('seek-bzip');
  let read = 0;
  const take = (length: number): number => {
    if (read + length > packed.length) throw new Error('its bzip2 data is cut short');
    read += length;
    return read - length;
  };
  bzip2.decode(
    {
      readByte: () => packed.readUInt8(take(1)),
      read: (target, offset, length) => packed.copy(target, offset, take(length), read),
      eof: () => read >= packed.length,
    },
    { writeByte: write },
    streams === 'all',
  );
}

async function decodeBzip2(packed: Buffer, size: number): Promise<Buffer> {
  const output = Buffer.alloc(size);
  let written = 0;
  await bunzip2(packed, 'first', (byte) => {
    if (written === size) throw new Error('a bzip2 member is larger than it declares');
    output[written++] = byte;
  });
  return output.subarray(0, written);
}

// A member starts with 2 bytes of version, 2 of length and 5 of properties (section 5.8.8). The
// library reads the `.lzma` format, in which the properties are followed by the unpacked size.
async function decodeLzma(packed: Buffer, size: number): Promise<Buffer> {
  // The cast hides the library's types, which are its source and fail our compiler's checks.
  const { decompress }: LzmaLibrary = await import('lzma1' as string);
  const header = Buffer.alloc(13);
  header.writeUInt8(packed.readUInt8(4));
  // The declared dictionary may be gigabytes, and no match reaches further back than the output.
  header.writeUInt32LE(Math.max(size, MIN_DICTIONARY), 1);
  header.writeUInt32LE(size, 5);
  return Buffer.from(decompress(Buffer.concat([header, packed.subarray(9)]))).subarray(0, size);
}
