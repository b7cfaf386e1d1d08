// Which projects have a stored finding or a failed attestation, whichever process learnt it.
//
// It is worked out from the facts themselves, so no crash or restore can leave a release out. A
// project's facts are read again only after some process has announced a change to them.
import pLimit from 'p-limit';
import { FILE_FACTS_PREFIX, isAgainst } from '../../catalog/file-fact-store.ts';
import { Problem } from '../../lib/problem.ts';
import { SingleFlight } from '../../lib/single-flight.ts';
import type { ProjectName } from '../../packaging/name.ts';
import type { MirroredRecords } from '../../sources/mirrored-records.ts';
import type { ChangeCounter } from '../../state/change-counter.ts';
import type { Peers } from '../../state/peers.ts';

const READS_AT_ONCE = 8;

export class FlaggedProjects {
  readonly #records: MirroredRecords;
  readonly #changes: ChangeCounter;
  readonly #known = new Map<ProjectName, { version: number; isFlagged: boolean }>();
  readonly #reading = new SingleFlight<void>();

  constructor({ records, peers }: { records: MirroredRecords; peers: Peers }) {
    this.#records = records;
    this.#changes = peers.changesTo('file-facts');
  }

  /** Differs after any fact about the project has been recorded. It does no I/O. */
  versionOf(project: ProjectName): number {
    return this.#changes.versionOf(project);
  }

  /** Rejects if the state store fails. */
  async list(): Promise<ProjectName[]> {
    const collections = await this.#records.collections(FILE_FACTS_PREFIX);
    const projects = collections.map((one) => one.slice(FILE_FACTS_PREFIX.length) as ProjectName);
    const changed = projects.filter((one) => this.#known.get(one)?.version !== this.versionOf(one));
    await pLimit(READS_AT_ONCE).map(changed, (project) =>
      this.#reading.run(`${project} ${this.versionOf(project)}`, () => this.#read(project)),
    );
    return projects.filter((project) => this.#known.get(project)?.isFlagged);
  }

  async #read(project: ProjectName): Promise<void> {
    const version = this.versionOf(project);
    const { records, complete } = await this.#records.entries(FILE_FACTS_PREFIX + project);
    if (!complete) throw new Problem('unavailable', 'the findings cannot be read now');
    const isFlagged = [...records.values()].some(({ stored, local }) =>
      [stored, local].some((text) => text !== undefined && isAgainst(JSON.parse(text))),
    );
    this.#known.set(project, { version, isFlagged });
  }
}
