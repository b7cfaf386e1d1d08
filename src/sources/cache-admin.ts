import type { ProjectName } from '../packaging/name.ts';
import type { Journal } from '../state/journal.ts';
import type { Actor, Edit } from '../state/records.ts';
import type { ReplicatedState } from '../state/replicated-state.ts';
import type { HashPinStore } from './hash-pin-store.ts';
import type { ServedFileStore } from './served-file-store.ts';

export interface CacheAdminDeps {
  readonly replicatedState: ReplicatedState;
  readonly journal: Journal;
  readonly hashPins: HashPinStore;
  readonly servedFiles: ServedFileStore;
}

/** What an operator can do to the cache. Each goes through the journal, and so to every replica. */
export class CacheAdmin {
  readonly #deps: CacheAdminDeps;

  constructor(deps: CacheAdminDeps) {
    this.#deps = deps;
  }

  /** Expires the project's pages. They are not deleted, in case their source is down. */
  async purge(actor: Actor, project: ProjectName): Promise<void> {
    await this.#deps.journal.write(actor, () => ({
      action: 'cache.purge',
      subject: project,
      records: this.#purgeRecords(project),
    }));
  }

  /** Deletes a file's hash pin, so that the bytes which its source has now are accepted. */
  async unpin(actor: Actor, source: string, project: ProjectName, filename: string): Promise<void> {
    const { journal, hashPins, servedFiles } = this.#deps;
    const served = (await servedFiles.list(source, project)).served.get(filename);
    await journal.write(actor, async () => {
      const { change, sha256 } = await hashPins.planUnpin(source, project, filename);
      return {
        action: 'pin.delete',
        subject: project,
        detail: { source, filename, previous: served?.file?.sha256 ?? sha256 ?? null },
        records: this.#purgeRecords(project),
        also: [change],
      };
    });
  }

  // Each purge gets a higher number, and each page stores the number that was current when it was
  // fetched. A page with a lower number has expired, so the replicas' clocks need not agree.
  #purgeRecords(project: ProjectName): Edit['records'] {
    const last = this.#deps.replicatedState.get<number>('purges', project)?.value ?? 0;
    return [{ collection: 'purges', key: project, value: Math.max(Date.now(), last + 1) }];
  }
}
