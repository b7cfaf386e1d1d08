// Reads single members of a zip without reading all of it, from a local or a remote file.
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import { type Entry, fromRandomAccessReaderPromise, RandomAccessReader, type ZipFile } from 'yauzl';
import { isProblem, messageOf, Problem } from '../../lib/problem.ts';
import { formatSize, KIB, MIB } from '../../lib/units.ts';
import { checkDecodable, DECODERS } from './decompress.ts';
import type { RandomAccess } from './file-access.ts';
import { zipWithin } from './zip-bounds.ts';

const FIRST_WINDOW = 128 * KIB;
const MAX_WINDOW = 4 * MIB;

export interface ZipMember {
  readonly name: string;
  /** Verifies the checksum, and refuses more than `limit` bytes whatever the header claims. */
  read(limit: number): Promise<Buffer>;
}

/**
 * The members of a zip, reading no more than `budget` bytes of it. A damaged archive is an
 * `invalid` problem; a problem from `source` passes through.
 */
export async function* zipMembers(source: RandomAccess, budget: number): AsyncGenerator<ZipMember> {
  try {
    const options = { autoClose: false, decodeStrings: false };
    const archive = await zipWithin(new WindowedAccess(source, budget));
    const zip = await fromRandomAccessReaderPromise(new Reader(archive), archive.size, options);
    for await (const entry of zip.eachEntry()) {
      const name = entry.fileNameRaw.toString().replaceAll('\\', '/');
      yield { name, read: (limit) => readMember(zip, entry, limit).catch(throwAsProblem) };
    }
  } catch (error) {
    throwAsProblem(error);
  }
}

function throwAsProblem(error: unknown): never {
  if (isProblem(error)) throw error;
  throw new Problem('invalid', `not a readable zip: ${messageOf(error)}`);
}

async function readMember(zip: ZipFile, entry: Entry, limit: number): Promise<Buffer> {
  if (entry.uncompressedSize > limit) {
    throw new Problem('invalid', `a member of the archive is larger than ${formatSize(limit)}`);
  }
  // yauzl stops a stream that outgrows the declared size, but does not check the CRC.
  const bytes = await unpack(zip, entry);
  if (crc32(bytes) !== entry.crc32) throw new Error('a member has the wrong checksum');
  return bytes;
}

async function unpack(zip: ZipFile, entry: Entry): Promise<Buffer> {
  const decode = DECODERS.get(entry.compressionMethod);
  if (!decode) return buffer(await zip.openReadStreamPromise(entry));
  checkDecodable(entry.compressedSize, entry.uncompressedSize);
  const packed = await buffer(await zip.openReadStreamPromise(entry, { decodeFileData: false }));
  return decode(packed, entry.uncompressedSize);
}

/** The form in which yauzl takes its input. */
class Reader extends RandomAccessReader {
  readonly #source: RandomAccess;

  constructor(source: RandomAccess) {
    super();
    this.#source = source;
  }

  override _readStreamForRange(start: number, end: number): Readable {
    return Readable.from(this.#chunks(start, end), { objectMode: false });
  }

  override read(
    target: Buffer,
    offset: number,
    length: number,
    position: number,
    callback: (error: Error | null) => void,
  ): void {
    this.#bytes(position, position + length).then((bytes) => {
      bytes.copy(target, offset);
      // Called outside the promise, so that an error it throws is not taken for a failed read.
      setImmediate(callback, null);
    }, callback);
  }

  async *#chunks(start: number, end: number): AsyncGenerator<Buffer> {
    for (let at = start; at < end; at += MIB) yield await this.#bytes(at, Math.min(end, at + MIB));
  }

  async #bytes(start: number, end: number): Promise<Buffer> {
    if (start < 0 || end > this.#source.size) throw new Error('it points outside itself');
    return this.#source.read(start, end);
  }
}

/** A range of the archive that has been read into memory. */
interface Window {
  readonly start: number;
  readonly bytes: Buffer;
}

/** Serves yauzl's many small reads from a few large ones. */
class WindowedAccess implements RandomAccess {
  readonly size: number;
  readonly #source: RandomAccess;
  #budget: number;
  /** The last two used, since reading members alternates between the directory and their data. */
  #windows: Window[] = [];

  constructor(source: RandomAccess, budget: number) {
    this.size = source.size;
    this.#source = source;
    this.#budget = budget;
  }

  async read(start: number, end: number): Promise<Buffer> {
    const window = this.#windowOver(start, end) ?? (await this.#readWindow(start, end));
    const other = this.#windows.find((one) => one !== window);
    this.#windows = other ? [window, other] : [window];
    return window.bytes.subarray(start - window.start, end - window.start);
  }

  #windowOver(start: number, end: number): Window | undefined {
    return this.#windows.find((one) => one.start <= start && end <= one.start + one.bytes.length);
  }

  async #readWindow(start: number, end: number): Promise<Window> {
    const { size } = this.#source;
    // A read that continues from a window is part of a long scan, so the next window is larger.
    const previous = this.#windowOver(start, start);
    const preferred = previous ? Math.min(MAX_WINDOW, previous.bytes.length * 2) : FIRST_WINDOW;
    const length = Math.max(end - start, preferred);
    const from = Math.max(0, Math.min(start, size - length));
    const to = Math.min(size, from + length);
    this.#budget -= to - from;
    if (this.#budget < 0) throw new Error('its directory is too large');
    return { start: from, bytes: await this.#source.read(from, to) };
  }
}
