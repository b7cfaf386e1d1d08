// The composition root: the one place that knows how the parts fit together.
import { join } from 'node:path';
import { AggregatorRegistry } from 'prom-client';
import { Advisories } from '../advisories/advisories.ts';
import { readOrCreateAdminToken } from '../auth/admin-token.ts';
import { Authorizer } from '../auth/authorizer.ts';
import { ConsoleSessions } from '../auth/console-sessions.ts';
import { Tokens } from '../auth/tokens.ts';
import { Catalog } from '../catalog/catalog.ts';
import { Conflicts } from '../catalog/conflicts.ts';
import { IndexViews } from '../catalog/index-views.ts';
import { PageRenderer } from '../catalog/page-renderer.ts';
import { ResponseCache } from '../catalog/response-cache.ts';
import { Routing } from '../catalog/routing.ts';
import type { Environment } from '../config/load.ts';
import { type Config, sourceNamesOf } from '../config/schema.ts';
import { BlobCache } from '../files/blob-cache.ts';
import { FileCopier } from '../files/content.ts';
import { DigestIndex } from '../files/digest-index.ts';
import { FileService } from '../files/file-service.ts';
import type { FileProvider } from '../files/provider.ts';
import { RemoteFiles } from '../files/remote-files.ts';
import { registerGauges } from '../http/health.ts';
import { JsonApi } from '../http/json-api/json-api.ts';
import type { Services } from '../http/services.ts';
import { PeriodicTask, withTimeout } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import { MemoryCache } from '../lib/memory-cache.ts';
import { Metrics } from '../lib/metrics.ts';
import { isProblem } from '../lib/problem.ts';
import { SECOND } from '../lib/units.ts';
import { OverrideDirectory } from '../overrides/directory.ts';
import { type DryRunDeps, dryRun } from '../overrides/dry-run.ts';
import { Overrides } from '../overrides/overrides.ts';
import { Admission, type AdmissionDeps } from '../publish/admission.ts';
import { HostedBlobs } from '../publish/hosted-blobs.ts';
import { HostedSource } from '../publish/hosted-source.ts';
import { LegacyUploads } from '../publish/legacy-upload.ts';
import { httpPostBytes } from '../publish/mechanism.ts';
import { Previews } from '../publish/previews.ts';
import { Publisher } from '../publish/publisher.ts';
import { SessionStore } from '../publish/session-store.ts';
import { Staging } from '../publish/staging.ts';
import { CacheAdmin } from '../sources/cache-admin.ts';
import { Epoch } from '../sources/change-counter.ts';
import { HashPinStore } from '../sources/hash-pin-store.ts';
import { PageWorkers } from '../sources/page-workers.ts';
import { RemoteSource } from '../sources/remote-source.ts';
import { relayedCause } from '../sources/upstream-verdicts.ts';
import { Journal } from '../state/journal.ts';
import { Peers } from '../state/peers.ts';
import { ReplicatedState } from '../state/replicated-state.ts';
import { openStorage, type Storage } from '../storage/open.ts';
import { findExposure } from '../usage/exposure.ts';
import { UsageRecorder } from '../usage/recorder.ts';
import { UsageReports } from '../usage/reports.ts';
import type { ClusterIpc } from './cluster-ipc.ts';

/** Often enough that a change is in force everywhere within a second, with no help from pub/sub. */
const POLL_INTERVAL = 200;
/** How long work that no client is waiting for may delay a shutdown. */
const BACKGROUND_GRACE = 5 * SECOND;

export interface ServerOptions {
  readonly config: Config;
  readonly environment: Environment;
  readonly log: Log;
  readonly clusterIpc: ClusterIpc;
  readonly stopping: AbortSignal;
}

/** What every part is built on. */
interface Infrastructure extends ServerOptions {
  readonly storage: Storage;
  readonly memory: MemoryCache;
  readonly epoch: Epoch;
  readonly metrics: Metrics;
  readonly replicatedState: ReplicatedState;
  readonly journal: Journal;
  readonly peers: Peers;
  /** Registers a clean-up. They run in reverse order. */
  onClose(close: () => Promise<unknown>): void;
}

export async function compose(
  options: ServerOptions,
): Promise<{ services: Services; close(): Promise<void> }> {
  const closers: (() => Promise<unknown>)[] = [];
  const close = async (): Promise<void> => {
    for (const closer of closers.splice(0).reverse()) await closer();
  };
  try {
    return {
      services: await composeServices(await composeBase(options, (closer) => closers.push(closer))),
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

async function composeBase(
  options: ServerOptions,
  onClose: Infrastructure['onClose'],
): Promise<Infrastructure> {
  const { config, log, clusterIpc } = options;
  const storage = await openStorage(config, (message) => log.warn(message));
  onClose(storage.close);
  const replicatedState = new ReplicatedState(storage.state, storage.localFallback, log);
  await replicatedState.start();
  const journal = new Journal(
    storage.state,
    replicatedState,
    async () => void (await clusterIpc.broadcast('sync')),
    log,
  );
  const peers = new Peers(storage.coordinator, config.redis !== undefined || config.workers > 1);

  // The replica logs a failing store, once.
  const follower = new PeriodicTask(
    POLL_INTERVAL,
    () => Promise.all([replicatedState.sync(), peers.poll()]),
    () => undefined,
  );
  storage.coordinator.onActivity(() => follower.wake());
  onClose(() => follower.stop());
  const memory = new MemoryCache(config.cache.memory);
  return {
    ...options,
    storage,
    replicatedState,
    journal,
    peers,
    onClose,
    memory,
    epoch: new Epoch(),
    metrics: new Metrics(),
  };
}

async function composeServices(base: Infrastructure): Promise<Services> {
  const { config, storage, replicatedState, journal, memory, epoch, metrics, log, clusterIpc } =
    base;
  const { overrides, advisories } = await composePolicy(base);
  const { pageWorkers, hashPins, remotes, hosted, providers, cache } = composeSources(base);

  // Hosted comes first, so that no source can ever displace a published file.
  const sources = [hosted, ...remotes];
  const routing = new Routing(sources);
  const scopes = new IndexViews(config);
  const view = scopes.plain;
  const conflicts = new Conflicts(storage.state, metrics, log);
  const catalog = new Catalog({
    routing,
    overrides,
    advisories,
    conflicts,
    memory,
    epoch,
    replicatedState,
  });
  const responseCache = new ResponseCache(memory);
  const files = new FileService(catalog, cache, providers, (project, filename) =>
    relayedCause(remotes, project, filename),
  );

  const tokens = new Tokens(replicatedState, journal, await readOrCreateAdminToken(config));
  const usage = new UsageRecorder(storage.state, config.usage, log);
  base.onClose(() => usage.close());
  const reports = new UsageReports(storage.state, config.usage.retention, () =>
    clusterIpc.broadcast('flush'),
  );
  const dryRunParts: DryRunDeps = {
    overrides,
    decideWith: (project, override) => catalog.decideWith(project, view, override),
    usage:
      config.usage.detail === 'off'
        ? undefined
        : (project, since) => reports.ofProject(project, since, undefined),
  };

  const services: Services = {
    ...base,
    ...(await composePublishing(base, { hosted, overrides, routing, catalog, view })),
    ...{
      overrides,
      advisories,
      scopes,
      sources,
      remotes,
      catalog,
      responseCache,
      files,
      tokens,
      usage,
      reports,
    },
    authorizer: new Authorizer(tokens, config.auth.anonymousRead, metrics, log),
    consoleSessions: new ConsoleSessions(storage.state, tokens),
    pages: new PageRenderer(config, sources, responseCache, pageWorkers),
    legacy: new JsonApi({
      sources: remotes,
      files,
      advisories,
      responseCache,
      memory,
      offline: config.offline,
    }),
    cacheAdmin: new CacheAdmin(replicatedState, journal, hashPins),
    exposure: (since) => findExposure({ reports, catalog, overrides, advisories, view }, since),
    dryRun: (project, change) => dryRun(dryRunParts, project, change),
    scrape: async () =>
      AggregatorRegistry.aggregate(
        (await clusterIpc.broadcast('metrics')).filter(Array.isArray),
      ).metrics(),
  };
  registerGauges(services, { memory: () => memory.bytes, files: () => cache.bytes });
  clusterIpc.serve({
    sync: () => replicatedState.sync(),
    flush: () => usage.flush(),
    metrics: () => metrics.registry.getMetricsAsJSON(),
  });
  return services;
}

async function composePolicy(
  base: Infrastructure,
): Promise<Pick<Services, 'overrides' | 'advisories'>> {
  const { config, replicatedState, journal, log } = base;
  const { dataDir, overridesDir, offline, policy } = config;
  const sources = sourceNamesOf(config);
  const savePath = join(dataDir, 'overrides-dir.json');
  const directory = overridesDir
    ? new OverrideDirectory({ directory: overridesDir, savePath, sources, log })
    : undefined;
  const advisories =
    policy.advisories && new Advisories({ ...base, ...policy.advisories, dataDir, offline });
  for (const part of [directory, advisories]) {
    await part?.start();
    base.onClose(async () => part?.close());
  }
  return { overrides: new Overrides(replicatedState, journal, directory, sources), advisories };
}

interface Sources {
  readonly pageWorkers: PageWorkers;
  readonly hashPins: HashPinStore;
  readonly cache: BlobCache;
  readonly remotes: readonly RemoteSource[];
  readonly hosted: HostedSource;
  readonly providers: ReadonlyMap<string, FileProvider>;
}

function composeSources(base: Infrastructure): Sources {
  const { config, storage, replicatedState, memory, log } = base;
  const { disk, bucket, pages } = storage;
  const pageWorkers = new PageWorkers();
  const hashPins = new HashPinStore(storage.state, storage.localFallback, log);
  const context = {
    ...base,
    pages,
    pageWorkers,
    hashPins,
    cache: config.cache,
    offline: config.offline,
    pageLimit: config.limits.pageSize,
  };
  const remotes = config.sources.map((settings) => new RemoteSource(settings, context));

  const cache = new BlobCache({
    ...base,
    disk,
    bucket,
    maxBytes: config.files.maxSize,
    copier: new FileCopier(),
  });
  const hosted = new HostedSource(
    config.hosted.projects,
    replicatedState,
    storage.hostedStore,
    cache,
    log,
  );
  const fileContext = {
    ...base,
    cache,
    aliases: new DigestIndex(pages, memory),
    maxFileSize: config.limits.fileSize,
  };
  const providers = new Map<string, FileProvider>(
    remotes.map((source) => [source.name, new RemoteFiles(source, fileContext)]),
  );

  base.onClose(async () => {
    await withTimeout(cache.settled(), BACKGROUND_GRACE, 'downloads').catch(() => undefined);
    await Promise.all([
      pageWorkers.close(),
      cache.close(),
      ...remotes.map(({ client }) => client.close()),
    ]);
  });
  return {
    pageWorkers,
    hashPins,
    cache,
    remotes,
    hosted,
    providers: providers.set(hosted.name, hosted),
  };
}

async function composePublishing(
  base: Infrastructure,
  parts: AdmissionDeps,
): Promise<Pick<Services, 'legacyUploads' | 'staging' | 'previews'>> {
  const { config, storage } = base;
  const hostedBlobs = new HostedBlobs(storage.hostedStore, storage.state, storage.disk);
  const sessions = new SessionStore(storage.state, hostedBlobs);
  const admission = new Admission(parts);
  const shared = !config.redis || Boolean(config.files.s3 ?? config.hosted.dir);
  const common = {
    ...base,
    ...parts,
    ...config.hosted,
    hostedBlobs,
    sessions,
    admission,
    maxSize: config.limits.fileSize,
  };
  const publisher = new Publisher({ ...common, shared });
  const staging = new Staging({ ...common, publisher, mechanisms: [httpPostBytes] });
  base.onClose(async () => {
    await withTimeout(staging.settled(), BACKGROUND_GRACE, 'uploads').catch(() => undefined);
    await publisher.close();
  });
  if (config.hosted.projects.length > 0) {
    // A store that is away must not stop the start. Every upload makes this check again.
    await withTimeout(hostedBlobs.checkShared(), BACKGROUND_GRACE, 'storage').catch(
      (error: unknown) => {
        if (!isProblem(error, 'unavailable')) throw error;
      },
    );
  }
  return {
    staging,
    legacyUploads: new LegacyUploads({ ...common, publisher }),
    previews: new Previews(common),
  };
}
