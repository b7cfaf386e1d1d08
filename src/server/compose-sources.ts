// Builds each source, with its page cache and the provider of its files.
import type { SourceSettings } from '../config/source.ts';
import { BlobCache, type BlobCacheDeps } from '../files/blob-cache.ts';
import { BucketCache } from '../files/bucket-cache.ts';
import { FileCopier } from '../files/content.ts';
import { DigestIndex } from '../files/digest-index.ts';
import { DownloadRecords } from '../files/download-records.ts';
import { Downloads } from '../files/downloads.ts';
import { FileFetcher } from '../files/file-fetcher.ts';
import type { FileProvider } from '../files/provider.ts';
import { RemoteFiles } from '../files/remote-files.ts';
import { HostedFiles } from '../publish/hosted-files.ts';
import { HostedSource } from '../publish/hosted-source.ts';
import { HashPinStore } from '../sources/hash-pin-store.ts';
import { Listings } from '../sources/listings.ts';
import { MirroredRecords } from '../sources/mirrored-records.ts';
import { PageCache } from '../sources/page-cache.ts';
import { PageFetcher } from '../sources/page-fetcher.ts';
import { PageWorkers } from '../sources/page-workers.ts';
import { RemoteSource } from '../sources/remote-source.ts';
import { ServedFileStore } from '../sources/served-file-store.ts';
import { SourceTraits } from '../sources/source-traits.ts';
import { UpstreamClient } from '../sources/transport/client.ts';
import { type Infrastructure, waitBriefly } from './infrastructure.ts';

/** What all sources share. */
interface SharedBySources {
  readonly records: MirroredRecords;
  readonly pageWorkers: PageWorkers;
  readonly hashPins: HashPinStore;
  readonly servedFiles: ServedFileStore;
  readonly blobCache: BlobCache;
  readonly bucketCache: BucketCache | undefined;
  readonly downloads: Downloads;
  readonly digestIndex: DigestIndex;
}

export interface ComposedSources extends SharedBySources {
  readonly remoteSources: readonly RemoteSource[];
  readonly hosted: HostedSource;
  readonly hostedFiles: HostedFiles;
  /** By the name of the source. */
  readonly providers: ReadonlyMap<string, FileProvider>;
}

export function composeSources(
  infrastructure: Infrastructure,
  irreplaceable: BlobCacheDeps['irreplaceable'],
): ComposedSources {
  const { config, storage, replicatedState, peers, memory, metrics, log, onClose } = infrastructure;
  const shared = composeShared(infrastructure, irreplaceable);
  const { pageWorkers, blobCache, downloads } = shared;
  const remotes = config.sources.map((settings) => composeRemote(infrastructure, shared, settings));
  const hosted = new HostedSource(config.hosted.projects, replicatedState, memory);
  const { hostedStore } = storage;
  const hostedFiles = new HostedFiles({
    hosted,
    hostedStore,
    blobCache,
    downloads,
    peers,
    metrics,
    log,
  });

  onClose(async () => {
    await waitBriefly(downloads.settled());
    const clients = remotes.map(({ client }) => client.close());
    await Promise.all([pageWorkers.close(), blobCache.close(), ...clients]);
  });
  const providers = new Map<string, FileProvider>([[hosted.name, hostedFiles]]);
  for (const { source, files } of remotes) providers.set(source.name, files);
  const remoteSources = remotes.map(({ source }) => source);
  return { ...shared, remoteSources, hosted, hostedFiles, providers };
}

function composeShared(
  { config, storage, peers, memory, metrics, log }: Infrastructure,
  irreplaceable: BlobCacheDeps['irreplaceable'],
): SharedBySources {
  const { state, localFallback, pages, localPages, disk, bucket } = storage;
  const records = new MirroredRecords(state, localFallback, log);
  const copier = new FileCopier();
  const maxBytes = config.files.maxSize;
  const blobCache = new BlobCache({ disk, maxBytes, irreplaceable, copier, memory, metrics, log });
  return {
    records,
    pageWorkers: new PageWorkers(),
    hashPins: new HashPinStore({ records, pageStore: pages, localPages, memory }),
    servedFiles: new ServedFileStore({ records, memory, peers }),
    blobCache,
    bucketCache: bucket && new BucketCache(bucket, disk, log),
    downloads: new Downloads({ blobCache, disk, copier, log }),
    digestIndex: new DigestIndex(pages, memory),
  };
}

function composeRemote(
  { config, environment, storage, replicatedState, peers, memory, metrics, log }: Infrastructure,
  {
    records,
    pageWorkers,
    hashPins,
    servedFiles,
    blobCache,
    bucketCache,
    downloads,
    digestIndex,
  }: SharedBySources,
  settings: SourceSettings,
): { source: RemoteSource; files: RemoteFiles; client: UpstreamClient } {
  const { offline, limits, cache } = config;
  const client = new UpstreamClient(settings, { environment, metrics, offline });
  const traits = new SourceTraits(settings, records);
  const pageCache = new PageCache({
    sourceName: settings.name,
    fetcher: new PageFetcher({
      source: settings,
      client,
      traits,
      pageStore: storage.pages,
      pageWorkers,
      maxPageSize: limits.pageSize,
      log,
    }),
    freshness: {
      ttl: settings.ttl,
      maxStale: settings.maxStale,
      notFoundTtl: cache.notFoundTtl,
      staleWhileRevalidate: cache.staleWhileRevalidate,
    },
    offline,
    memory,
    peers,
    log,
  });
  const listings = new Listings(settings, { hashPins, servedFiles, memory, log });
  const source = new RemoteSource(settings, {
    pageCache,
    listings,
    traits,
    replicatedState,
    memory,
  });
  const { mutable } = settings;
  const files = new RemoteFiles({
    source,
    fetcher: new FileFetcher(source, client),
    blobCache,
    bucketCache,
    downloads,
    records: new DownloadRecords({
      mutable,
      servedFiles,
      hashPins,
      digestIndex,
      blobCache,
      metrics,
      log,
    }),
    peers,
    maxFileSize: limits.fileSize,
    metrics,
    log,
  });
  return { source, files, client };
}
