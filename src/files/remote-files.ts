// Gets the files of one remote source. This class takes every step of a cold file, in the order of
// its methods: the local cache, a lease, the bucket, the source, verification, and recording the
// sha256. Policy has already been applied by `FileService`.
import type { Log } from '../lib/log.ts';
import type { Metrics } from '../lib/metrics.ts';
import { isProblem, messageOf, Problem } from '../lib/problem.ts';
import { wheelMetadata } from '../packaging/archives/wheel.ts';
import { isVariantsJson, isWheel } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { Hashes } from '../simple/model.ts';
import type { RemoteSource } from '../sources/remote-source.ts';
import type { Peers } from '../state/peers.ts';
import type { Blob } from '../storage/blobs/disk.ts';
import type { BlobCache } from './blob-cache.ts';
import { type BlobRequest, blobRequestFor } from './blob-request.ts';
import type { BucketCache } from './bucket-cache.ts';
import { type Content, randomAccessTo, withContent } from './content.ts';
import { strongestOf } from './digester.ts';
import { type Download, HashMismatch, type Incoming } from './download.ts';
import type { DownloadRecords, KnownBytes } from './download-records.ts';
import { type Downloads, PEER_TIMEOUT } from './downloads.ts';
import type { FileFetcher } from './file-fetcher.ts';
import { checkPrefetchLimit, TooLargeToPrefetch } from './prefetch-limit.ts';
import type { FileProvider, Part, Purpose, RangedFile, StreamedFile } from './provider.ts';
import { expectedInstead } from './sanity.ts';

export interface RemoteFilesDeps {
  readonly source: RemoteSource;
  readonly fetcher: FileFetcher;
  readonly records: DownloadRecords;
  readonly blobCache: BlobCache;
  readonly bucketCache: BucketCache | undefined;
  readonly downloads: Downloads;
  readonly peers: Peers;
  readonly maxFileSize: number;
  readonly metrics: Metrics;
  readonly log: Log;
}

export class RemoteFiles implements FileProvider {
  readonly #deps: RemoteFilesDeps;

  constructor(deps: RemoteFilesDeps) {
    this.#deps = deps;
  }

  isMutable({ filename }: ListedFile): boolean {
    return this.#deps.source.settings.mutable || isVariantsJson(filename);
  }

  openFromMemory(project: ProjectName, file: ListedFile, part: Part): Content | undefined {
    const { records, blobCache } = this.#deps;
    const blob =
      part === 'file' || part === 'metadata' ? records.peek(project, file, part) : undefined;
    return blob && blobCache.getFromMemory(blob.sha256);
  }

  openPrefetched(project: ProjectName, file: ListedFile, part: Part): Content | undefined {
    if ((part !== 'file' && part !== 'metadata') || this.isMutable(file)) return undefined;
    return this.#deps.records.serveAtOnce(project, file, part);
  }

  async open(
    project: ProjectName,
    file: ListedFile,
    part: Part,
    purpose: Purpose = 'serving',
  ): Promise<Content> {
    const request = this.#requestFor(project, file, part);
    if (purpose !== 'serving') {
      const ahead = purpose === 'learning' && part === 'file';
      return this.#open({ ...request, unserved: true, ahead });
    }
    const content = await this.#open(request);
    // It may have been fetched, or still be arriving, for another purpose.
    const noted = content
      .whole()
      .then(() => this.#deps.records.noteServed(request))
      .catch(() => undefined);
    if (!content.arriving) await noted;
    return content;
  }

  /** Undefined unless this machine has the part. It counts as no lookup. */
  async openCached(
    project: ProjectName,
    file: ListedFile,
    part: Part,
  ): Promise<Content | undefined> {
    const known = await this.#findCurrent(this.#requestFor(project, file, part));
    return known && this.#deps.blobCache.peek(known.sha256, known.size);
  }

  async isCached(project: ProjectName, file: ListedFile): Promise<boolean> {
    const known = await this.#findCurrent(this.#requestFor(project, file, 'file'));
    return known !== undefined && this.#deps.blobCache.has(known.sha256, known.size);
  }

  /** Opens a part as nobody's download. It fetches no distribution of more than `limit` bytes. */
  prefetch(project: ProjectName, file: ListedFile, part: Part, limit: number): Promise<Content> {
    const request = this.#requestFor(project, file, part);
    return this.#open({ ...request, unserved: true, ahead: part === 'file', prefetchLimit: limit });
  }

  async openByRange(project: ProjectName, file: ListedFile): Promise<RangedFile | undefined> {
    if (!(await this.#mayReadPart(project, file))) return undefined;
    return this.#deps.fetcher.openByRange(project, file);
  }

  async openStreamed(project: ProjectName, file: ListedFile): Promise<StreamedFile | undefined> {
    if (!(await this.#mayReadPart(project, file))) return undefined;
    return { readStart: (length) => this.#deps.fetcher.readStart(project, file, length) };
  }

  async #mayReadPart(project: ProjectName, file: ListedFile): Promise<boolean> {
    const { records, blobCache, bucketCache } = this.#deps;
    if (file.removed || file.replaced || this.isMutable(file)) return false;
    const request = this.#requestFor(project, file, 'file');
    const known = await this.#findCurrent(request);
    if (known && (bucketCache || (await blobCache.has(known.sha256, known.size)))) return false;
    // Only a download would show that a source which lists no hash has changed the file.
    return records.isHashListed(request);
  }

  confirmCleared(project: ProjectName, file: ListedFile): Promise<void> {
    return this.#deps.fetcher.confirmCleared(project, file);
  }

  noteServed(project: ProjectName, file: ListedFile): Promise<void> {
    return this.#deps.records.noteServed(this.#requestFor(project, file, 'file'));
  }

  async #open(request: BlobRequest): Promise<Content> {
    const known = await this.#deps.records.find(request);
    const cached = known?.state === 'expired' ? undefined : await this.#getCached(request, known);
    if (cached) return cached;
    try {
      return await this.#fetch(request);
    } catch (error) {
      // The download that this request joined was a prefetch, which has given up.
      if (error instanceof TooLargeToPrefetch && request.prefetchLimit === undefined) {
        return this.#open(request);
      }
      const isOutage = known?.state === 'expired' && !isProblem(error, 'missing', 'withheld');
      const stale = isOutage && (await this.#getCached(request, known));
      if (stale) return stale;
      throw error;
    }
  }

  #requestFor(project: ProjectName, file: ListedFile, part: Part): BlobRequest {
    const { source, maxFileSize } = this.#deps;
    return blobRequestFor(source, project, file, part, {
      maxFileSize,
      mutable: this.isMutable(file),
    });
  }

  async #getCached(
    request: BlobRequest,
    known: KnownBytes | undefined,
  ): Promise<Content | undefined> {
    const { blobCache, records } = this.#deps;
    const content = known && (await blobCache.getCached(known.sha256, known.size));
    if (!content || known.state !== 'unrecorded') return content;
    try {
      const bytes = await randomAccessTo(content);
      await records.record(request, { sha256: known.sha256, size: bytes.size }, bytes);
      return content;
    } catch (error) {
      content.close();
      throw error;
    }
  }

  /** One download for all clients, and for all processes that can use its result. */
  #fetch(request: BlobRequest): Promise<Content> {
    const { blobCache, bucketCache, downloads, peers } = this.#deps;
    const lease = downloads.leaseName(request, bucketCache ? 'replicas' : 'workers');
    let known: KnownBytes | undefined;
    return downloads.share(request, (download) =>
      peers.withLease(lease, {
        timeout: PEER_TIMEOUT,
        findResult: async () => {
          known = await this.#findCurrent(request);
          return known && (await blobCache.has(known.sha256, known.size))
            ? known.sha256
            : undefined;
        },
        work: () => this.#download(request, known, download),
      }),
    );
  }

  /** Returns the sha256 of the file, which is then in the cache. */
  async #download(
    listed: BlobRequest,
    known: KnownBytes | undefined,
    download: Download,
  ): Promise<string> {
    const { blobCache, bucketCache, metrics } = this.#deps;
    const { epoch } = blobCache;
    // What we have served before outranks what the page says now.
    const request = known ? { ...listed, hashes: { sha256: known.sha256 } } : listed;
    const fromBucket = known && (await this.#fromBucket(request, known.sha256, download));
    const blob = fromBucket ?? (await this.#fromSource(request, download));
    metrics.files.add(fromBucket ? 'bucket' : 'upstream');
    download.end();
    // Other replicas look in the bucket once the lease is released, so the upload comes first.
    if (!fromBucket) await bucketCache?.put(blob);
    // An eviction during the upload found no copy in the bucket to delete.
    if (blobCache.epoch !== epoch && !(await blobCache.has(blob.sha256, blob.size))) {
      await bucketCache?.remove(blob.sha256).catch(() => undefined);
    } else blobCache.added(blob);
    return blob.sha256;
  }

  /** Undefined if the bucket has no good copy. The source's copy then replaces a bad one. */
  async #fromBucket(
    request: BlobRequest,
    sha256: string,
    download: Download,
  ): Promise<Blob | undefined> {
    const { bucketCache, log } = this.#deps;
    try {
      const copy = await bucketCache?.get(sha256);
      if (!copy) return undefined;
      return await this.#store(request, download, copy).finally(() => copy.body.destroy());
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
    if (part === 'metadata' && isWheel(file.filename))
      return this.#wheelMetadata(request, download);
    if (!file.replaced) return this.#get(request, download);
    this.#reportMismatch(request, undefined);
    throw new Problem(
      'bad-upstream',
      `hash mismatch: ${file.source} has changed the bytes of ${file.filename} since they were pinned`,
    );
  }

  /** Only the whole wheel can be verified, so it has the last word whenever we need or have it. */
  async #wheelMetadata(request: BlobRequest, download: Download): Promise<Blob> {
    const { project, file } = request;
    try {
      const { unserved, prefetchLimit } = request;
      const wheelRequest = { ...this.#requestFor(project, file, 'file'), unserved, prefetchLimit };
      const cached = await this.#getCached(wheelRequest, await this.#findCurrent(wheelRequest));
      const blob = cached ? undefined : await this.#metadataWithoutWheel(request, download);
      if (blob) return blob;
      if (!cached) checkPrefetchLimit(wheelRequest, file.size ?? 1);
      const wheel = cached ?? (await this.#open({ ...wheelRequest, ahead: true }));
      const bytes = await withContent(wheel, (zip) => wheelMetadata(zip, project));
      if (request.pinned) await this.#deps.records.correctMetadata(request, bytes);
      return await this.#store({ ...request, hashes: {} }, download, incomingOf(bytes), 'as-is');
    } catch (error) {
      if (!isProblem(error, 'invalid')) throw error;
      throw new Problem('bad-upstream', `${file.filename}: ${error.message}`);
    }
  }

  /** From the source's `.metadata`, or else by Range requests. Undefined if neither will do. */
  async #metadataWithoutWheel(request: BlobRequest, download: Download): Promise<Blob | undefined> {
    const { project, file } = request;
    if (file.replaced || file.removed || file.metadataChanged) return undefined;
    if (!file.derivedMetadata) {
      try {
        return await this.#get(request, download);
      } catch (error) {
        if (!isProblem(error, 'missing', 'bad-upstream')) throw error;
      }
    }
    const bytes = await this.#deps.fetcher.metadataByRange(project, file);
    if (!bytes) return undefined;
    return this.#store(request, download, incomingOf(bytes), 'as-is').catch((error: unknown) => {
      if (error instanceof HashMismatch) return undefined;
      throw error;
    });
  }

  #get(request: BlobRequest, download: Download): Promise<Blob> {
    const { project, file, part } = request;
    const store = (incoming: Incoming): Promise<Blob> =>
      this.#store(request, download, incoming).catch((error: unknown) => {
        if (error instanceof HashMismatch) this.#reportMismatch(request, error.actual);
        throw error;
      });
    return this.#deps.fetcher.get(project, file, part, store, request.prefetchLimit !== undefined);
  }

  /** Every check comes before `keep`, which gives clients the last byte. */
  async #store(
    request: BlobRequest,
    download: Download,
    incoming: Incoming,
    check: 'kind' | 'as-is' = 'kind',
  ): Promise<Blob> {
    const { label, hashes } = request;
    try {
      if (download.unclaimed) checkPrefetchLimit(request, incoming.size ?? request.size);
      const blob = await download.receive(incoming, request);
      const unverified = check === 'kind' && Object.keys(strongestOf(hashes)).length === 0;
      const expected = unverified && (await expectedInstead(label, download.received()));
      if (expected) throw new Problem('bad-upstream', `its answer for ${label} is not ${expected}`);
      const unserved = request.unserved && !download.isAwaited;
      await this.#deps.records.record({ ...request, unserved }, blob, download.received());
      await download.keep(blob);
      const isPrefetched = request.prefetchLimit !== undefined && !download.isAwaited;
      if (isPrefetched && download.bytes) this.#deps.blobCache.holdPrefetched(blob, download.bytes);
      return blob;
    } catch (error) {
      await download.discard(error);
      throw error;
    }
  }

  async #findCurrent(request: BlobRequest): Promise<KnownBytes | undefined> {
    const known = await this.#deps.records.find(request);
    return known?.state === 'expired' ? undefined : known;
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

function incomingOf(bytes: Buffer): Incoming {
  return { body: [bytes], size: bytes.length };
}
