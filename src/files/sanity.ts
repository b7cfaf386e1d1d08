// Checks that bytes are the kind of thing that their name says. A link without a hash is pinned to
// its first download, so an empty answer, a sign-in page or half a file must never be that.
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { tryParseJson } from '../lib/json.ts';
import { isProblem, messageOf } from '../lib/problem.ts';
import { KIB, MIB } from '../lib/units.ts';
import type { RandomAccess } from '../packaging/archives/file-access.ts';
import { DIRECTORY_BUDGET } from '../packaging/archives/wheel.ts';
import { zipMembers } from '../packaging/archives/zip.ts';
import { parseCoreMetadata } from '../packaging/core-metadata.ts';
import { namesOtherProject } from '../packaging/filename.ts';
import { parseProjectName } from '../packaging/name.ts';

/** Deflate cannot expand more than about 1,000 times. A real sdist expands about 5 times. */
const MAX_EXPANSION = 100;
const TAR_BLOCK = 512;
const BZIP2_END = (0x177245385090).toString(2).padStart(48, '0');

interface Kind {
  readonly name: RegExp;
  readonly description: string;
  matches(head: Buffer, file: RandomAccess, name: string): boolean | Promise<boolean>;
}

const startsWith = (hex: string) => (head: Buffer) => head.toString('hex', 0, 8).startsWith(hex);

const KINDS: readonly Kind[] = [
  { name: /\.(?:whl|egg|zip)$/i, description: 'a zip archive', matches: (_, file) => isZip(file) },
  {
    name: /\.(?:tgz|tar\.gz)$/i,
    description: 'a whole .tar.gz',
    matches: isGzip,
  },
  { name: /\.(?:tbz2?|tar\.bz2)$/i, description: 'a whole bzip2 archive', matches: isBzip2 },
  {
    name: /\.(?:txz|tar\.xz)$/i,
    description: 'a whole xz archive',
    matches: isXz,
  },
  { name: /\.tar\.zst$/i, description: 'a zstd archive', matches: startsWith('28b52ffd') },
  { name: /\.tar$/i, description: 'a tar archive', matches: isTar },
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
  return file.size > 0 && (await kind?.matches(head, file, name)) ? undefined : kind?.description;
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

/** pip ignores bytes after the end. zlib takes a single one for a second stream that is cut short. */
async function isGzip(head: Buffer, file: RandomAccess): Promise<boolean> {
  if (!startsWith('1f8b')(head)) return false;
  return (await inflates(file, file.size)) || inflates(file, file.size - 1);
}

/** Only reading to the end shows that it was not cut short. A bomb is not read to the end. */
async function inflates(file: RandomAccess, size: number): Promise<boolean> {
  async function* chunks(): AsyncGenerator<Buffer> {
    for (let at = 0; at < size; at += MIB) yield file.read(at, Math.min(at + MIB, size));
  }
  const limit = Math.max(size * MAX_EXPANSION, 64 * MIB);
  let expanded = 0;
  let holdsText = false;
  try {
    await pipeline(Readable.from(chunks()), createGunzip({ chunkSize: MIB }), async (output) => {
      for await (const chunk of output) {
        if (expanded === 0) holdsText = isMarkup(chunk) || isText(chunk);
        expanded += chunk.length;
        if (expanded > limit) return;
      }
    });
  } catch (error) {
    if (isProblem(error, 'unavailable')) throw error;
    // The first header is good, so this is about what follows a whole stream.
    if (messageOf(error) === 'incorrect header check') return !holdsText;
    if (expanded <= limit) return false;
  }
  return expanded > 0 && !holdsText;
}

/** The stream ends with a 48-bit marker and a 32-bit checksum, which need not start at a byte. */
async function isBzip2(head: Buffer, file: RandomAccess): Promise<boolean> {
  const bits = [...(await tailOf(file))].map((byte) => byte.toString(2).padStart(8, '0')).join('');
  return startsWith('425a68')(head) && bits.slice(0, -32).includes(BZIP2_END);
}

async function isXz(head: Buffer, file: RandomAccess): Promise<boolean> {
  const tail = (await tailOf(file)).toString('latin1').replaceAll('\0', '');
  return startsWith('fd377a585a00')(head) && tail.endsWith('YZ');
}

/** It ends with blocks of zeros. */
async function isTar(head: Buffer, file: RandomAccess): Promise<boolean> {
  return (
    file.size % TAR_BLOCK === 0 && head[0] !== 0 && (await tailOf(file)).every((byte) => byte === 0)
  );
}

function tailOf(file: RandomAccess): Promise<Buffer> {
  return file.read(Math.max(0, file.size - TAR_BLOCK), file.size);
}

function isCoreMetadata(head: Buffer, _: RandomAccess, label: string): boolean {
  const metadata = parseCoreMetadata(head);
  const name = parseProjectName(metadata.one('name') ?? '');
  const filename = label.slice(0, -'.metadata'.length);
  return (
    name !== undefined &&
    metadata.one('version') !== undefined &&
    !namesOtherProject(filename, name)
  );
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
