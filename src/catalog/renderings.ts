import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { Flights } from '../runtime/flights.ts';
import type { Memory, Region } from '../runtime/memory.ts';
import type { Encoding } from '../simple/negotiate.ts';
import { digestOf } from './tasks.ts';

const compress = promisify(gzip);

export interface Rendering {
  readonly body: Uint8Array;
  readonly encoding: Encoding;
  /** Of the body before compression, so it is the same on every replica. */
  readonly digest: string;
}

/** Response bodies, each rendered and compressed once. A key must name all that it depends on. */
export class Renderings {
  readonly #kept: Region<Rendering>;
  readonly #builds = new Flights<Rendering>();

  constructor(memory: Memory) {
    this.#kept = memory.region();
  }

  text(
    key: string,
    encoding: Encoding,
    render: () => string | Promise<string>,
  ): Rendering | Promise<Rendering> {
    return this.built(key, encoding, async () => {
      const plain = Buffer.from(await render());
      const body = encoding === 'gzip' ? await compress(plain) : plain;
      // A small buffer is a slice of a larger one, which it would keep alive.
      return {
        body: body.length < body.buffer.byteLength ? Uint8Array.from(body) : body,
        encoding,
        digest: digestOf(plain),
      };
    });
  }

  built(
    name: string,
    encoding: Encoding,
    build: () => Promise<Rendering>,
  ): Rendering | Promise<Rendering> {
    const key = `${name} ${encoding}`;
    return (
      this.#kept.get(key) ??
      this.#builds.share(key, async () => {
        const rendering = await build();
        this.#kept.set(key, rendering, rendering.body.length);
        return rendering;
      })
    );
  }
}
