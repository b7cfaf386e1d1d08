import { withTimeout } from '../lib/async.ts';
import { KeyedQueue } from '../lib/keyed-queue.ts';
import type { Log } from '../lib/log.ts';
import type { MemoryCache } from '../lib/memory-cache.ts';
import type { Metrics } from '../lib/metrics.ts';
import { isProblem, messageOf, Problem } from '../lib/problem.ts';
import { SECOND } from '../lib/units.ts';
import type { Peers } from '../state/peers.ts';
import type { Blob, DiskBlobs } from '../storage/blobs/disk.ts';
import type { Bucket } from '../storage/blobs/s3.ts';
import type { Content, FileCopier } from './content.ts';
import { Download, type Expectation, type Incoming } from './download.ts';
import { Eviction } from './eviction.ts';
import { LocalBlobs } from './local-blobs.ts';

/** Our clients get no bytes while a peer downloads, so past this we fetch the file ourselves. */
const PEER_TIMEOUT = 9 * SECOND;
/** A bucket that hangs must leave time to go to the source instead. */
const BUCKET_TIMEOUT = 3 * SECOND;

/** A file that is wanted, and how to get it. */
export interface Wanted extends Expectation {
  /** Requests with the same key share one download. */
  readonly key: string;
  readonly size: number | undefined;
  /** It originates in our own storage, so the bucket needs no copy of it. */
  readonly hosted?: boolean;
  /** Its sha256, when `hashes` has none but an earlier download has recorded one. */
  recall(): Promise<string | undefined>;
  /** Gets the bytes from where they originate, and gives them to `receive`. */
  fetch(receive: (incoming: Incoming) => Promise<Blob>): Promise<Blob>;
}

export interface BlobCacheDeps {
  readonly disk: DiskBlobs;
  readonly maxBytes: number;
  readonly bucket: Bucket | undefined;
  readonly copier: FileCopier;
  readonly peers: Peers;
  readonly memory: MemoryCache;
  readonly metrics: Metrics;
  readonly log: Log;
}

/** Verified files by sha256: from memory, the disk, the bucket or their source, in that order. */
export class BlobCache {
  readonly #deps: BlobCacheDeps;
  readonly #local: LocalBlobs;
  readonly #eviction: Eviction;
  readonly #downloads = new Map<string, Download>();
  readonly #work = new KeyedQueue();
  #started = 0;

  constructor(deps: BlobCacheDeps) {
    const { disk, maxBytes, copier, memory, log } = deps;
    this.#deps = deps;
    this.#local = new LocalBlobs(disk, copier, memory, log);
    this.#eviction = new Eviction({
      disk,
      maxBytes,
      log,
      onEvicted: (sha256) => this.#local.forget(sha256),
    });
  }

  get bytes(): number {
    return this.#eviction.bytes;
  }

  /** The file, if this machine has it. */
  async held(sha256: string | undefined, size: number | undefined): Promise<Content | undefined> {
    if (sha256 === undefined) return undefined;
    return (
      this.inMemory(sha256) ?? this.#noteHit(await this.#local.open(sha256, size), sha256, 'disk')
    );
  }

  inMemory(sha256: string): Content | undefined {
    return this.#noteHit(this.#local.inMemory(sha256), sha256, 'memory');
  }

  /** The file, as it arrives. The download is shared, and outlives those who asked for it. */
  async obtain(wanted: Wanted): Promise<Content> {
    const download = this.#downloads.get(wanted.key) ?? this.#begin(wanted);
    const content =
      (await download.join()) ?? (await this.held(await sha256Of(wanted), wanted.size));
    if (!content)
      throw new Problem('unavailable', `${wanted.label} was evicted as it was asked for`);
    return content;
  }

  /** Resolves when no download, or copy to the bucket, is under way. */
  settled(): Promise<void> {
    return this.#work.settled();
  }

  close(): Promise<void> {
    return this.#eviction.close();
  }

  #noteHit(content: Content | undefined, sha256: string, tier: string): Content | undefined {
    if (!content) return undefined;
    this.#eviction.used(sha256);
    this.#deps.metrics.files.add(tier);
    return content;
  }

  #begin(wanted: Wanted): Download {
    const { disk, copier, peers, log } = this.#deps;
    const download = new Download(disk, copier);
    const end = (error?: unknown): void => {
      if (this.#downloads.get(wanted.key) === download) this.#downloads.delete(wanted.key);
      download.end(error);
    };
    const done = async (): Promise<true | undefined> => {
      const sha256 = await sha256Of(wanted);
      const content = sha256 ? await this.#local.open(sha256, wanted.size) : undefined;
      content?.close();
      return content ? true : undefined;
    };
    const work = async (): Promise<true> => {
      const shared = wanted.hosted ? undefined : await this.#fromBucket(wanted, download);
      const blob = shared ?? (await wanted.fetch((incoming) => download.receive(incoming, wanted)));
      this.#deps.metrics.files.add(shared ? 'bucket' : wanted.hosted ? 'hosted' : 'upstream');
      end();
      // Peers are waiting on our lease, and will look in the bucket next.
      if (!shared && !wanted.hosted) await this.#toBucket(blob);
      this.#eviction.added(blob);
      return true;
    };

    this.#downloads.set(wanted.key, download);
    this.#work.run(String(this.#started++), () =>
      peers.withLease(this.#leaseFor(wanted), { done, work, timeout: PEER_TIMEOUT }).then(
        () => end(),
        (error: unknown) => {
          if (download.diskFull) this.#eviction.diskFull();
          if (!isProblem(error, 'missing'))
            log.warn({ file: wanted.label, error: messageOf(error) }, 'cannot fetch a file');
          end(error);
        },
      ),
    );
    return download;
  }

  // Without a bucket, only the processes that share this disk gain by waiting for each other.
  #leaseFor({ key, hosted }: Wanted): string {
    return `file ${this.#deps.bucket && !hosted ? '' : this.#deps.disk.identity} ${key}`;
  }

  async #fromBucket(wanted: Wanted, download: Download): Promise<Blob | undefined> {
    const { bucket, log } = this.#deps;
    const sha256 = bucket && (await sha256Of(wanted));
    if (!sha256) return undefined;
    const request = bucket.get(cacheKey(sha256));
    try {
      const object = await withTimeout(request, BUCKET_TIMEOUT, 'the S3 bucket is not answering');
      return (
        object &&
        (await download.receive(object, {
          ...wanted,
          hashes: { sha256 },
          mismatched: () => undefined,
        }))
      );
    } catch (error) {
      // The source's copy then replaces a bad object.
      log.warn(
        { file: wanted.label, error: messageOf(error) },
        'cannot use the copy in the bucket',
      );
      request.then(
        (late) => late?.body.destroy(),
        () => undefined,
      );
      return undefined;
    }
  }

  async #toBucket({ sha256 }: Blob): Promise<void> {
    const { bucket, disk, log } = this.#deps;
    await bucket?.put(cacheKey(sha256), disk.pathOf(sha256)).catch((error: unknown) => {
      log.warn({ sha256, error: messageOf(error) }, 'cannot copy a file to the bucket');
    });
  }
}

function cacheKey(sha256: string): string {
  return `cache/${sha256}`;
}

async function sha256Of(wanted: Wanted): Promise<string | undefined> {
  return wanted.hashes.sha256 ?? wanted.recall();
}
