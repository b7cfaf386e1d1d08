// Keeps a prefetch from downloading a large file, also where the page lists no size.
import { Problem } from '../lib/problem.ts';
import type { BlobRequest } from './blob-request.ts';

/** Its kind is `missing`, which is neither logged nor counted as a failure of the source. */
export class TooLargeToPrefetch extends Problem {
  constructor(label: string) {
    super('missing', `${label} is too large to prefetch`);
  }
}

/** `size` is undefined if the source does not say, and the file could then be of any size. */
export function checkPrefetchLimit(
  { prefetchLimit, part, label }: BlobRequest,
  size: number | undefined,
): void {
  if (prefetchLimit === undefined || part !== 'file') return;
  if (size === undefined || size > prefetchLimit) throw new TooLargeToPrefetch(label);
}
