// Fetches, by Range, the part of a large predecessor wheel that a comparison reads.
import pLimit from 'p-limit';
import type { RangedFile } from '../files/provider.ts';
import { isProblem, Problem } from '../lib/problem.ts';
import { KIB, MIB } from '../lib/units.ts';
import type { ByteRange, Excerpt, Piece } from '../packaging/archives/excerpt.ts';
import type { Comparer } from './comparer.ts';

/** A smaller wheel is fetched whole, which takes one request and can be verified. */
export const MIN_EXCERPTED_SIZE = 16 * MIB;
/** Of all excerpts together. */
const MEMORY = 256 * MIB;
/** It holds a zip's end records, after the longest comment. */
const TAIL_SIZE = 128 * KIB;
const MAX_REQUEST = 4 * MIB;
const REQUESTS_AT_ONCE = 4;

export interface HeldExcerpt extends Excerpt {
  /** Gives its memory back to other excerpts. */
  close(): void;
}

type Planner = Pick<Comparer, 'missingDirectory' | 'missingMembers'>;

export class Excerpts {
  readonly #planner: Planner;
  #free: number;

  constructor(planner: Planner, memory = MEMORY) {
    this.#planner = planner;
    this.#free = memory;
  }

  /** Undefined if anything fails or is in doubt, or if it would be over half of the wheel. */
  async fetch(wheel: RangedFile): Promise<HeldExcerpt | undefined> {
    const { size } = wheel;
    const pieces: Piece[] = [];
    let held = 0;
    const close = (): void => {
      this.#free += held;
      held = 0;
    };
    const add = async (ranges: readonly ByteRange[] | undefined): Promise<void> => {
      const length = ranges?.reduce((sum, { start, end }) => sum + end - start, 0) ?? 0;
      if (!ranges || length > Math.min(this.#free, size / 2 - held)) {
        throw new Problem('too-large', 'too much of the wheel is needed');
      }
      this.#free -= length;
      held += length;
      pieces.push(...(await fetchPieces(wheel, ranges)));
    };
    try {
      await add([{ start: Math.max(0, size - TAIL_SIZE), end: size }]);
      await add(await this.#planner.missingDirectory({ size, pieces }));
      await add(await this.#planner.missingMembers({ size, pieces }));
      await wheel.confirm();
      return { size, pieces, close };
    } catch (error) {
      close();
      if (isProblem(error)) return undefined;
      throw error;
    }
  }
}

async function fetchPieces(wheel: RangedFile, ranges: readonly ByteRange[]): Promise<Piece[]> {
  const limit = pLimit(REQUESTS_AT_ONCE);
  try {
    return await limit.map(ranges.flatMap(split), async ({ start, end }) => {
      // Shared memory reaches a thread without being copied.
      const bytes = new Uint8Array(new SharedArrayBuffer(end - start));
      bytes.set(await wheel.read(start, end));
      return { start, bytes };
    });
  } finally {
    limit.clearQueue();
  }
}

function split({ start, end }: ByteRange): ByteRange[] {
  return Array.from({ length: Math.ceil((end - start) / MAX_REQUEST) }, (_, index) => {
    const from = start + index * MAX_REQUEST;
    return { start: from, end: Math.min(end, from + MAX_REQUEST) };
  });
}
