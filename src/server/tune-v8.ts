import { setFlagsFromString } from 'node:v8';
import type { Config } from '../config/schema.ts';
import { limitHeapGrowth } from '../lib/heap-growth.ts';
import { HEAP_FACTOR } from '../lib/memory-cache.ts';

/**
 * Sets V8's flags for a server. Call it after the imports: once a flag has changed, Node no longer
 * uses the compiled code that it ships for its own modules.
 */
export function tuneV8({ cache }: Config): void {
  // The objects of a full cache take this much anyway.
  limitHeapGrowth(cache.memory / HEAP_FACTOR);
  // undici's HTTP parser is WebAssembly. Optimising it takes a core for a fifth of a second, in the
  // middle of the first install, to speed up only the reading of headers.
  setFlagsFromString('--no-wasm-dynamic-tiering --no-wasm-tier-up');
}
