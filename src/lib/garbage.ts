// Frees large buffers promptly. V8 collects by the growth of its heap, where a buffer takes almost
// no room, so it lets about 64 MB of dead ones gather in each thread.
import { setImmediate } from 'node:timers/promises';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { withTightHeap } from './heap-growth.ts';
import { MIB } from './units.ts';

/** A full collection of a larger heap would stall the thread, and save little in proportion. */
const SMALL_HEAP = 64 * MIB;
/** How many bytes of chunks may pass between two collections of new objects. */
const CHUNK_ALLOWANCE = 2 * MIB;
/** About how many bytes of objects it takes to parse or render one byte. */
const GARBAGE_PER_BYTE = 8;

type Collector = (options?: { type: 'minor' }) => void;

let collector: Collector | undefined;
let passed = 0;

/**
 * Runs a task that handles many megabytes, after freeing what earlier ones left. V8 would double
 * its room for new objects during it, for no gain. Calls must not overlap.
 */
export function withLittleGarbage<T>(task: () => Promise<T>): Promise<T> {
  return withTightHeap(async () => {
    // The caller's own buffers may be garbage by the next turn.
    await setImmediate();
    if (getHeapStatistics().used_heap_size < SMALL_HEAP) collectorOf()();
    setFlagsFromString('--semi-space-growth-factor=1');
    try {
      return await task();
    } finally {
      setFlagsFromString('--semi-space-growth-factor=2');
    }
  });
}

/** Counts a short-lived buffer, and frees those before it once they add up. */
function noteChunk(size: number): void {
  passed += size;
  if (passed < CHUNK_ALLOWANCE) return;
  passed = 0;
  collectorOf()({ type: 'minor' });
}

/** Ends a step of a long task, and lets other work run. `size` is that of the text it handled. */
export async function endStep(size: number, signal?: AbortSignal): Promise<void> {
  await setImmediate(undefined, { signal });
  noteChunk(size * GARBAGE_PER_BYTE);
}

/** Passes the chunks on, and frees those that have been used. */
export async function* collecting<Chunk extends Uint8Array>(
  chunks: AsyncIterable<Chunk>,
): AsyncGenerator<Chunk> {
  for await (const chunk of chunks) {
    noteChunk(chunk.length);
    yield chunk;
  }
}

function collectorOf(): Collector {
  if (collector) return collector;
  // The flag takes effect in contexts that are made after it is set.
  setFlagsFromString('--expose-gc');
  collector = runInNewContext('gc') as Collector;
  return collector;
}
