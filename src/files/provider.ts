import type { RandomAccess } from '../packaging/archives/file-access.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { Content } from './content.ts';

/** A companion is served at its file's URL plus one of these suffixes. */
const COMPANIONS = ['metadata', 'provenance', 'asc'] as const;
/** A distribution file itself, or one of its companions. */
export type Part = 'file' | (typeof COMPANIONS)[number];

export function splitCompanion(name: string): [filename: string, part: Part] {
  const part = COMPANIONS.find((suffix) => name.endsWith(`.${suffix}`));
  return part ? [name.slice(0, -part.length - 1), part] : [name, 'file'];
}

/**
 * Why a file is opened. Only `serving` records it as served. `gating` is for a client who may yet be
 * refused, and `learning` for no client at all.
 */
export type Purpose = 'serving' | 'gating' | 'learning';

/** A file at its source. What is read cannot be checked against its hash, and is never served. */
export interface RangedFile extends RandomAccess {
  /** Rejects unless the source's page still lists the file with the same hash and size. */
  confirm(): Promise<void>;
}

/** The same, for a source that sends a file only from its start. */
export interface StreamedFile {
  /** Ends the transfer after `length` bytes. Rejects unless the page still lists the same file. */
  readStart(length: number): Promise<Buffer>;
}

/** Gets the bytes of one source's files. The caller has already applied the policy. */
export interface FileProvider {
  /** Whether the filename may get new bytes. */
  isMutable(file: ListedFile): boolean;
  /** The warm path, which does no I/O. Undefined if `open` is needed. */
  openFromMemory(project: ProjectName, file: ListedFile, part: Part): Content | undefined;
  /** Serves a small file that was just fetched for nobody. Undefined if `open` is needed. */
  openPrefetched?(project: ProjectName, file: ListedFile, part: Part): Content | undefined;
  open(project: ProjectName, file: ListedFile, part: Part, purpose?: Purpose): Promise<Content>;
  /** Undefined if the file is cached, may have changed, or cannot be read by Range now. */
  openByRange?(project: ProjectName, file: ListedFile): Promise<RangedFile | undefined>;
  /** Undefined if the file is cached, or may have changed. It asks the source for nothing yet. */
  openStreamed?(project: ProjectName, file: ListedFile): Promise<StreamedFile | undefined>;
  /** For a `pending` file. Rejects unless its source has checked it, and would send it. */
  confirmCleared?(project: ProjectName, file: ListedFile): Promise<void>;
  /** Says that a client has been given a file that was opened for `gating`. */
  noteServed?(project: ProjectName, file: ListedFile): Promise<void>;
}
