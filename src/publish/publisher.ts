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
import { type Artifact, blobsOf, type HostedProject } from './hosted-project.ts';
import type { HostedSource } from './hosted-source.ts';
import type { ProjectSessions, SessionStore } from './session-store.ts';

export interface PublisherDeps {
  readonly hosted: HostedSource;
  readonly admission: Admission;
  readonly sessions: SessionStore;
  readonly hostedBlobs: HostedBlobs;
  readonly journal: Journal;
  readonly replicatedState: ReplicatedState;
  /** Whether every replica can be expected to have the same hosted store. */
  readonly shared: boolean;
  readonly sessionTtl: number;
  readonly log: Log;
}

export interface Publication {
  readonly project: ProjectName;
  readonly artifacts: readonly Artifact[];
  /** The token of the session that staged them. Its own reservation of the filenames is ignored. */
  readonly session?: string;
  /**
   * Further changes for the same commit. They must include `SessionStore.changes`, so that the
   * commit is refused if the project's sessions have changed since they were checked.
   */
  readonly extraChanges: (projectSessions: ProjectSessions) => Change[] | Promise<Change[]>;
}

/** The one step by which files become public, for both upload APIs, and the clean-up after them. */
export class Publisher {
  readonly #deps: PublisherDeps;
  readonly #cleanup: PeriodicTask;

  constructor(deps: PublisherDeps) {
    this.#deps = deps;
    this.#cleanup = new PeriodicTask(
      Math.max(Math.min(MINUTE, deps.sessionTtl), 500),
      () => this.#tidy(),
      (error) => {
        deps.log.debug({ error: messageOf(error) }, 'cannot clean up abandoned uploads yet');
      },
    );
  }

  /** Throws unless the project takes uploads. Returns the other sources' listings of it. */
  async admit(project: ProjectName): Promise<Listing[]> {
    const { replicatedState, admission, hostedBlobs, shared } = this.#deps;
    // Sync first, so that the checks see what another replica has just published.
    await replicatedState.sync();
    const others = await admission.checkProject(project);
    if (!shared) throw new Problem('forbidden', UNSHARED_UPLOADS);
    await hostedBlobs.checkShared();
    return others;
  }

  /** One commit, so that every replica lists all of the files or none. */
  async publish(
    actor: Actor,
    { project, artifacts, session, extraChanges }: Publication,
  ): Promise<void> {
    const { journal, admission, sessions, hosted } = this.#deps;
    const others = await this.admit(project);
    const filenames = artifacts.map(({ filename }) => filename);
    await journal.write(actor, async () => {
      const projectSessions = await sessions.read(project);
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
        also: await extraChanges(projectSessions),
      };
    });
  }

  /** Starts a clean-up in the background, without waiting for its next interval. */
  tidySoon(): void {
    this.#cleanup.wake();
  }

  close(): Promise<void> {
    return this.#cleanup.stop();
  }

  async #tidy(): Promise<void> {
    const { replicatedState, sessions, hostedBlobs, hosted, shared } = this.#deps;
    if (!shared || (await replicatedState.sync()).lost) return;
    await sessions.expire();
    await hostedBlobs.collect((project, id) =>
      (hosted.published(project as ProjectName)?.files ?? [])
        .flatMap(blobsOf)
        .some((blob) => blob.id === id),
    );
  }
}
