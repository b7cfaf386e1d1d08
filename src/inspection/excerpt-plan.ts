// Which bytes of a predecessor wheel a comparison reads: every header, all source, and the head of
// every other member. That leaves out most of each large library or data file. Pure.
import { KIB } from '../lib/units.ts';
import { type ByteRange, type Excerpt, missingFrom } from '../packaging/archives/excerpt.ts';
import { localBytes } from '../packaging/archives/local-bytes.ts';
import { locateDirectory, readRecords } from '../packaging/archives/zip-directory.ts';
import { unreadByHead } from '../packaging/archives/zip-listing.ts';
import { SOURCE } from './signals/contents.ts';
import { cleanPath } from './signals/layout.ts';
import { LIMITS } from './signals/limits.ts';
import { MAY_BE_HOOK } from './signals/startup-hook.ts';

/** Each gap costs a request, which is not worth it for less. */
const MIN_GAP = 128 * KIB;
const MAX_GAPS = 128;
const BYTECODE = /\.pyc$/i;

/** Given the end of a zip, the rest of its directory. Throws if the zip is damaged. */
export function missingDirectory(excerpt: Excerpt): ByteRange[] {
  const { start } = locateDirectory(localBytes(excerpt));
  return missingFrom(excerpt, [{ start: 0, end: start }]);
}

/** Given the directory, all else that is read. Undefined if only the verified file will do. */
export function missingMembers(excerpt: Excerpt): ByteRange[] | undefined {
  const file = localBytes(excerpt);
  const { start, end } = locateDirectory(file);
  const gaps: ByteRange[] = [];
  for (const record of readRecords(file.read(start, end), LIMITS.members)) {
    const path = cleanPath(record.name);
    if (MAY_BE_HOOK.test(path)) return undefined;
    const gap = SOURCE.test(path) || BYTECODE.test(path) ? undefined : unreadByHead(record);
    if (gap && lengthOf(gap) >= MIN_GAP) gaps.push(gap);
  }
  return missingFrom(excerpt, gaps.sort((a, b) => lengthOf(b) - lengthOf(a)).slice(0, MAX_GAPS));
}

function lengthOf({ start, end }: ByteRange): number {
  return end - start;
}
