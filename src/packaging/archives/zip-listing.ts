// Lists a zip's members. None is unpacked until it is asked for.
import { createHash, hash } from 'node:crypto';
import { constants, crc32, inflateRawSync } from 'node:zlib';
import { Problem } from '../../lib/problem.ts';
import { KIB, MIB } from '../../lib/units.ts';
import { checkDecodable, DECODERS } from './decompress.ts';
import type { ByteRange } from './excerpt.ts';
import {
  HEAD_SIZE,
  type Listing,
  type ListingLimits,
  type LocalBytes,
  type Member,
} from './members.ts';
import {
  type CentralRecord,
  readLeadingEntries,
  readZipDirectory,
  type ZipEntry,
} from './zip-directory.ts';
import { DEFLATED, STORED } from './zip-records.ts';

/** Deflate may start with any number of empty blocks, so a head can need more than its own size. */
const MAX_PACKED_HEAD = 32 * KIB;
const PACKED_HEAD_SIZES = [HEAD_SIZE + KIB, MAX_PACKED_HEAD];
/** More than a local header takes, with any usual name and extra fields. */
const HEADER_ROOM = 4 * KIB;

/** Throws an `invalid` problem if the zip is damaged or exceeds a limit. */
export async function listZip(file: LocalBytes, limits: ListingLimits): Promise<Listing> {
  const { entries, ambiguities } = readZipDirectory(file, limits);
  const members: Member[] = [];
  let kept = 0;
  for (const entry of entries) {
    if (entry.isLink) ambiguities.push(`has a link, ${entry.name}, which some installers follow`);
    if (entry.name.endsWith('/') && !entry.name.includes('\0')) continue;
    if (entry.method === STORED || entry.method === DEFLATED) {
      members.push(lazyMember(file, entry));
      continue;
    }
    limits.checkTime();
    kept += entry.size;
    if (kept > limits.kept) throw new Problem('invalid', 'too much of it is in bzip2 or LZMA');
    members.push(await decodedMember(file, entry));
  }
  return { members, ambiguities };
}

/** Given a zip's first bytes, the members that have at least their heads in them. */
export function listZipStart(start: LocalBytes, limits: ListingLimits): Listing {
  const members = readLeadingEntries(start, limits.members)
    .filter(({ name, method }) => !name.endsWith('/') && [STORED, DEFLATED].includes(method))
    .filter(
      ({ dataAt, packedSize }) => dataAt + Math.min(packedSize, MAX_PACKED_HEAD) <= start.size,
    )
    .map((entry) => lazyMember(start, entry));
  return { members, ambiguities: [] };
}

/** Bytes of a member that neither listing the zip nor taking the member's head reads. */
export function unreadByHead({
  method,
  headerAt,
  packedSize,
}: CentralRecord): ByteRange | undefined {
  const start = headerAt + HEADER_ROOM + MAX_PACKED_HEAD;
  const end = headerAt + packedSize;
  return (method === STORED || method === DEFLATED) && start < end ? { start, end } : undefined;
}

function lazyMember(file: LocalBytes, entry: ZipEntry): Member {
  const { name, size, packedSize, dataAt, method } = entry;
  const packed = (from: number, length: number): Buffer =>
    file.read(dataAt + from, dataAt + Math.min(packedSize, from + length));
  return {
    name,
    size,
    checksum: checksumOf(entry),
    digest() {
      const digest = createHash('sha256').update(`${method} ${size} `);
      for (let at = 0; at < packedSize; at += MIB) digest.update(packed(at, MIB));
      return digest.digest('base64');
    },
    head() {
      if (method === STORED) return packed(0, HEAD_SIZE);
      for (const length of PACKED_HEAD_SIZES) {
        const start = inflateRawSync(packed(0, length), { finishFlush: constants.Z_SYNC_FLUSH });
        if (start.length >= Math.min(size, HEAD_SIZE)) return start.subarray(0, HEAD_SIZE);
      }
      throw new Problem('invalid', 'its compressed data is padded or cut short');
    },
    read() {
      // Deflate adds a few bytes to a block at worst.
      if (packedSize > 2 * size + KIB) throw new Problem('invalid', 'its data is padded');
      const bytes = packed(0, packedSize);
      const options = { maxOutputLength: size + 1, chunkSize: size + KIB };
      return verified(entry, method === STORED ? bytes : inflateRawSync(bytes, options));
    },
  };
}

async function decodedMember(file: LocalBytes, entry: ZipEntry): Promise<Member> {
  const { name, size, packedSize, dataAt, method } = entry;
  const decode = DECODERS.get(method);
  if (!decode) throw new Problem('invalid', `${name} has the unknown compression method ${method}`);
  checkDecodable(packedSize, size);
  const bytes = verified(entry, await decode(file.read(dataAt, dataAt + packedSize), size));
  return {
    name,
    size,
    checksum: checksumOf(entry),
    digest: () => hash('sha256', bytes, 'base64'),
    head: () => bytes.subarray(0, HEAD_SIZE),
    read: () => bytes,
  };
}

function checksumOf({ size, crc }: ZipEntry): string {
  return `${size}:${crc}`;
}

function verified(entry: ZipEntry, bytes: Buffer): Buffer {
  if (bytes.length === entry.size && crc32(bytes) === entry.crc) return bytes;
  throw new Problem('invalid', 'its size or checksum is not the one in the directory');
}
