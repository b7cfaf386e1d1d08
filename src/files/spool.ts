import type { FileHandle } from 'node:fs/promises';
import { KIB, MIB } from '../lib/units.ts';
import type { Content, FileCopier, Sink } from './content.ts';

/** Withheld from every reader until the file is verified, so that no bad transfer looks whole. */
const HOLD_BACK = KIB;
const FLUSH_STEP = 16 * MIB;

/** A file that one writer appends to while any number of readers follow, each at its own pace. */
export class Spool {
  readonly #handle: FileHandle;
  readonly #copier: FileCopier;
  #size: number | undefined;
  #sha256: string | undefined;
  #written = 0;
  #flushed = 0;
  #ending: { error?: unknown } | undefined;
  #waiting: (() => void)[] = [];
  /** The writer and the open readers. The last one to leave closes the file. */
  #users = 1;

  constructor(
    handle: FileHandle,
    copier: FileCopier,
    expected: { size?: number; sha256?: string },
  ) {
    this.#handle = handle;
    this.#copier = copier;
    this.#size = expected.size;
    this.#sha256 = expected.sha256;
  }

  get written(): number {
    return this.#written;
  }

  async append(chunk: Uint8Array): Promise<void> {
    for (let done = 0; done < chunk.length; ) {
      done += (await this.#handle.write(chunk, done, chunk.length - done, this.#written + done))
        .bytesWritten;
    }
    this.#written += chunk.length;
    if (this.#written - this.#flushed > FLUSH_STEP) this.#flush();
    this.#wake();
  }

  verified(sha256: string): void {
    this.#size = this.#written;
    this.#sha256 = sha256;
    this.#ending = {};
    this.#wake();
  }

  failed(error: unknown): void {
    this.#ending ??= { error };
    this.#wake();
  }

  /** The writer has no more use for the file. */
  release(): void {
    if (--this.#users === 0) this.#handle.close().catch(() => undefined);
  }

  /** Must be called before the writer's `release`. */
  open(): Content {
    this.#users++;
    return {
      size: this.#size,
      sha256: this.#sha256,
      fetched: true,
      whole: async () => {
        while (!this.#isVerified()) await this.#progress();
        return this.#written;
      },
      copyTo: (sink, start, end) => this.#copyTo(sink, start, end),
      close: () => this.release(),
    };
  }

  async #copyTo(sink: Sink, start: number, end: number): Promise<void> {
    for (let position = start; ; ) {
      const verified = this.#isVerified();
      const limit = Math.min(end, this.#written) - (verified ? 0 : HOLD_BACK);
      if (position < limit) {
        await this.#copier.copy(this.#handle, sink, position, limit);
        position = limit;
      } else if (verified) return;
      else await this.#progress();
    }
  }

  // In the background, so that the sync before the last bytes has little left to do.
  #flush(): void {
    this.#flushed = Infinity;
    this.#handle.datasync().then(
      () => {
        this.#flushed = this.#written;
      },
      () => undefined,
    );
  }

  #isVerified(): boolean {
    if (this.#ending && 'error' in this.#ending) throw this.#ending.error;
    return this.#ending !== undefined;
  }

  #progress(): Promise<void> {
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  #wake(): void {
    for (const resolve of this.#waiting.splice(0)) resolve();
  }
}
