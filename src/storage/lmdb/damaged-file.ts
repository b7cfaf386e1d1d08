// LMDB can crash the process when it opens a file that is not one of its own, so check first.
import { closeSync, fstatSync, openSync, readSync, renameSync, statSync } from 'node:fs';
import { endianness } from 'node:os';
import { codeOf, Problem } from '../../lib/problem.ts';

/** Every LMDB file has this number in its first page, after a header whose size varies. */
const MAGIC = Buffer.from(endianness() === 'LE' ? 'dec0efbe' : 'beefc0de', 'hex');
const HEADER_SIZE = 64;

/** For a file that holds the only copy of the state. */
export function refuseIfDamaged(path: string): void {
  if (damagedInode(path) === undefined) return;
  throw new Problem(
    'invalid',
    `${path} is damaged. Nothing was changed. Move it away, and run \`wheelgate restore\`.`,
  );
}

/** For a file whose contents can be fetched again. */
export function setAsideIfDamaged(path: string, warn: (message: string) => void): void {
  const inode = damagedInode(path);
  // Another worker may have replaced the file already.
  if (inode === undefined || statSync(path, { throwIfNoEntry: false })?.ino !== inode) return;
  renameSync(path, `${path}.damaged`);
  warn(`${path} is damaged, so it was renamed to end in .damaged, and a new one was started`);
}

function damagedInode(path: string): number | undefined {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r');
    const header = Buffer.alloc(HEADER_SIZE);
    const isEmpty = readSync(descriptor, header) === 0;
    return isEmpty || header.includes(MAGIC) ? undefined : fstatSync(descriptor).ino;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw new Problem('invalid', `cannot read ${path} (${codeOf(error)})`);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
