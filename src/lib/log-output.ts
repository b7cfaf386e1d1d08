// Writes the log without ever waiting for its reader. pino's own destination retries for ever at
// exit, so a full pipe, a closed pipe or a full disk would keep the process from ending.
import { write, writeSync } from 'node:fs';
import { sleep } from './async.ts';
import { codeOf } from './problem.ts';
import { KIB, MIB, SECOND } from './units.ts';

const MAX_WAITING = 16 * MIB;
/** Workers share the descriptor, and a short write is less likely to be split by another's. */
const CHUNK_LENGTH = 16 * KIB;
const POLL_INTERVAL = 10;
const PATIENCE = 2 * SECOND;

export class LogOutput {
  readonly #fd: number;
  /** Each holds whole lines. */
  readonly #chunks: string[] = [];
  #waiting = 0;
  #isBusy = false;
  #isInSystemCall = false;
  /** From when on the reader counts as stalled, unless it has taken the current chunk. */
  #stalledAt = Infinity;

  constructor(fd: number) {
    this.#fd = fd;
  }

  /** Drops the line if too much is waiting. */
  write(line: string): void {
    if (this.#waiting + line.length > MAX_WAITING) return;
    this.#waiting += line.length;
    const last = this.#chunks.at(-1);
    if (last === undefined || last.length + line.length > CHUNK_LENGTH) this.#chunks.push(line);
    else this.#chunks[this.#chunks.length - 1] = last + line;
    if (!this.#isBusy) this.#writeNext();
  }

  /** Resolves when all is written, or the reader has had its time. */
  async drain(): Promise<void> {
    const deadline = Date.now() + PATIENCE;
    while (this.#isBusy && Date.now() < deadline) await sleep(POLL_INTERVAL);
    if (this.#isBusy) this.#stalledAt = 0;
  }

  /** A thread may be held in a write, and Node.js waits for its threads before it exits. */
  get isStuck(): boolean {
    return this.#isInSystemCall && Date.now() >= this.#stalledAt;
  }

  /** For when the event loop has ended. It tries once. */
  writeRest(): void {
    // Any process that shares the descriptor can make it blocking, as Node.js does when it exits.
    if (Date.now() >= this.#stalledAt) return;
    try {
      for (const chunk of this.#chunks.splice(0)) writeSync(this.#fd, chunk);
    } catch {
      // There is nowhere left to report it.
    }
  }

  #writeNext(): void {
    const chunk = this.#chunks.shift();
    this.#isBusy = chunk !== undefined;
    this.#stalledAt = this.#isBusy ? Date.now() + PATIENCE : Infinity;
    if (chunk === undefined) return;
    this.#waiting -= chunk.length;
    this.#send(Buffer.from(chunk));
  }

  #send(bytes: Buffer): void {
    this.#isInSystemCall = true;
    write(this.#fd, bytes, (error, written) => {
      this.#isInSystemCall = false;
      if (error && codeOf(error) === 'EAGAIN') {
        setTimeout(() => this.#send(bytes), POLL_INTERVAL).unref();
      } else if (!error && written < bytes.length) this.#send(bytes.subarray(written));
      else this.#writeNext();
    });
  }
}
