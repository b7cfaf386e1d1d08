// Builds the services that report on stored files, and evict, verify and erase them.
import { BucketEvictions } from '../files/bucket-evictions.ts';
import { CacheStorage, type CacheWorkers } from '../files/cache-storage.ts';
import { EvictionFollower } from '../files/eviction-follower.ts';
import { Verifier } from '../files/verifier.ts';
import type { StorageServices } from '../http/services.ts';
import { Eraser } from '../publish/eraser.ts';
import { ErasureCleanup } from '../publish/erasure-cleanup.ts';
import type { SessionStore } from '../publish/session-store.ts';
import { storedUploads } from '../publish/stored-uploads.ts';
import { followUpstreamErasures } from '../publish/upstream-erasures.ts';
import type { Core } from './compose-core.ts';
import type { Generation } from './generation.ts';
import { type Infrastructure, waitBriefly } from './infrastructure.ts';

export async function composeStorage(
  infrastructure: Infrastructure,
  core: Core,
  sessions: SessionStore,
  current: () => Generation,
): Promise<StorageServices> {
  const { storage, replicatedState, clusterIpc, onClose } = infrastructure;
  const { bucketCache } = core;
  const workers: CacheWorkers = {
    recordUses: () => clusterIpc.broadcast('record-uses'),
    forgetFiles: () => clusterIpc.broadcast('forget-files'),
  };
  const parts = {
    ...infrastructure,
    ...storage,
    ...core,
    workers,
    uploads: () => storedUploads(replicatedState, storage.state),
  };
  const follower = new EvictionFollower(parts);
  const bucketEvictions = bucketCache && new BucketEvictions({ ...parts, bucketCache });
  const verifier = new Verifier(parts);
  const cleanup = new ErasureCleanup(parts);
  const eraser = new Eraser({ ...parts, sessions, cleanup });
  const upstreamErasures = followUpstreamErasures({
    ...parts,
    eraser,
    fetcherOf: (name) => current().remotes.find(({ source }) => source.name === name)?.fetcher,
  });
  onClose(async () => {
    const tasks = [follower.close(), bucketEvictions?.close(), cleanup.close()];
    await Promise.all(
      [...tasks, verifier.settled(), upstreamErasures.stop()].map(
        (task) => task && waitBriefly(task),
      ),
    );
  });
  // A replica that was off has deleted its copies before it answers. The task reports a failure.
  await cleanup.local.catchUp().catch(() => undefined);
  return {
    cacheStorage: new CacheStorage({ ...parts, follower, bucketEvictions }),
    verifier,
    eraser,
  };
}
