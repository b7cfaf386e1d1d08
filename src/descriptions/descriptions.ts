// Finds the description of a release, and keeps it in memory. An entry is keyed by its file, and
// reached only through a current verdict, so it goes when the file is blocked, removed or erased.
import pLimit, { type LimitFunction } from 'p-limit';
import { withTimeout } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import type { CacheNamespace, MemoryCache } from '../lib/memory-cache.ts';
import { isProblem, messageOf } from '../lib/problem.ts';
import { MINUTE, SECOND } from '../lib/units.ts';
import { parseCoreMetadata } from '../packaging/core-metadata.ts';
import { isWheel } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Verdict } from '../policy/decision.ts';
import { HOSTED, type ListedFile } from '../policy/listing.ts';
import { isReadableArchive } from './archive-metadata.ts';
import { isDescribable } from './describable.ts';
import { type Description, descriptionOf } from './description.ts';
import { type HostedMetadataDeps, readHostedMetadata } from './hosted-metadata.ts';
import {
  identityOf,
  type Remote,
  type RemoteMetadataDeps,
  readRemoteMetadata,
} from './remote-metadata.ts';

/** For each source, so that descriptions never take many of its connections from installers. */
const MAX_READS = 4;
const MAX_WAITING_READS = 100;
const RETRY_AFTER = 10 * SECOND;
/** For a file that has no hash to show a change, or no metadata that can be read. */
const RECHECK_AFTER = 10 * MINUTE;

/** `pending` and `unavailable` may pass. `none` means that there is nothing to read. */
export type Reading =
  | { readonly status: 'read'; readonly description: Description }
  | { readonly status: 'pending' | 'unavailable' | 'none'; readonly why: string };

const PENDING: Reading = { status: 'pending', why: 'its metadata is still being fetched' };

export interface DescriptionsDeps extends HostedMetadataDeps, RemoteMetadataDeps {
  readonly memory: MemoryCache;
  readonly log: Log;
  current(): { readonly remotes: readonly Remote[] };
}

export class Descriptions {
  readonly #deps: DescriptionsDeps;
  readonly #readings: CacheNamespace<{ reading: Reading; expiresAt: number }>;
  readonly #underWay = new Map<string, { reading: Promise<Reading>; startedAt: number }>();
  readonly #queues = new Map<string, LimitFunction>();

  constructor(deps: DescriptionsDeps) {
    this.#deps = deps;
    this.#readings = deps.memory.namespace();
  }

  /**
   * Never rejects. `patience` counts from the start of the fetch, which goes on without the caller,
   * so a source that hangs delays only the first to ask.
   */
  async ofRelease(
    project: ProjectName,
    verdicts: readonly Verdict[],
    patience: number,
  ): Promise<Reading> {
    let reading: Reading = {
      status: 'none',
      why: 'none of its files has metadata that can be read',
    };
    for (const file of filesToRead(verdicts)) {
      reading = await this.#ofFile(project, file, patience);
      if (reading.status !== 'none') break;
    }
    return reading;
  }

  async #ofFile(project: ProjectName, file: ListedFile, patience: number): Promise<Reading> {
    const remote = this.#deps.current().remotes.find(({ source }) => source.name === file.source);
    const key = `${remote?.source.keyPrefix ?? HOSTED} ${project} ${identityOf(file)}`;
    const known = this.#readings.get(key);
    if (known && known.expiresAt > Date.now()) return known.reading;

    let read = this.#underWay.get(key);
    if (!read) {
      const queue = this.#queueOf(file.source);
      if (queue.pendingCount >= MAX_WAITING_READS) return PENDING;
      const reading = queue(() => this.#read(project, file, remote)).then((result) => {
        this.#remember(key, file, result);
        this.#underWay.delete(key);
        return result;
      });
      read = { reading, startedAt: Date.now() };
      this.#underWay.set(key, read);
    }
    const left = Math.max(0, read.startedAt + patience - Date.now());
    return withTimeout(read.reading, left, 'not yet').catch(() => PENDING);
  }

  async #read(
    project: ProjectName,
    file: ListedFile,
    remote: Remote | undefined,
  ): Promise<Reading> {
    const { filename } = file;
    try {
      const bytes = remote
        ? await readRemoteMetadata(this.#deps, remote, project, file)
        : await readHostedMetadata(this.#deps, project, filename);
      return { status: 'read', description: descriptionOf(filename, parseCoreMetadata(bytes)) };
    } catch (error) {
      if (isProblem(error, 'invalid', 'too-large', 'missing')) {
        return { status: 'none', why: error.message };
      }
      if (isProblem(error)) return { status: 'unavailable', why: error.message };
      this.#deps.log.warn({ project, filename, error: messageOf(error) }, 'cannot read metadata');
      return { status: 'unavailable', why: "its metadata could not be read; see wheelgate's log" };
    }
  }

  #remember(key: string, { hashes }: ListedFile, reading: Reading): void {
    const isFinal = reading.status === 'read' && Object.keys(hashes).length > 0;
    const doubtfulFor = reading.status === 'unavailable' ? RETRY_AFTER : RECHECK_AFTER;
    const expiresAt = isFinal ? Infinity : Date.now() + doubtfulFor;
    this.#readings.set(key, { reading, expiresAt }, JSON.stringify(reading).length);
  }

  #queueOf(source: string): LimitFunction {
    const queue = this.#queues.get(source) ?? pLimit(MAX_READS);
    this.#queues.set(source, queue);
    return queue;
  }
}

/** The cheapest wheel, whose metadata is final, and then the cheapest sdist. */
function filesToRead(verdicts: readonly Verdict[]): ListedFile[] {
  const cost = (file: ListedFile): number => {
    const isSeparate = file.coreMetadata !== undefined && !file.derivedMetadata;
    return isSeparate && !file.removed ? 0 : (file.size ?? Number.MAX_SAFE_INTEGER);
  };
  const files = verdicts
    .filter((verdict) => isDescribable(verdict) && isReadableArchive(verdict.file.filename))
    .map(({ file }) => file)
    .sort((a, b) => cost(a) - cost(b));
  return [
    files.find(({ filename }) => isWheel(filename)),
    files.find(({ filename }) => !isWheel(filename)),
  ].filter((file) => file !== undefined);
}
