// What `decide` takes and gives.
import type { Json, ProjectStatus } from '../simple/model.ts';
import type { Advisory } from './advisory.ts';
import type { FactKind } from './file-facts.ts';
import type { ListedFile, Project } from './listing.ts';
import type { FileRule, Override } from './override.ts';
import type { Refusal, Rules } from './rules.ts';

export type Rule =
  | Refusal['rule']
  | 'block'
  | 'upstream'
  | 'as-of'
  | 'attestation'
  | 'advisory'
  | 'removed'
  | 'inspection'
  | 'license'
  | 'sdist'
  | 'project-age'
  | 'cooldown'
  | 'yank'
  | 'upstream-yank'
  | 'allow';

export interface Verdict {
  readonly file: ListedFile;
  readonly verdict: 'served' | 'yanked' | 'withheld';
  /** Absent when no rule applies to the file. */
  readonly rule?: Rule;
  readonly reason?: string;
  /** When the rule stops applying by itself. Epoch milliseconds. */
  readonly until?: number;
  /** What a rule has to say about a file that it lets through. */
  readonly warning?: string;
  /** The facts to learn, and then decide again, before the file's last bytes may leave. */
  readonly needs?: readonly FactKind[];
}

/** What a verdict depends on, besides the project and the time. */
export interface Policy {
  readonly rules: Rules;
  readonly override: Override;
  readonly advisories: readonly Advisory[];
  /** Withhold the files not known to exist by this time. Epoch milliseconds. */
  readonly asOf?: number;
}

export interface Decision {
  readonly project: Project;
  readonly status: ProjectStatus | undefined;
  readonly fields: Readonly<Record<string, Json>>;
  readonly tracks: readonly string[];
  readonly alternateLocations: readonly string[];
  /** Set when the whole project is withheld, including any file that it does not list. */
  readonly refusal: Refusal | undefined;
  /** One for each of the project's files, in order. */
  readonly verdicts: readonly Verdict[];
  /** All of the project's advisories, including those whose class is ignored. */
  readonly advisories: readonly Advisory[];
  /** The blocks in force. A sidecar applies them to files that only its other sources have. */
  readonly blocks: readonly FileRule[];
  /** The earliest time at which the same inputs could lead to a different decision. */
  readonly validUntil: number;
}

/** A verdict, with the rule and the reason behind it. */
export type Cause = Omit<Verdict, 'file' | 'needs' | 'warning'>;

export function isWithheld({ verdict }: Verdict): boolean {
  return verdict === 'withheld';
}
