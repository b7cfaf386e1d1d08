// Hash pins from pages: the first hashes listed for each filename at a source. If the source later
// lists other bytes under that name, they are refused. The same record has the evidence for each
// file's age. These are the pure rules; `hash-pin-store.ts` stores them, and `served-files.ts` adds
// what downloads have shown.
import { DAY } from '../lib/units.ts';
import { isVariantsJson, isWheel, versionOfFilename } from '../packaging/filename.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { DistFile, Hashes, ProjectPage } from '../simple/model.ts';

/** The upload time of an older file is not recorded, since no cooldown is expected to reach it. */
const RECENT = 90 * DAY;

/** The property names are part of the storage format. Times are epoch milliseconds. */
export interface FilePin {
  /** The first sha256 listed. Version 0.1.0 also wrote that of a download here. */
  readonly sha256?: string;
  /** The first other hash listed, as `md5=…`, if the page had no sha256. */
  readonly listed?: string;
  /** The first hash listed for its `.metadata`, in the same form, shortened. */
  readonly metadata?: string;
  /** Measured in a download by version 0.1.0. */
  readonly size?: number;
  /** When it appeared. Absent if it may have been there long before our first fetch. */
  readonly seen?: number;
  /** Its upload time, if that was recent, in case a later page has none. */
  readonly uploaded?: number;
  /** When its bytes were last allowed to change, by a mutable source or by deleting the pin. */
  readonly changed?: number;
}

const NO_PIN: FilePin = {};

export interface ProjectPins {
  /** The time of the project's first fetch. */
  readonly since: number;
  /**
   * Version 0.1.0 kept no record of served files, and wrote no such time. The files that it pinned,
   * which are those from before this time, may be served from the cache without a record.
   */
  readonly recordsSince?: number;
  /** By filename. A file that is deleted upstream stays, so that it cannot come back changed. */
  readonly files: ReadonlyMap<string, FilePin>;
}

/** What else is known about a page. */
export interface PageEvidence {
  readonly mutable: boolean;
  /** It is the project's own page, and has replaced no other in the page store. */
  readonly isFirstPage?: boolean;
  /** The source once said that it had no such project, so all of its files are new. */
  readonly wasMissing?: boolean;
  /** Filename -> when it appeared, where that was noticed before the project's first fetch. */
  readonly appeared?: Readonly<Record<string, number>>;
}

/** The settings of a source that affect how its files are listed. */
export interface ListingSettings {
  readonly name: string;
  readonly url: string;
  readonly tracks: boolean | string;
  readonly metadata: boolean;
  readonly advisories: boolean;
}

export function encodePins({ since, recordsSince, files }: ProjectPins): string {
  return JSON.stringify({ since, recordsSince, files: [...files] });
}

export function decodePins(text: string): ProjectPins {
  const { since, recordsSince, files } = JSON.parse(text);
  const pins = new Map<string, FilePin>(files);
  // Version 0.1.0 could pin an empty answer in place of a file.
  for (const [filename, pin] of pins) {
    if (pin.size === 0) pins.set(filename, { ...pin, sha256: undefined, size: undefined });
  }
  return { since, recordsSince, files: pins };
}

/** Adds pins for the page's files. Returns the same object if the page shows nothing new. */
export function withPage(
  pins: ProjectPins | undefined,
  page: ProjectPage,
  { mutable, wasMissing, appeared }: PageEvidence,
  now: number,
): ProjectPins {
  const seenAt = (filename: string): number | undefined =>
    pins || wasMissing ? now : appeared?.[filename];
  const recentUploadOf = recentUploadReader(now);
  let files: Map<string, FilePin> | undefined;
  for (const file of page.files) {
    const { filename } = file;
    const pin = pins?.files.get(filename);
    const updated = pin
      ? revisedPin(file, pin, mutable || isVariantsJson(filename), now)
      : firstPin(file, seenAt(filename), recentUploadOf(file));
    if (updated === pin) continue;
    files ??= new Map(pins?.files);
    files.set(filename, updated);
  }
  if (pins && !files) return pins;
  files ??= new Map();
  return { since: pins?.since ?? now, recordsSince: pins?.recordsSince ?? now, files };
}

/** Replaces the pin of one file. */
export function withFile(pins: ProjectPins, filename: string, pin: FilePin): ProjectPins {
  const recordsSince = pins.recordsSince ?? pin.changed;
  return { ...pins, recordsSince, files: new Map(pins.files).set(filename, pin) };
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
  const recordsSince = older.recordsSince ?? newer.recordsSince;
  return { since: older.since, recordsSince, files: new Map([...older.files, ...updates]) };
}

/** Filename -> when its bytes were last allowed to change. */
export function changesIn({ files }: ProjectPins): Map<string, number> {
  const changes = new Map<string, number>();
  for (const [filename, { changed }] of files) if (changed) changes.set(filename, changed);
  return changes;
}

/** The page's files, with their pinned hashes and their ages. */
export function listFiles(
  page: ProjectPage,
  pins: ProjectPins,
  source: ListingSettings,
): ListedFile[] {
  let version: string | undefined;
  return page.files.map((file) => {
    // The files of a release are listed together, and so can share one string.
    const own = versionOfFilename(file.filename, page.name);
    if (own !== version) version = own;
    return listFile(file, version, pins, source);
  });
}

/** Drops all that the page says of the bytes, which is about other ones than we serve. */
export function asReplaced(file: ListedFile): ListedFile {
  const hasMetadata = file.coreMetadata !== undefined && isWheel(file.filename);
  return {
    ...file,
    hashes: {},
    coreMetadata: hasMetadata ? {} : undefined,
    derivedMetadata: hasMetadata,
    gpgSig: undefined,
    size: undefined,
    provenance: undefined,
    unknownKeys: undefined,
    replaced: true,
  };
}

function listFile(
  file: DistFile,
  version: string | undefined,
  pins: ProjectPins,
  source: ListingSettings,
): ListedFile {
  const pin = pins.files.get(file.filename) ?? NO_PIN;
  const uploadedAt = uploadTimeOf(file, pin);
  const metadataChanged = hasOtherMetadata(file, pin);
  const derived =
    isWheel(file.filename) && (metadataChanged || (source.metadata && !file.coreMetadata));
  // A list of variants changes whenever a wheel is added, and is no younger for that.
  const renewedAt = isVariantsJson(file.filename) ? undefined : pin.changed;
  const listed: ListedFile = {
    filename: file.filename,
    url: file.url,
    hashes: file.hashes,
    requiresPython: file.requiresPython,
    yanked: file.yanked,
    coreMetadata: metadataListed(file, derived, metadataChanged),
    gpgSig: file.gpgSig,
    size: file.size === undefined ? undefined : (pin.size ?? file.size),
    uploadTime: file.uploadTime,
    provenance: file.provenance,
    pending: file.pending,
    privateProvenance: source.tracks === false && isAtOriginOf(source.url, file.provenance),
    unknownKeys: file.unknownKeys,
    source: source.name,
    version,
    existsSince: Math.max(uploadedAt ?? pins.since, renewedAt ?? 0),
    predatesUs: uploadedAt === undefined && renewedAt === undefined,
    appearedAt: pin.seen,
    changedAt: pin.changed,
    // On a flat page, `seen` can be from before the project's record began.
    predatesRecords:
      Math.max(pin.changed ?? pin.seen ?? 0, pins.since) < (pins.recordsSince ?? Infinity),
    replaced: false,
    derivedMetadata: derived,
    metadataChanged,
    ignoreAdvisories: !source.advisories,
  };
  return withPinnedSha256(contradicts(file, pin) ? asReplaced(listed) : listed, pin);
}

function isAtOriginOf(root: string, url: string | undefined): boolean {
  return url !== undefined && URL.parse(url)?.origin === new URL(root).origin;
}

function metadataListed(file: DistFile, derived: boolean, changed: boolean): Hashes | undefined {
  if (derived) return {};
  // Only a wheel's metadata can be read from the file. Without any, installers build the sdist.
  return changed ? undefined : file.coreMetadata;
}

/** The upload time or, without a valid one, the latest of the other signs of its age. */
function uploadTimeOf(file: DistFile, { seen, uploaded }: FilePin): number | undefined {
  if (file.uploadTime) return Date.parse(file.uploadTime);
  if (uploaded !== undefined) return uploaded;
  const { approximateUploadTime } = file;
  return approximateUploadTime === undefined ? seen : Math.max(approximateUploadTime, seen ?? 0);
}

function withPinnedSha256(file: ListedFile, { sha256 }: FilePin): ListedFile {
  return sha256 && !file.hashes.sha256 ? { ...file, hashes: { ...file.hashes, sha256 } } : file;
}

/** Returns a function that gives the `uploaded` of a file's pin. */
export function recentUploadReader(now: number): (file: DistFile) => number | undefined {
  // Comparing the text spares parsing the times of older files.
  const firstDay = new Date(now - RECENT).toISOString().slice(0, 10);
  return ({ uploadTime }) => {
    if (!uploadTime || uploadTime < firstDay) return undefined;
    const uploadedAt = Date.parse(uploadTime);
    return uploadedAt > now - RECENT ? uploadedAt : undefined;
  };
}

/** Returns `pin` itself if the page changes nothing. */
function revisedPin(file: DistFile, pin: FilePin, mutable: boolean, now: number): FilePin {
  if (contradicts(file, pin)) {
    return mutable ? { ...firstPin(file, pin.seen, undefined), changed: now } : pin;
  }
  const sha256 = pin.sha256 ?? file.hashes.sha256;
  const metadata = pin.metadata ?? metadataPinOf(file);
  return sha256 === pin.sha256 && metadata === pin.metadata ? pin : { ...pin, sha256, metadata };
}

export function firstPin(
  file: DistFile,
  seen: number | undefined,
  uploaded: number | undefined,
): FilePin {
  const { sha256 } = file.hashes;
  return {
    sha256,
    listed: sha256 ? undefined : firstHashOf(file.hashes),
    metadata: metadataPinOf(file),
    seen,
    uploaded,
  };
}

// 128 bits are enough to notice a change, and the record has one for each of thousands of files.
function metadataPinOf({ coreMetadata }: DistFile): string | undefined {
  if (coreMetadata?.sha256) return `sha256=${coreMetadata.sha256.slice(0, 32)}`;
  return coreMetadata && firstHashOf(coreMetadata);
}

function firstHashOf(hashes: Hashes): string | undefined {
  return Object.entries(hashes).sort()[0]?.join('=');
}

/** The page lists metadata, but no longer with its pinned hash. */
function hasOtherMetadata({ coreMetadata }: DistFile, { metadata }: FilePin): boolean {
  if (!coreMetadata || !metadata) return false;
  const at = metadata.indexOf('=');
  return !coreMetadata[metadata.slice(0, at)]?.startsWith(metadata.slice(at + 1));
}

/** Whether the page and the pin have a hash of the same algorithm, with different digests. */
function contradicts({ hashes }: DistFile, pin: FilePin): boolean {
  if (hashes.sha256 && pin.sha256) return hashes.sha256 !== pin.sha256;
  const [algorithm, digest] = pin.listed?.split('=') ?? [];
  return algorithm !== undefined && (hashes[algorithm] ?? digest) !== digest;
}
