// Lists a tar's members. A tar has no directory, so it is read once from start to end, and what may
// be asked for later is kept in memory.
import { createHash } from 'node:crypto';
import { posix } from 'node:path';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { Problem } from '../../lib/problem.ts';
import { formatSize, KIB, MIB } from '../../lib/units.ts';
import { unpackBzip2 } from './bzip2-tar.ts';
import {
  HEAD_SIZE,
  type Listing,
  type ListingLimits,
  type LocalBytes,
  type Member,
} from './members.ts';
import {
  addOverrides,
  applyOverrides,
  BLOCK,
  isExtension,
  type Overrides,
  parseHeader,
  type TarHeader,
} from './tar-headers.ts';
import { findZipEnd } from './zip-directory.ts';

const CHUNK = 256 * KIB;
const MAX_EXTENSION = 64 * KIB;
const EMPTY_BLOCK = Buffer.alloc(BLOCK);
const FILE_TYPES = '07';
const LINK_TYPES = '12';
const FOLDER = '5';

/** Whether `read` must work for a member. Of any other, only the head is kept. */
export type Keeps = (name: string, size: number) => boolean;

/** Of a plain or a gzipped tar, unless `isBzip2`. Throws if it is damaged or exceeds a limit. */
export async function listTar(
  file: LocalBytes,
  limits: ListingLimits,
  keeps: Keeps,
  isBzip2 = false,
): Promise<Listing> {
  const input = isBzip2
    ? new Input(await unpackBzip2(file, limits), limits, false)
    : new Input(file, limits, startsAsGzip(file));
  const members: Member[] = [];
  const links: TarHeader[] = [];
  let count = 0;
  try {
    for await (const header of headersIn(input)) {
      if (++count > limits.members) {
        throw new Problem('invalid', `it has over ${limits.members} members`);
      }
      if (FILE_TYPES.includes(header.type)) members.push(await readMember(input, header, keeps));
      else if (header.size > 0 || !(LINK_TYPES + FOLDER).includes(header.type)) {
        throw new Problem('invalid', `${header.name} is not a plain file, folder or link`);
      } else if (header.type !== FOLDER) links.push(header);
    }
  } finally {
    await input.close();
  }
  const listing = followLinks(members, links, limits);
  if (findZipEnd(file) === undefined) return listing;
  return { ...listing, ambiguities: ['is a zip as well as a tar', ...listing.ambiguities] };
}

/** The caller consumes each member's data. What follows an end marker is read too. */
async function* headersIn(input: Input): AsyncGenerator<TarHeader> {
  let overrides: Overrides = {};
  let isEnded = false;
  while (await input.hasMore()) {
    const block = await input.take(BLOCK);
    isEnded = block.equals(EMPTY_BLOCK);
    if (isEnded) continue;
    const header = parseHeader(block);
    if (isExtension(header)) {
      if (header.size > MAX_EXTENSION) throw new Problem('invalid', 'a header is too large');
      addOverrides(overrides, header, await input.take(header.size));
    } else {
      input.keep(overrides.name?.length ?? 0);
      yield applyOverrides(header, overrides);
      overrides = {};
    }
    await input.take(-header.size & (BLOCK - 1));
  }
  // Python would read on into a further gzip stream after padding, at which Node stops.
  if (!isEnded) throw cutShort();
}

async function readMember(input: Input, { name, size }: TarHeader, keeps: Keeps): Promise<Member> {
  const length = keeps(name, size) ? size : Math.min(size, HEAD_SIZE);
  input.keep(length);
  const kept = await input.take(length);
  const digester = createHash('sha256').update(kept);
  await input.consume(size - length, (bytes) => digester.update(bytes));
  const digest = digester.digest('base64');
  return {
    name,
    size,
    checksum: digest,
    digest: () => digest,
    head: () => kept.subarray(0, HEAD_SIZE),
    read() {
      if (length < size) throw new Problem('invalid', 'it is a link to a file of another kind');
      return kept;
    },
  };
}

/** A link stands for its target's content under its own name, and for all that a folder holds. */
function followLinks(files: Member[], links: readonly TarHeader[], limits: ListingLimits): Listing {
  const members = new Map(files.map((file) => [posix.normalize(file.name), file]));
  const linked: Member[] = [];
  const ambiguities: string[] = [];
  const targets = new Map(links.map((link) => [posix.normalize(link.name), targetOf(link)]));
  for (const [name, first] of targets) {
    limits.checkTime();
    const target = finalTarget(first, targets);
    const below = (path: string): boolean => path.startsWith(`${target}/`);
    const file = members.get(target);
    if (file) linked.push({ ...file, name });
    else if (/^(?:\/|\.\.(?:\/|$))/.test(target) || isBehindLink(target, targets)) {
      ambiguities.push(`has a link, ${name}, that cannot be followed within it`);
    } else {
      for (const [path, one] of [...members].filter(([path]) => below(path))) {
        linked.push({ ...one, name: name + path.slice(target.length) });
      }
    }
    if (files.length + linked.length > limits.members) {
      throw new Problem('invalid', `it has over ${limits.members} members`);
    }
  }
  const through = [...members.keys(), ...targets.keys()].find((path) =>
    isBehindLink(posix.dirname(path), targets),
  );
  if (through) ambiguities.push(`writes ${through} through a link`);
  return { members: [...files, ...linked], ambiguities };
}

function targetOf({ name, type, target }: TarHeader): string {
  const isRelative = type === '2' && !target.startsWith('/');
  return posix.join(isRelative ? posix.dirname(name) : '', target).replace(/(?<=.)\/$/, '');
}

function finalTarget(first: string, targets: ReadonlyMap<string, string>): string {
  let target = first;
  for (let hops = 0; hops < 8; hops++) target = targets.get(target) ?? target;
  return target;
}

function isBehindLink(path: string, targets: ReadonlyMap<string, string>): boolean {
  for (let end = path.length; end > 0 && targets.size > 0; end = path.lastIndexOf('/', end - 1)) {
    if (targets.has(path.slice(0, end))) return true;
  }
  return false;
}

/** The unpacked bytes of a tar, in pieces of any length. */
class Input {
  readonly #chunks: AsyncIterator<Buffer>;
  readonly #limits: ListingLimits;
  #chunk: Buffer = Buffer.alloc(0);
  #unpacked = 0;
  #kept = 0;

  constructor(file: LocalBytes, limits: ListingLimits, isGzip: boolean) {
    const packed = Readable.from(chunksOf(file));
    // An error reaches the reader through the last stream.
    const stream = isGzip ? pipeline(packed, createGunzip({ chunkSize: CHUNK }), () => {}) : packed;
    this.#chunks = stream[Symbol.asyncIterator]();
    this.#limits = limits;
  }

  async hasMore(): Promise<boolean> {
    if (this.#chunk.length > 0) return true;
    this.#limits.checkTime();
    const next = await this.#chunks.next();
    if (next.done) return false;
    this.#chunk = next.value;
    this.#unpacked += next.value.length;
    if (this.#unpacked <= this.#limits.unpacked) return true;
    throw new Problem('invalid', `it unpacks to over ${formatSize(this.#limits.unpacked)}`);
  }

  async consume(length: number, use: (bytes: Buffer) => void): Promise<void> {
    for (let left = length; left > 0; ) {
      if (this.#chunk.length === 0 && !(await this.hasMore())) throw cutShort();
      const piece = this.#chunk.subarray(0, left);
      this.#chunk = this.#chunk.subarray(piece.length);
      left -= piece.length;
      use(piece);
    }
  }

  /** A copy, so that keeping it does not keep a whole chunk. */
  async take(length: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(length);
    let at = 0;
    await this.consume(length, (piece) => {
      at += piece.copy(bytes, at);
    });
    return bytes;
  }

  /** Counts bytes that stay in memory. */
  keep(length: number): void {
    this.#kept += length;
    if (this.#kept <= this.#limits.kept) return;
    throw new Problem('invalid', `it has over ${formatSize(this.#limits.kept)} to keep in memory`);
  }

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }
}

function startsAsGzip(file: LocalBytes): boolean {
  return file.size >= 2 && file.read(0, 2).readUInt16BE() === 0x1f8b;
}

function* chunksOf(file: LocalBytes): Generator<Buffer> {
  for (let at = 0; at < file.size; at += MIB) yield file.read(at, Math.min(file.size, at + MIB));
}

function cutShort(): Problem {
  return new Problem('invalid', 'it is cut short');
}
