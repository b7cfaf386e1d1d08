// Reads single members of a zip without reading all of it, from a local or a remote file.
import { pipeline } from 'node:stream';
import { crc32, createInflateRaw, inflateRawSync } from 'node:zlib';
import { isProblem, messageOf, Problem } from '../../lib/problem.ts';
import { readLimited } from '../../lib/size-limit.ts';
import { formatSize, KIB, MIB } from '../../lib/units.ts';
import { checkDecodable, DECODERS } from './decompress.ts';
import type { RandomAccess } from './file-access.ts';
import { zipWithin } from './zip-bounds.ts';
import { DEFLATED, locateData, STORED, type ZipRecord, zipRecords } from './zip-records.ts';

const FIRST_WINDOW = 128 * KIB;
const MAX_WINDOW = 4 * MIB;
/** Up to this size, inflating takes less time than setting up a stream would. */
const INFLATE_AT_ONCE = 256 * KIB;

export interface ZipMember {
  readonly name: string;
  /** Verifies the checksum, and refuses more than `limit` bytes whatever the header claims. */
  read(limit: number): Promise<Buffer>;
}

/**
 * The members of a zip, reading no more than `budget` bytes of it. A damaged archive is an
 * `invalid` problem; a problem from `source` passes through.
 */
export async function* zipMembers(
  source: RandomAccess,
  budget: number,
  isWanted: (name: string) => boolean = () => true,
): AsyncGenerator<ZipMember> {
  try {
    const zip = await zipWithin(new WindowedAccess(source, budget));
    for await (const record of zipRecords(zip, isWanted)) {
      const { name } = record;
      yield { name, read: (limit) => readMember(zip, record, limit).catch(throwAsProblem) };
    }
  } catch (error) {
    throwAsProblem(error);
  }
}

function throwAsProblem(error: unknown): never {
  if (isProblem(error)) throw error;
  throw new Problem('invalid', `not a readable zip: ${messageOf(error)}`);
}

async function readMember(zip: RandomAccess, record: ZipRecord, limit: number): Promise<Buffer> {
  if (record.size > limit) {
    throw new Problem('invalid', `a member of the archive is larger than ${formatSize(limit)}`);
  }
  if (record.isEncrypted) throw new Error('a member is encrypted');
  const bytes = await unpack(zip, record);
  if (bytes.length !== record.size) throw wrongSize();
  if (crc32(bytes) !== record.crc) throw new Error('a member has the wrong checksum');
  return bytes;
}

/** Stops as soon as there is more than the declared size. */
async function unpack(zip: RandomAccess, record: ZipRecord): Promise<Buffer> {
  const { method, size, packedSize } = record;
  const start = await locateData(zip, record);
  const end = start + packedSize;
  if (method === STORED) return readLimited(chunksOf(zip, start, end), size, wrongSize);
  if (method !== DEFLATED) {
    const decode = DECODERS.get(method);
    if (!decode) throw new Error(`a member has the unknown compression method ${method}`);
    checkDecodable(packedSize, size);
    return decode(await zip.read(start, end), size);
  }
  if (packedSize > 0 && Math.max(packedSize, size) <= INFLATE_AT_ONCE) {
    return inflateRawSync(await zip.read(start, end), { maxOutputLength: size + 1 });
  }
  // A failure of either step reaches whoever reads the result.
  const inflated = pipeline(chunksOf(zip, start, end), createInflateRaw(), () => undefined);
  return readLimited(inflated, size, wrongSize);
}

async function* chunksOf(zip: RandomAccess, start: number, end: number): AsyncGenerator<Buffer> {
  for (let at = start; at < end; at += MIB) yield await zip.read(at, Math.min(end, at + MIB));
}

function wrongSize(): Error {
  return new Error('a member does not have its declared size');
}

/** A range of the archive that has been read into memory. */
interface Window {
  readonly start: number;
  readonly bytes: Buffer;
}

/** Serves many small reads from a few large ones. */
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
