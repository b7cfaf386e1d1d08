import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { extract } from 'tar-stream';
import { isProblem, messageOf, Problem } from '../../lib/problem.ts';
import { MIB } from '../../lib/units.ts';
import { DIRECTORY_BUDGET, MAX_METADATA_SIZE } from './wheel.ts';
import { type RandomAccess, zipMembers } from './zip.ts';

const PKG_INFO = /^(?:\.\/)?[^/]+\/PKG-INFO$/;
/** An archive may unpack to this many times its size, or to `MIN_UNPACKED_LIMIT` if that is more. */
const MAX_RATIO = 100;
const MIN_UNPACKED_LIMIT = 256 * MIB;

/** The PKG-INFO of a `.tar.gz`, which is read to its end. Throws an `invalid` problem. */
export async function tarMetadata(path: string, size: number): Promise<Buffer> {
  let budget = Math.max(MIN_UNPACKED_LIMIT, size * MAX_RATIO);
  async function* limited(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      budget -= chunk.length;
      if (budget < 0)
        throw new Problem('invalid', `it unpacks to over ${MAX_RATIO} times its size`);
      yield chunk;
    }
  }
  const tar = extract();
  const scan = async (): Promise<Buffer | undefined> => {
    let found: Buffer | undefined;
    for await (const entry of tar) {
      const wanted =
        !found && PKG_INFO.test(entry.header.name) && (entry.header.size ?? 0) <= MAX_METADATA_SIZE;
      const chunks: Uint8Array[] = [];
      for await (const chunk of entry) if (wanted) chunks.push(chunk as Uint8Array);
      if (wanted) found = Buffer.concat(chunks);
    }
    return found;
  };
  try {
    // tar-stream's streams are compatible with Node's, though their types do not say so.
    const unpacking = pipeline(
      createReadStream(path),
      createGunzip(),
      limited,
      tar as unknown as NodeJS.WritableStream,
    );
    const [metadata] = await Promise.all([scan(), unpacking]);
    return metadata ?? noMetadata();
  } catch (error) {
    throw isProblem(error)
      ? error
      : new Problem('invalid', `not a readable .tar.gz: ${messageOf(error)}`);
  }
}

/** The PKG-INFO of an sdist in the older `.zip` form. */
export async function zipMetadata(sdist: RandomAccess): Promise<Buffer> {
  for await (const member of zipMembers(sdist, DIRECTORY_BUDGET)) {
    if (PKG_INFO.test(member.name)) return member.read(MAX_METADATA_SIZE);
  }
  return noMetadata();
}

function noMetadata(): never {
  throw new Problem('invalid', 'the sdist has no PKG-INFO in its top folder');
}
