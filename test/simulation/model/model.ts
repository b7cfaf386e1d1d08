// The reference model's record of a sequence. It imports none of the product's code.
import { isDownload, type Read } from '../reads.ts';
import { MAX_STALE, type Setup } from '../setup.ts';
import { type File, type Project, type ServerName, type SourceName, sideOf } from '../universe.ts';
import type { Exchange } from '../world/network.ts';
import type { Source } from '../world/source.ts';
import type { Commit } from './events.ts';
import type { HostedFile } from './hosted.ts';
import { Identities } from './identities.ts';
import { type Change, type Override, Overrides } from './overrides.ts';
import { Traffic } from './traffic.ts';

/** How long a sidecar uses the centre's page without asking. */
export const SIDECAR_TTL = 400;

export interface ExceptionRequest {
  /** The id that each asker was given. */
  readonly ids: string[];
  readonly project: Project;
  readonly version: string;
  status: 'waiting' | 'approved' | 'declined';
}

/** A client that has read the first metadata of an install, and nothing more. */
export interface Install {
  readonly server: ServerName;
  readonly inView: boolean;
  readonly at: number;
}

export class Model {
  readonly setup: Setup;
  readonly sources: Readonly<Record<SourceName, Source>>;
  readonly traffic: Traffic;
  readonly identities: Identities;
  readonly overrides = new Overrides();
  readonly purges: Change[] = [];
  readonly requests: ExceptionRequest[] = [];
  readonly hosted = new Map<File, HostedFile>();
  readonly installs: Install[] = [];
  readonly commits: Commit[] = [];
  /** The earlier reads that succeeded. Those of an upload are in `hosted`. */
  readonly reads: Read[] = [];
  /** The downloads that a replica refused. */
  readonly refusals: { file: File; endedAt: number; reason: string }[] = [];
  readonly evictions: { at: number; of: 'files' | 'pages'; owner: ServerName | 'store' }[] = [];
  /** Project -> the time as of which the sidecar is known to have had the centre's policy. */
  readonly #sidecarKnew = new Map<Project, number>();

  constructor(setup: Setup, sources: Model['sources'], log: readonly Exchange[]) {
    this.setup = setup;
    this.sources = sources;
    this.traffic = new Traffic(log);
    this.identities = new Identities(log);
  }

  /** Called when a replica has confirmed a change that was asked for at `from`. */
  committed(type: Commit['type'], project: Project, from: number): void {
    this.commits.push({ type, project, from, until: Date.now() });
  }

  overrideChanged(change: Change, override: Override): void {
    this.overrides.record(change, override);
    this.committed('override.changed', change.project, change.at);
  }

  /** Called after the invariants have seen the read. */
  record(read: Read): void {
    const hosted = this.hosted.get(read.file);
    hosted?.reads.push(read);
    if (read.reply.status === 403 && read.subject === 'file' && read.server !== 'sidecar') {
      this.refusals.push({ file: read.file, endedAt: Date.now(), reason: String(read.reply.body) });
    }
    if (!read.ok) return;
    if (!hosted) this.reads.push(read);
    if (read.server !== 'sidecar' || read.subject === 'root' || isDenied(read)) return;
    // A malware check is passed on to the centre, and leaves the sidecar's page as it was.
    if (read.flagged !== undefined) return;
    this.#sidecarKnew.set(read.file.project, this.decidedSince(read));
  }

  /** The earliest time at which a replica can have made the decision that a read is based on. */
  decidedSince(read: Read): number {
    const { server, startedAt, file } = read;
    if (server !== 'sidecar') return startedAt;
    if (!this.centreFailed(read)) return startedAt - SIDECAR_TTL;
    const limit = this.setup.maxStale ? startedAt - SIDECAR_TTL - MAX_STALE : 0;
    return Math.max(limit, this.#sidecarKnew.get(file.project) ?? 0);
  }

  centreFailed({ server, startedAt }: Read): boolean {
    return server === 'sidecar' && this.traffic.pagesFailed('sidecar', 'centre', startedAt);
  }

  /** The earlier downloads of the read's file, or of its `.metadata`, from the same store. */
  downloads({ server, file }: Read, subject: Read['subject']): Read[] {
    return this.reads.filter(
      (one) =>
        one.file === file && one.subject === subject && sideOf(one.server) === sideOf(server),
    );
  }

  /** Whether a server has served these bytes, and has lost neither them nor its pages since. */
  holds(server: ServerName, { file, subject }: Read): boolean {
    // After an eviction, a server can still answer from memory, which a restart then loses.
    if (this.evictions.some(({ owner, of }) => owner === server && of === 'pages')) return false;
    const evictedAt = this.evictions.findLast(({ owner }) => owner === server)?.at ?? 0;
    const isSame = (one: Read) => one.server === server && one.file === file && isDownload(one);
    const earlier = this.reads.filter((one) => isSame(one) && one.subject === subject);
    if (evictedAt === 0) return earlier.length > 0;
    return earlier.some(
      ({ startedAt, reply }) =>
        startedAt >= evictedAt && reply.headers['cache-status']?.includes('fwd='),
    );
  }
}

export const isDenied = ({ inView, file }: Read) => inView && file.project === 'lib';
