import type { LocatedFile } from '../files/file-service.ts';
import type { Decision } from '../policy/decision.ts';
import type { Cached } from '../sources/cache-status.ts';
import type { PageForm, Reader } from './reads.ts';

export class Prefetcher {
  /** The client is being sent a project's page, or a 304 for it. Never throws. */
  pageRead(_reader: Reader, _decision: Cached<Decision>, _form: PageForm): void {}

  /** The client has been sent the whole of a file, or of its metadata. Never throws. */
  fileRead(_reader: Reader, _located: LocatedFile): void {}
}
