// Checks that bytes are the kind of thing that their name says. A link without a hash is pinned to
// its first download, so an empty answer, a sign-in page or half a file must never be that.
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { tryParseJson } from '../lib/json.ts';
import { isProblem } from '../lib/problem.ts';
import { KIB, MIB } from '../lib/units.ts';
import type { RandomAccess } from '../packaging/archives/file-access.ts';
import { DIRECTORY_BUDGET } from '../packaging/archives/wheel.ts';
import { zipMembers } from '../packaging/archives/zip.ts';
import { parseCoreMetadata } from '../packaging/core-metadata.ts';

/** Deflate cannot expand more than about 1,000 times. A real sdist expands about 5 times. */
const MAX_EXPANSION = 100;

interface Kind {
  readonly name: RegExp;
  readonly description: string;
  matches(head: Buffer, file: RandomAccess): boolean | Promise<boolean>;
}

const startsWith = (hex: string) => (head: Buffer) => head.toString('hex', 0, 8).startsWith(hex);

const KINDS: readonly Kind[] = [
  { name: /\.(?:whl|egg|zip)$/i, description: 'a zip archive', matches: (_, file) => isZip(file) },
  {
    name: /\.(?:tgz|tar\.gz)$/i,
    description: 'a gzip archive',
    matches: (_, file) => isGzip(file),
  },
  { name: /\.(?:tbz2?|tar\.bz2)$/i, description: 'a bzip2 archive', matches: startsWith('425a68') },
  {
    name: /\.(?:txz|tar\.xz)$/i,
    description: 'an xz archive',
    matches: startsWith('fd377a585a00'),
  },
  { name: /\.tar\.zst$/i, description: 'a zstd archive', matches: startsWith('28b52ffd') },
  { name: /\.exe$/i, description: 'a Windows program', matches: startsWith('4d5a') },
  { name: /\.metadata$/, description: 'core metadata', matches: isCoreMetadata },
  { name: /\.(?:provenance|json)$/, description: 'JSON', matches: (_, file) => isJson(file) },
  { name: /\.asc$/, description: 'a signature', matches: (head) => !isMarkup(head) },
  { name: /./, description: 'an archive', matches: (head) => !isMarkup(head) && !isText(head) },
];

/** Undefined if the bytes fit the name. Otherwise what they should be, such as "a zip archive". */
export async function expectedInstead(
  name: string,
  file: RandomAccess,
): Promise<string | undefined> {
  const kind = KINDS.find((one) => one.name.test(name));
  const head = await file.read(0, Math.min(file.size, 64 * KIB));
  return file.size > 0 && (await kind?.matches(head, file)) ? undefined : kind?.description;
}

async function isZip(file: RandomAccess): Promise<boolean> {
  try {
    for await (const _ of zipMembers(file, DIRECTORY_BUDGET)) return true;
    return false;
  } catch (error) {
    if (isProblem(error, 'unavailable')) throw error;
    return false;
  }
}

/** Only reading to the end shows that it was not cut short. A bomb is not read to the end. */
async function isGzip(file: RandomAccess): Promise<boolean> {
  async function* chunks(): AsyncGenerator<Buffer> {
    for (let at = 0; at < file.size; at += MIB) yield file.read(at, Math.min(at + MIB, file.size));
  }
  const limit = Math.max(file.size * MAX_EXPANSION, 64 * MIB);
  let expanded = 0;
  try {
    await pipeline(Readable.from(chunks()), createGunzip({ chunkSize: MIB }), async (output) => {
      for await (const chunk of output) {
        expanded += chunk.length;
        if (expanded > limit) return;
      }
    });
  } catch (error) {
    if (isProblem(error, 'unavailable')) throw error;
    return expanded > limit;
  }
  return expanded > 0;
}

function isCoreMetadata(head: Buffer): boolean {
  const metadata = parseCoreMetadata(head);
  return metadata.one('name') !== undefined && metadata.one('version') !== undefined;
}

async function isJson(file: RandomAccess): Promise<boolean> {
  if (file.size > 16 * MIB) return false;
  return typeof tryParseJson(new TextDecoder().decode(await file.read(0, file.size))) === 'object';
}

function isMarkup(head: Buffer): boolean {
  return /^\s*[<{]/.test(new TextDecoder().decode(head.subarray(0, KIB)));
}

function isText(head: Buffer): boolean {
  return head.every((byte) => byte < 0x7f && byte >= 0x09);
}
