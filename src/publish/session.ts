// PEP 694's two state machines, as pure functions. A refused event throws and changes nothing.
// `Session` and `FileUpload` are stored as JSON, so their keys are part of the storage format.

import { Problem } from '../lib/problem.ts';
import { DAY, SECOND } from '../lib/units.ts';
import { identityOf } from '../packaging/distribution.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Hashes } from '../simple/model.ts';
import type { ExpectedSigner } from './expected-signer.ts';
import { type Artifact, blobsOf, type HostedBlob } from './hosted-project.ts';
import { ALREADY_PUBLISHED } from './repeat-upload.ts';

/** A process renews this lease while it works. If it lapses, the process is presumed dead. */
export const WORK_LEASE = 6 * SECOND;
const MAX_LIFETIME = 30 * DAY;
const MAX_FILES = 1000;
const INTERRUPTED = 'the server stopped while processing it';

export interface FileRequest {
  readonly filename: string;
  readonly size: number;
  readonly hashes: Hashes;
  readonly mechanism: string;
}

export interface FileUpload extends FileRequest {
  readonly id: string;
  readonly status: 'pending' | 'processing' | 'completed' | 'error' | 'canceled';
  readonly notices: readonly string[];
  /** In `processing`: when the work's lease lapses. */
  readonly busyUntil?: number;
  /** What the mechanism has delivered, and its digests under the declared algorithms. */
  readonly received?: { readonly object: HostedBlob; readonly hashes: Hashes };
  readonly provenance?: HostedBlob;
  /** Who delivered each, if an identity did. Somebody else may complete or publish the file. */
  readonly receivedFrom?: ExpectedSigner;
  readonly provenanceFrom?: ExpectedSigner;
  /** Set when it is completed. */
  readonly artifact?: Artifact;
}

export interface Session {
  readonly token: string;
  readonly project: ProjectName;
  readonly version: string;
  readonly by: string;
  /** All times are epoch milliseconds. */
  readonly createdAt: number;
  readonly expiresAt: number;
  readonly endedAt?: number;
  readonly status: 'open' | 'processing' | 'published' | 'error' | 'canceled';
  readonly notices: readonly string[];
  /** In `processing`: when the work's lease lapses. */
  readonly busyUntil?: number;
  /** While the publish request is still waiting: the state that a failure goes back to. */
  readonly fallback?: 'open' | 'error';
  readonly files: readonly FileUpload[];
}

export function openSession(
  start: Pick<Session, 'token' | 'project' | 'version' | 'by'>,
  ttl: number,
  now: number,
): Session {
  return {
    ...start,
    createdAt: now,
    expiresAt: wholeSeconds(now + ttl),
    status: 'open',
    notices: [],
    files: [],
  };
}

export function isLive({ status }: Session): boolean {
  return status !== 'published' && status !== 'canceled';
}

/** The session's files, less those that were deleted or replaced. */
export function filesOf({ files }: Session): FileUpload[] {
  return files.filter(({ status }) => status !== 'canceled');
}

export function artifactsOf(session: Session): Artifact[] {
  return filesOf(session).flatMap(({ artifact }) => artifact ?? []);
}

export function uploadersOf({ receivedFrom, provenanceFrom }: FileUpload): ExpectedSigner[] {
  return [receivedFrom, provenanceFrom].filter((uploader) => uploader !== undefined);
}

/** The blobs that a live session refers to. Those of a published one belong to its project. */
export function blobsUsedBy(session: Session): HostedBlob[] {
  if (!isLive(session)) return [];
  return filesOf(session).flatMap(({ received, provenance, artifact }) => {
    if (artifact) return blobsOf(artifact);
    return [received?.object, provenance].filter((blob) => blob !== undefined);
  });
}

export function fileIn(session: Session, id: string): FileUpload {
  const file = session.files.find((candidate) => candidate.id === id);
  if (!file) throw new Problem('missing', 'no such file upload session');
  return file;
}

/** The session at time `now`: work with a lapsed lease has failed, and expiry has canceled it. */
export function asOf(session: Session, now: number): Session {
  if (!isLive(session)) return session;
  const lapsed = ({ status, busyUntil = 0 }: Session | FileUpload): boolean =>
    status === 'processing' && busyUntil <= now;
  let current = lapsed(session)
    ? failPublishing({ ...session, fallback: undefined }, [{ path: '', message: INTERRUPTED }])
    : session;
  for (const file of current.files.filter(lapsed)) {
    current = failFile(current, file.id, INTERRUPTED);
  }
  const expired = current.status !== 'processing' && current.expiresAt <= now;
  return expired ? { ...cancel(current, now), notices: ['the session expired'] } : current;
}

export function extend(session: Session, seconds: number): Session {
  checkLive(session);
  const wanted = Math.min(session.expiresAt + seconds * SECOND, session.createdAt + MAX_LIFETIME);
  return { ...session, expiresAt: Math.max(session.expiresAt, wholeSeconds(wanted)) };
}

export function cancel(session: Session, now: number): Session {
  checkEditable(session);
  return { ...session, status: 'canceled', endedAt: now, files: session.files.map(canceled) };
}

/** Entering `processing` is what reserves the filenames, and leaving it releases them. */
export function beginPublishing(session: Session, now: number): Session {
  const fallback = checkEditable(session);
  const unfinished = filesOf(session).filter(({ status }) => status !== 'completed');
  if (unfinished.length > 0) {
    const faults = unfinished.map(({ filename, status }) => ({
      path: filename,
      message: `is ${status}`,
    }));
    throw new Problem('conflict', 'every file must be completed or deleted first', { faults });
  }
  return { ...session, status: 'processing', fallback, busyUntil: now + WORK_LEASE };
}

/** The request has been answered with 202, so a failure can no longer be returned to it. */
export function deferPublishing(session: Session): Session {
  return { ...session, fallback: undefined };
}

/** `repeats` were published already, so the session gives up its own copies of them. */
export function finishPublishing(
  session: Session,
  now: number,
  repeats: readonly Artifact[] = [],
): Session {
  if (session.status !== 'processing') {
    throw new Problem('conflict', `the session is ${session.status}`);
  }
  const repeated = new Set(repeats.map(({ filename }) => filename));
  const files = session.files.map((file) =>
    repeated.has(file.filename)
      ? { ...canceled(file), status: file.status, notices: [ALREADY_PUBLISHED] }
      : { ...file, notices: [] },
  );
  return { ...session, status: 'published', endedAt: now, notices: [], files };
}

export function failPublishing(session: Session, faults: Problem['faults']): Session {
  if (session.status !== 'processing') return session;
  if (session.fallback) return { ...session, status: session.fallback };
  const noticesFor = ({ filename }: FileUpload): string[] =>
    faults.filter(({ path }) => path === filename).map(({ message }) => message);
  return {
    ...session,
    status: 'error',
    notices: faults.map(({ path, message }) => (path ? `${path}: ${message}` : message)),
    files: session.files.map((file) => ({ ...file, notices: noticesFor(file) })),
  };
}

/** Renews the lease of the session or, given `fileId`, of one of its files. */
export function renew(session: Session, fileId: string | undefined, now: number): Session {
  const busyUntil = now + WORK_LEASE;
  return fileId === undefined
    ? { ...session, busyUntil }
    : withFile(session, { ...fileIn(session, fileId), busyUntil });
}

/** A completed file of the same name is replaced. One in any other state must be deleted first. */
export function addFile(
  session: Session,
  id: string,
  request: FileRequest,
  notices: readonly string[] = [],
): Session {
  checkEditable(session);
  if (session.files.length >= MAX_FILES) {
    throw new Problem('conflict', `a session takes at most ${MAX_FILES} uploads`);
  }
  const earlier = filesOf(session).find(
    ({ filename }) => identityOf(filename) === identityOf(request.filename),
  );
  if (earlier && earlier.status !== 'completed') {
    throw new Problem(
      'conflict',
      `an upload of ${earlier.filename} is ${earlier.status}: delete it first`,
    );
  }
  const { files } = earlier ? withFile(session, canceled(earlier)) : session;
  return { ...session, files: [...files, { ...request, id, status: 'pending', notices }] };
}

/** Records what a mechanism has delivered. A second delivery replaces the first. */
export function deliver(
  session: Session,
  id: string,
  delivery: Pick<FileUpload, 'received' | 'receivedFrom' | 'provenance' | 'provenanceFrom'>,
): Session {
  return withFile(session, { ...pendingFile(session, id), ...delivery });
}

/** Throws unless the file can still take a delivery. */
export function pendingFile(session: Session, id: string): FileUpload {
  checkLive(session);
  const file = fileIn(session, id);
  if (file.status !== 'pending') {
    throw new Problem('conflict', `the upload of ${file.filename} is ${file.status}`);
  }
  return file;
}

export function beginCompleting(session: Session, id: string, now: number): Session {
  return withFile(session, {
    ...pendingFile(session, id),
    status: 'processing',
    busyUntil: now + WORK_LEASE,
  });
}

export function completeFile(session: Session, id: string, artifact: Artifact): Session {
  const file = fileIn(session, id);
  if (file.status !== 'processing') {
    throw new Problem('conflict', `the upload of ${file.filename} is ${file.status}`);
  }
  return withFile(session, { ...file, status: 'completed', artifact });
}

/** Drops the file's blobs at once, since a failed upload cannot be repaired. */
export function failFile(session: Session, id: string, notice: string): Session {
  const file = fileIn(session, id);
  return file.status === 'processing'
    ? withFile(session, { ...canceled(file), status: 'error', notices: [notice] })
    : session;
}

export function deleteFile(session: Session, id: string): Session {
  checkEditable(session);
  const file = fileIn(session, id);
  if (file.status === 'processing') {
    throw new Problem('conflict', `${file.filename} is being processed: wait for the outcome`);
  }
  return withFile(session, canceled(file));
}

/** Drops files whatever their state or the session's, as an erasure must. Work on them then fails. */
export function withoutFiles(session: Session, matches: (file: FileUpload) => boolean): Session {
  return {
    ...session,
    files: session.files.map((file) => (matches(file) ? canceled(file) : file)),
  };
}

function checkLive({ status }: Session): void {
  if (status === 'canceled') {
    throw new Problem('missing', 'the session was canceled, or has expired');
  }
  if (status === 'published') throw new Problem('conflict', 'the session has been published');
}

function checkEditable(session: Session): 'open' | 'error' {
  checkLive(session);
  if (session.status === 'open' || session.status === 'error') return session.status;
  throw new Problem('conflict', 'the session is being published');
}

function canceled({ id, filename, size, hashes, mechanism }: FileUpload): FileUpload {
  return { id, filename, size, hashes, mechanism, status: 'canceled', notices: [] };
}

function withFile(session: Session, file: FileUpload): Session {
  return { ...session, files: session.files.map((other) => (other.id === file.id ? file : other)) };
}

function wholeSeconds(instant: number): number {
  return Math.ceil(instant / SECOND) * SECOND;
}
