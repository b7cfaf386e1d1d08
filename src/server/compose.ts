// The composition root: the one place that knows how the parts fit together.
import { join } from 'node:path';
import { AggregatorRegistry } from 'prom-client';
import { Advisories } from '../advisories/advisories.ts';
import { adminTokenOf } from '../auth/admin-token.ts';
import { Gate } from '../auth/authorizer.ts';
import { SignIns } from '../auth/console-sessions.ts';
import { Tokens } from '../auth/tokens.ts';
import { Catalog } from '../catalog/catalog.ts';
import { Conflicts } from '../catalog/conflicts.ts';
import { Scopes } from '../catalog/index-views.ts';
import { Pages } from '../catalog/page-renderer.ts';
import { Renderings } from '../catalog/response-cache.ts';
import { Routing } from '../catalog/routing.ts';
import type { Environment } from '../config/load.ts';
import { type Config, sourceNamesOf } from '../config/schema.ts';
import { BlobCache } from '../files/blob-cache.ts';
import { FileCopier } from '../files/content.ts';
import { Aliases } from '../files/digest-index.ts';
import { Files } from '../files/file-service.ts';
import type { FileProvider } from '../files/provider.ts';
import { RemoteFiles } from '../files/remote-files.ts';
import { registerGauges } from '../http/health.ts';
import { LegacyApi } from '../http/json-api/json-api.ts';
import type { Services } from '../http/services.ts';
import { Routine, within } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import { Memory } from '../lib/memory-cache.ts';
import { Metrics } from '../lib/metrics.ts';
import { isProblem } from '../lib/problem.ts';
import { SECOND } from '../lib/units.ts';
import { OverrideDirectory } from '../overrides/directory.ts';
import { type DryRunParts, dryRun } from '../overrides/dry-run.ts';
import { Overrides } from '../overrides/overrides.ts';
import { Admission, type AdmissionParts } from '../publish/admission.ts';
import { Objects } from '../publish/hosted-blobs.ts';
import { HostedSource } from '../publish/hosted-source.ts';
import { LegacyUploads } from '../publish/legacy-upload.ts';
import { httpPostBytes } from '../publish/mechanism.ts';
import { Previews } from '../publish/previews.ts';
import { Publisher } from '../publish/publisher.ts';
import { SessionStore } from '../publish/session-store.ts';
import { Staging } from '../publish/staging.ts';
import { Maintenance } from '../sources/cache-admin.ts';
import { Epoch } from '../sources/change-counter.ts';
import { Ledger } from '../sources/hash-pin-store.ts';
import { Processor } from '../sources/page-workers.ts';
import { RemoteSource } from '../sources/remote-source.ts';
import { relayedCause } from '../sources/upstream-verdicts.ts';
import { Journal } from '../state/journal.ts';
import { Peers } from '../state/peers.ts';
import { Replica } from '../state/replicated-state.ts';
import { openStorage, type Storage } from '../storage/open.ts';
import { findExposure } from '../usage/exposure.ts';
import { UsageRecorder } from '../usage/recorder.ts';
import { UsageReports } from '../usage/reports.ts';
import type { Siblings } from './cluster-ipc.ts';

/** Often enough that a change is in force everywhere within a second, with no help from pub/sub. */
const POLL_INTERVAL = 200;
/** How long work that no client is waiting for may delay a shutdown. */
const BACKGROUND_GRACE = 5 * SECOND;

export interface Surroundings {
  readonly config: Config;
  readonly environment: Environment;
  readonly log: Log;
  readonly siblings: Siblings;
  readonly stopping: AbortSignal;
}

/** What every part is built on. */
interface Base extends Surroundings {
  readonly storage: Storage;
  readonly memory: Memory;
  readonly epoch: Epoch;
  readonly metrics: Metrics;
  readonly replica: Replica;
  readonly journal: Journal;
  readonly peers: Peers;
  /** Registers a clean-up. They run in reverse order. */
  onClose(close: () => Promise<unknown>): void;
}

export async function compose(
  surroundings: Surroundings,
): Promise<{ services: Services; close(): Promise<void> }> {
  const closers: (() => Promise<unknown>)[] = [];
  const close = async (): Promise<void> => {
    for (const closer of closers.splice(0).reverse()) await closer();
  };
  try {
    return {
      services: await composeServices(
        await composeBase(surroundings, (closer) => closers.push(closer)),
      ),
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

async function composeBase(surroundings: Surroundings, onClose: Base['onClose']): Promise<Base> {
  const { config, log, siblings } = surroundings;
  const storage = await openStorage(config, (message) => log.warn(message));
  onClose(storage.close);
  const replica = new Replica(storage.state, storage.spare, log);
  await replica.start();
  const journal = new Journal(
    storage.state,
    replica,
    async () => void (await siblings.askAll('sync')),
    log,
  );
  const peers = new Peers(storage.coordinator, config.redis !== undefined || config.workers > 1);

  // The replica logs a failing store, once.
  const follower = new Routine(
    POLL_INTERVAL,
    () => Promise.all([replica.sync(), peers.poll()]),
    () => undefined,
  );
  storage.coordinator.onActivity(() => follower.wake());
  onClose(() => follower.stop());
  const memory = new Memory(config.cache.memory);
  return {
    ...surroundings,
    storage,
    replica,
    journal,
    peers,
    onClose,
    memory,
    epoch: new Epoch(),
    metrics: new Metrics(),
  };
}

async function composeServices(base: Base): Promise<Services> {
  const { config, storage, replica, journal, memory, epoch, metrics, log, siblings } = base;
  const { overrides, advisories } = await composePolicy(base);
  const { processor, ledger, remotes, hosted, providers, cache } = composeSources(base);

  // Hosted comes first, so that no source can ever displace a published file.
  const sources = [hosted, ...remotes];
  const routing = new Routing(sources);
  const scopes = new Scopes(config);
  const scope = scopes.plain;
  const conflicts = new Conflicts(storage.state, metrics, log);
  const catalog = new Catalog({
    routing,
    overrides,
    advisories,
    conflicts,
    memory,
    epoch,
    replica,
  });
  const renderings = new Renderings(memory);
  const files = new Files(catalog, cache, providers, (project, filename) =>
    relayedCause(remotes, project, filename),
  );

  const tokens = new Tokens(replica, journal, await adminTokenOf(config));
  const usage = new UsageRecorder(storage.state, config.usage, log);
  base.onClose(() => usage.close());
  const reports = new UsageReports(storage.state, config.usage.retention, () =>
    siblings.askAll('flush'),
  );
  const dryRunParts: DryRunParts = {
    overrides,
    suppose: (project, override) => catalog.suppose(project, scope, override),
    usage:
      config.usage.detail === 'off'
        ? undefined
        : (project, since) => reports.ofProject(project, since, undefined),
  };

  const services: Services = {
    ...base,
    ...(await composePublishing(base, { hosted, overrides, routing, catalog, scope })),
    ...{
      overrides,
      advisories,
      scopes,
      sources,
      remotes,
      catalog,
      renderings,
      files,
      tokens,
      usage,
      reports,
    },
    gate: new Gate(tokens, config.auth.anonymousRead, metrics, log),
    signIns: new SignIns(storage.state, tokens),
    pages: new Pages(config, sources, renderings, processor),
    legacy: new LegacyApi({
      sources: remotes,
      files,
      advisories,
      renderings,
      memory,
      offline: config.offline,
    }),
    maintenance: new Maintenance(replica, journal, ledger),
    exposure: (since) => findExposure({ reports, catalog, overrides, advisories, scope }, since),
    dryRun: (project, change) => dryRun(dryRunParts, project, change),
    scrape: async () =>
      AggregatorRegistry.aggregate(
        (await siblings.askAll('metrics')).filter(Array.isArray),
      ).metrics(),
  };
  registerGauges(services, { memory: () => memory.bytes, files: () => cache.bytes });
  siblings.serve({
    sync: () => replica.sync(),
    flush: () => usage.flush(),
    metrics: () => metrics.registry.getMetricsAsJSON(),
  });
  return services;
}

async function composePolicy(base: Base): Promise<Pick<Services, 'overrides' | 'advisories'>> {
  const { config, replica, journal, log } = base;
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
  return { overrides: new Overrides(replica, journal, directory, sources), advisories };
}

interface Sources {
  readonly processor: Processor;
  readonly ledger: Ledger;
  readonly cache: BlobCache;
  readonly remotes: readonly RemoteSource[];
  readonly hosted: HostedSource;
  readonly providers: ReadonlyMap<string, FileProvider>;
}

function composeSources(base: Base): Sources {
  const { config, storage, replica, memory, log } = base;
  const { disk, bucket, pages } = storage;
  const processor = new Processor();
  const ledger = new Ledger(storage.state, storage.spare, log);
  const context = {
    ...base,
    pages,
    processor,
    ledger,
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
  const hosted = new HostedSource(config.hosted.projects, replica, storage.vault, cache, log);
  const fileContext = {
    ...base,
    cache,
    aliases: new Aliases(pages, memory),
    maxFileSize: config.limits.fileSize,
  };
  const providers = new Map<string, FileProvider>(
    remotes.map((source) => [source.name, new RemoteFiles(source, fileContext)]),
  );

  base.onClose(async () => {
    await within(cache.settled(), BACKGROUND_GRACE, 'downloads').catch(() => undefined);
    await Promise.all([
      processor.close(),
      cache.close(),
      ...remotes.map(({ client }) => client.close()),
    ]);
  });
  return {
    processor,
    ledger,
    cache,
    remotes,
    hosted,
    providers: providers.set(hosted.name, hosted),
  };
}

async function composePublishing(
  base: Base,
  parts: AdmissionParts,
): Promise<Pick<Services, 'legacyUploads' | 'staging' | 'previews'>> {
  const { config, storage } = base;
  const objects = new Objects(storage.vault, storage.state, storage.disk);
  const sessions = new SessionStore(storage.state, objects);
  const admission = new Admission(parts);
  const shared = !config.redis || Boolean(config.files.s3 ?? config.hosted.dir);
  const common = {
    ...base,
    ...parts,
    ...config.hosted,
    objects,
    sessions,
    admission,
    maxSize: config.limits.fileSize,
  };
  const publisher = new Publisher({ ...common, shared });
  const staging = new Staging({ ...common, publisher, mechanisms: [httpPostBytes] });
  base.onClose(async () => {
    await within(staging.settled(), BACKGROUND_GRACE, 'uploads').catch(() => undefined);
    await publisher.close();
  });
  if (config.hosted.projects.length > 0) {
    // A store that is away must not stop the start. Every upload makes this check again.
    await within(objects.checkShared(), BACKGROUND_GRACE, 'storage').catch((error: unknown) => {
      if (!isProblem(error, 'unavailable')) throw error;
    });
  }
  return {
    staging,
    legacyUploads: new LegacyUploads({ ...common, publisher }),
    previews: new Previews(common),
  };
}
