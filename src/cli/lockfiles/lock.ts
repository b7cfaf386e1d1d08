import { type ProjectName, parseProjectName } from '../../packaging/name.ts';

export interface LockedHash {
  readonly algorithm: string;
  readonly digest: string;
}

/** A file that a lock allows, by its name, its hashes, or both. */
export interface LockedFile {
  readonly filename?: string;
  readonly hashes: readonly LockedHash[];
}

export interface LockedRequirement {
  readonly name: ProjectName;
  readonly version: string;
  /** Empty when any file of the version will do. */
  readonly files: readonly LockedFile[];
  /** The lock file, and the line where it has lines. */
  readonly origin: string;
}

/** A dependency that does not come from an index at a fixed version. */
export interface Unpinned {
  readonly text: string;
  readonly reason: string;
  readonly origin: string;
  /** It is the project that the lock belongs to, which no index is expected to have. */
  readonly self?: boolean;
}

export type LockEntry = LockedRequirement | Unpinned;

export function isPin(entry: LockEntry): entry is LockedRequirement {
  return 'version' in entry;
}

export function pinOf(
  name: string,
  version: string | undefined,
  files: readonly LockedFile[],
  origin: string,
): LockEntry {
  const project = parseProjectName(name);
  if (!project) return { text: name, reason: 'not a valid project name', origin };
  return version
    ? { name: project, version, files, origin }
    : { text: name, reason: 'not pinned to one version', origin };
}

/** `sha256:abc…`. */
export function hashesOf(text: string | undefined): LockedHash[] {
  const [algorithm, digest] = text?.toLowerCase().split(/[:=]/) ?? [];
  return algorithm && digest ? [{ algorithm, digest }] : [];
}
