export interface ByteRange {
  readonly start: number;
  /** Not included. */
  readonly end: number;
}

/** One `Range` (RFC 9110, 14.2). Undefined means the whole file, as for several or malformed ones. */
export function parseRange(value: string, size: number): ByteRange | 'unsatisfiable' | undefined {
  const [, first, last] = /^bytes=\s*(\d*)-(\d*)\s*$/i.exec(value) ?? [];
  if (!first && !last) return undefined;
  if (first && last && Number(last) < Number(first)) return undefined;
  const start = first ? Number(first) : Math.max(0, size - Number(last));
  const end = first && last ? Math.min(size, Number(last) + 1) : size;
  return start < end ? { start, end } : 'unsatisfiable';
}
