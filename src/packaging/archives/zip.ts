import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import { type Entry, fromRandomAccessReaderPromise, RandomAccessReader, type ZipFile } from 'yauzl';
import { isProblem, messageOf, Problem } from '../../lib/problem.ts';
import { formatSize, KIB, MIB } from '../../lib/units.ts';

const FIRST_WINDOW = 128 * KIB;
const MAX_WINDOW = 4 * MIB;

/** Bytes that can be read out of order: a file, or a URL that honours Range. */
export interface RandomAccess {
  readonly size: number;
  /** Exactly the bytes from `start` up to, but not including, `end`. */
  read(start: number, end: number): Promise<Buffer>;
}

export interface ZipMember {
  readonly name: string;
  /** The checked content. Refuses more than `limit` bytes, whatever the header claims. */
  read(limit: number): Promise<Buffer>;
}

/**
 * The members of a zip, reading no more than `budget` bytes of it. A damaged archive is an
 * `invalid` problem; a problem from `source` passes through.
 */
export async function* zipMembers(source: RandomAccess, budget: number): AsyncGenerator<ZipMember> {
  try {
    const options = { autoClose: false, decodeStrings: false };
    const zip = await fromRandomAccessReaderPromise(
      new WindowReader(source, budget),
      source.size,
      options,
    );
    for await (const entry of zip.eachEntry()) {
      const name = entry.fileNameRaw.toString().replaceAll('\\', '/');
      yield { name, read: (limit) => readMember(zip, entry, limit).catch(damaged) };
    }
  } catch (error) {
    damaged(error);
  }
}

function damaged(error: unknown): never {
  throw isProblem(error)
    ? error
    : new Problem('invalid', `not a readable zip: ${messageOf(error)}`);
}

async function readMember(zip: ZipFile, entry: Entry, limit: number): Promise<Buffer> {
  if (entry.uncompressedSize > limit) {
    throw new Problem('invalid', `a member of the archive is larger than ${formatSize(limit)}`);
  }
  // yauzl stops a stream that outgrows the declared size, but does not check the CRC.
  const bytes = await buffer(await zip.openReadStreamPromise(entry));
  if (crc32(bytes) !== entry.crc32) throw new Error('a member has the wrong checksum');
  return bytes;
}

/** Serves yauzl's many small reads from a few large ones. */
class WindowReader extends RandomAccessReader {
  readonly #source: RandomAccess;
  #budget: number;
  /** Two, since reading members alternates between the directory and their data. */
  #windows: { start: number; bytes: Buffer }[] = [];

  constructor(source: RandomAccess, budget: number) {
    super();
    this.#source = source;
    this.#budget = budget;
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
      // Not from the promise: a throw inside yauzl's callback must not pass for a failed read.
      setImmediate(callback, null);
    }, callback);
  }

  async *#chunks(start: number, end: number): AsyncGenerator<Buffer> {
    for (let at = start; at < end; at += MIB) yield await this.#bytes(at, Math.min(end, at + MIB));
  }

  async #bytes(start: number, end: number): Promise<Buffer> {
    const { size } = this.#source;
    if (start < 0 || end > size) throw new Error('it points outside itself');
    let window = this.#windows.find(
      (one) => one.start <= start && end <= one.start + one.bytes.length,
    );
    if (!window) {
      // A read that runs on from a window is part of a long scan, so the next one is larger.
      const before = this.#windows.find(
        (one) => one.start <= start && start <= one.start + one.bytes.length,
      );
      const length = Math.max(
        end - start,
        Math.min(MAX_WINDOW, before ? before.bytes.length * 2 : FIRST_WINDOW),
      );
      const from = Math.max(0, Math.min(start, size - length));
      const to = Math.min(size, from + length);
      this.#budget -= to - from;
      if (this.#budget < 0) throw new Error('its directory is too large');
      window = { start: from, bytes: await this.#source.read(from, to) };
    }
    const other = this.#windows.find((one) => one !== window);
    this.#windows = other ? [window, other] : [window];
    return window.bytes.subarray(start - window.start, end - window.start);
  }
}
