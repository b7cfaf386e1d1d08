// Every override that a project has had, and which of them a server may be enforcing.
import type { File, Project, ServerName } from '../universe.ts';

/** How often a replica polls the store. */
export const POLL = 200;

export type Action = 'block' | 'yank' | 'allow';
export type Entry = ({ readonly versions: string } | { readonly filename: string }) & {
  readonly expires?: string;
};
export type Override = Readonly<Partial<Record<Action, readonly Entry[]>>>;

export interface Change {
  readonly project: Project;
  readonly at: number;
  readonly by: ServerName;
}

/** Whether a replica must have known of a change by `time`. */
export function isKnown({ at, by }: Change, replica: ServerName, time: number): boolean {
  return at + (by === replica ? 0 : POLL) <= time;
}

export function covers(override: Override, action: Action, file: File, time = Date.now()): boolean {
  const isInForce = ({ expires }: Entry) => expires === undefined || time < Date.parse(expires);
  return (override[action] ?? [])
    .filter(isInForce)
    .some((entry) =>
      'filename' in entry
        ? entry.filename === file.filename
        : [file.version, '*'].includes(entry.versions),
    );
}

export class Overrides {
  readonly #changes: (Change & { override: Override })[] = [];

  record(change: Change, override: Override): void {
    this.#changes.push({ ...change, override });
  }

  latest(project: Project): Override {
    return this.#changes.findLast((change) => change.project === project)?.override ?? {};
  }

  /** Every override that the project has had by `time`. */
  until(project: Project, time: number): Override[] {
    const changes = this.#changes.filter((one) => one.project === project && one.at <= time);
    return changes.map(({ override }) => override);
  }

  /** The overrides that the replica may have enforced at some moment from `time` until now. */
  possible(project: Project, replica: ServerName, time: number): Override[] {
    const changes = this.#changes.filter((change) => change.project === project);
    const known = changes.findLastIndex((change) => isKnown(change, replica, time));
    return [{}, ...changes.map(({ override }) => override)].slice(known + 1);
  }
}
