// Compresses response bodies: the large ones in Node's thread pool.
import { promisify } from 'node:util';
import zlib from 'node:zlib';
import { KIB } from '../lib/units.ts';
import type { Encoding } from '../simple/negotiate.ts';
import type { BodyBuilder } from './body-builder.ts';

/**
 * What a body is made as. `local-gzip` is gzip for a client on this machine, which receives a large
 * page sooner than either side could compress it. It has the headers and the ETag of any gzip.
 */
export type Coding = Encoding | 'local-gzip';

type Compressor = (bytes: Uint8Array) => Promise<Uint8Array>;

/** Up to this size, gzip takes about as long as a trip to the thread pool and back. */
const SMALL_BODY = 32 * KIB;
// With the default of 16 KiB, a large page goes to the thread pool and back dozens of times.
const chunkSize = 256 * KIB;
const gzip = promisify(zlib.gzip);
const gunzip = promisify(zlib.gunzip);
const brotli = promisify(zlib.brotliCompress);
/** From Node 22.15 on. */
const { zstdCompress } = zlib as {
  zstdCompress?: (bytes: Uint8Array, done: zlib.CompressCallback) => void;
};

// Pages are mostly hashes, so higher settings of brotli and zstd would gain little.
const COMPRESSORS: Partial<Record<Encoding, Compressor>> = {
  ...(zstdCompress && { zstd: promisify(zstdCompress) }),
  br: (bytes) => brotli(bytes, { chunkSize, params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 2 } }),
  gzip: (bytes) => gzip(bytes, { chunkSize, level: 1 }),
};

/** What this Node can produce, best first. */
export const ENCODINGS = Object.keys(COMPRESSORS) as Encoding[];

/** At a fast setting, because a client is waiting. */
export async function compress(body: BodyBuilder, coding: Coding): Promise<Uint8Array> {
  const { bytes } = body;
  if (encodingOf(coding) === 'gzip' && bytes.length <= SMALL_BODY) {
    return trimmed(zlib.gzipSync(bytes, { level: 1 }));
  }
  if (coding === 'local-gzip') return body.takeAsStoredGzip();
  const compressor = COMPRESSORS[coding];
  return compressor ? trimmed(await compressor(bytes)) : bytes;
}

export function encodingOf(coding: Coding): Encoding {
  return coding === 'local-gzip' ? 'gzip' : coding;
}

/** The same content, about a tenth smaller than at the fast setting, for three times the work. */
export async function gzipHarder(body: Uint8Array): Promise<Uint8Array> {
  return trimmed(await gzip(await gunzip(body, { chunkSize }), { chunkSize, level: 9 }));
}

// A slice of a larger buffer would keep all of that alive.
function trimmed(bytes: Uint8Array): Uint8Array {
  return bytes.length < bytes.buffer.byteLength ? new Uint8Array(bytes) : bytes;
}
