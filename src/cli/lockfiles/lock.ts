// What a lock file says, in one form for all of the formats.
import { type ProjectName, parseProjectName } from '../../packaging/name.ts';

/** The reasons of an `UnlockedDependency` that `read.ts` acts on. */
export const NO_EXACT_VERSION = 'not pinned to one version';
export const NOT_A_REQUIREMENT = 'not a requirement';

export interface LockedHash {
  readonly algorithm: string;
  readonly digest: string;
}

/** A file that a lock allows, by its name, its hashes, or both. */
export interface LockedFile {
  readonly filename?: string;
  readonly hashes: readonly LockedHash[];
}

/** A dependency on exactly one version from an index. The commands print it as a "pin". */
export interface LockedRequirement {
  readonly name: ProjectName;
  readonly version: string;
  /** Empty when any file of the version will do. */
  readonly files: readonly LockedFile[];
  /** The lock file's path, with `:<line>` for a requirements file. */
  readonly origin: string;
}

/** A dependency that does not come from an index at a fixed version. */
export interface UnlockedDependency {
  readonly text: string;
  readonly reason: string;
  readonly origin: string;
  /** It is the project that the lock belongs to, which no index is expected to have. */
  readonly isOwnProject?: boolean;
}

export type LockEntry = LockedRequirement | UnlockedDependency;

export function isLocked(entry: LockEntry): entry is LockedRequirement {
  return 'version' in entry;
}

/** A locked requirement, if the name is valid and there is a version. */
export function lockEntry(
  name: string,
  version: string | undefined,
  files: readonly LockedFile[],
  origin: string,
): LockEntry {
  const project = parseProjectName(name);
  if (!project) return { text: name, reason: 'not a valid project name', origin };
  return version
    ? { name: project, version, files, origin }
    : { text: name, reason: NO_EXACT_VERSION, origin };
}

/** Parses `sha256:abc…` or `sha256=abc…`. Empty for anything else. */
export function hashesOf(text: string | undefined): LockedHash[] {
  const [algorithm, digest] = text?.toLowerCase().split(/[:=]/) ?? [];
  return algorithm && digest ? [{ algorithm, digest }] : [];
}
