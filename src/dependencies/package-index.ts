// What a walk reads. The command has it over HTTP, and the server from its own catalog.
import { Problem } from '../lib/problem.ts';
import { MIB } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Explanation } from '../policy/explain.ts';

export const MAX_METADATA_SIZE = 16 * MIB;

export const UNCONFIRMED =
  "could not check: it is not on the server's cached page, and the source cannot be asked now";
export const OUT_OF_TIME = 'the time for one check ran out; ask again to get further';

/** What the server says about a project. */
export interface Answer {
  /** Undefined when no source has the project. */
  readonly explanation: Explanation | undefined;
  /** Without an explanation: the likely cause, if the server knows of one. It starts with ". ". */
  readonly hint?: string;
  /** The source could not be asked, so something that is not listed may still exist. */
  readonly isUnconfirmed: boolean;
}

/** Its methods reject with a problem when they cannot find out. */
export interface PackageIndex {
  /** Asks the source again if the project is unknown, or its cached page is not complete. */
  lookUp(project: ProjectName, isComplete: (explanation: Explanation) => boolean): Promise<Answer>;
  /** A file's `Requires-Dist` lines. Undefined if it has no `.metadata`. */
  requiresDist(project: ProjectName, filename: string): Promise<string[] | undefined>;
  /** The same from the description of a release that is not served. Undefined if it has none. */
  describedRequirements(project: ProjectName, version: string): Promise<string[] | undefined>;
}

export function metadataTooLarge(): Problem {
  return new Problem('too-large', 'its metadata is too large');
}
