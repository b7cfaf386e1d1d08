import { finished, type Readable } from 'node:stream';

/** The stream is paused while this many chunks are waiting. */
const MAX_WAITING = 16;

/**
 * A stream's chunks as it made them. Its own iterator joins those that are waiting, which copies
 * nearly every byte of a fast download. A caller that stops early must destroy the stream.
 */
export async function* unjoinedChunks(stream: Readable): AsyncGenerator<Buffer> {
  const waiting: Buffer[] = [];
  let end: { error: unknown } | undefined;
  let wake: (() => void) | undefined;
  stream.on('data', (chunk: Buffer) => {
    if (waiting.push(chunk) >= MAX_WAITING) stream.pause();
    wake?.();
  });
  finished(stream, (error) => {
    end = { error };
    wake?.();
  });
  for (;;) {
    const chunk = waiting.shift();
    if (chunk) yield chunk;
    else if (end?.error) throw end.error;
    else if (end) return;
    else {
      stream.resume();
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    }
  }
}
