import { Problem } from '../lib/problem.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Journal } from '../state/journal.ts';
import type { Actor, Edit } from '../state/records.ts';
import type { ReplicatedState } from '../state/replicated-state.ts';
import type { HashPinStore } from './hash-pin-store.ts';
import { withFile } from './hash-pins.ts';
import type { RemoteSource } from './remote-source.ts';

/** What an operator can do to the cache. Both acts go through the journal, to every replica. */
export class CacheAdmin {
  readonly #replicatedState: ReplicatedState;
  readonly #journal: Journal;
  readonly #hashPins: HashPinStore;

  constructor(replicatedState: ReplicatedState, journal: Journal, hashPins: HashPinStore) {
    this.#replicatedState = replicatedState;
    this.#journal = journal;
    this.#hashPins = hashPins;
  }

  /** Has the project revalidated at its next request. The copy stays, in case its source is down. */
  async purge(actor: Actor, project: ProjectName): Promise<void> {
    await this.#journal.write(actor, () => ({
      action: 'cache.purge',
      subject: project,
      records: this.#purge(project),
    }));
  }

  /** Lets the bytes that a source has now take the place of a file's pinned ones. */
  async unpin(
    actor: Actor,
    source: RemoteSource,
    project: ProjectName,
    filename: string,
  ): Promise<void> {
    await this.#journal.write(actor, async () => {
      let previous: string | null = null;
      const change = await this.#hashPins.revise(source.name, project, (pins) => {
        const known = pins?.files.get(filename);
        if (!pins || !known) throw new Problem('missing', 'this file is not pinned');
        previous = known.sha256 ?? null;
        return withFile(pins, filename, { changed: Date.now() });
      });
      const detail = { source: source.name, filename, previous };
      return {
        action: 'pin.delete',
        subject: project,
        detail,
        records: this.#purge(project),
        also: [change],
      };
    });
  }

  // A page is current if it was fetched knowing this value, so replicas' clocks need not agree.
  #purge(project: ProjectName): Edit['records'] {
    const last = this.#replicatedState.get<number>('purges', project)?.value ?? 0;
    return [{ collection: 'purges', key: project, value: Math.max(Date.now(), last + 1) }];
  }
}
