import type { Expectation } from '../model/expectation.ts';
import type { Model } from '../model/model.ts';
import type { Read } from '../reads.ts';
import { type File, filesOf } from '../universe.ts';

export interface Evidence {
  readonly read: Read;
  readonly model: Model;
  readonly expected: Expectation;
  /** Counts a check of `rule`, and fails the sequence unless it holds. */
  check(rule: string, holds: boolean, file?: File): void;
}

/** Called after every read. It calls `check` only where a rule applies, so the counts mean something. */
export type Invariant = (evidence: Evidence) => void;

/** The files that the read offers if they are served. */
export function filesCoveredBy({ subject, file }: Read): File[] {
  if (subject === 'root') return [];
  const files = filesOf(file.project);
  if (subject === 'project') return files;
  return subject === 'version' ? files.filter(({ version }) => version === file.version) : [file];
}

export const linkTo = ({ links }: Read, { filename }: File) =>
  links?.find((link) => link.filename === filename);
