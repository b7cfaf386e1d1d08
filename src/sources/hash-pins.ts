// What we have learnt about a project's files at one source, which the source cannot take back.
import { isWheel, versionOfFilename } from '../packaging/filename.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { DistFile, ProjectPage } from '../simple/model.ts';

export interface FilePin {
  /** The pin: the first sha256 seen, on a page or in a download. */
  readonly sha256?: string;
  /** The first other hash seen, where the source lists no sha256. */
  readonly listed?: string;
  /** Measured in a download. */
  readonly size?: number;
  /** When it was first listed, unless that was in the project's first fetch. */
  readonly seen?: number;
  /** When its bytes were last allowed to change. */
  readonly changed?: number;
}

export interface ProjectPins {
  /** The time of the project's first fetch. All times are epoch milliseconds. */
  readonly since: number;
  /** By filename. A file that is deleted upstream stays, so that it cannot return changed. */
  readonly files: ReadonlyMap<string, FilePin>;
}

export interface SourceTraits {
  readonly name: string;
  readonly mutable: boolean;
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

/** Adds what a page shows. Gives the same object when it shows nothing new. */
export function recordPage(
  pins: ProjectPins | undefined,
  page: ProjectPage,
  mutable: boolean,
  now: number,
): ProjectPins {
  const news: [string, FilePin][] = [];
  for (const file of page.files) {
    const known = pins?.files.get(file.filename);
    const { sha256 } = file.hashes;
    const identity = sha256 ? { sha256 } : { listed: weakHashOf(file) };
    if (!known) news.push([file.filename, pins ? { ...identity, seen: now } : identity]);
    else if (contradicts(file, known)) {
      if (mutable) news.push([file.filename, { ...identity, changed: now }]);
    } else if (sha256 && !known.sha256) news.push([file.filename, { ...known, sha256 }]);
  }
  if (pins && news.length === 0) return pins;
  return { since: pins?.since ?? now, files: new Map([...(pins?.files ?? []), ...news]) };
}

/** Replaces what is known of one file. */
export function withFile(pins: ProjectPins, filename: string, file: FilePin): ProjectPins {
  return { ...pins, files: new Map(pins.files).set(filename, file) };
}

/** The page's files, held to their pins and completed with what is known. */
export function listFiles(
  page: ProjectPage,
  pins: ProjectPins,
  source: SourceTraits,
): ListedFile[] {
  return page.files.map((file) => {
    const known = pins.files.get(file.filename) ?? {};
    const replaced = contradicts(file, known);
    const derived = source.metadata && isWheel(file.filename) && (replaced || !file.coreMetadata);
    const dated = file.uploadTime ? Date.parse(file.uploadTime) : known.seen;
    // For a replaced file, all that the page says of the bytes is about the new ones.
    const listed = replaced ? undefined : file;
    const pin = known.sha256 && !listed?.hashes.sha256 ? { sha256: known.sha256 } : undefined;
    return {
      filename: file.filename,
      url: file.url,
      hashes: pin ? { ...listed?.hashes, ...pin } : (listed?.hashes ?? {}),
      requiresPython: file.requiresPython,
      yanked: file.yanked,
      coreMetadata: derived ? {} : listed?.coreMetadata,
      gpgSig: listed?.gpgSig,
      size: known.size ?? listed?.size,
      uploadTime: file.uploadTime,
      provenance: listed?.provenance,
      source: source.name,
      version: versionOfFilename(file.filename, page.name),
      existsSince: Math.max(dated ?? pins.since, known.changed ?? 0),
      predatesUs: dated === undefined && known.changed === undefined,
      replaced,
      derivedMetadata: derived,
      ignoreAdvisories: !source.advisories,
    };
  });
}

function weakHashOf({ hashes }: DistFile): string | undefined {
  return Object.entries(hashes).sort()[0]?.join('=');
}

function contradicts({ hashes }: DistFile, known: FilePin): boolean {
  if (hashes.sha256 && known.sha256) return hashes.sha256 !== known.sha256;
  const [algorithm, digest] = known.listed?.split('=') ?? [];
  return algorithm !== undefined && (hashes[algorithm] ?? digest) !== digest;
}
