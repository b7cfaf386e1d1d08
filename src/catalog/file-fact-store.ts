// Stores what has been learnt from files' contents (`policy/file-facts.ts`), for the whole fleet.
import type { MaybePromise } from '../lib/maybe-promise.ts';
import type { MemoryCache } from '../lib/memory-cache.ts';
import { Problem } from '../lib/problem.ts';
import { DAY, SECOND } from '../lib/units.ts';
import { type CacheEntry, VersionedCache } from '../lib/versioned-cache.ts';
import type { ProjectName } from '../packaging/name.ts';
import {
  type AnyFact,
  type FactKind,
  type FileFacts,
  factKey,
  type Inspection,
  isOnRequest,
  type ProjectFacts,
  withoutContents,
} from '../policy/file-facts.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { Copies, MirroredRecords } from '../sources/mirrored-records.ts';
import type { ChangeCounter } from '../state/change-counter.ts';
import type { Peers } from '../state/peers.ts';

/** How soon facts that were read while the store failed are read again. */
const RETRY_AFTER = 5 * SECOND;
const EMPTY_WEIGHT = 200;
/** After this, an inspection that found nothing no longer names the members that changed. */
const KEEP_CHANGES = 30 * DAY;

/** The one key of the topic `findings`. */
const ANY_PROJECT = '';

export const FILE_FACTS_PREFIX = 'file-facts/';

export interface FileFactStoreDeps {
  readonly records: MirroredRecords;
  readonly memory: MemoryCache;
  readonly peers: Peers;
}

export class FileFactStore {
  readonly #deps: FileFactStoreDeps;
  readonly #inMemory: VersionedCache<ProjectFacts>;
  readonly #changes: ChangeCounter;
  readonly #findings: ChangeCounter;

  constructor(deps: FileFactStoreDeps) {
    this.#deps = deps;
    this.#inMemory = new VersionedCache<ProjectFacts>(deps.memory.namespace());
    this.#changes = deps.peers.changesTo('file-facts');
    this.#findings = deps.peers.changesTo('findings');
  }

  /** Differs after any process has recorded a fact against a file, in any project. It does no I/O. */
  get findingsVersion(): number {
    return this.#findings.versionOf(ANY_PROJECT);
  }

  /** A warm call does no I/O. The entry's version changes when any process records a fact. */
  of(project: ProjectName): MaybePromise<CacheEntry<ProjectFacts>> {
    return this.#inMemory.getOrBuild(project, [this.#changes.versionOf(project)], async () => {
      const { records, complete } = await this.#deps.records.entries(collectionOf(project));
      // A failing store must not lift a hold that we know of.
      const value = new Map(complete ? [] : this.#inMemory.peek(project));
      let weight = EMPTY_WEIGHT;
      const repairs: Promise<unknown>[] = [];
      for (const [key, copies] of records) {
        const [, kind = '', file = ''] = /^([^/]+)\/(.*)$/s.exec(key) ?? [];
        const text = newerOf(copies) ?? '';
        const fact: AnyFact = JSON.parse(text);
        value.set(file, { ...value.get(file), [kind]: fact });
        weight += 2 * text.length;
        if (complete && this.#deps.records.needsRepair(copies)) {
          repairs.push(this.#repair(project, key, fact, copies.stored !== text));
        }
      }
      await Promise.all(repairs);
      return { value, weight, expiresAt: complete ? undefined : Date.now() + RETRY_AFTER };
    });
  }

  /** From the store itself, since another process's notice of the fact may be on its way. */
  async read<Kind extends FactKind>(
    project: ProjectName,
    file: Pick<ListedFile, 'source' | 'filename'>,
    kind: Kind,
  ): Promise<FileFacts[Kind]> {
    const { result } = await this.#deps.records.update(
      collectionOf(project),
      `${kind}/${factKey(file)}`,
      async (copies) => ({ result: newerOf(copies), text: undefined }),
    );
    const fact: FileFacts[Kind] = result === undefined ? undefined : JSON.parse(result);
    const inMemory = this.#inMemory.peek(project)?.get(factKey(file))?.[kind];
    if (fact && fact.at !== inMemory?.at) this.#changes.changed(project);
    return fact;
  }

  /** Replaces the file's fact of this kind. */
  async record<Kind extends FactKind>(
    project: ProjectName,
    file: Pick<ListedFile, 'source' | 'filename'>,
    kind: Kind,
    fact: NonNullable<FileFacts[Kind]>,
  ): Promise<void> {
    const { records } = this.#deps;
    await records.update(collectionOf(project), `${kind}/${factKey(file)}`, async () => ({
      result: undefined,
      text: JSON.stringify(fact),
    }));
    if (kind === 'inspection') await this.#compact(project);
    this.#changes.changed(project);
    await this.#announce(project, fact);
  }

  /** For an erased file, whose lines a finding may quote. Rejects if the state store fails. */
  async erase(project: ProjectName, filename: string): Promise<void> {
    const { records, complete } = await this.#deps.records.entries(collectionOf(project));
    const keys = [...records.keys()].filter((key) => inspectedFileOf(key) === filename);
    const saved = await Promise.all(
      keys.map((key) =>
        this.#rewrite(project, key, (old) => (hasContents(old) ? withoutContents(old) : old)),
      ),
    );
    if (keys.length > 0) this.#changes.changed(project);
    if (!complete || saved.includes(false)) {
      throw new Problem('unavailable', 'the inspections of the file cannot be erased now');
    }
  }

  /** Keeps a project that releases often from growing by more than a hash pin's worth a file. */
  async #compact(project: ProjectName): Promise<void> {
    const isDue = (fact: Inspection): boolean =>
      fact.findings.length === 0 && hasContents(fact) && fact.at < Date.now() - KEEP_CHANGES;
    const due = [...(this.#inMemory.peek(project) ?? [])].filter(
      ([, { inspection }]) => inspection && isDue(inspection),
    );
    await Promise.all(
      due.map(([file]) =>
        this.#rewrite(project, `inspection/${file}`, (old) => (isDue(old) ? compacted(old) : old)),
      ),
    );
  }

  /** Returns whether the state store has the result. */
  async #rewrite(
    project: ProjectName,
    key: string,
    edit: (old: Inspection) => Inspection,
  ): Promise<boolean> {
    const { saved } = await this.#deps.records.update(
      collectionOf(project),
      key,
      async (copies) => {
        const text = newerOf(copies);
        return { result: undefined, text: text && JSON.stringify(edit(JSON.parse(text))) };
      },
    );
    return saved;
  }

  /** Copies a fact to the local fallback, or from it to a store that was down or was emptied. */
  async #repair(
    project: ProjectName,
    key: string,
    fact: AnyFact,
    isNewToStore: boolean,
  ): Promise<void> {
    const { records } = this.#deps;
    const { saved } = await records.update(collectionOf(project), key, async (copies) => ({
      result: undefined,
      text: newerOf(copies),
    }));
    if (saved && isNewToStore) await this.#announce(project, fact);
  }

  async #announce(project: ProjectName, fact: AnyFact): Promise<void> {
    const { peers } = this.#deps;
    await peers.announce('file-facts', project);
    if (!isAgainst(fact)) return;
    this.#findings.changed(ANY_PROJECT);
    await peers.announce('findings', ANY_PROJECT);
  }
}

/** Whether the facts were read while the store failed, and so are only this replica's own. */
export function isPartial({ expiresAt }: CacheEntry<ProjectFacts>): boolean {
  return expiresAt !== Infinity;
}

/** Whether it is a finding of the policy's own inspection, or a failed attestation. */
export function isAgainst(fact: AnyFact): boolean {
  if ('findings' in fact) return fact.findings.length > 0 && !fact.onRequest;
  return 'state' in fact && fact.state !== 'verified';
}

/** The filename in the key of an inspection's record. Undefined for any other kind. */
export function inspectedFileOf(key: string): string | undefined {
  return /^inspection\/[^/]+\/(.+)$/s.exec(key)?.[1];
}

function hasContents({ findings, changes }: Inspection): boolean {
  return findings.length + changes.added.length + changes.changed.length > 0;
}

function compacted(inspection: Inspection): Inspection {
  const { added, changed, omitted } = inspection.changes;
  const changes = { added: [], changed: [], omitted: omitted + added.length + changed.length };
  return { ...inspection, changes };
}

function collectionOf(project: ProjectName): string {
  return FILE_FACTS_PREFIX + project;
}

function newerOf({ stored, local }: Copies): string | undefined {
  if (!stored || !local || stored === local) return stored ?? local;
  const [ofStore, ofLocal]: [AnyFact, AnyFact] = [JSON.parse(stored), JSON.parse(local)];
  if (yieldsTo(ofLocal, ofStore)) return stored;
  return yieldsTo(ofStore, ofLocal) || ofLocal.at > ofStore.at ? local : stored;
}

/**
 * An inspection that someone asked for withholds nothing, so it never replaces the policy's own of
 * the same bytes. What an erasure leaves has no contents, and does.
 */
function yieldsTo(fact: AnyFact, other: AnyFact): boolean {
  const isInformative = 'findings' in fact && isOnRequest(fact) && hasContents(fact);
  return isInformative && !isOnRequest(other) && fact.sha256 === other.sha256;
}
