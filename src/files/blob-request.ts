// Describes the download of a file from a remote source, or of one of its companions.
import { hash } from 'node:crypto';
import { DAY, MINUTE } from '../lib/units.ts';
import { MAX_METADATA_SIZE } from '../packaging/archives/wheel.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { RemoteSource } from '../sources/remote-source.ts';
import type { Verification } from './download.ts';
import type { DownloadTarget } from './downloads.ts';
import type { Part } from './provider.ts';

/** How long a mutable file without a hash is reused, if the source has no `ttl`. */
const DEFAULT_MUTABLE_TTL = 10 * MINUTE;

export interface BlobRequest extends DownloadTarget, Verification {
  readonly project: ProjectName;
  readonly file: ListedFile;
  readonly part: Part;
  /**
   * The part again, if its bytes are pinned for good in the file's served record. Otherwise they
   * may change, and their sha256 goes into the digest index.
   */
  readonly pinned: 'file' | 'metadata' | undefined;
  /** An entry in the digest index is current only if it was recorded after this time. */
  readonly recordedAfter: number;
  /** It is a prefetch, which downloads no distribution of more than this many bytes. */
  readonly prefetchLimit?: number;
}

export function blobRequestFor(
  { keyPrefix, settings }: RemoteSource,
  project: ProjectName,
  file: ListedFile,
  part: Part,
  { maxFileSize, mutable }: { maxFileSize: number; mutable: boolean },
): BlobRequest {
  const isFile = part === 'file';
  const label = isFile ? file.filename : `${file.filename}.${part}`;
  const identity = hash('sha256', JSON.stringify([label, file.hashes]), 'base64url');
  // With no hash on the page, nothing would show that a mutable file has changed.
  const mayChangeUnnoticed = mutable && Object.keys(file.hashes).length === 0;
  const fileMaxAge = mayChangeUnnoticed ? (settings.ttl ?? DEFAULT_MUTABLE_TTL) : Infinity;
  // Attestations and signatures can be added to a file later. Its metadata cannot change.
  const isFixed = part === 'file' || part === 'metadata';
  const maxAge = isFixed ? fileMaxAge : Math.min(DAY, fileMaxAge);
  return {
    project,
    file,
    part,
    key: `${keyPrefix}file/${project}/${identity}`,
    label,
    hashes: isFile ? file.hashes : (part === 'metadata' && file.coreMetadata) || {},
    size: isFile ? file.size : undefined,
    maxSize: isFile ? maxFileSize : MAX_METADATA_SIZE,
    pinned: isFixed && !mayChangeUnnoticed ? part : undefined,
    recordedAfter: Math.max(Date.now() - maxAge, (file.listedAt ?? -Infinity) - 1),
  };
}
