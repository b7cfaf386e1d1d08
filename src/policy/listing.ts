// The input of the policy: a project as each source lists it, and as all of them do together.
import type { DistFile, Json, ProjectPage } from '../simple/model.ts';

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
}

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
}

/** A project as all of its sources together list it. `tracks` names its owners. */
export interface Project extends ProjectPage {
  readonly sources: readonly string[];
  readonly withheldUpstream?: Json;
  readonly files: readonly ListedFile[];
}
