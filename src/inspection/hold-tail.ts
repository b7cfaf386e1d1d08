// Sends a file while its verdict is pending, but for its last bytes.
import type { Content, Sink } from '../files/content.ts';
import { KIB, SECOND } from '../lib/units.ts';

/** More than a zip's longest comment, so that what has been sent never has a zip's end record. */
export const TAIL_SIZE = 96 * KIB;
/** Installers give up after 15 s of silence, so one of the held bytes goes out this often. */
const TRICKLE_INTERVAL = 3 * SECOND;
/** At that rate it lasts for nearly an hour. */
const MAX_TRICKLED = KIB;

/** The copy ends once `cleared` resolves. If it rejects, the copy fails at once. */
export function holdingTail(content: Content, cleared: Promise<unknown>): Content {
  return {
    size: content.size,
    sha256: content.sha256,
    fetched: content.fetched,
    claim: content.claim,
    whole: () => content.whole(),
    close: () => content.close(),
    async copyTo(sink, start, end) {
      const tail = new Tail(sink, Math.min(end, content.size ?? 0) - start - TAIL_SIZE);
      const timer = setInterval(() => tail.trickle(), TRICKLE_INTERVAL);
      try {
        await Promise.all([content.copyTo((chunk) => tail.push(chunk), start, end), cleared]);
        await tail.release();
      } finally {
        clearInterval(timer);
        tail.abandon();
      }
    },
  };
}

/** Passes on all but the last `TAIL_SIZE` bytes, one write at a time. */
class Tail {
  readonly #sink: Sink;
  /** How many more bytes are known to come before the tail. They pass without being copied. */
  #ahead: number;
  #held = Buffer.alloc(0);
  #writing: Promise<void> = Promise.resolve();
  #isIdle = true;
  #trickled = 0;
  #abandoned = false;

  constructor(sink: Sink, ahead: number) {
    this.#sink = sink;
    this.#ahead = ahead;
  }

  push(chunk: Uint8Array): Promise<void> {
    this.#ahead -= chunk.length;
    if (this.#ahead >= 0) return this.#write(chunk);
    const held = this.#held;
    const excess = Math.max(0, held.length + chunk.length - TAIL_SIZE);
    const ofChunk = Math.max(0, excess - held.length);
    this.#held = Buffer.concat([held.subarray(excess), chunk.subarray(ofChunk)]);
    this.#write(held.subarray(0, excess));
    return this.#write(chunk.subarray(0, ofChunk));
  }

  trickle(): void {
    const mayTrickle = this.#trickled < MAX_TRICKLED && this.#held.length > MAX_TRICKLED;
    if (this.#isIdle && mayTrickle) {
      this.#trickled++;
      this.#write(this.#held.subarray(0, 1));
      this.#held = this.#held.subarray(1);
    }
    this.#isIdle = true;
  }

  release(): Promise<void> {
    const held = this.#held;
    this.#held = Buffer.alloc(0);
    return this.#write(held);
  }

  /** Makes the copy that is still pushing fail. */
  abandon(): void {
    this.#abandoned = true;
  }

  /** A failure is reported by this write and by every later one. */
  #write(bytes: Uint8Array): Promise<void> {
    if (bytes.length > 0) this.#isIdle = false;
    this.#writing = this.#writing.then(() => {
      if (this.#abandoned) throw new Error('the copy was abandoned');
      return bytes.length > 0 ? this.#sink(bytes) : undefined;
    });
    this.#writing.catch(() => undefined);
    return this.#writing;
  }
}
