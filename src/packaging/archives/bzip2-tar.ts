// Unpacks a `.tar.bz2` into memory, since the decoder cannot be paused for a reader to keep up.
import { Problem } from '../../lib/problem.ts';
import { formatSize, MIB } from '../../lib/units.ts';
import { bunzip2 } from './decompress.ts';
import { localBytes } from './local-bytes.ts';
import type { ListingLimits, LocalBytes } from './members.ts';

const MAX_SIZE = 128 * MIB;

/** The plain tar. Throws if the file is damaged or exceeds a limit. */
export async function unpackBzip2(file: LocalBytes, limits: ListingLimits): Promise<LocalBytes> {
  const limit = Math.min(MAX_SIZE, limits.unpacked);
  const tooLarge = (): Problem => new Problem('invalid', `it unpacks to over ${formatSize(limit)}`);
  if (file.size > limit) throw tooLarge();
  // Memory is taken only as it is written to.
  const tar = Buffer.alloc(limit);
  let size = 0;
  await bunzip2(file.read(0, file.size), 'all', (byte) => {
    if (size === limit) throw tooLarge();
    if (size % MIB === 0) limits.checkTime();
    tar[size++] = byte;
  });
  return localBytes(tar.subarray(0, size));
}
