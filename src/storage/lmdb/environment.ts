import { open, type RootDatabase } from 'lmdb';
import { messageOf, Problem } from '../../lib/problem.ts';

/** One LMDB file, which several processes may have open. */
export class LmdbEnvironment {
  readonly root: RootDatabase;

  /** With `durable`, a commit has reached the disk by the time that it resolves. */
  constructor(path: string, durable: boolean) {
    this.root = open({ path, overlappingSync: !durable, eventTurnBatching: false });
  }

  async read<T>(action: () => T): Promise<T> {
    try {
      // A read transaction is reused for a while, and would hide other processes' commits.
      this.root.resetReadTxn();
      return action();
    } catch (error) {
      throw unavailable(error);
    }
  }

  async write<T>(action: () => T): Promise<T> {
    try {
      // A child transaction is rolled back if the action throws.
      return await this.root.childTransaction(action);
    } catch (error) {
      // The library attaches the cause as a second promise, which must not go unhandled.
      const detail = error instanceof Error && 'commitError' in error ? error.commitError : error;
      throw unavailable(await Promise.resolve(detail).catch((cause: unknown) => cause));
    }
  }

  close(): Promise<void> {
    return this.root.close();
  }
}

function unavailable(cause: unknown): Problem {
  return new Problem('unavailable', `the embedded store failed: ${messageOf(cause)}`, { cause });
}
