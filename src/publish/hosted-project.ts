// The durable record of what has been published. See docs/storage.md.
import { parseDistribution } from '../packaging/distribution.ts';
import type { ProjectName } from '../packaging/name.ts';
import { HOSTED, type Listing } from '../policy/listing.ts';
import type { Blob } from '../storage/blobs/disk.ts';

/** Bytes in the vault. The id is random, so removing one upload can never harm another. */
export interface StoredObject extends Blob {
  readonly id: string;
}

/** A checked upload, ready to be served. */
export interface Artifact {
  readonly filename: string;
  readonly version: string;
  readonly requiresPython?: string;
  readonly file: StoredObject;
  readonly metadata?: StoredObject;
  readonly provenance?: StoredObject;
  readonly asc?: StoredObject;
}

export interface HostedFile extends Artifact {
  readonly uploadTime: string;
  readonly by: string;
}

export interface HostedProject {
  readonly files: readonly HostedFile[];
}

export function objectsOf({ file, metadata, provenance, asc }: Artifact): StoredObject[] {
  return [file, metadata, provenance, asc].filter((object) => object !== undefined);
}

export function identityOf(filename: string): string {
  return parseDistribution(filename)?.identity ?? filename;
}

export function hostedListing(
  name: ProjectName,
  files: readonly (Artifact & { uploadTime?: string })[],
  traits: { tracks: readonly string[]; owned: boolean },
): Listing {
  return {
    name,
    source: HOSTED,
    url: undefined,
    mirrorOf: undefined,
    advertised: false,
    tracks: traits.tracks,
    alternateLocations: [],
    fields: {},
    files: files.map(
      ({ filename, version, requiresPython, file, metadata, provenance, asc, uploadTime }) => ({
        filename,
        url: filename,
        hashes: { sha256: file.sha256 },
        requiresPython,
        coreMetadata: metadata && { sha256: metadata.sha256 },
        gpgSig: asc && true,
        size: file.size,
        uploadTime,
        provenance: provenance && '',
        source: HOSTED,
        version,
        existsSince: uploadTime ? Date.parse(uploadTime) : 0,
        predatesUs: uploadTime === undefined,
        ignoreAdvisories: traits.owned,
      }),
    ),
  };
}
