// An uploaded file, and what has become of it.
import type { Read } from '../reads.ts';
import type { Archive } from '../world/archives.ts';
import type { Change } from './overrides.ts';

export interface HostedFile {
  readonly archive: Archive;
  readonly uploaded: Change;
  erased?: Change;
  /** The earlier reads of it, whatever their answer. */
  readonly reads: Read[];
}
