import { UNSHARED_UPLOADS } from '../config/schema.ts';
import { Routine } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import { messageOf, Problem } from '../lib/problem.ts';
import { MINUTE } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Listing } from '../policy/listing.ts';
import type { Journal } from '../state/journal.ts';
import type { Actor } from '../state/records.ts';
import type { Replica } from '../state/replicated-state.ts';
import type { Change } from '../storage/contracts.ts';
import type { Admission } from './admission.ts';
import type { Objects } from './hosted-blobs.ts';
import { type Artifact, type HostedProject, objectsOf } from './hosted-project.ts';
import type { HostedSource } from './hosted-source.ts';
import type { Board, SessionStore } from './session-store.ts';

export interface PublisherParts {
  readonly hosted: HostedSource;
  readonly admission: Admission;
  readonly sessions: SessionStore;
  readonly objects: Objects;
  readonly journal: Journal;
  readonly replica: Replica;
  /** Whether every replica can be expected to have the same vault. */
  readonly shared: boolean;
  readonly sessionTtl: number;
  readonly log: Log;
}

export interface Publication {
  readonly project: ProjectName;
  readonly artifacts: readonly Artifact[];
  /** The session that they come from, whose own reservation does not stand in their way. */
  readonly session?: string;
  /** The changes that go into the same commit. They must make it conditional on the board. */
  readonly alongside: (board: Board) => Change[] | Promise<Change[]>;
}

/** The one step by which files become public, for both upload APIs, and the clean-up after them. */
export class Publisher {
  readonly #parts: PublisherParts;
  readonly #janitor: Routine;

  constructor(parts: PublisherParts) {
    this.#parts = parts;
    this.#janitor = new Routine(
      Math.max(Math.min(MINUTE, parts.sessionTtl), 500),
      () => this.#tidy(),
      (error) => {
        parts.log.debug({ error: messageOf(error) }, 'cannot clean up abandoned uploads yet');
      },
    );
  }

  /** Throws unless the project takes uploads. Gives what other sources list of it. */
  async admit(project: ProjectName): Promise<Listing[]> {
    const { replica, admission, objects, shared } = this.#parts;
    // What another replica has just published must count.
    await replica.sync();
    const others = await admission.checkProject(project);
    if (!shared) throw new Problem('forbidden', UNSHARED_UPLOADS);
    await objects.checkShared();
    return others;
  }

  /** One commit, so that every replica lists all of the files or none. */
  async publish(
    actor: Actor,
    { project, artifacts, session, alongside }: Publication,
  ): Promise<void> {
    const { journal, admission, sessions, hosted } = this.#parts;
    const others = await this.admit(project);
    const filenames = artifacts.map(({ filename }) => filename);
    await journal.write(actor, async () => {
      const board = await sessions.board(project);
      if (session === undefined) admission.checkName(board, actor.name);
      admission.checkFilenames(board, others, filenames, session);
      const uploadTime = new Date().toISOString();
      const added = artifacts.map((artifact) => ({ ...artifact, uploadTime, by: actor.name }));
      const value: HostedProject = {
        files: [...(hosted.published(project)?.files ?? []), ...added],
      };
      return {
        action: 'release.publish',
        subject: project,
        detail: {
          files: artifacts.map(({ filename, file }) => ({ filename, sha256: file.sha256 })),
        },
        records: [{ collection: 'hosted', key: project, value }],
        also: await alongside(board),
      };
    });
  }

  /** Removes, soon, whatever has just been let go. */
  tidySoon(): void {
    this.#janitor.wake();
  }

  close(): Promise<void> {
    return this.#janitor.stop();
  }

  async #tidy(): Promise<void> {
    const { replica, sessions, objects, hosted, shared } = this.#parts;
    if (!shared || (await replica.sync()).lost) return;
    await sessions.tidy();
    await objects.collect((project, id) =>
      (hosted.published(project as ProjectName)?.files ?? [])
        .flatMap(objectsOf)
        .some((object) => object.id === id),
    );
  }
}
