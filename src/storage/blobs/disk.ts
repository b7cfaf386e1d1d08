import { randomUUID } from 'node:crypto';
import fs, { type Stats } from 'node:fs';
import {
  chmod,
  type FileHandle,
  mkdir,
  open,
  readdir,
  rename,
  rm,
  stat,
  utimes,
  writeFile,
} from 'node:fs/promises';
import { hostname } from 'node:os';
import { dirname, join } from 'node:path';
import { BlockingBudget } from '../../lib/blocking-budget.ts';
import { MIB, MINUTE } from '../../lib/units.ts';
import { undefinedIfAbsent } from '../data-directory.ts';
import { checkDiskRoom } from '../disk-room.ts';

/**
 * A file up to this size must be hashed whenever it comes off the disk. It is written without a
 * sync, so a power cut can leave it with other bytes.
 */
export const SMALL_FILE = MIB;

/** A draft that nobody has written to for this long belongs to a process that died. */
const ABANDONED_AFTER = 10 * MINUTE;

const WRITABLE = 0o222;
const OWNER_WRITABLE = 0o200;

/**
 * Whether the file was fetched ahead, and no client has downloaded it yet. Such a file is
 * read-only, which every worker learns from the `stat` that it makes anyway.
 */
export function isUnclaimed({ mode }: Stats): boolean {
  return (mode & WRITABLE) === 0;
}

/** Some bytes, identified by their hash. */
export interface Blob {
  readonly sha256: string;
  readonly size: number;
}

/** A file that is not among the stored ones yet. */
export interface WholeDraft {
  /** Moves it to its place. `unclaimed` does nothing on a file system without permissions. */
  keep(sha256: string, options: { unclaimed: boolean }): Promise<void>;
  discard(): Promise<void>;
}

/** A file that is being written. `handle` can still read it after `keep` or `discard`. */
export interface Draft extends WholeDraft {
  readonly path: string;
  readonly handle: FileHandle;
}

/**
 * A directory of files named by their sha256. A file appears whole or not at all. A power cut may
 * lose the latest ones, or damage those of them that are no larger than `SMALL_FILE`.
 */
export class DiskBlobs {
  /** The same for the processes that share the directory. */
  readonly identity: string;
  readonly #directory: string;
  readonly #drafts: string;
  readonly #budget = new BlockingBudget();

  constructor(directory: string) {
    this.identity = `${hostname()}:${directory}`;
    this.#directory = join(directory, 'sha256');
    this.#drafts = join(directory, 'drafts');
  }

  pathOf(sha256: string): string {
    return join(this.#directory, sha256.slice(0, 2), sha256);
  }

  open(sha256: string): Promise<FileHandle | undefined> {
    return open(this.pathOf(sha256), 'r').catch(undefinedIfAbsent);
  }

  /** Undefined if the file is not there, or if the disk is too slow to be asked without waiting. */
  statAtOnce(sha256: string): Stats | undefined {
    if (!this.#budget.allows) return undefined;
    return this.#budget.spend(() => fs.statSync(this.pathOf(sha256), { throwIfNoEntry: false }));
  }

  remove(sha256: string): Promise<void> {
    return rm(this.pathOf(sha256), { force: true });
  }

  async touch(sha256: string, at: number): Promise<void> {
    await utimes(this.pathOf(sha256), at / 1000, at / 1000).catch(undefinedIfAbsent);
  }

  /** Ends `isUnclaimed`. Synchronous, so that the client's next request finds it done. */
  claim(sha256: string): void {
    changeMode(this.pathOf(sha256), (mode) => mode | OWNER_WRITABLE);
  }

  async draft(): Promise<Draft> {
    await mkdir(this.#drafts, { recursive: true });
    checkDiskRoom(this.#drafts, 0);
    const path = join(this.#drafts, randomUUID());
    const handle = await open(path, 'wx+');
    return {
      path,
      handle,
      keep: async (sha256, { unclaimed }) => {
        await handle.sync();
        await this.#move(path, sha256, unclaimed);
      },
      discard: () => rm(path, { force: true }),
    };
  }

  /** The draft of a file that is no larger than `SMALL_FILE`. */
  async draftOf(bytes: Uint8Array): Promise<WholeDraft> {
    const path = join(this.#drafts, randomUUID());
    const discard = (): Promise<void> => rm(path, { force: true });
    try {
      await this.#write(path, bytes);
    } catch (error) {
      await discard().catch(() => undefined);
      throw error;
    }
    return { keep: (sha256, { unclaimed }) => this.#move(path, sha256, unclaimed), discard };
  }

  /** Every file, with the time of its last `touch`. */
  async *list(): AsyncGenerator<Blob & { usedAt: number }> {
    for (const shard of await namesIn(this.#directory)) {
      for (const sha256 of await namesIn(join(this.#directory, shard))) {
        const stats = await stat(this.pathOf(sha256)).catch(undefinedIfAbsent);
        if (stats) yield { sha256, size: stats.size, usedAt: stats.mtimeMs };
      }
    }
  }

  async removeAbandonedDrafts(): Promise<void> {
    for (const name of await namesIn(this.#drafts)) {
      const path = join(this.#drafts, name);
      const stats = await stat(path).catch(undefinedIfAbsent);
      if (stats && stats.mtimeMs < Date.now() - ABANDONED_AFTER) await rm(path, { force: true });
    }
  }

  async #write(path: string, bytes: Uint8Array): Promise<void> {
    if (!this.#budget.allows) {
      await mkdir(this.#drafts, { recursive: true });
      checkDiskRoom(this.#drafts, 0);
      return writeFile(path, bytes, { flag: 'wx' });
    }
    this.#budget.spend(() => {
      fs.mkdirSync(this.#drafts, { recursive: true });
      checkDiskRoom(this.#drafts, 0);
      fs.writeFileSync(path, bytes, { flag: 'wx' });
    });
  }

  async #move(path: string, sha256: string, unclaimed: boolean): Promise<void> {
    const target = this.pathOf(sha256);
    // Replacing a file makes ext4 flush the new one, and frees the blocks of the old.
    if (!this.#budget.allows || fs.existsSync(target)) {
      if (unclaimed) await chmod(path, (await stat(path)).mode & ~WRITABLE).catch(() => undefined);
      await mkdir(dirname(target), { recursive: true });
      return rename(path, target);
    }
    this.#budget.spend(() => {
      if (unclaimed) changeMode(path, (mode) => mode & ~WRITABLE);
      fs.mkdirSync(dirname(target), { recursive: true });
      fs.renameSync(path, target);
    });
  }
}

function changeMode(path: string, change: (mode: number) => number): void {
  try {
    fs.chmodSync(path, change(fs.statSync(path).mode));
  } catch {
    // The file has been evicted, or the disk is read-only. Only the hit rate depends on this.
  }
}

async function namesIn(directory: string): Promise<string[]> {
  const names = (await readdir(directory).catch(undefinedIfAbsent)) ?? [];
  return names.filter((name) => /^[0-9a-f-]+$/.test(name));
}
