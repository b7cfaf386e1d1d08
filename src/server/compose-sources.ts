// Builds each source, with its page cache and the provider of its files.
import type { SourceSettings } from '../config/source.ts';
import { BlobCache, type BlobCacheDeps } from '../files/blob-cache.ts';
import { BucketCache } from '../files/bucket-cache.ts';
import { FileCopier } from '../files/content.ts';
import { DigestIndex } from '../files/digest-index.ts';
import { DownloadRecords } from '../files/download-records.ts';
import { Downloads } from '../files/downloads.ts';
import { FileFetcher } from '../files/file-fetcher.ts';
import { RemoteFiles } from '../files/remote-files.ts';
import { HostedFiles } from '../publish/hosted-files.ts';
import { HostedProjects } from '../publish/hosted-projects.ts';
import { Erasures } from '../sources/erasures.ts';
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
import { UnlistedFiles } from '../sources/unlisted-files.ts';
import type { Infrastructure } from './infrastructure.ts';

/** What all sources share. */
export interface SharedBySources {
  readonly hosted: HostedProjects;
  readonly hostedFiles: HostedFiles;
  readonly records: MirroredRecords;
  readonly pageWorkers: PageWorkers;
  readonly hashPins: HashPinStore;
  readonly servedFiles: ServedFileStore;
  readonly blobCache: BlobCache;
  readonly bucketCache: BucketCache | undefined;
  readonly downloads: Downloads;
  readonly digestIndex: DigestIndex;
  readonly erasures: Erasures;
  readonly unlistedFiles: UnlistedFiles;
  readonly irreplaceable: BlobCacheDeps['irreplaceable'];
}

export interface ComposedRemote {
  readonly source: RemoteSource;
  readonly files: RemoteFiles;
  readonly fetcher: FileFetcher;
  readonly client: UpstreamClient;
}

export function composeSharedBySources(
  { config, storage, replicatedState, peers, memory, metrics, log, onClose }: Infrastructure,
  irreplaceable: BlobCacheDeps['irreplaceable'],
): SharedBySources {
  const { state, localFallback, pages, localPages, disk, bucket, hostedStore } = storage;
  const records = new MirroredRecords(state, localFallback, log);
  const copier = new FileCopier();
  const maxBytes = config.files.maxSize;
  const blobCache = new BlobCache({ disk, maxBytes, irreplaceable, copier, memory, metrics, log });
  const downloads = new Downloads({ blobCache, disk, copier, log });
  const pageWorkers = new PageWorkers();
  const isAlone = !peers.exist;
  const hashPins = new HashPinStore({ records, pageStore: pages, localPages, memory, isAlone });
  onClose(() => Promise.all([pageWorkers.close(), hashPins.close(), blobCache.close()]));
  const erasures = new Erasures(replicatedState);
  const hosted = new HostedProjects(replicatedState);
  return {
    hosted,
    hostedFiles: new HostedFiles({
      hosted,
      erasures,
      hostedStore,
      blobCache,
      downloads,
      peers,
      metrics,
      log,
    }),
    records,
    pageWorkers,
    hashPins,
    servedFiles: new ServedFileStore({ records, memory, peers }),
    blobCache,
    bucketCache: bucket && new BucketCache(bucket, disk, log),
    downloads,
    digestIndex: new DigestIndex(pages, memory),
    erasures,
    unlistedFiles: new UnlistedFiles(),
    irreplaceable,
  };
}

export function composeRemote(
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
    erasures,
    unlistedFiles,
  }: SharedBySources,
  settings: SourceSettings,
): ComposedRemote {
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
      beforeReplacing: (page) => hashPins.writeFirst(settings.name, page),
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
  const listings = new Listings(settings, {
    hashPins,
    servedFiles,
    erasures,
    unlistedFiles,
    memory,
    log,
  });
  const source = new RemoteSource(settings, {
    client,
    pageCache,
    listings,
    traits,
    replicatedState,
    memory,
  });
  const { mutable } = settings;
  const fetcher = new FileFetcher(source, client);
  const files = new RemoteFiles({
    source,
    fetcher,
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
  return { source, files, fetcher, client };
}
