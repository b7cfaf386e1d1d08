import { UNSHARED_UPLOADS } from '../config/schema.ts';
import { PeriodicTask } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import { messageOf, Problem } from '../lib/problem.ts';
import { MINUTE } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Listing } from '../policy/listing.ts';
import type { Journal } from '../state/journal.ts';
import type { Actor } from '../state/records.ts';
import type { ReplicatedState } from '../state/replicated-state.ts';
import type { Change } from '../storage/contracts.ts';
import type { Admission } from './admission.ts';
import type { HostedBlobs } from './hosted-blobs.ts';
import { type Artifact, type HostedProject, objectsOf } from './hosted-project.ts';
import type { HostedSource } from './hosted-source.ts';
import type { ProjectSessions, SessionStore } from './session-store.ts';

export interface PublisherDeps {
  readonly hosted: HostedSource;
  readonly admission: Admission;
  readonly sessions: SessionStore;
  readonly hostedBlobs: HostedBlobs;
  readonly journal: Journal;
  readonly replicatedState: ReplicatedState;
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
  readonly alongside: (projectSessions: ProjectSessions) => Change[] | Promise<Change[]>;
}

/** The one step by which files become public, for both upload APIs, and the clean-up after them. */
export class Publisher {
  readonly #deps: PublisherDeps;
  readonly #janitor: PeriodicTask;

  constructor(deps: PublisherDeps) {
    this.#deps = deps;
    this.#janitor = new PeriodicTask(
      Math.max(Math.min(MINUTE, deps.sessionTtl), 500),
      () => this.#tidy(),
      (error) => {
        deps.log.debug({ error: messageOf(error) }, 'cannot clean up abandoned uploads yet');
      },
    );
  }

  /** Throws unless the project takes uploads. Gives what other sources list of it. */
  async admit(project: ProjectName): Promise<Listing[]> {
    const { replicatedState, admission, hostedBlobs, shared } = this.#deps;
    // What another replica has just published must count.
    await replicatedState.sync();
    const others = await admission.checkProject(project);
    if (!shared) throw new Problem('forbidden', UNSHARED_UPLOADS);
    await hostedBlobs.checkShared();
    return others;
  }

  /** One commit, so that every replica lists all of the files or none. */
  async publish(
    actor: Actor,
    { project, artifacts, session, alongside }: Publication,
  ): Promise<void> {
    const { journal, admission, sessions, hosted } = this.#deps;
    const others = await this.admit(project);
    const filenames = artifacts.map(({ filename }) => filename);
    await journal.write(actor, async () => {
      const projectSessions = await sessions.projectSessions(project);
      if (session === undefined) admission.checkName(projectSessions, actor.name);
      admission.checkFilenames(projectSessions, others, filenames, session);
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
        also: await alongside(projectSessions),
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
    const { replicatedState, sessions, hostedBlobs, hosted, shared } = this.#deps;
    if (!shared || (await replicatedState.sync()).lost) return;
    await sessions.tidy();
    await hostedBlobs.collect((project, id) =>
      (hosted.published(project as ProjectName)?.files ?? [])
        .flatMap(objectsOf)
        .some((object) => object.id === id),
    );
  }
}
