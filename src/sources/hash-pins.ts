// Hash pins: the first hash seen for each filename at a source. If the source later lists other
// bytes under that name, they are refused. The same record has each file's measured size and the
// time at which it first appeared. These are the pure rules; `hash-pin-store.ts` stores them.
import { isWheel, versionOfFilename } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { DistFile, Hashes, ProjectPage } from '../simple/model.ts';

/** The property names are part of the storage format. Times are epoch milliseconds. */
export interface FilePin {
  /** The first sha256 seen, on a page or in a download. */
  readonly sha256?: string;
  /** The first other hash seen, as `md5=…`, if the page had no sha256. */
  readonly listed?: string;
  /** Measured in a download. */
  readonly size?: number;
  /** When it was first listed. Absent for the files of the project's first fetch. */
  readonly seen?: number;
  /** When its bytes were last allowed to change, by a mutable source or by deleting the pin. */
  readonly changed?: number;
}

export interface ProjectPins {
  /** The time of the project's first fetch. */
  readonly since: number;
  /** By filename. A file that is deleted upstream stays, so that it cannot come back changed. */
  readonly files: ReadonlyMap<string, FilePin>;
}

/** The settings of a source that affect how its files are listed. */
export interface ListingSettings {
  readonly name: string;
  readonly metadata: boolean;
  readonly advisories: boolean;
}

export function encodePins({ since, files }: ProjectPins): string {
  return JSON.stringify({ since, files: [...files] });
}

export function decodePins(text: string): ProjectPins {
  const { since, files } = JSON.parse(text);
  return { since, files: new Map(files) };
}

/** Adds pins for the page's files. Returns the same object if the page shows nothing new. */
export function withPage(
  pins: ProjectPins | undefined,
  page: ProjectPage,
  mutable: boolean,
  now: number,
): ProjectPins {
  const updates: [string, FilePin][] = [];
  for (const file of page.files) {
    const pin = pins?.files.get(file.filename);
    const updated = pin ? revisedPin(file, pin, mutable, now) : firstPin(file, pins && now);
    if (updated !== pin) updates.push([file.filename, updated]);
  }
  if (pins && updates.length === 0) return pins;
  return { since: pins?.since ?? now, files: new Map([...(pins?.files ?? []), ...updates]) };
}

/** Replaces the pin of one file. */
export function withFile(pins: ProjectPins, filename: string, pin: FilePin): ProjectPins {
  return { ...pins, files: new Map(pins.files).set(filename, pin) };
}

/**
 * Joins two records of one project. Returns `first` itself if `second` adds nothing.
 *
 * The record that began later was started after its store was emptied, so its pins are not the
 * first ones seen. The older record wins, except where bytes were allowed to change since.
 */
export function joinPins(first: ProjectPins, second: ProjectPins): ProjectPins {
  const [older, newer] = second.since < first.since ? [second, first] : [first, second];
  const updates = [...newer.files].filter(([filename, pin]) => {
    const olderPin = older.files.get(filename);
    return !olderPin || (pin.changed ?? 0) > (olderPin.changed ?? 0);
  });
  if (updates.length === 0) return older;
  return { since: older.since, files: new Map([...older.files, ...updates]) };
}

/** The page's files, with their pinned hashes, measured sizes and ages. */
export function listFiles(
  page: ProjectPage,
  pins: ProjectPins,
  source: ListingSettings,
): ListedFile[] {
  return page.files.map((file) => listFile(page.name, file, pins, source));
}

function listFile(
  project: ProjectName,
  file: DistFile,
  pins: ProjectPins,
  source: ListingSettings,
): ListedFile {
  const pin = pins.files.get(file.filename) ?? {};
  const replaced = contradicts(file, pin);
  const derived = source.metadata && isWheel(file.filename) && (replaced || !file.coreMetadata);
  const appearedAt = file.uploadTime ? Date.parse(file.uploadTime) : pin.seen;
  // For a replaced file, the page describes the new bytes and not the ones that we serve.
  const described = replaced ? undefined : file;
  return {
    filename: file.filename,
    url: file.url,
    hashes: withPinnedSha256(described?.hashes ?? {}, pin),
    requiresPython: file.requiresPython,
    yanked: file.yanked,
    coreMetadata: derived ? {} : described?.coreMetadata,
    gpgSig: described?.gpgSig,
    size: pin.size ?? described?.size,
    uploadTime: file.uploadTime,
    provenance: described?.provenance,
    source: source.name,
    version: versionOfFilename(file.filename, project),
    existsSince: Math.max(appearedAt ?? pins.since, pin.changed ?? 0),
    predatesUs: appearedAt === undefined && pin.changed === undefined,
    replaced,
    derivedMetadata: derived,
    ignoreAdvisories: !source.advisories,
  };
}

function withPinnedSha256(hashes: Hashes, { sha256 }: FilePin): Hashes {
  return sha256 && !hashes.sha256 ? { ...hashes, sha256 } : hashes;
}

function firstPin(file: DistFile, seen: number | undefined): FilePin {
  return seen === undefined ? hashPinOf(file) : { ...hashPinOf(file), seen };
}

/** Returns `pin` itself if the page changes nothing. */
function revisedPin(file: DistFile, pin: FilePin, mutable: boolean, now: number): FilePin {
  if (contradicts(file, pin)) return mutable ? { ...hashPinOf(file), changed: now } : pin;
  const { sha256 } = file.hashes;
  return sha256 && !pin.sha256 ? { ...pin, sha256 } : pin;
}

function hashPinOf({ hashes }: DistFile): FilePin {
  if (hashes.sha256) return { sha256: hashes.sha256 };
  return { listed: Object.entries(hashes).sort()[0]?.join('=') };
}

/** Whether the page and the pin have a hash of the same algorithm, with different digests. */
function contradicts({ hashes }: DistFile, pin: FilePin): boolean {
  if (hashes.sha256 && pin.sha256) return hashes.sha256 !== pin.sha256;
  const [algorithm, digest] = pin.listed?.split('=') ?? [];
  return algorithm !== undefined && (hashes[algorithm] ?? digest) !== digest;
}
