// Deletes the bytes of erased files. The erasure's record is the only list of work: every process
// deletes what each record names, once, and again until it succeeds. So a crash, an outage of the
// bucket, or a replica that was off only delays the deletion.
import pLimit from 'p-limit';
import type { FileFactStore } from '../catalog/file-fact-store.ts';
import type { BlobCache } from '../files/blob-cache.ts';
import type { BucketCache } from '../files/bucket-cache.ts';
import { PeriodicTask } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import { messageOf } from '../lib/problem.ts';
import { SECOND } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ErasedFile, Erasures } from '../sources/erasures.ts';
import type { ServedFileStore } from '../sources/served-file-store.ts';
import type { ReplicatedState } from '../state/replicated-state.ts';
import type { DiskBlobs } from '../storage/blobs/disk.ts';
import type { HostedStore } from '../storage/blobs/hosted-store.ts';

const RETRY_INTERVAL = 5 * SECOND;

export interface ErasureCleanupDeps {
  readonly erasures: Erasures;
  readonly replicatedState: ReplicatedState;
  readonly servedFiles: ServedFileStore;
  readonly fileFacts: FileFactStore;
  readonly disk: DiskBlobs;
  readonly blobCache: BlobCache;
  readonly bucketCache: BucketCache | undefined;
  readonly hostedStore: HostedStore;
  readonly log: Log;
}

type Delete = (file: ErasedFile, project: ProjectName) => Promise<void>;

/** Deletes each erased file from one place. */
class Deletions {
  readonly #deps: ErasureCleanupDeps;
  readonly #delete: Delete;
  readonly #done = new Set<string>();
  readonly #oneAtATime = pLimit(1);
  readonly #task: PeriodicTask;
  #isClosed = false;

  constructor(deps: ErasureCleanupDeps, deleteOne: Delete) {
    this.#deps = deps;
    this.#delete = deleteOne;
    let reported: string | undefined;
    this.#task = new PeriodicTask(
      RETRY_INTERVAL,
      () => this.catchUp(),
      (error) => {
        const why = messageOf(error);
        if (why !== reported) deps.log.warn({ error: why }, 'cannot delete an erased file yet');
        reported = why;
      },
    );
    deps.replicatedState.onChange(() => this.#task.wake());
    this.#task.wake();
  }

  isDone(file: ErasedFile): boolean {
    return this.#done.has(keyOf(file));
  }

  /** A file that cannot be deleted does not hold up the others. Its failure is thrown at the end. */
  catchUp(): Promise<void> {
    const { replicatedState, erasures } = this.#deps;
    return this.#oneAtATime(async () => {
      if (!replicatedState.loaded) return;
      const failures: unknown[] = [];
      for (const { project, file } of erasures.all()) {
        // In an outage each deletion waits for a timeout, and a shutdown cannot wait for them all.
        if (this.#isClosed) break;
        if (this.isDone(file)) continue;
        await this.#delete(file, project).then(
          () => this.#done.add(keyOf(file)),
          (error: unknown) => failures.push(error),
        );
      }
      if (failures.length > 0) throw failures[0];
    });
  }

  close(): Promise<void> {
    this.#isClosed = true;
    return this.#task.stop();
  }
}

export class ErasureCleanup {
  /** The two are apart, so that a bucket that hangs does not delay this machine's cache. */
  readonly local: Deletions;
  readonly shared: Deletions;

  constructor(deps: ErasureCleanupDeps) {
    const { disk, blobCache, servedFiles, fileFacts, hostedStore, bucketCache } = deps;
    this.local = new Deletions(deps, async ({ digests }, project) => {
      // A sidecar's listing may still have the file, as a removed one.
      servedFiles.markChanged(project);
      for (const sha256 of digests) await disk.remove(sha256);
      blobCache.forgetAll();
    });
    this.shared = new Deletions(deps, async ({ blobIds, digests, filename }, project) => {
      for (const id of blobIds) await hostedStore.remove(id);
      for (const sha256 of digests) await bucketCache?.remove(sha256);
      await fileFacts.erase(project, filename);
    });
  }

  isDone(file: ErasedFile): boolean {
    return this.local.isDone(file) && this.shared.isDone(file);
  }

  async close(): Promise<void> {
    await Promise.all([this.local.close(), this.shared.close()]);
  }
}

function keyOf({ filename, at }: ErasedFile): string {
  return `${at} ${filename}`;
}
