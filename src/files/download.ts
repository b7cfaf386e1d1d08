// One transfer onto the disk, and the clients that read it while it arrives.
//
// Its owner calls, in order:
// 1. `receive`, which writes and verifies the bytes. Readers get all but the last of them.
// 2. `keep`, which moves the file into the cache and lets readers finish. Or `discard`, after any
//    failure, which cuts those readers off. `receive` may then be tried again with other bytes.
// 3. `end`, after which nobody can join.
import { codeOf, Problem } from '../lib/problem.ts';
import { formatSize } from '../lib/units.ts';
import type { RandomAccess } from '../packaging/archives/file-access.ts';
import type { Hashes } from '../simple/model.ts';
import type { Blob, DiskBlobs } from '../storage/blobs/disk.ts';
import type { Content, FileCopier } from './content.ts';
import { Digester, disagreement, strongestOf } from './digester.ts';
import { Spool } from './spool.ts';
import { StagedFile } from './staged-file.ts';

// Readers start once the file has outgrown memory, or after this long. A small file is therefore
// verified before its status line is sent, and the client can be told why it failed.
const START_DELAY = 200;

export interface Incoming {
  readonly body: AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
  readonly size: number | undefined;
}

/** What the bytes are checked against. */
export interface Verification {
  /** The file's name in messages. */
  readonly label: string;
  readonly hashes: Hashes;
  readonly maxSize: number;
}

export class HashMismatch extends Problem {
  readonly actual: Hashes;

  constructor(label: string, algorithm: string, actual: Hashes) {
    super('bad-upstream', `hash mismatch: ${label} does not have its listed ${algorithm}`);
    this.actual = actual;
  }
}

/** One try at receiving the file. */
interface Attempt {
  readonly file: StagedFile;
  readonly spool: Spool;
  readonly startTimer: NodeJS.Timeout;
  /** Readers are following it, and cannot move to another attempt. */
  started: boolean;
}

interface Waiter {
  resolve(content: Content | undefined): void;
  reject(error: unknown): void;
}

export class Download {
  /** No client has asked for the file itself, so its first download is still to be counted as a miss. */
  unclaimed = false;
  /** A client is waiting to be served it, whatever it was started for. */
  isAwaited = false;
  readonly #disk: DiskBlobs;
  readonly #copier: FileCopier;
  readonly #waiters: Waiter[] = [];
  #attempt: Attempt | undefined;
  #ended = false;
  #diskFull = false;

  constructor(disk: DiskBlobs, copier: FileCopier) {
    this.#disk = disk;
    this.#copier = copier;
  }

  get ended(): boolean {
    return this.#ended;
  }

  get diskFull(): boolean {
    return this.#diskFull;
  }

  /** The arriving file. Undefined if the download ends without one, because it was not needed. */
  join(): Promise<Content | undefined> {
    if (this.#attempt?.started) return Promise.resolve(this.#attempt.spool.open());
    return new Promise((resolve, reject) => this.#waiters.push({ resolve, reject }));
  }

  /** Throws a `HashMismatch` for the wrong bytes. */
  async receive({ body, size }: Incoming, { label, hashes, maxSize }: Verification): Promise<Blob> {
    const tooLarge = (): Problem =>
      new Problem('bad-upstream', `${label} is over the limit of ${formatSize(maxSize)}`);
    if (size !== undefined && size > maxSize) throw tooLarge();
    const file = new StagedFile(this.#disk, this.#copier, size);
    const spool = new Spool(file, { size, sha256: hashes.sha256 });
    const startTimer = setTimeout(() => this.#startReaders(), START_DELAY);
    this.#attempt = { file, spool, startTimer, started: false };

    const expected = strongestOf(hashes);
    const digester = new Digester(Object.keys(expected));
    for await (const chunk of body) {
      if (file.size + chunk.length > maxSize) throw tooLarge();
      await Promise.all([this.#onDisk(spool.append(chunk)), digester.update(chunk)]);
      if (file.fd !== undefined) this.#startReaders();
    }
    if (size !== undefined && file.size !== size) {
      throw new Problem('unavailable', `${label} was cut short`);
    }
    const actual = digester.finish();
    const algorithm = disagreement(expected, actual);
    if (algorithm) throw new HashMismatch(label, algorithm, actual);
    await this.#onDisk(file.finish());
    return { sha256: actual.sha256, size: file.size };
  }

  /** The bytes that `receive` has written, for further checks before `keep`. */
  received(): RandomAccess {
    return this.#currentAttempt().file.access();
  }

  /** The same in one buffer, if the file is small. */
  get bytes(): Buffer | undefined {
    return this.#attempt?.file.bytes;
  }

  /** `blob` is what `receive` returned. */
  async keep({ sha256 }: Blob): Promise<void> {
    const { file, spool } = this.#currentAttempt();
    await this.#onDisk(file.keep(sha256, { unclaimed: this.unclaimed }));
    spool.verified(sha256);
    this.#startReaders();
  }

  /** Readers that have started get `error`. Those that are still waiting go on waiting. */
  async discard(error: unknown): Promise<void> {
    const attempt = this.#attempt;
    if (!attempt) return;
    this.#attempt = undefined;
    clearTimeout(attempt.startTimer);
    attempt.spool.failed(error);
    attempt.spool.release();
    await attempt.file.discard();
  }

  /** Clients that are still waiting get `error`, if there is one. */
  end(error?: unknown): void {
    this.#ended = true;
    for (const { resolve, reject } of this.#waiters.splice(0)) {
      if (error) reject(error);
      else resolve(undefined);
    }
    this.#attempt?.spool.release();
    this.#attempt = undefined;
  }

  #currentAttempt(): Attempt {
    if (!this.#attempt) throw new Error('nothing has been received');
    return this.#attempt;
  }

  #startReaders(): void {
    const attempt = this.#attempt;
    if (!attempt || attempt.started) return;
    attempt.started = true;
    clearTimeout(attempt.startTimer);
    for (const { resolve } of this.#waiters.splice(0)) resolve(attempt.spool.open());
  }

  async #onDisk<T>(operation: Promise<T>): Promise<T> {
    try {
      return await operation;
    } catch (cause) {
      const code = codeOf(cause);
      this.#diskFull ||= code === 'ENOSPC' || code === 'EDQUOT';
      const message = `wheelgate cannot write to its own disk (${code})`;
      throw new Problem('unavailable', message, { cause });
    }
  }
}
