// Frees a large buffer without waiting for the garbage collector. The allocator then gives the same
// memory to the next one, and memory that has been used is far quicker to fill than new memory.
import { MessageChannel, type MessagePort } from 'node:worker_threads';

let closedPort: MessagePort | undefined;

/** Empties `bytes` and every other view of its memory, which the caller alone must own. */
export function freeBuffer(bytes: Uint8Array): void {
  // A small buffer may be part of Node's shared pool.
  if (bytes.length <= Buffer.poolSize) return;
  if (!closedPort) {
    closedPort = new MessageChannel().port1;
    closedPort.close();
  }
  // Node 20 has no `ArrayBuffer.transfer`. A closed port takes the memory, and drops it.
  closedPort.postMessage(undefined, [bytes.buffer as ArrayBuffer]);
}
