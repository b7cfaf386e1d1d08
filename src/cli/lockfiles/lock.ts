// What a lock file says, in one form for all of the formats.
import { type ProjectName, parseProjectName } from '../../packaging/name.ts';

/** The reasons of an `UnlockedDependency` that `read.ts` acts on. */
export const NO_EXACT_VERSION = 'not pinned to one version';
export const NOT_A_REQUIREMENT = 'not a requirement';
export const UNIDENTIFIED = 'it has no purl, so it may or may not be a Python package';

export const FROM_VCS = 'a version control dependency';
export const FROM_URL_OR_PATH = 'a URL or path dependency';
export const BYPASSES_INDEX = 'another source, which bypasses the index';

const MAX_DISPLAY_LENGTH = 200;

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
  /** It is the lock's own project, or a member of its workspace. No index need have it. */
  readonly isOwnProject?: boolean;
  /** It was not understood, and its file has no locked requirement either. */
  readonly isUnreadable?: boolean;
}

/** An index, or a folder of files, that a lock sends the installer to. It may be wheelgate. */
export interface LockedLocation {
  /** A URL or a path. It may hold a password, so reports show `text`. */
  readonly location: string;
  readonly text: string;
  readonly origin: string;
}

export type LockEntry = LockedRequirement | UnlockedDependency | LockedLocation;

export function isLocked(entry: LockEntry): entry is LockedRequirement {
  return 'version' in entry;
}

export function isUnlocked(entry: LockEntry): entry is UnlockedDependency {
  return 'reason' in entry;
}

export function isLocation(entry: LockEntry): entry is LockedLocation {
  return 'location' in entry;
}

export function ownProjectEntry(name: string, origin: string): UnlockedDependency {
  return { text: displayText(name), reason: 'the project itself', origin, isOwnProject: true };
}

/** Whether a path names the lock's own folder. A workspace's members are `below` it. */
export function placeOf(path: string): 'same' | 'below' | 'elsewhere' {
  const relative = path.replace(/^file:(?:\/\/\/\$\{PROJECT_ROOT\}\/?)?/, '');
  const segments = relative.split(/[/\\]/).filter((segment) => segment !== '' && segment !== '.');
  if (/^[/\\~]|[:$]/.test(relative) || segments.includes('..')) return 'elsewhere';
  return segments.length === 0 ? 'same' : 'below';
}

/** Text as reports show it. They end up in CI logs, so a URL loses its password and its query. */
export function displayText(text: string): string {
  return text
    .replace(/:\/\/[^/\s]*@/g, '://')
    .replace(/:\/\/\S*/g, (url) => url.split('?', 1).join(''))
    .replace(/\s+/g, ' ')
    .slice(0, MAX_DISPLAY_LENGTH);
}

/** A locked requirement, if the name is valid and there is a version. */
export function lockEntry(
  name: string,
  version: string | undefined,
  files: readonly LockedFile[],
  origin: string,
): LockEntry {
  const project = parseProjectName(name);
  if (!project) return { text: displayText(name), reason: 'not a valid project name', origin };
  return version
    ? { name: project, version, files, origin }
    : { text: name, reason: NO_EXACT_VERSION, origin };
}

/** Parses `sha256:abc…` or `sha256=abc…`. Empty for anything else. */
export function hashesOf(text: string | undefined): LockedHash[] {
  const [algorithm, digest] = text?.toLowerCase().split(/[:=]/) ?? [];
  return algorithm && digest ? [{ algorithm, digest }] : [];
}
