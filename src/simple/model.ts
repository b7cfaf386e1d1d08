// A project page of the Simple API, independent of its format (HTML or JSON).
import type { ProjectName } from '../packaging/name.ts';

/** Lower-case algorithm name -> lower-case hex digest. */
export type Hashes = Readonly<Record<string, string>>;

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

/** Keys of a source's JSON that no standard we know defines. They are relayed in JSON (PEP 833). */
export type UnknownKeys = Readonly<Record<string, Json>>;

/** One file of a project. What is unknown is absent, never null. */
export interface DistFile {
  readonly filename: string;
  /** Absolute when parsed from a source, relative when we publish it. Has no fragment. */
  readonly url: string;
  readonly hashes: Hashes;
  /** Opaque text, which is not always a valid specifier (PEP 503). */
  readonly requiresPython?: string;
  /** Present when yanked: the reason, which may be empty (PEP 592). */
  readonly yanked?: string;
  /** Present when `.metadata` is served: its hashes, which may be none (PEP 658, PEP 714). */
  readonly coreMetadata?: Hashes;
  /** Whether `.asc` is served. Absent when the source does not say, as PEP 503 allows. */
  readonly gpgSig?: boolean;
  /** PEP 700. */
  readonly size?: number;
  /** `yyyy-mm-ddThh:mm:ss[.ffffff]Z` (PEP 700). */
  readonly uploadTime?: string;
  /** From an upload time that is readable but malformed. Never published. Epoch milliseconds. */
  readonly approximateUploadTime?: number;
  /** An absolute URL (PEP 740). */
  readonly provenance?: string;
  /** A wheelgate refuses its download for this reason, and lists it only to say so. */
  readonly withheld?: string;
  /** A wheelgate has yet to check it, and may then refuse it. A cached copy must wait for that. */
  readonly pending?: true;
  readonly unknownKeys?: UnknownKeys;
}

/** PEP 792's markers, least severe first. */
export const STATUSES = ['active', 'deprecated', 'archived', 'quarantined'] as const;

export interface ProjectStatus {
  readonly status: (typeof STATUSES)[number];
  readonly reason?: string;
}

export interface ProjectPage {
  readonly name: ProjectName;
  readonly files: readonly DistFile[];
  /** `parsePage` moves the `withheld` files here, so that nothing takes them for yanked ones. */
  readonly withheldFiles?: readonly DistFile[];
  /** PEP 700. May name versions that have no files. */
  readonly versions?: readonly string[];
  readonly status?: ProjectStatus;
  /** PEP 708. */
  readonly tracks: readonly string[];
  readonly alternateLocations: readonly string[];
  /** Top-level keys that start with an underscore. */
  readonly fields: Readonly<Record<string, Json>>;
  /** PyPI's change counter. Only a hint, since it can decrease. */
  readonly serial?: number;
  /**
   * It lists no file, and a fault such as a blank answer would look the same. It counts as an empty
   * page, but must not replace a cached page that has files.
   */
  readonly inconclusive?: boolean;
  /** At the top level. */
  readonly unknownKeys?: UnknownKeys;
  /** In `meta`. */
  readonly unknownMetaKeys?: UnknownKeys;
}

/** All of a page but its files. */
export type PageHead = Omit<ProjectPage, 'files'>;

export type Format = 'html' | 'json';

/** The newest version of the Simple API that we support. */
export const API_VERSION = '1.4';

/** The more severe status. On a tie, the later one if it has a reason, else the earlier. */
export function moreSevere(
  earlier: ProjectStatus | undefined,
  later: ProjectStatus | undefined,
): ProjectStatus | undefined {
  if (!earlier || !later) return earlier ?? later;
  const order = STATUSES.indexOf(later.status) - STATUSES.indexOf(earlier.status);
  return order > 0 || (order === 0 && later.reason) ? later : earlier;
}
