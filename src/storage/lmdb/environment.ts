import { constants } from 'node:os';
import { dirname } from 'node:path';
import { open, type RootDatabase } from 'lmdb';
import { sleep } from '../../lib/async.ts';
import { messageOf, Problem } from '../../lib/problem.ts';
import { KIB, SECOND } from '../../lib/units.ts';
import { PidTaken } from '../data-directory.ts';
import { checkDiskRoom, DiskReserve } from '../disk-room.ts';
import { takePidLock } from './pid-lock.ts';

/** What a commit may add to the file apart from its values: copies of the tree pages it changes. */
const COMMIT_OVERHEAD = 256 * KIB;
/** LMDB reports a write that was cut short as EIO. */
const DISK_FULL: unknown[] = [constants.errno.ENOSPC, constants.errno.EDQUOT, constants.errno.EIO];

/** One LMDB file, which several processes may have open. */
export class LmdbEnvironment {
  readonly root: RootDatabase;
  readonly #directory: string;
  /** The size of the writes that have begun, and may not have reached the disk. */
  #pendingBytes = 0;
  #hasFailed = false;
  #isClosed = false;

  /** With `durable`, a commit has reached the disk by the time that it resolves. */
  constructor(path: string, durable: boolean) {
    this.#directory = dirname(path);
    this.root = open({ path, overlappingSync: !durable, eventTurnBatching: false });
    if (!takePidLock(this.root)) {
      void this.root.close();
      throw new PidTaken(this.#directory);
    }
  }

  async read<T>(action: () => T): Promise<T> {
    // While the library waits for its last writes, a read would start a timer that throws.
    if (this.#isClosed) throw unavailable(new Error('it is closed'));
    try {
      // A read transaction is reused for a while, and would hide other processes' commits.
      this.root.resetReadTxn();
      return action();
    } catch (error) {
      throw unavailable(error);
    }
  }

  /** Refused when the disk is nearly full. `bytes` is the size of any large values. */
  async write<T>(action: () => T, bytes = 0): Promise<T> {
    try {
      checkDiskRoom(this.#directory, this.#pendingBytes + bytes);
    } catch (error) {
      throw unavailable(error);
    }
    this.#pendingBytes += bytes;
    return this.#transact(action).finally(() => {
      this.#pendingBytes -= bytes;
    });
  }

  /** Like `write`, but takes what it needs from the reserve when the disk is full. */
  async writeEssential<T>(action: () => T, bytes: number): Promise<T> {
    const reserve = new DiskReserve(this.#directory);
    const needed = 2 * bytes + COMMIT_OVERHEAD;
    reserve.makeRoom(needed);
    for (;;) {
      try {
        return await this.#transact(action);
      } catch (error) {
        // Another writer may have taken the room first, and a quota does not show as a full disk.
        if (!isDiskFull(error) || !reserve.release(needed)) throw error;
      }
    }
  }

  async #transact<T>(action: () => T): Promise<T> {
    try {
      // A child transaction is rolled back if the action throws.
      return await this.root.childTransaction(action);
    } catch (error) {
      this.#hasFailed = true;
      // The library attaches the cause as a second promise, which must not go unhandled.
      const detail = error instanceof Error && 'commitError' in error ? error.commitError : error;
      throw unavailable(await Promise.resolve(detail).catch((cause: unknown) => cause));
    }
  }

  close(): Promise<void> {
    this.#isClosed = true;
    const closing = this.root.close();
    // The library waits for ever for a failed commit to be flushed.
    return this.#hasFailed ? Promise.race([closing, sleep(SECOND)]) : closing;
  }
}

function isDiskFull(error: unknown): boolean {
  const cause = error instanceof Error ? error.cause : undefined;
  return cause instanceof Error && 'code' in cause && DISK_FULL.includes(cause.code);
}

function unavailable(cause: unknown): Problem {
  return new Problem('unavailable', `the embedded store failed: ${messageOf(cause)}`, { cause });
}
