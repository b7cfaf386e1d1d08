// Writes the log without ever waiting for its reader. pino's own destination retries for ever at
// exit, so a full pipe, a closed pipe or a full disk would keep the process from ending.
import { write, writeSync } from 'node:fs';
import { sleep } from './async.ts';
import { codeOf } from './problem.ts';
import { KIB, MIB, SECOND } from './units.ts';

const MAX_WAITING = 16 * MIB;
/** Workers share the descriptor, and a short write is less likely to be split by another's. */
const CHUNK_LENGTH = 16 * KIB;
/** Past this, keeping up matters more, since each turn of the event loop makes only one write. */
const BACKLOG = MIB;
/** How long a line of a batch may wait for others, in milliseconds. */
const BATCH_DELAY = 10;
const POLL_INTERVAL = 10;
const PATIENCE = 2 * SECOND;

export class LogOutput {
  readonly #fd: number;
  /** Each holds whole lines. */
  readonly #chunks: string[] = [];
  #waiting = 0;
  /** What is left of the chunk that is being written. */
  #sending: Buffer | undefined;
  /** Some waiting line should go as soon as it can. */
  #isDue = false;
  #batchTimer: NodeJS.Timeout | undefined;
  #isInSystemCall = false;
  /** From when on the reader counts as stalled, unless it has taken the current chunk. */
  #stalledAt = Infinity;

  constructor(fd: number) {
    this.#fd = fd;
  }

  /** Begins to write it at once, after the lines that are waiting. */
  write(line: string): void {
    this.#append(line);
    this.#flush();
  }

  /**
   * The line may wait until a chunk is full, `write` is called, or a moment has passed. The first
   * after a pause does not, so a quiet server's log is never behind.
   */
  writeInBatch(line: string): void {
    this.#append(line);
    if (!this.#batchTimer) this.#beginBatch();
    else if (this.#chunks.length > 1 && !this.#sending) this.#writeNext();
  }

  /** Resolves when all is written, or the reader has had its time. */
  async drain(): Promise<void> {
    const deadline = Date.now() + PATIENCE;
    this.#flush();
    while (this.#sending && Date.now() < deadline) await sleep(POLL_INTERVAL);
    if (this.#sending) this.#stalledAt = 0;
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
      if (this.#sending && !this.#isInSystemCall) writeSync(this.#fd, this.#sending);
      for (const chunk of this.#chunks.splice(0)) writeSync(this.#fd, chunk);
    } catch {
      // There is nowhere left to report it.
    }
  }

  /** Drops the line if too much is waiting. */
  #append(line: string): void {
    if (this.#waiting + line.length > MAX_WAITING) return;
    this.#waiting += line.length;
    const last = this.#chunks.at(-1);
    if (last === undefined || last.length + line.length > CHUNK_LENGTH) this.#chunks.push(line);
    else this.#chunks[this.#chunks.length - 1] = last + line;
  }

  #beginBatch(): void {
    this.#flush();
    this.#batchTimer = setTimeout(() => {
      this.#batchTimer = undefined;
      if (this.#chunks.length > 0) this.#beginBatch();
    }, BATCH_DELAY).unref();
  }

  #flush(): void {
    this.#isDue = true;
    if (!this.#sending) this.#writeNext();
  }

  /** Unless they are due, only the chunks that are full. */
  #writeNext(): void {
    const ready = this.#isDue ? this.#chunks.length : this.#chunks.length - 1;
    const count = Math.min(ready, this.#waiting > BACKLOG ? BACKLOG / CHUNK_LENGTH : 1);
    const text = this.#chunks.splice(0, count).join('');
    this.#waiting -= text.length;
    if (this.#chunks.length === 0) this.#isDue = false;
    this.#sending = undefined;
    this.#stalledAt = text ? Date.now() + PATIENCE : Infinity;
    if (text) this.#send(Buffer.from(text));
  }

  #send(bytes: Buffer): void {
    this.#sending = bytes;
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
