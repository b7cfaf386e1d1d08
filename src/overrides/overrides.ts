import { Problem } from '../lib/problem.ts';
import type { ProjectName } from '../packaging/name.ts';
import { compileOverride, NO_OVERRIDE, type Override } from '../policy/override.ts';
import { type OverrideDocument, validateOverride } from '../policy/override-document.ts';
import type { Json } from '../simple/model.ts';
import type { Journal } from '../state/journal.ts';
import type { Actor, Versioned } from '../state/records.ts';
import type { ReplicatedState } from '../state/replicated-state.ts';
import { MAX_OVERRIDE_SIZE, type OverrideDirectory } from './directory.ts';

export interface StoredOverride {
  readonly revision: number;
  readonly at: string;
  readonly by: string;
  readonly document: OverrideDocument;
}

export interface HistoryEntry extends Omit<StoredOverride, 'document'> {
  readonly action: string;
  /** The document after the change; null when it was deleted. */
  readonly document: Json;
}

export interface OverrideChange {
  readonly action: 'put' | 'patch' | 'delete';
  /** Whether the change may be made on top of this revision; undefined means there is none. */
  readonly expects: (revision: number | undefined) => boolean;
  /** Returns the new document, which is validated afterwards. Not called for a deletion. */
  readonly edit: (current: OverrideDocument | undefined) => unknown;
}

/** A compiled override, reused until the record or the files that it was made from change. */
interface Compiled {
  readonly record: Versioned<OverrideDocument> | undefined;
  readonly files: readonly OverrideDocument[] | undefined;
  readonly override: Override;
}

/** Each project's override: the document from the API together with those in `overridesDir`. */
export class Overrides {
  readonly #replicatedState: ReplicatedState;
  readonly #journal: Journal;
  readonly #directory: OverrideDirectory | undefined;
  readonly #sources: readonly string[];
  readonly #compiled = new Map<ProjectName, Compiled>();

  constructor(
    replicatedState: ReplicatedState,
    journal: Journal,
    directory: OverrideDirectory | undefined,
    sources: readonly string[],
  ) {
    this.#replicatedState = replicatedState;
    this.#journal = journal;
    this.#directory = directory;
    this.#sources = sources;
  }

  /** What is in force: the same object until it changes. Does no I/O. */
  effective(project: ProjectName): Override {
    const record = this.#replicatedState.get<OverrideDocument>('overrides', project);
    const files = this.#directory?.documents(project);
    if (!record?.value && !files) return NO_OVERRIDE;
    const cached = this.#compiled.get(project);
    if (cached && cached.record === record && cached.files === files) return cached.override;
    const override = this.compileWith(project, record?.value ?? undefined);
    this.#compiled.set(project, { record, files, override });
    return override;
  }

  /** What would be in force if the API's document were this one. */
  compileWith(project: ProjectName, document: OverrideDocument | undefined): Override {
    return compileOverride([...this.fromFiles(project), ...(document ? [document] : [])]);
  }

  stored(project: ProjectName): StoredOverride | undefined {
    const record = this.#replicatedState.get<OverrideDocument>('overrides', project);
    if (!record?.value) return undefined;
    return { revision: record.revision, at: record.at, by: record.by, document: record.value };
  }

  fromFiles(project: ProjectName): readonly OverrideDocument[] {
    return this.#directory?.documents(project) ?? [];
  }

  projects(): ProjectName[] {
    const stored = this.#replicatedState.list('overrides').map(({ key }) => key as ProjectName);
    return [...new Set([...stored, ...(this.#directory?.projects() ?? [])])].sort();
  }

  brokenFiles(): { file: string; message: string }[] {
    return this.#directory?.faults() ?? [];
  }

  /** The document after a change, or undefined for a deletion. Throws if the change is refused. */
  plan(project: ProjectName, change: OverrideChange): OverrideDocument | undefined {
    const current = this.stored(project);
    if (!change.expects(current?.revision)) {
      throw new Problem('outdated', `the override of ${project} has changed: read it again`);
    }
    if (change.action === 'delete') {
      if (current) return undefined;
      throw this.absence(project);
    }
    const document = validateOverride(change.edit(current?.document), {
      project,
      sources: this.#sources,
    });
    if (JSON.stringify(document).length > MAX_OVERRIDE_SIZE) {
      throw new Problem('too-large', 'the override would be larger than 1 MiB');
    }
    return document;
  }

  async write(
    project: ProjectName,
    actor: Actor,
    change: OverrideChange,
  ): Promise<{ created: boolean; revision: number; document: Json }> {
    let created = false;
    const entry = await this.#journal.write(actor, () => {
      const document = this.plan(project, change) ?? null;
      created = this.stored(project) === undefined;
      return {
        action: `override.${change.action}`,
        subject: project,
        detail: document,
        records: [{ collection: 'overrides', key: project, value: document }],
        history: `history/${project}`,
      };
    });
    return { created, revision: entry.revision, document: entry.detail ?? null };
  }

  /** Newest first. */
  async history(project: ProjectName): Promise<HistoryEntry[]> {
    const entries = await this.#journal.history(`history/${project}`);
    return entries.map(({ revision, at, by, action, detail }) => ({
      revision,
      at,
      by,
      action: action.replace('override.', ''),
      document: detail ?? null,
    }));
  }

  /** The error for a project that has no override from the API. */
  absence(project: ProjectName): Problem {
    const hint =
      this.fromFiles(project).length > 0 ? ' from the API, only one in overridesDir' : '';
    return new Problem('missing', `${project} has no override${hint}`);
  }
}
