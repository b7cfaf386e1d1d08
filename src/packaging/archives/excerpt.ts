// Some ranges of a file, which stand in for all of it as long as nothing else is read.
import { Problem } from '../../lib/problem.ts';

/** From `start` up to, but not including, `end`. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

export interface Piece {
  readonly start: number;
  readonly bytes: Uint8Array;
}

/** It can be passed to a thread. */
export interface Excerpt {
  /** Of the whole file. */
  readonly size: number;
  readonly pieces: readonly Piece[];
}

/** Throws an `unavailable` problem, as a failing disk does, if any of the bytes were left out. */
export function readExcerpt({ pieces }: Excerpt, start: number, end: number): Buffer {
  const parts: Uint8Array[] = [];
  for (let at = start; at < end; ) {
    const piece = pieces.find((one) => one.start <= at && at < one.start + one.bytes.length);
    if (!piece) throw new Problem('unavailable', 'a part of the file was not fetched');
    const part = piece.bytes.subarray(at - piece.start, end - piece.start);
    parts.push(part);
    at += part.length;
  }
  return Buffer.concat(parts);
}

/** The ranges of the file that are neither in the excerpt nor `unwanted`. */
export function missingFrom(
  { size, pieces }: Excerpt,
  unwanted: readonly ByteRange[],
): ByteRange[] {
  const held = pieces.map(({ start, bytes }) => ({ start, end: start + bytes.length }));
  const missing: ByteRange[] = [];
  let at = 0;
  for (const { start, end } of [...held, ...unwanted].sort((a, b) => a.start - b.start)) {
    if (at < start && at < size) missing.push({ start: at, end: Math.min(start, size) });
    at = Math.max(at, end);
  }
  return at < size ? [...missing, { start: at, end: size }] : missing;
}
