import { codeOf, Problem } from '../lib/problem.ts';
import { formatSize, KIB } from '../lib/units.ts';
import type { Hashes } from '../simple/model.ts';
import type { Blob, DiskBlobs } from '../storage/blobs/disk.ts';
import type { Content, FileCopier } from './content.ts';
import { Digester, disagreement, strongestOf } from './digester.ts';
import { Spool } from './spool.ts';

/**
 * Readers are let in once this much has arrived, or after this long. A small file is thus checked
 * before its status line is sent, and its failure can be given a reason.
 */
const START_BYTES = 256 * KIB;
const START_DELAY = 200;

export interface Incoming {
  readonly body: AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
  readonly size: number | undefined;
}

export interface Expectation {
  /** Names it in messages. */
  readonly label: string;
  readonly hashes: Hashes;
  readonly maxSize: number;
  /** Called with the verified file before it is kept or released. May still refuse it. */
  accept(blob: Blob): Promise<void>;
  /** Called before a file with the wrong hash is refused. */
  mismatched(actual: Hashes): void;
}

interface Waiter {
  resolve(content: Content | undefined): void;
  reject(error: unknown): void;
}

/** One transfer onto the disk, and everyone who is waiting for it. */
export class Download {
  readonly #disk: DiskBlobs;
  readonly #copier: FileCopier;
  #waiters: Waiter[] = [];
  #spool: Spool | undefined;
  /** Set once the transfer has readers, who are then tied to it. */
  #started = false;
  #diskFull = false;

  constructor(disk: DiskBlobs, copier: FileCopier) {
    this.#disk = disk;
    this.#copier = copier;
  }

  get diskFull(): boolean {
    return this.#diskFull;
  }

  /** The arriving file, or undefined if it turned out to be on the disk already. */
  join(): Promise<Content | undefined> {
    if (this.#started && this.#spool) return Promise.resolve(this.#spool.open());
    return new Promise((resolve, reject) => this.#waiters.push({ resolve, reject }));
  }

  /** Stores and verifies the bytes. After a failure it can be tried again with others. */
  async receive({ body, size }: Incoming, expected: Expectation): Promise<Blob> {
    const tooLarge = (): Problem =>
      new Problem(
        'bad-upstream',
        `${expected.label} is over the limit of ${formatSize(expected.maxSize)}`,
      );
    if (size !== undefined && size > expected.maxSize) throw tooLarge();
    const draft = await this.#onDisk(this.#disk.draft());
    const spool = new Spool(draft.handle, this.#copier, { size, sha256: expected.hashes.sha256 });
    const checked = strongestOf(expected.hashes);
    const digester = new Digester(Object.keys(checked));
    const timer = setTimeout(() => this.#start(), START_DELAY);
    this.#spool = spool;
    try {
      for await (const chunk of body) {
        if (spool.written + chunk.length > expected.maxSize) throw tooLarge();
        await Promise.all([this.#onDisk(spool.append(chunk)), digester.update(chunk)]);
        if (spool.written >= START_BYTES) this.#start();
      }
      if (size !== undefined && spool.written !== size)
        throw new Problem('unavailable', `${expected.label} was cut short`);
      const actual = digester.finish();
      const wrong = disagreement(checked, actual);
      if (wrong) {
        expected.mismatched(actual);
        throw new Problem(
          'bad-upstream',
          `hash mismatch: ${expected.label} does not have its listed ${wrong}`,
        );
      }
      const blob = { sha256: actual.sha256, size: spool.written };
      await expected.accept(blob);
      await this.#onDisk(draft.keep(blob.sha256));
      spool.verified(blob.sha256);
      this.#start();
      return blob;
    } catch (error) {
      clearTimeout(timer);
      this.#spool = undefined;
      this.#started = false;
      spool.failed(error);
      spool.release();
      await draft.discard();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Nobody may join after this. Those still waiting get the error, or look on the disk. */
  end(error?: unknown): void {
    for (const { resolve, reject } of this.#waiters.splice(0))
      error ? reject(error) : resolve(undefined);
    this.#spool?.release();
    this.#spool = undefined;
  }

  #start(): void {
    this.#started = true;
    for (const { resolve } of this.#waiters.splice(0)) resolve(this.#spool?.open());
  }

  async #onDisk<T>(operation: Promise<T>): Promise<T> {
    try {
      return await operation;
    } catch (cause) {
      const code = codeOf(cause);
      this.#diskFull ||= code === 'ENOSPC' || code === 'EDQUOT';
      throw new Problem('unavailable', `wheelgate cannot write to its own disk (${code})`, {
        cause,
      });
    }
  }
}
