// Stores hash pins: one record for each project at each source, in the state store.
//
// Pins are written while pages are read, so they do not go through the journal, and a failing store
// must not fail the read. With Redis, every record is also written to the local fallback, and the
// two are joined on reading. Pins so stay in force while Redis is down, and after it is emptied.
import { KeyedQueue } from '../lib/keyed-queue.ts';
import type { Log } from '../lib/log.ts';
import { messageOf, Problem } from '../lib/problem.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ProjectPage } from '../simple/model.ts';
import type { ChangeCounter } from '../state/change-counter.ts';
import type { Peers } from '../state/peers.ts';
import type { Blob } from '../storage/blobs/disk.ts';
import type { Change, StateStore } from '../storage/contracts.ts';
import { retryOnConflict, WRITE_CONFLICT } from '../storage/retry.ts';
import {
  decodePins,
  encodePins,
  joinPins,
  type ProjectPins,
  withFile,
  withPage,
} from './hash-pins.ts';

export interface HashPinStoreDeps {
  readonly store: StateStore;
  readonly localFallback: StateStore | undefined;
  readonly peers: Peers;
  readonly log: Log;
}

interface Updated<T> {
  readonly pins: T;
  /** False if the state store failed. The caller should try again later. */
  readonly saved: boolean;
}

export class HashPinStore {
  readonly #deps: HashPinStoreDeps;
  readonly #updates = new KeyedQueue();
  readonly #changes: ChangeCounter;

  constructor(deps: HashPinStoreDeps) {
    this.#deps = deps;
    this.#changes = deps.peers.changesTo('facts');
  }

  /** Changes when a download of one of the project's files is recorded, by any process. */
  versionOf(project: ProjectName): number {
    return this.#changes.versionOf(project);
  }

  /** Pins the files that the page lists for the first time, and returns all of the project's pins. */
  recordPage(
    source: { readonly name: string; readonly mutable: boolean },
    page: ProjectPage,
  ): Promise<Updated<ProjectPins>> {
    return this.#update(source.name, page.name, (pins) =>
      withPage(pins, page, source.mutable, Date.now()),
    );
  }

  /** Records a download's sha256 and size. Throws if other bytes have been pinned meanwhile. */
  async recordDownload(
    source: string,
    project: ProjectName,
    filename: string,
    blob: Blob,
  ): Promise<void> {
    await this.#update(source, project, (pins) => {
      const pin = pins?.files.get(filename);
      if (pin?.sha256 && pin.sha256 !== blob.sha256) {
        throw new Problem('bad-upstream', `${filename} no longer has its pinned sha256`);
      }
      if (pin?.sha256 && pin.size === blob.size) return pins;
      return pins && withFile(pins, filename, { ...pin, ...blob });
    });
    this.#changes.changed(project);
    await this.#deps.peers.publish('facts', project);
  }

  /** Read from the store, where another process may just have recorded it. */
  async sha256Of(
    source: string,
    project: ProjectName,
    filename: string,
  ): Promise<string | undefined> {
    const { pins } = await this.#update(source, project, (current) => current);
    return pins?.files.get(filename)?.sha256;
  }

  /** The change that deletes a file's pin, for the caller to commit with its journal entry. */
  async planUnpin(
    source: string,
    project: ProjectName,
    filename: string,
  ): Promise<{ change: Change; sha256: string | undefined }> {
    const collection = collectionOf(source);
    const stored = await this.#deps.store.get(collection, project);
    const pins = stored === undefined ? undefined : decodePins(stored);
    const pin = pins?.files.get(filename);
    if (!pins || !pin) throw new Problem('missing', 'this file is not pinned');
    const value = encodePins(withFile(pins, filename, { changed: Date.now() }));
    return { change: { collection, key: project, value, expected: stored }, sha256: pin.sha256 };
  }

  /** `edit` returns its argument to change nothing. It is called again after a write conflict. */
  #update<T extends ProjectPins | undefined>(
    source: string,
    project: ProjectName,
    edit: (pins: ProjectPins | undefined) => T,
  ): Promise<Updated<T>> {
    const { localFallback } = this.#deps;
    const record = { collection: collectionOf(source), key: project };
    return this.#updates.run(`${source} ${project}`, async () => {
      const local = await localFallback?.get(record.collection, project).catch(() => undefined);
      return retryOnConflict(() => this.#tryUpdate(record, local, edit));
    });
  }

  async #tryUpdate<T extends ProjectPins | undefined>(
    record: Pick<Change, 'collection' | 'key'>,
    local: string | undefined,
    edit: (pins: ProjectPins | undefined) => T,
  ): Promise<Updated<T> | typeof WRITE_CONFLICT> {
    const { reachable, stored } = await this.#read(record.collection, record.key);
    const { current, isStored } = currentPins(stored, local);
    const pins = edit(current);
    if (!pins) return { pins, saved: reachable };

    const value = stored && isStored && pins === current ? stored : encodePins(pins);
    const change = { ...record, value };
    const outcome = reachable ? await this.#write(change, stored) : 'failed';
    if (outcome === 'conflict') return WRITE_CONFLICT;
    if (value !== local) await this.#deps.localFallback?.commit([change]).catch(() => false);
    return { pins, saved: outcome === 'saved' };
  }

  async #read(collection: string, key: string): Promise<{ reachable: boolean; stored?: string }> {
    try {
      return { reachable: true, stored: await this.#deps.store.get(collection, key) };
    } catch {
      return { reachable: false };
    }
  }

  async #write(
    change: Change,
    stored: string | undefined,
  ): Promise<'saved' | 'conflict' | 'failed'> {
    if (change.value === stored) return 'saved';
    const { store, log } = this.#deps;
    try {
      return (await store.commit([{ ...change, expected: stored ?? null }])) ? 'saved' : 'conflict';
    } catch (error) {
      log.error({ project: change.key, error: messageOf(error) }, 'cannot save hash pins');
      return 'failed';
    }
  }
}

// `facts` is the collection's name in the storage format.
function collectionOf(source: string): string {
  return `facts/${source}`;
}

/** Joins the two records. `isStored` says that the store's record already is the result. */
function currentPins(
  stored: string | undefined,
  local: string | undefined,
): { current: ProjectPins | undefined; isStored: boolean } {
  if (!stored) return { current: local ? decodePins(local) : undefined, isStored: false };
  const fromStore = decodePins(stored);
  const current = local && local !== stored ? joinPins(fromStore, decodePins(local)) : fromStore;
  return { current, isStored: current === fromStore };
}
