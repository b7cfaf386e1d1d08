// Decompresses a source's page, whole or in pieces. Both throw a `too-large` problem past the
// limit, and a `bad-upstream` one for damaged bytes.
import { promisify } from 'node:util';
import {
  createGunzip,
  createInflate,
  gunzip,
  gunzipSync,
  inflate,
  inflateSync,
  type ZlibOptions,
} from 'node:zlib';
import { codeOf, isProblem, Problem } from '../lib/problem.ts';
import { limitSize } from '../lib/size-limit.ts';
import { formatSize, KIB, MIB } from '../lib/units.ts';

const PIECE_SIZE = 32 * KIB;
const MAX_CHUNK_SIZE = 16 * MIB;
/** A gzip header and trailer, with nothing between. */
const MIN_GZIP_SIZE = 18;

export interface EncodedPage {
  readonly bytes: Uint8Array;
  readonly contentEncoding?: string;
  /** The largest size after decompression. */
  readonly limit: number;
}

export function isGzip(bytes: Uint8Array): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

/** Its size after decompression, as far as it says. Only a hint, since a source can say anything. */
export function likelySizeOf({ bytes }: EncodedPage): number {
  if (!isGzip(bytes) || bytes.length < MIN_GZIP_SIZE) return bytes.length;
  const trailer = new DataView(bytes.buffer, bytes.byteOffset + bytes.length - 4);
  return Math.max(bytes.length, trailer.getUint32(0, true));
}

export function decompress(page: EncodedPage): Uint8Array {
  const { bytes, contentEncoding } = page;
  try {
    if (isGzip(bytes)) return gunzipSync(bytes, optionsFor(page));
    return contentEncoding === 'deflate' ? inflateSync(bytes, optionsFor(page)) : bytes;
  } catch (error) {
    throw problemOf(error, page);
  }
}

/** As `decompress`, but in one of Node's own threads. */
export async function decompressInBackground(page: EncodedPage): Promise<Buffer> {
  const { bytes, contentEncoding } = page;
  if (!isGzip(bytes) && contentEncoding !== 'deflate') {
    return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  }
  return promisify(isGzip(bytes) ? gunzip : inflate)(bytes, optionsFor(page)).catch(
    (error: unknown) => {
      throw problemOf(error, page);
    },
  );
}

export async function* decompressInPieces(page: EncodedPage): AsyncGenerator<Uint8Array> {
  const { bytes, contentEncoding, limit } = page;
  if (!isGzip(bytes) && contentEncoding !== 'deflate') {
    for (let at = 0; at < bytes.length; at += PIECE_SIZE) yield bytes.subarray(at, at + PIECE_SIZE);
    return;
  }
  const stream = (isGzip(bytes) ? createGunzip : createInflate)({ chunkSize: PIECE_SIZE });
  try {
    yield* limitSize<Uint8Array>(stream.end(bytes), limit, () => tooLarge(limit));
  } catch (error) {
    throw isProblem(error) ? error : damaged();
  }
}

// A chunk that holds the whole page is filled in one call, and is not copied afterwards.
function optionsFor(page: EncodedPage): ZlibOptions {
  const chunkSize = Math.min(likelySizeOf(page), page.limit, MAX_CHUNK_SIZE) + KIB;
  return { maxOutputLength: page.limit, chunkSize: Math.max(chunkSize, PIECE_SIZE) };
}

function problemOf(error: unknown, { limit }: EncodedPage): Problem {
  return codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? tooLarge(limit) : damaged();
}

function tooLarge(limit: number): Problem {
  return new Problem('too-large', `the page is over the limit of ${formatSize(limit)}`);
}

function damaged(): Problem {
  return new Problem('bad-upstream', 'the answer is not compressed as it claims to be');
}
