import { randomBytes } from 'node:crypto';
import type { Identity } from '../auth/identity/identity.ts';
import { KeyedQueue } from '../lib/keyed-queue.ts';
import type { Log } from '../lib/log.ts';
import { isProblem, messageOf, Problem } from '../lib/problem.ts';
import { formatSize } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import { versionKey } from '../packaging/version.ts';
import type { Actor } from '../state/records.ts';
import type { Admission } from './admission.ts';
import type { AttestationCheck } from './attestation-check.ts';
import { expectedSignerOf } from './expected-signer.ts';
import type { HostedBlobs } from './hosted-blobs.ts';
import { type Artifact, blobsOf, type HostedBlob } from './hosted-project.ts';
import { checkDigests, distributionOf, inspect, provenanceOf } from './inspect.ts';
import type { Delivery, Mechanism } from './mechanism.ts';
import type { Publisher } from './publisher.ts';
import { ALREADY_PUBLISHED, uploadOf } from './repeat-upload.ts';
import type { FileRequest, FileUpload, Session } from './session.ts';
import * as events from './session.ts';
import type { SessionStore } from './session-store.ts';

export interface StagingDeps {
  readonly publisher: Publisher;
  readonly admission: Admission;
  readonly attestations: AttestationCheck;
  readonly sessions: SessionStore;
  readonly hostedBlobs: HostedBlobs;
  readonly mechanisms: readonly Mechanism[];
  readonly sessionTtl: number;
  /** How long a request waits for its work before it is answered with 202, in milliseconds. */
  readonly deferAfter: number;
  readonly maxSize: number;
  readonly log: Log;
}

/** Upload API 2.0: applies the events in `session.ts`, and does the work between them. */
export class Staging {
  readonly mechanisms: readonly Mechanism[];
  readonly #deps: StagingDeps;
  readonly #work = new KeyedQueue();

  constructor(deps: StagingDeps) {
    this.mechanisms = deps.mechanisms;
    this.#deps = deps;
  }

  find(token: string): Promise<Session> {
    return this.#deps.sessions.find(token);
  }

  /** Opens a session, unless the release has a live one already. */
  async open(
    actor: Actor,
    project: ProjectName,
    version: string,
  ): Promise<{ session: Session; created: boolean }> {
    const { publisher, admission, sessions, sessionTtl } = this.#deps;
    await publisher.admit(project);
    const token = randomBytes(20).toString('hex');
    const session = await sessions.put(project, (projectSessions) => {
      const existing = projectSessions.sessions.find(
        (one) => events.isLive(one) && versionKey(one.version) === versionKey(version),
      );
      if (existing) return existing;
      admission.checkName(projectSessions, actor.name);
      return events.openSession(
        { token, project, version, by: actor.name },
        sessionTtl,
        Date.now(),
      );
    });
    return { session, created: session.token === token };
  }

  extend(session: Session, seconds: number): Promise<Session> {
    return this.#deps.sessions.update(session, (current) => events.extend(current, seconds));
  }

  async cancel(session: Session): Promise<void> {
    await this.#updateAndTidy(session, (current) =>
      current.status === 'canceled' ? current : events.cancel(current, Date.now()),
    );
  }

  async addFile(session: Session, request: FileRequest): Promise<{ session: Session; id: string }> {
    const { publisher, admission, sessions, maxSize } = this.#deps;
    distributionOf(request.filename, { name: session.project, version: session.version });
    this.mechanismOf(request);
    if (request.size > maxSize) {
      throw new Problem('conflict', `a file may be up to ${formatSize(maxSize)}`);
    }
    const others = await publisher.admit(session.project);
    const id = randomBytes(8).toString('hex');
    const updated = await sessions.update(session, (current, projectSessions) => {
      const upload = { ...request, sha256: request.hashes.sha256 };
      const notices = admission.isRepeat(session.project, upload) ? [ALREADY_PUBLISHED] : [];
      const added = events.addFile(current, id, request, notices);
      admission.checkFilenames(projectSessions, others, [upload]);
      return added;
    });
    publisher.tidySoon();
    return { session: updated, id };
  }

  mechanismOf({ mechanism }: FileRequest): Mechanism {
    const found = this.mechanisms.find(({ identifier }) => identifier === mechanism);
    if (found) return found;
    const supported = this.mechanisms.map(({ identifier }) => identifier).join(' or ');
    throw new Problem('invalid', `the mechanism is not supported: use ${supported}`);
  }

  delivery(actor: Actor, session: Session, id: string, identity: Identity | undefined): Delivery {
    const { hostedBlobs } = this.#deps;
    const { size, hashes } = events.pendingFile(session, id);
    const uploader = identity && expectedSignerOf(identity);
    return {
      bytes: async (body) => {
        const local = await hostedBlobs.spool(body, size, Object.keys(hashes));
        const blob = await hostedBlobs.keep(local, session.project).finally(local.release);
        await this.#attachBlob(session, blob, (current) =>
          events.deliver(current, id, {
            received: { object: blob, hashes: local.hashes },
            receivedFrom: uploader,
          }),
        );
      },
      attestations: async (json) => {
        const provenance = await hostedBlobs.keepBytes(
          provenanceOf(json, actor.name),
          session.project,
        );
        await this.#attachBlob(session, provenance, (current) =>
          events.deliver(current, id, { provenance, provenanceFrom: uploader }),
        );
      },
    };
  }

  async deleteFile(session: Session, id: string): Promise<void> {
    await this.#updateAndTidy(session, (current) => events.deleteFile(current, id));
  }

  /** Checks a file. After `deferAfter`, returns the session with the file still `processing`. */
  async complete(session: Session, id: string): Promise<Session> {
    const busy = await this.#deps.sessions.update(session, (current) =>
      events.beginCompleting(current, id, Date.now()),
    );
    const work = this.#inBackground(
      busy,
      id,
      () => this.#checkFile(busy, events.fileIn(busy, id)),
      (current, problem) => events.failFile(current, id, problem.describe()),
    );
    return (await this.#endsInTime(work)) ? this.find(session.token) : busy;
  }

  /** Publishes. After `deferAfter`, returns the session while it is still `processing`. */
  async publish(actor: Actor, session: Session): Promise<Session> {
    const { publisher, admission, sessions, deferAfter } = this.#deps;
    const others = await publisher.admit(session.project);
    const busy = await sessions.update(session, (current, projectSessions) => {
      const reserved = events.beginPublishing(current, Date.now());
      admission.checkFilenames(projectSessions, others, events.artifactsOf(current).map(uploadOf));
      return deferAfter === 0 ? events.deferPublishing(reserved) : reserved;
    });
    const work = this.#inBackground(
      busy,
      undefined,
      () => this.#commit(actor, busy),
      (current, { faults, message }) =>
        events.failPublishing(current, faults.length > 0 ? faults : [{ path: '', message }]),
    );
    if (deferAfter === 0) return busy;
    if (!(await this.#endsInTime(work))) {
      const current = await sessions.update(busy, events.deferPublishing);
      if (current.status === 'processing') return current;
      await work;
    }
    return this.find(session.token);
  }

  /** Resolves when no deferred work is under way. */
  settled(): Promise<void> {
    return this.#work.settled();
  }

  async #checkFile(session: Session, upload: FileUpload): Promise<void> {
    const { id, filename, size, hashes, received, provenance } = upload;
    const { hostedBlobs, sessions } = this.#deps;
    if (received?.object.size !== size) {
      throw new Problem(
        'malformed',
        `${filename} was declared with ${size} bytes, and ${received?.object.size ?? 0} arrived`,
      );
    }
    checkDigests(filename, hashes, received.hashes);
    const local = await hostedBlobs.fetch(received.object);
    const inspection = await inspect(filename, local).finally(local.release);
    await this.#checkAttestations(session, upload, received.object);
    const metadata =
      inspection.metadata && (await hostedBlobs.keepBytes(inspection.metadata, session.project));
    const { version } = distributionOf(filename);
    const artifact = {
      filename,
      version,
      requiresPython: inspection.requiresPython,
      license: inspection.license,
      variants: inspection.variants,
      file: received.object,
      metadata,
      provenance,
    };
    const event = (current: Session): Session => events.completeFile(current, id, artifact);
    await (metadata ? this.#attachBlob(session, metadata, event) : sessions.update(session, event));
  }

  /** A repeat of a published file changes nothing, so its attestations are never served. */
  async #checkAttestations(
    { project }: Session,
    upload: FileUpload,
    file: HostedBlob,
  ): Promise<void> {
    const { filename, provenance } = upload;
    const { admission, attestations } = this.#deps;
    if (admission.isRepeat(project, { filename, ...file })) return;
    await attestations.checkStaged(
      project,
      { filename, file, provenance },
      events.uploadersOf(upload),
    );
  }

  async #commit(actor: Actor, session: Session): Promise<void> {
    const { publisher, sessions, hostedBlobs } = this.#deps;
    const { project, token } = session;
    const artifacts = events.artifactsOf(session);
    for (const artifact of artifacts) {
      const present = await Promise.all(blobsOf(artifact).map((blob) => hostedBlobs.exists(blob)));
      if (present.every(Boolean)) continue;
      const faults = [
        { path: artifact.filename, message: 'is no longer in hosted storage: upload it again' },
      ];
      throw new Problem('conflict', 'a staged file has been lost', { faults });
    }
    // The policy or the override may have changed since the files were completed.
    for (const upload of events.filesOf(session)) {
      if (upload.artifact) await this.#checkAttestations(session, upload, upload.artifact.file);
    }
    const finish = (current: Session, repeats: readonly Artifact[]): Session => {
      // If our lease lapsed, another request may have changed the files and be publishing them.
      if (JSON.stringify(events.artifactsOf(current)) !== JSON.stringify(artifacts)) {
        throw new Problem('conflict', 'the session has changed');
      }
      return events.finishPublishing(current, Date.now(), repeats);
    };
    const outcome = await publisher.publish(actor, {
      project,
      artifacts,
      session: token,
      extraChanges: async (projectSessions, repeats) =>
        sessions.changes(
          projectSessions,
          finish(await sessions.findIn(projectSessions, token), repeats),
        ),
    });
    if (outcome === 'unchanged') await sessions.update(session, (one) => finish(one, artifacts));
    publisher.tidySoon();
  }

  /** Runs work that may outlive its request. Renews its lease, and records a failure. */
  #inBackground(
    session: Session,
    fileId: string | undefined,
    work: () => Promise<void>,
    fail: (current: Session, problem: Problem) => Session,
  ): Promise<void> {
    const { sessions, log } = this.#deps;
    const renewal = setInterval(() => {
      sessions
        .update(session, (current) => events.renew(current, fileId, Date.now()))
        .catch(() => undefined);
    }, events.WORK_LEASE / 4);
    return this.#work.run(`${session.token} ${fileId}`, async () => {
      try {
        await work();
      } catch (error) {
        log.warn({ project: session.project, error: messageOf(error) }, 'an upload failed');
        const problem = isProblem(error) ? error : new Problem('unavailable', 'an internal error');
        await this.#updateAndTidy(session, (current) => fail(current, problem)).catch(
          () => undefined,
        );
        throw error;
      } finally {
        clearInterval(renewal);
      }
    });
  }

  /** Waits for `work` for at most `deferAfter`. Rejects if it fails within that time. */
  async #endsInTime(work: Promise<void>): Promise<boolean> {
    const { deferAfter } = this.#deps;
    if (deferAfter === 0) return false;
    // Not `sleep`, whose timer would keep a stopping process alive.
    const timeout = new Promise<boolean>((resolve) => {
      setTimeout(resolve, deferAfter, false).unref();
    });
    return Promise.race([work.then(() => true), timeout]);
  }

  /** Applies an event that makes the session refer to a new blob, which is removed on a refusal. */
  async #attachBlob(
    session: Session,
    blob: HostedBlob,
    event: (current: Session) => Session,
  ): Promise<void> {
    await this.#updateAndTidy(session, event).catch(async (error: unknown) => {
      await this.#deps.hostedBlobs.abandon([blob], error);
      throw error;
    });
  }

  /** Applies an event that may leave blobs unused, and has them removed. */
  async #updateAndTidy(session: Session, event: (current: Session) => Session): Promise<void> {
    await this.#deps.sessions.update(session, event);
    this.#deps.publisher.tidySoon();
  }
}
