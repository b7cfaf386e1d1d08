// Describes the download of a file from a remote source, or of one of its companions.
import { hash } from 'node:crypto';
import { DAY, MINUTE } from '../lib/units.ts';
import { MAX_METADATA_SIZE } from '../packaging/archives/wheel.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { Hashes } from '../simple/model.ts';
import type { RemoteSource } from '../sources/remote-source.ts';
import type { Verification } from './download.ts';
import type { DownloadTarget } from './downloads.ts';
import type { Part } from './provider.ts';

/** How long a hashless file of a mutable source is reused, if the source has no `ttl`. */
const DEFAULT_MUTABLE_TTL = 10 * MINUTE;

export interface BlobRequest extends DownloadTarget, Verification {
  readonly project: ProjectName;
  readonly file: ListedFile;
  readonly part: Part;
  /**
   * Where the sha256 of the downloaded bytes is recorded. A hash pin is permanent. The digest
   * index is a cache, for companions and for files that may change unnoticed.
   */
  readonly recordIn: 'hash-pins' | 'digest-index';
  /** An entry in the digest index is used only if it was recorded after this time. */
  readonly recordedAfter: number;
}

/** The hashes that the page gives for this part of the file. */
export function listedHashesOf(file: ListedFile, part: Part): Hashes {
  if (part === 'file') return file.hashes;
  return (part === 'metadata' && file.coreMetadata) || {};
}

export function blobRequestFor(
  source: RemoteSource,
  project: ProjectName,
  file: ListedFile,
  part: Part,
  maxFileSize: number,
): BlobRequest {
  const isFile = part === 'file';
  const label = isFile ? file.filename : `${file.filename}.${part}`;
  const identity = hash('sha256', JSON.stringify([label, file.hashes]), 'base64url');
  const maxAge = maxAgeOf(source, file, part);
  return {
    project,
    file,
    part,
    key: `${source.keyPrefix}file/${project}/${identity}`,
    label,
    hashes: listedHashesOf(file, part),
    size: isFile ? file.size : undefined,
    maxSize: isFile ? maxFileSize : MAX_METADATA_SIZE,
    recordIn: isFile && maxAge === Infinity ? 'hash-pins' : 'digest-index',
    recordedAfter: Date.now() - maxAge,
  };
}

/** How long downloaded bytes are served before they are fetched again. */
function maxAgeOf({ settings }: RemoteSource, file: ListedFile, part: Part): number {
  // With no hash on the page, nothing would show that a mutable source has changed the file.
  const mayChangeUnnoticed = settings.mutable && Object.keys(file.hashes).length === 0;
  const fileMaxAge = mayChangeUnnoticed ? (settings.ttl ?? DEFAULT_MUTABLE_TTL) : Infinity;
  // Attestations and signatures can be added to a file later. Its metadata cannot change.
  return part === 'file' || part === 'metadata' ? fileMaxAge : Math.min(DAY, fileMaxAge);
}
