// A file that one writer appends to while any number of readers follow it, each at its own pace.
// A reader that falls behind takes its bytes from the disk, so it delays nobody.
import { KIB } from '../lib/units.ts';
import type { Content, Sink } from './content.ts';
import type { StagedFile } from './staged-file.ts';

/** No reader gets its last bytes until the file is verified, so a bad file never looks complete. */
const HOLD_BACK = KIB;

type SpoolState = { name: 'writing' } | { name: 'verified' } | { name: 'failed'; error: unknown };

export class Spool {
  readonly #file: StagedFile;
  readonly #waitingReaders: (() => void)[] = [];
  #state: SpoolState = { name: 'writing' };
  #size: number | undefined;
  #sha256: string | undefined;
  /** The writer and the open readers. The last one to leave closes the file. */
  #users = 1;

  constructor(file: StagedFile, expected: { size?: number; sha256?: string }) {
    this.#file = file;
    this.#size = expected.size;
    this.#sha256 = expected.sha256;
  }

  async append(chunk: Uint8Array): Promise<void> {
    const appending = this.#file.append(chunk);
    this.#wakeReaders();
    await appending;
  }

  /** Lets readers have the last bytes. */
  verified(sha256: string): void {
    this.#size = this.#file.size;
    this.#sha256 = sha256;
    this.#state = { name: 'verified' };
    this.#wakeReaders();
  }

  /** Makes readers throw `error`. It has no effect once the file is verified. */
  failed(error: unknown): void {
    if (this.#state.name === 'writing') this.#state = { name: 'failed', error };
    this.#wakeReaders();
  }

  /** Called once by the writer, when it has finished with the file. */
  release(): void {
    if (--this.#users === 0) this.#file.close();
  }

  /** Adds a reader. Must be called before the writer's `release`. */
  open(): Content {
    this.#users++;
    const spool = this;
    return {
      size: this.#size,
      get sha256() {
        return spool.#sha256;
      },
      get arriving() {
        return spool.#state.name === 'writing';
      },
      get bytes() {
        return spool.#state.name === 'verified' ? spool.#file.bytes : undefined;
      },
      get fd() {
        return spool.#file.fd;
      },
      fetched: true,
      whole: async () => {
        while (!this.#isVerified()) await this.#nextChange();
        return this.#file.size;
      },
      copyTo: (sink, start, end) => this.#copyTo(sink, start, end),
      close: () => this.release(),
    };
  }

  async #copyTo(sink: Sink, start: number, end: number): Promise<void> {
    for (let position = start; ; ) {
      const verified = this.#isVerified();
      const limit = Math.min(end, this.#file.size) - (verified ? 0 : HOLD_BACK);
      if (position < limit) {
        await this.#file.copyTo(sink, position, limit);
        position = limit;
      } else if (verified) return;
      else await this.#nextChange();
    }
  }

  /** Throws the writer's error if it has failed. */
  #isVerified(): boolean {
    if (this.#state.name === 'failed') throw this.#state.error;
    return this.#state.name === 'verified';
  }

  #nextChange(): Promise<void> {
    return new Promise((resolve) => this.#waitingReaders.push(resolve));
  }

  #wakeReaders(): void {
    for (const resolve of this.#waitingReaders.splice(0)) resolve();
  }
}
