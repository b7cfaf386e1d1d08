// Reads parts of one source's files by Range requests, and remembers when the source ignores them.
import { Problem } from '../lib/problem.ts';
import { HOUR, KIB } from '../lib/units.ts';
import type { RandomAccess } from '../packaging/archives/file-access.ts';
import type { ListedFile } from '../policy/listing.ts';
import { readBody, type UpstreamClient } from '../sources/transport/client.ts';

/** A zip's directory is at its end. For most wheels it fits in this many bytes. */
const TAIL_SIZE = 128 * KIB;
/** After a source has ignored a `Range`, it is sent none for this long. */
const RANGE_RETRY = HOUR;

export class RangeReader {
  readonly #client: UpstreamClient;
  #rangeIgnoredAt = -Infinity;

  constructor(client: UpstreamClient) {
    this.#client = client;
  }

  isIgnored(): boolean {
    return Date.now() < this.#rangeIgnoredAt + RANGE_RETRY;
  }

  /** Undefined if the file is small, or the source sends no range of it. */
  async open({ url, size }: ListedFile): Promise<RandomAccess | undefined> {
    const small = size !== undefined && size <= TAIL_SIZE;
    if (small || this.isIgnored()) return undefined;
    // Some servers refuse suffix ranges, so the start is given where the size is known.
    const tail = await this.#range(url, size ? `${size - TAIL_SIZE}-` : `-${TAIL_SIZE}`, TAIL_SIZE);
    if (!tail || tail.start + tail.bytes.length !== tail.size) return undefined;
    return {
      size: tail.size,
      read: async (start, end) => {
        if (start >= tail.start) return tail.bytes.subarray(start - tail.start, end - tail.start);
        const part = await this.#range(url, `${start}-${end - 1}`, end - start);
        if (part?.start === start && part.bytes.length === end - start && part.size === tail.size) {
          return part.bytes;
        }
        throw new Problem('bad-upstream', 'it answered a Range request with other bytes');
      },
    };
  }

  #range(
    url: string,
    range: string,
    limit: number,
  ): Promise<{ start: number; size: number; bytes: Buffer } | undefined> {
    const headers = { range: `bytes=${range}`, 'accept-encoding': 'identity' };
    return this.#client.get({ url, kind: 'file', headers }, async (response) => {
      const [, start, size] =
        /^bytes (\d+)-\d+\/(\d+)$/.exec(response.header('content-range') ?? '') ?? [];
      if (response.status === 200) this.#rangeIgnoredAt = Date.now();
      if (response.status !== 206 || size === undefined) return undefined;
      return { start: Number(start), size: Number(size), bytes: await readBody(response, limit) };
    });
  }
}
