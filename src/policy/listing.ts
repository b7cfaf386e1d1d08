// The input of the policy: a project as each source lists it, and as all of them do together.
import type { ProjectName } from '../packaging/name.ts';
import type { DistFile, Json, ProjectPage } from '../simple/model.ts';
import type { ProjectFacts } from './file-facts.ts';

/** The name of the source that uploads go to. */
export const HOSTED = 'hosted';

/** A file as a source lists it, with what we have recorded about it. */
export interface ListedFile extends DistFile {
  readonly source: string;
  /** As the filename spells it. */
  readonly version?: string;
  /** When it was uploaded (else first seen), or last changed if later. Epoch milliseconds. */
  readonly existsSince: number;
  /** Its age is unknown: it has no upload time, and was on the page when we first fetched it. */
  readonly predatesUs?: boolean;
  /** The source now lists other bytes under this name. `hashes` has the hash pin. */
  readonly replaced?: boolean;
  /** The source serves no `.metadata`, so we extract it from the wheel. */
  readonly derivedMetadata?: boolean;
  /** Public advisories do not apply: they are about another project of the same name. */
  readonly ignoreAdvisories?: boolean;
  /** `provenance` is a URL at a source whose address must stay off our pages. */
  readonly privateProvenance?: boolean;
  /** The page lists other `.metadata` than it did, so only the wheel's own is believed. */
  readonly metadataChanged?: boolean;
  /** For a list of variants: when this listing was built. Earlier bytes may lack a new wheel. */
  readonly listedAt?: number;
  /** When its bytes were last allowed to change. */
  readonly changedAt?: number;
  /** It was pinned by version 0.1.0, which kept no record of what it served. */
  readonly predatesRecords?: boolean;
  /** When we first served it from this source. It may be out of date until the page changes. */
  readonly servedAt?: number;
  /** When it appeared at this source. Absent if it was there when we first looked. */
  readonly appearedAt?: number;
  /** We have served it, and its source no longer lists it. */
  readonly removed?: Removal;
  /** We served it from this other source, which has since removed it. Its pins still apply. */
  readonly standsInFor?: Pick<ListedFile, 'source' | 'changedAt'>;
  /** Another source, which is a wheelgate, withholds this file for this reason. */
  readonly withheldUpstream?: string;
}

/** Times are epoch milliseconds. The file left its source at some time between the two. */
export interface Removal {
  readonly lastListedAt: number;
  readonly noticedAt: number;
  /** We have downloaded the file itself, and not only its metadata. */
  readonly downloaded: boolean;
  /** The source has quarantined the project since the file was last listed. */
  readonly quarantined: boolean;
}

/** Their filenames, or `unknown` if their source cannot be asked. */
export type UnlistedWheels = readonly string[] | 'unknown';

/** One source's page for one project, before any policy is applied. */
export interface Listing extends ProjectPage {
  readonly source: string;
  readonly files: readonly ListedFile[];
  /** The project's page at the source, if it has one. */
  readonly url: string | undefined;
  /** The project's page at the index that the source is configured to mirror. */
  readonly mirrorOf: string | undefined;
  /** Whether `url` may be shown to clients. */
  readonly advertised: boolean;
  /** The `_wheelgate` summary, when the source is a wheelgate too. */
  readonly withheldUpstream?: Json;
  /** What this source, which is a wheelgate, leaves off its page. Absent if it was not asked. */
  readonly unlistedUpstream?: UnlistedWheels;
  /** The source answered with no bytes at all, which proves nothing. */
  readonly isEmptyAnswer?: boolean;
  /** The source is a wheelgate. */
  readonly isRelayed?: boolean;
  /** It has never listed a file. Some sources answer every name with an empty page. */
  readonly neverHadFiles?: boolean;
  /** The source no longer has the project, so every file here is a removed one. */
  readonly gone?: boolean;
}

/** A project as all of its sources together list it. `tracks` names its owners. */
export interface Project extends ProjectPage {
  readonly sources: readonly string[];
  readonly withheldUpstream?: Json;
  /** No source has the project any more, so every file here is a removed one. */
  readonly gone?: boolean;
  readonly files: readonly ListedFile[];
  /** Epoch milliseconds; see `firstFileTimeOf`. It holds even if `files` is cut to one release. */
  readonly firstFileAt?: number;
  /** The operator has chosen this name's sources. */
  readonly explicitlyRouted?: boolean;
  readonly unlistedUpstream?: UnlistedWheels;
  /** Absent where no rule reads them. */
  readonly facts?: ProjectFacts;
}

/** Whether it only stands for a release that is on no page that we have. */
export function isStandIn({ filename }: ListedFile): boolean {
  return filename === '';
}

/** A project that no source lists. */
export function blankProject(name: ProjectName): Project {
  return { name, sources: [], files: [], tracks: [], alternateLocations: [], fields: {} };
}
