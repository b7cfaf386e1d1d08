// A source's page as the page cache and its fetcher pass it between them.
import type { ProjectName } from '../packaging/name.ts';
import type { CacheMetadata } from '../storage/contracts.ts';
import type { Doubt } from './page-doubts.ts';
import type { PageContent, PageKind } from './page-tasks.ts';

/** One page at a source. */
export interface PageAddress<Kind extends PageKind = PageKind> {
  readonly kind: Kind;
  /** Its key in memory and in the page store. */
  readonly key: string;
  readonly url: string;
  /** The project that it is requested for. */
  readonly name: ProjectName;
  /** Identifies the latest purge of that project. */
  readonly purge: number | undefined;
}

export interface ParsedPage {
  readonly metadata: CacheMetadata;
  /** Undefined when the source has no such page. */
  readonly content: PageContent<PageKind> | undefined;
  readonly doubt: Doubt | undefined;
  /** Its estimated size in memory, in bytes. */
  readonly weight: number;
  /**
   * Unchanged by a revalidation that finds the same bytes, so nothing is rebuilt after a 304.
   * The exception is the first one after a purge, which is how a deleted hash pin takes effect.
   */
  readonly version: string;
}

/** Without `parsed`, the record of a page that the source does not have. */
export function pageOf(
  metadata: CacheMetadata,
  parsed?: Pick<ParsedPage, 'content' | 'weight'> & { doubt?: Doubt },
): ParsedPage {
  // A page that changes and changes back gets a new version, since a file may have come and gone.
  const version = `${metadata.digest} ${metadata.purge} ${metadata.previousCheckedAt}`;
  return {
    metadata,
    content: parsed?.content,
    doubt: parsed?.doubt,
    weight: parsed?.weight ?? 0,
    version,
  };
}
