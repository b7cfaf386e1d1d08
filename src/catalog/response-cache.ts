// Rendered and compressed response bodies. Each is reused until one of its inputs changes.
import { setImmediate } from 'node:timers/promises';
import pLimit from 'p-limit';
import { etagDigestOf } from '../lib/etag-digest.ts';
import { andThen, type MaybePromise } from '../lib/maybe-promise.ts';
import type { MemoryCache } from '../lib/memory-cache.ts';
import { KIB } from '../lib/units.ts';
import { type NewEntry, VersionedCache } from '../lib/versioned-cache.ts';
import type { Encoding } from '../simple/negotiate.ts';
import { type Cached, combineStatuses, withStatus } from '../sources/cache-status.ts';
import { BodyBuilder } from './body-builder.ts';
import { type Coding, compress, encodingOf, gzipHarder } from './compression.ts';

/** After this many hits, a gzip body is worth compressing again at a higher level. */
const POPULAR = 20;
/** How much of a body is rendered before other requests get a turn. */
const STEP_SIZE = 256 * KIB;

/** Text that is rendered as it is read. */
export interface TextInParts {
  readonly parts: Iterable<string>;
  /** In bytes. It need not be right. */
  readonly expectedSize: number;
}

export interface ResponseBody {
  readonly bytes: Uint8Array;
  readonly encoding: Encoding;
  /** Of the bytes before compression, so it is the same on every replica. */
  readonly digest: string;
}

/** A body that is kept only as gzip, and inflated for each client that does not accept that. */
export interface GzippedBody extends ResponseBody {
  readonly encoding: 'gzip';
  readonly plainSize: number;
}

interface ResponseSlot {
  body: ResponseBody;
  /** Hits left until it is compressed harder. Zero if it never will be, or already is. */
  hitsToGo: number;
}

export class ResponseCache {
  readonly #slots: VersionedCache<ResponseSlot>;
  /** One at a time, so that they do not crowd file reads out of Node's thread pool. */
  readonly #recompressions = pLimit(1);

  constructor(memory: MemoryCache) {
    this.#slots = new VersionedCache<ResponseSlot>(memory.namespace('bytes'));
  }

  /** `madeFrom` is everything that `render` reads and that `key` does not name. */
  getOrRender(
    key: string,
    coding: Coding,
    madeFrom: readonly Cached<unknown>[],
    render: () => MaybePromise<string | TextInParts>,
  ): MaybePromise<Cached<ResponseBody>> {
    return this.#get(`${key} ${coding}`, madeFrom, async () => {
      const plain = await collect(await render());
      const digest = etagDigestOf(plain.bytes);
      const body = { bytes: await compress(plain, coding), encoding: encodingOf(coding), digest };
      const hitsToGo = body.encoding === 'gzip' ? POPULAR : 0;
      return { value: { body, hitsToGo }, weight: body.bytes.buffer.byteLength };
    });
  }

  /** For a body that `build` compresses itself. */
  getOrBuild(
    key: string,
    madeFrom: readonly Cached<unknown>[],
    build: () => Promise<GzippedBody>,
  ): MaybePromise<Cached<GzippedBody>> {
    const body = this.#get(key, madeFrom, async () => {
      const built = await build();
      return { value: { body: built, hitsToGo: 0 }, weight: built.bytes.length };
    });
    return body as MaybePromise<Cached<GzippedBody>>;
  }

  #get(
    key: string,
    madeFrom: readonly Cached<unknown>[],
    build: () => Promise<NewEntry<ResponseSlot>>,
  ): MaybePromise<Cached<ResponseBody>> {
    const inputs = madeFrom.map(({ version }) => version);
    const entry = this.#slots.getOrBuild(key, inputs, build);
    if (!(entry instanceof Promise)) this.#countHit(entry.value);
    return andThen(entry, ({ value, version }) =>
      withStatus({ value: value.body, version }, combineStatuses(madeFrom)),
    );
  }

  #countHit(slot: ResponseSlot): void {
    if (slot.hitsToGo === 0 || --slot.hitsToGo > 0) return;
    this.#recompressions(async () => {
      slot.body = { ...slot.body, bytes: await gzipHarder(slot.body.bytes) };
      // After a failure the larger body is still good.
    }).catch(() => undefined);
  }
}

async function collect(text: string | TextInParts): Promise<BodyBuilder> {
  const isWhole = typeof text === 'string';
  const body = new BodyBuilder(isWhole ? Buffer.byteLength(text) : text.expectedSize);
  let sinceTurn = 0;
  for (const part of isWhole ? [text] : text.parts) {
    body.append(part);
    sinceTurn += part.length;
    if (sinceTurn < STEP_SIZE) continue;
    sinceTurn = 0;
    await setImmediate();
  }
  return body;
}
