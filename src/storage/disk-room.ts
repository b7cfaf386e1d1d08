// Keeps some disk space for essential commits, such as a block, in two ways. Other writes stop
// while a little is still free. And since a download in progress, or another program, can take that
// too, a reserve file holds space that only an essential commit gives up.
import { randomBytes } from 'node:crypto';
import { statfsSync, statSync, truncateSync } from 'node:fs';
import { appendFile } from 'node:fs/promises';
import { join } from 'node:path';
import { KIB, MIB } from '../lib/units.ts';

/** A write that is not essential must leave this much free. */
const MIN_FREE = MIB;
const RESERVE_SIZE = 16 * MIB;
/** The most that the reserve takes of a small disk. */
const RESERVE_SHARE = 1 / 8;
const CHUNK = 256 * KIB;

export interface DiskSpace {
  readonly free: number;
  /** What is used and what is free. As in `df`, blocks that only root may use are left out. */
  readonly size: number;
}

/** Undefined for a file system that does not report its size. */
export function diskSpaceOf(directory: string): DiskSpace | undefined {
  try {
    const { bsize, blocks, bfree, bavail } = statfsSync(directory);
    const size = (blocks - bfree + bavail) * bsize;
    return size > 0 ? { free: bavail * bsize, size } : undefined;
  } catch {
    return undefined;
  }
}

/** Throws `ENOSPC` if a write of `bytes` would take the space that is kept for essential ones. */
export function checkDiskRoom(directory: string, bytes: number): void {
  const space = diskSpaceOf(directory);
  if (space && space.free < bytes + MIN_FREE) {
    throw Object.assign(new Error('the disk is full'), { code: 'ENOSPC' });
  }
}

/** The file `reserve`. Its size is its only state, so the workers of a server can share it. */
export class DiskReserve {
  readonly #directory: string;
  readonly #path: string;

  constructor(directory: string) {
    this.#directory = directory;
    this.#path = join(directory, 'reserve');
  }

  /** Grows the file to its full size, as far as the disk has room. */
  async refill(): Promise<void> {
    const diskSize = diskSpaceOf(this.#directory)?.size ?? Infinity;
    const wanted = Math.min(RESERVE_SIZE, diskSize * RESERVE_SHARE);
    try {
      while (this.#size() < wanted) {
        checkDiskRoom(this.#directory, CHUNK);
        // Zeros would take no space on a file system that compresses.
        await appendFile(this.#path, randomBytes(CHUNK), { mode: 0o600 });
      }
    } catch {
      // The next refill carries on. A full disk has a warning of its own.
    }
  }

  /** Gives up as much as it takes for `bytes` to be free. */
  makeRoom(bytes: number): void {
    const free = diskSpaceOf(this.#directory)?.free ?? Infinity;
    if (free < bytes) this.release(bytes - free);
  }

  /** Gives up `bytes`, or what is left. False if there was nothing to give. */
  release(bytes: number): boolean {
    try {
      const size = this.#size();
      if (size > 0) truncateSync(this.#path, Math.max(0, size - bytes));
      return size > 0;
    } catch {
      return false;
    }
  }

  #size(): number {
    return statSync(this.#path, { throwIfNoEntry: false })?.size ?? 0;
  }
}
