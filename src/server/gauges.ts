// The metrics that are read from the services at each scrape. Counters are in lib/metrics.ts.
import type { Identities } from '../auth/identity/identities.ts';
import type { WebhookHealth } from '../events/webhook-health.ts';
import type { BlobCache } from '../files/blob-cache.ts';
import type { HealthCheckDeps } from '../http/health.ts';
import type { InspectionQueue } from '../inspection/inspection-queue.ts';
import type { MemoryCache } from '../lib/memory-cache.ts';
import type { Metrics } from '../lib/metrics.ts';
import type { Prefetcher } from '../prefetch/prefetcher.ts';
import type { RoomMonitor } from '../storage/room-monitor.ts';

export interface GaugeDeps extends Omit<HealthCheckDeps, 'stopping' | 'workersHaveAdvisories'> {
  readonly memory: MemoryCache;
  readonly blobCache: BlobCache;
  readonly inspectionQueue: InspectionQueue;
  readonly prefetcher: Prefetcher;
  readonly identities: Identities;
  readonly maxFileBytes: number;
}

export function registerGauges(metrics: Metrics, deps: GaugeDeps): void {
  const { memory, blobCache, maxFileBytes, replicatedState, advisories, overrides, remoteSources } =
    deps;
  metrics.clearGauges();
  metrics.gauge('config_refused', 'Whether the configuration file was last refused.', 'max', () =>
    Number(deps.reloading?.status.failure !== undefined),
  );
  metrics.gauge(
    'memory_cache_bytes',
    'Estimated size of the memory cache.',
    'sum',
    () => memory.bytes,
  );
  metrics.gauge('file_cache_bytes', 'Disk used by cached files.', 'max', () => blobCache.bytes);
  metrics.gauge('file_cache_limit_bytes', 'files.maxSize.', 'max', () => maxFileBytes);
  metrics.gauge('resident_memory_bytes', 'Resident memory.', 'sum', () =>
    process.memoryUsage.rss(),
  );
  metrics.gauge(
    'inspection_queue_length',
    'Files waiting to be inspected in the background.',
    'sum',
    () => deps.inspectionQueue.length,
  );
  metrics.gauge(
    'prefetch_tasks',
    'Prefetches that are waiting or under way.',
    'sum',
    () => deps.prefetcher.tasks,
  );
  registerRoomGauges(metrics, deps.roomMonitor);
  metrics.gauge('store_up', 'Whether the state store answers.', 'min', () =>
    Number(!replicatedState.failure),
  );
  const { bucketMonitor } = deps;
  if (bucketMonitor) {
    metrics.gauge('bucket_up', 'Whether the S3 bucket takes files and returns them.', 'min', () =>
      Number(!bucketMonitor.failure),
    );
  }
  metrics.gauge('state_lost', 'Whether the store has lost changes.', 'max', () =>
    Number(replicatedState.lost),
  );
  metrics.gauge('state_revision', 'The last change in force here.', 'min', () =>
    replicatedState.loaded ? replicatedState.snapshot.head.revision : 0,
  );
  metrics.gauge(
    'override_files_broken',
    'Broken files in overridesDir.',
    'max',
    () => overrides.brokenFiles().length,
  );
  metrics.gauge(
    'source_up',
    'Whether a source is not being backed off.',
    'min',
    () => remoteSources.map(({ name, health }) => [{ source: name }, Number(!health.down)]),
    ['source'],
  );
  // Prometheus sees no increase in a series that first appears at 1.
  for (const { name } of remoteSources) metrics.hashMismatches.inc({ source: name }, 0);
  registerWebhookGauges(metrics, deps.webhookHealth);
  registerIdentityGauges(metrics, deps.identities);
  if (!advisories) return;
  metrics.gauge('advisory_records', 'OSV records loaded.', 'min', () => advisories.status.records);
  metrics.gauge(
    'advisories_checked_timestamp_seconds',
    'When the advisories were last refreshed.',
    'min',
    () => (advisories.status.checkedAt ?? 0) / 1000,
  );
}

function registerWebhookGauges(metrics: Metrics, health: WebhookHealth): void {
  metrics.gauge(
    'webhook_up',
    'Whether a webhook is not failing.',
    'min',
    () => health.endpoints.map(({ name, failing }) => [{ webhook: name }, Number(!failing)]),
    ['webhook'],
  );
  metrics.gauge(
    'webhook_waiting',
    'Deliveries that wait to be sent, in the whole fleet.',
    'max',
    () => health.endpoints.map(({ name, waiting }) => [{ webhook: name }, waiting]),
    ['webhook'],
  );
  for (const { name } of health.endpoints) metrics.webhooksGivenUp.inc({ webhook: name }, 0);
}

function registerIdentityGauges(metrics: Metrics, identities: Identities): void {
  metrics.gauge(
    'identity_provider_up',
    "Whether the last refresh of a provider's keys worked.",
    'min',
    () => identities.keyStatus.map(({ provider, isFailing }) => [{ provider }, Number(!isFailing)]),
    ['provider'],
  );
  metrics.gauge(
    'identity_provider_keys',
    "The keys with which a provider's tokens are checked.",
    'min',
    () => identities.keyStatus.map(({ provider, keys }) => [{ provider }, keys]),
    ['provider'],
  );
}

function registerRoomGauges(metrics: Metrics, monitor: RoomMonitor): void {
  metrics.gauge(
    'redis_unevictable_ratio',
    'The share of maxmemory that Redis cannot evict.',
    'max',
    () => monitor.room.redisShare,
  );
  metrics.gauge(
    'disk_free_bytes',
    "Free space on the data directory's disk.",
    'min',
    () => monitor.room.disk?.free ?? 0,
  );
  metrics.gauge(
    'disk_size_bytes',
    "The size of the data directory's disk, or 0 if it is unknown.",
    'max',
    () => monitor.room.disk?.size ?? 0,
  );
}
