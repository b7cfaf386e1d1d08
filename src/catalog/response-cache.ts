import pLimit from 'p-limit';
import type { MaybePromise } from '../lib/maybe-promise.ts';
import type { CacheNamespace, MemoryCache } from '../lib/memory-cache.ts';
import { SingleFlight } from '../lib/single-flight.ts';
import type { Encoding } from '../simple/negotiate.ts';
import { digestOf } from '../sources/page-tasks.ts';
import { compress, gzipHarder } from './compression.ts';

/** A body that has been asked for this often is worth compressing harder, in the background. */
const POPULAR = 20;

export interface Rendering {
  readonly body: Uint8Array;
  readonly encoding: Encoding;
  /** Of the body before compression, so it is the same on every replica. */
  readonly digest: string;
}

interface Kept {
  rendering: Rendering;
  hits: number;
}

/** Response bodies, made once and kept. A key must name all that its body depends on. */
export class ResponseCache {
  readonly #kept: CacheNamespace<Kept>;
  readonly #builds = new SingleFlight<Rendering>();
  readonly #improvements = pLimit(1);

  constructor(memory: MemoryCache) {
    this.#kept = memory.namespace('bytes');
  }

  text(
    name: string,
    encoding: Encoding,
    render: () => MaybePromise<string>,
  ): MaybePromise<Rendering> {
    const key = `${name} ${encoding}`;
    return (
      this.#find(key) ??
      this.#build(key, async () => {
        const plain = Buffer.from(await render());
        const [body, digest] = await Promise.all([compress(plain, encoding), digestOf(plain)]);
        return { body, encoding, digest };
      })
    );
  }

  /** For a body that its maker has compressed well already. */
  built(key: string, build: () => Promise<Rendering>): MaybePromise<Rendering> {
    return this.#kept.get(key)?.rendering ?? this.#build(key, build);
  }

  #find(key: string): Rendering | undefined {
    const kept = this.#kept.get(key);
    if (kept?.rendering.encoding === 'gzip' && ++kept.hits === POPULAR) {
      // One at a time, so that they never crowd file reads out of the thread pool.
      const improve = async (): Promise<void> => {
        kept.rendering = { ...kept.rendering, body: await gzipHarder(kept.rendering.body) };
      };
      this.#improvements(improve);
    }
    return kept?.rendering;
  }

  #build(key: string, build: () => Promise<Rendering>): Promise<Rendering> {
    return this.#builds.run(key, async () => {
      const rendering = await build();
      this.#kept.set(key, { rendering, hits: 0 }, rendering.body.length);
      return rendering;
    });
  }
}
