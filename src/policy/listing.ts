import type { DistFile, Json, ProjectPage } from '../simple/model.ts';

/** The name of the source that uploads go to. */
export const HOSTED = 'hosted';

/** A file as a source lists it, completed with what we have learnt about it. */
export interface ListedFile extends DistFile {
  readonly source: string;
  /** As the filename spells it. */
  readonly version?: string;
  /** When it was uploaded or, failing that, first seen. Epoch milliseconds. */
  readonly existsSince: number;
  /** It has no upload time and was there when we first looked, so its age is unknown. */
  readonly predatesUs?: boolean;
  /** The source now lists other bytes under this name. `hashes` holds the pinned ones. */
  readonly replaced?: boolean;
  /** `.metadata` is not the source's, and comes out of the wheel. */
  readonly derivedMetadata?: boolean;
  /** Public advisories are about another project of the same name. */
  readonly ignoreAdvisories?: boolean;
}

/** What one source says of one project. Facts only: no verdict has been applied. */
export interface Listing extends ProjectPage {
  readonly source: string;
  readonly files: readonly ListedFile[];
  /** The project's page at the source, if it has one. */
  readonly url: string | undefined;
  /** The project's page at the index that the source is configured to mirror. */
  readonly mirrorOf: string | undefined;
  /** Whether clients may be told `url`. */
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
