// Adds entries to many projects' overrides as one revision of the journal, and takes them out again.
// It asks no source, so it is as quick for a thousand projects as for one, and works in an outage.

import pLimit from 'p-limit';
import { type Principal, permits, refusal } from '../auth/permissions.ts';
import { groupBy } from '../lib/group-by.ts';
import { MAX_FAULTS } from '../lib/input/validate.ts';
import { Problem } from '../lib/problem.ts';
import { formatSize, MIB } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { OverrideDocument } from '../policy/override-document.ts';
import type { Json } from '../simple/model.ts';
import type { Journal } from '../state/journal.ts';
import { type Actor, type Edit, HISTORY_PREFIX, type JournalEntry } from '../state/records.ts';
import type { ReplicatedState } from '../state/replicated-state.ts';
import {
  type AppliedChange,
  type BatchNote,
  type Documents,
  type ProjectPlan,
  planAdding,
  planReverting,
  type RevertedChange,
  type Step,
} from './batch-plans.ts';
import type { BatchChange } from './batch-request.ts';
import type { Overrides } from './overrides.ts';

/** Of a request, and of its journal entry. A full disk's reserve has room for this. */
export const MAX_BATCH_SIZE = 2 * MIB;
const APPLY = 'override.batch';
const REVERT = 'override.batch-revert';
const CONCURRENT_READS = 64;
/** How many of the journal's last entries are searched for recent batches. */
const RECENT_ENTRIES = 500;

export interface BatchDeps {
  readonly overrides: Overrides;
  readonly journal: Journal;
  readonly replicatedState: ReplicatedState;
}

/** Who asks. A dry run has no actor, and saves nothing. */
export interface Writer {
  readonly principal: Principal;
  readonly actor: Actor | undefined;
}

export interface Written<Change> {
  /** Null for a dry run. */
  readonly revision: number | null;
  readonly changes: readonly Change[];
}

/** A batch as the journal has it. */
export interface Batch extends Pick<JournalEntry, 'revision' | 'at' | 'by'> {
  readonly changes: readonly BatchChange[];
  /** The revision that reverted it. */
  readonly revertedBy: number | undefined;
}

interface Detail {
  readonly changes: readonly BatchChange[];
  readonly reverts?: number;
}

export class Batches {
  readonly #deps: BatchDeps;

  constructor(deps: BatchDeps) {
    this.#deps = deps;
  }

  /** All of the changes are made, or none. They must have come from `validateChanges`. */
  async apply(changes: readonly BatchChange[], writer: Writer): Promise<Written<AppliedChange>> {
    const groups = [...byProject(changes)];
    const projects = groups.map(([project]) => project);
    requireProjects(writer.principal, projects);
    if (JSON.stringify(changes).length > MAX_BATCH_SIZE) {
      const limit = formatSize(MAX_BATCH_SIZE);
      throw new Problem(
        'too-large',
        `the batch is over ${limit}: split it, or shorten its reasons`,
      );
    }
    return this.#write(writer, async () => {
      const plans = groups.map(([project, own]) => planAdding(this.#documentsOf(project), own));
      return { plans, edit: editOf(APPLY, { changes }, plans) };
    });
  }

  /** Throws a `conflict` problem, and changes nothing, if the batch has been reverted already. */
  revert(revision: number, writer: Writer): Promise<Written<RevertedChange>> {
    return this.#write(writer, async () => {
      const { changes, revertedBy } = await this.find(revision, writer.principal);
      if (revertedBy !== undefined) {
        throw new Problem(
          'conflict',
          `revision ${revision} was already reverted, by revision ${revertedBy}: nothing was changed`,
        );
      }
      const plans = await pLimit(CONCURRENT_READS).map(
        byProject(changes),
        async ([project, own]) => {
          const history = await this.#history(project);
          return planReverting(
            this.#documentsOf(project),
            { revision, changes: own },
            history,
            Date.now(),
          );
        },
      );
      const removed = plans
        .flatMap((plan) => plan.changes)
        .flatMap(({ outcome, note, ...change }) => (outcome === 'removed' ? change : []));
      return { plans, edit: editOf(REVERT, { changes: removed, reverts: revision }, plans) };
    });
  }

  /** Throws unless the revision is a batch, all of whose projects the principal may change. */
  async find(revision: number, principal: Principal): Promise<Batch> {
    const entry = await this.#deps.journal.entry(revision);
    if (!entry) {
      const message = `there is no revision ${revision}, or journal.retention has pruned it`;
      throw new Problem('missing', message);
    }
    if (entry.action !== APPLY) throw new Problem('missing', `revision ${revision} is not a batch`);
    if (!covers(principal, entry)) {
      throw refusal(
        principal,
        `lacks the override scope for some projects of revision ${revision}`,
      );
    }
    // A revert is noted in the history of each of the batch's projects.
    const revert = (await this.#history(entry.touched[0]?.[1] ?? '')).find(
      ({ note }) => note && 'reverts' in note && note.reverts === revision,
    );
    return batchOf(entry, revert?.revision);
  }

  /** Newest first. */
  async recent(principal: Principal): Promise<Batch[]> {
    const entries = await this.#deps.journal.read({ limit: RECENT_ENTRIES, matches: () => true });
    const reverts = new Map(
      entries
        .filter(({ action }) => action === REVERT)
        .map((entry) => [detailOf(entry).reverts, entry.revision]),
    );
    return entries
      .filter((entry) => entry.action === APPLY && covers(principal, entry))
      .map((entry) => batchOf(entry, reverts.get(entry.revision)));
  }

  async #write<Change>(
    { actor }: Writer,
    plan: () => Promise<{ plans: readonly ProjectPlan<Change>[]; edit: Edit }>,
  ): Promise<Written<Change>> {
    const { journal, replicatedState } = this.#deps;
    let changes: Change[] = [];
    const planEdit = async (): Promise<Edit> => {
      const { plans, edit } = await plan();
      changes = plans.flatMap((one) => one.changes);
      return edit;
    };
    if (actor) {
      const { revision } = await journal.write(actor, planEdit);
      return { revision, changes };
    }
    // While the store is down, a preview from the snapshot is better than none.
    await replicatedState.sync().catch(() => undefined);
    await planEdit();
    return { revision: null, changes };
  }

  #documentsOf(project: ProjectName): Documents {
    const { overrides } = this.#deps;
    const stored = overrides.stored(project)?.document;
    return { project, stored, files: overrides.fromFiles(project) };
  }

  /** Oldest first. */
  async #history(project: string): Promise<Step[]> {
    const entries = await this.#deps.journal.history(HISTORY_PREFIX + project);
    return entries.reverse().map(({ revision, detail, note }) => ({
      revision,
      document: (detail ?? undefined) as OverrideDocument | undefined,
      note: note as BatchNote | undefined,
    }));
  }
}

function byProject(changes: readonly BatchChange[]): Map<ProjectName, BatchChange[]> {
  return groupBy(changes, (change) => change.project);
}

function requireProjects(principal: Principal, projects: readonly ProjectName[]): void {
  const refused = projects.filter((project) => !permits(principal, 'override', project));
  if (refused.length === 0) return;
  const more = refused.length > MAX_FAULTS ? ' and more' : '';
  throw refusal(
    principal,
    `lacks the override scope for ` +
      `${refused.slice(0, MAX_FAULTS).join(', ')}${more}, so nothing was changed`,
  );
}

function covers(principal: Principal, { touched }: JournalEntry): boolean {
  return touched.every(([, project]) => permits(principal, 'override', project));
}

function editOf(action: string, detail: Detail, plans: readonly ProjectPlan<unknown>[]): Edit {
  const [first] = plans;
  return {
    action,
    subject: first && plans.length === 1 ? first.project : `${plans.length} projects`,
    detail: detail as unknown as Json,
    records: plans.map(({ project, document = null }) => ({
      collection: 'overrides',
      key: project,
      value: document,
    })),
    parts: plans.map(({ project, document = null, note }) => ({
      history: HISTORY_PREFIX + project,
      subject: project,
      detail: document,
      touched: [['overrides', project]],
      note: note as Json,
    })),
  };
}

function detailOf({ detail }: JournalEntry): Detail {
  return detail as unknown as Detail;
}

function batchOf(entry: JournalEntry, revertedBy: number | undefined): Batch {
  const { revision, at, by } = entry;
  return { revision, at, by, changes: detailOf(entry).changes, revertedBy };
}
