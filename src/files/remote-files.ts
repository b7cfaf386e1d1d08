// Gets the files of one remote source. This class takes every step of a cold file, in the order of
// its methods: the local cache, a lease, the bucket, the source, verification, and recording the
// sha256. Policy has already been applied by `FileService`.
import type { Log } from '../lib/log.ts';
import type { Metrics } from '../lib/metrics.ts';
import { isProblem, messageOf, Problem } from '../lib/problem.ts';
import { wheelMetadata } from '../packaging/archives/wheel.ts';
import { isWheel } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { Hashes } from '../simple/model.ts';
import type { HashPinStore } from '../sources/hash-pin-store.ts';
import type { RemoteSource } from '../sources/remote-source.ts';
import type { Peers } from '../state/peers.ts';
import type { Blob } from '../storage/blobs/disk.ts';
import type { BlobCache } from './blob-cache.ts';
import { type BlobRequest, blobRequestFor, listedHashesOf } from './blob-request.ts';
import type { BucketCache } from './bucket-cache.ts';
import { type Content, withContent } from './content.ts';
import type { DigestIndex } from './digest-index.ts';
import { type Download, HashMismatch, type Incoming } from './download.ts';
import { type Downloads, PEER_TIMEOUT } from './downloads.ts';
import type { FileFetcher } from './file-fetcher.ts';
import type { FileProvider, Part } from './provider.ts';

export interface RemoteFilesDeps {
  readonly source: RemoteSource;
  readonly fetcher: FileFetcher;
  readonly blobCache: BlobCache;
  readonly bucketCache: BucketCache | undefined;
  readonly downloads: Downloads;
  readonly hashPins: HashPinStore;
  readonly digestIndex: DigestIndex;
  readonly peers: Peers;
  readonly maxFileSize: number;
  readonly metrics: Metrics;
  readonly log: Log;
}

export class RemoteFiles implements FileProvider {
  readonly mutable: boolean;
  readonly #deps: RemoteFilesDeps;

  constructor(deps: RemoteFilesDeps) {
    this.mutable = deps.source.settings.mutable;
    this.#deps = deps;
  }

  async open(project: ProjectName, file: ListedFile, part: Part): Promise<Content> {
    const { source, blobCache, maxFileSize } = this.#deps;
    const size = part === 'file' ? file.size : undefined;
    const cached = await blobCache.getCached(listedHashesOf(file, part).sha256, size);
    if (cached) {
      // The page gave no size, or a wrong one, and the bytes were cached under another name.
      if (part === 'file' && cached.sha256 && cached.size !== undefined && cached.size !== size) {
        await this.#pin(project, file, { sha256: cached.sha256, size: cached.size });
      }
      return cached;
    }
    const request = blobRequestFor(source, project, file, part, maxFileSize);
    return request.recordIn === 'hash-pins' ? this.#fetch(request) : this.#getOrFetch(request);
  }

  /** Finds earlier bytes through the digest index. Expired ones are still served in an outage. */
  async #getOrFetch(request: BlobRequest): Promise<Content> {
    const { blobCache, digestIndex } = this.#deps;
    const last = await digestIndex.get(request.key, request.recordedAfter);
    const cached = last?.fresh && (await blobCache.getCached(last.sha256, last.size));
    if (cached) return cached;
    try {
      return await this.#fetch(request);
    } catch (error) {
      if (!isProblem(error, 'unavailable')) throw error;
      const stale = await blobCache.getCached(last?.sha256, last?.size);
      if (stale) return stale;
      throw error;
    }
  }

  /** One download for all clients, and for all processes that can use its result. */
  #fetch(request: BlobRequest): Promise<Content> {
    const { blobCache, bucketCache, downloads, peers } = this.#deps;
    const lease = downloads.leaseName(request, bucketCache ? 'replicas' : 'workers');
    return downloads.share(request, (download) =>
      peers.withLease(lease, {
        timeout: PEER_TIMEOUT,
        findResult: async () => {
          const sha256 = await this.#sha256Of(request);
          return sha256 && (await blobCache.has(sha256, request.size)) ? sha256 : undefined;
        },
        work: () => this.#download(request, download),
      }),
    );
  }

  /** Returns the sha256 of the file, which is then in the cache. */
  async #download(request: BlobRequest, download: Download): Promise<string> {
    const { blobCache, bucketCache, metrics } = this.#deps;
    const fromBucket = await this.#fromBucket(request, download);
    const blob = fromBucket ?? (await this.#fromSource(request, download));
    metrics.files.add(fromBucket ? 'bucket' : 'upstream');
    download.end();
    // Other replicas look in the bucket once the lease is released, so the upload comes first.
    if (!fromBucket) await bucketCache?.put(blob);
    blobCache.added(blob);
    return blob.sha256;
  }

  /** Undefined if the bucket has no good copy. The source's copy then replaces a bad one. */
  async #fromBucket(request: BlobRequest, download: Download): Promise<Blob | undefined> {
    const { bucketCache, log } = this.#deps;
    const sha256 = bucketCache && (await this.#sha256Of(request));
    if (!sha256) return undefined;
    try {
      const copy = await bucketCache.get(sha256);
      if (!copy) return undefined;
      const storing = this.#store({ ...request, hashes: { sha256 } }, download, copy, 'bucket');
      return await storing.finally(() => copy.body.destroy());
    } catch (error) {
      log.warn(
        { file: request.label, error: messageOf(error) },
        'cannot use the copy in the bucket',
      );
      return undefined;
    }
  }

  async #fromSource(request: BlobRequest, download: Download): Promise<Blob> {
    const { file, part } = request;
    if (part === 'metadata') return this.#metadataFromSource(request, download);
    if (!file.replaced) return this.#get(request, download);
    this.#reportMismatch(request, undefined);
    throw new Problem(
      'bad-upstream',
      `hash mismatch: ${file.source} has changed the bytes of ${file.filename} since they were pinned`,
    );
  }

  /** From the cached wheel, else from the source's `.metadata`, else from the source's wheel. */
  async #metadataFromSource(request: BlobRequest, download: Download): Promise<Blob> {
    const { project, file } = request;
    const wheel = isWheel(file.filename);
    const cached = wheel
      ? await this.#deps.blobCache.getCached(file.hashes.sha256, file.size)
      : undefined;
    if (!cached && !file.derivedMetadata) {
      try {
        return await this.#get(request, download);
      } catch (error) {
        if (!wheel || !isProblem(error, 'missing', 'bad-upstream')) throw error;
      }
    }
    const bytes = await this.#extractMetadata(project, file, cached);
    return this.#store(request, download, { body: [bytes], size: bytes.length }, 'source');
  }

  async #extractMetadata(
    project: ProjectName,
    file: ListedFile,
    cached: Content | undefined,
  ): Promise<Buffer> {
    try {
      // A replaced file's URL has other bytes than the pinned ones, and ranges cannot be verified.
      const byRange =
        !cached && !file.replaced && (await this.#deps.fetcher.metadataByRange(project, file));
      if (byRange) return byRange;
      const wheel = cached ?? (await this.open(project, file, 'file'));
      return await withContent(wheel, (zip) => wheelMetadata(zip, project));
    } catch (error) {
      if (!isProblem(error, 'invalid')) throw error;
      throw new Problem('bad-upstream', `${file.filename}: ${error.message}`);
    }
  }

  #get(request: BlobRequest, download: Download): Promise<Blob> {
    const { project, file, part } = request;
    return this.#deps.fetcher.get(project, file, part, (incoming) =>
      this.#store(request, download, incoming, 'source'),
    );
  }

  /** The sha256 is recorded before any client gets the last byte, because recording can refuse it. */
  async #store(
    request: BlobRequest,
    download: Download,
    incoming: Incoming,
    from: 'source' | 'bucket',
  ): Promise<Blob> {
    try {
      const blob = await download.receive(incoming, request);
      await this.#record(request, blob);
      await download.keep(blob);
      return blob;
    } catch (error) {
      if (from === 'source' && error instanceof HashMismatch) {
        this.#reportMismatch(request, error.actual);
      }
      await download.discard(error);
      throw error;
    }
  }

  async #record({ project, file, part, key, recordIn }: BlobRequest, blob: Blob): Promise<void> {
    if (recordIn === 'hash-pins') await this.#pin(project, file, blob);
    else if (!listedHashesOf(file, part).sha256) await this.#deps.digestIndex.set(key, blob);
  }

  async #pin(project: ProjectName, file: ListedFile, blob: Blob): Promise<void> {
    // The listing already has all that there is to record.
    if (file.hashes.sha256 && file.size === blob.size) return;
    await this.#deps.hashPins.recordDownload(file.source, project, file.filename, blob);
  }

  /** From the page, or else as an earlier download recorded it. */
  async #sha256Of(request: BlobRequest): Promise<string | undefined> {
    const { hashPins, digestIndex } = this.#deps;
    const { project, file, hashes, key, recordIn, recordedAfter } = request;
    if (hashes.sha256) return hashes.sha256;
    if (recordIn === 'hash-pins') return hashPins.sha256Of(file.source, project, file.filename);
    const last = await digestIndex.get(key, recordedAfter);
    return last?.fresh ? last.sha256 : undefined;
  }

  #reportMismatch({ project, file, label, hashes }: BlobRequest, actual: Hashes | undefined): void {
    const { source } = file;
    this.#deps.metrics.hashMismatches.inc({ source });
    this.#deps.log.error(
      { source, project, filename: label, expected: hashes, actual },
      'hash mismatch: refused a download',
    );
  }
}
