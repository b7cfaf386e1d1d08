import type { ProjectName } from '../packaging/name.ts';
import type { Listing } from '../policy/listing.ts';
import type { Override } from '../policy/override.ts';
import type { CacheStatus } from './freshness.ts';
import type { CacheMode } from './page-cache.ts';

export interface Found<T> extends CacheStatus {
  /** Undefined when the source does not have it. */
  readonly value: T | undefined;
  /** The same for as long as the value is. */
  readonly version: string;
}

/** Somewhere that projects come from. A source that cannot find out rejects; it never says no. */
export interface Source {
  readonly name: string;
  /** The patterns of the names that it claims. With none, it is asked for every unclaimed name. */
  readonly claims: readonly string[] | undefined;
  /** Whether it has files of a project that it does not claim, and so must be asked for it too. */
  extends?(project: ProjectName): boolean;
  listing(project: ProjectName, mode: CacheMode, override: Override): Promise<Found<Listing>>;
  /** Its projects' names, one to a line. */
  names(mode: CacheMode): Promise<Found<Uint8Array>>;
}
