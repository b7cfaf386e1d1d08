// This machine's cache of verified files, by sha256. It fetches nothing: see `remote-files.ts`.
import type { Log } from '../lib/log.ts';
import type { MemoryCache } from '../lib/memory-cache.ts';
import type { Metrics } from '../lib/metrics.ts';
import type { Blob, DiskBlobs } from '../storage/blobs/disk.ts';
import type { Content, FileCopier } from './content.ts';
import { Eviction, type EvictionOptions } from './eviction.ts';
import { LocalBlobs } from './local-blobs.ts';

export interface BlobCacheDeps {
  readonly disk: DiskBlobs;
  readonly maxBytes: number;
  readonly irreplaceable: EvictionOptions['irreplaceable'];
  readonly copier: FileCopier;
  readonly memory: MemoryCache;
  readonly metrics: Metrics;
  readonly log: Log;
}

export class BlobCache {
  readonly #disk: DiskBlobs;
  readonly #local: LocalBlobs;
  readonly #eviction: Eviction;
  readonly #metrics: Metrics;

  constructor({ disk, maxBytes, irreplaceable, copier, memory, metrics, log }: BlobCacheDeps) {
    this.#disk = disk;
    this.#metrics = metrics;
    this.#local = new LocalBlobs(disk, copier, memory, log);
    const onEvicted = (sha256: string): void => this.#local.forget(sha256);
    this.#eviction = new Eviction({ disk, maxBytes, irreplaceable, log, onEvicted });
  }

  get bytes(): number {
    return this.#eviction.bytes;
  }

  /** Changes whenever an operator may have had files deleted. */
  get epoch(): number {
    return this.#local.epoch;
  }

  /** Opens the file from memory or the disk. Undefined if it is in neither, or has no sha256. */
  async getCached(
    sha256: string | undefined,
    size: number | undefined,
  ): Promise<Content | undefined> {
    if (sha256 === undefined) return undefined;
    const inMemory = this.getFromMemory(sha256);
    return inMemory ?? this.#countHit(await this.#local.open(sha256, size), sha256, 'disk');
  }

  getFromMemory(sha256: string): Content | undefined {
    return this.#countHit(this.#local.inMemory(sha256), sha256, 'memory');
  }

  /** As `getCached`, but undefined if that would have to wait for the disk. */
  getAtOnce(sha256: string): Content | undefined {
    const inMemory = this.getFromMemory(sha256);
    return inMemory ?? this.#countHit(this.#local.openPrefetched(sha256), sha256, 'disk');
  }

  /** As `getCached`, but it counts neither as a lookup nor as a use of the file. */
  async peek(sha256: string, size: number | undefined): Promise<Content | undefined> {
    return this.#local.inMemory(sha256) ?? this.#local.open(sha256, size);
  }

  /** Whether the disk has an undamaged copy. This does not count as a use of the file. */
  async has(sha256: string, size: number | undefined): Promise<boolean> {
    const content = await this.#local.open(sha256, size);
    content?.close();
    return content !== undefined;
  }

  /** Counts a downloaded file towards the size limit, which may start an eviction. */
  added(blob: Blob): void {
    this.#eviction.added(blob);
  }

  /** Keeps a small file that was prefetched in memory too, for its first client. */
  holdPrefetched({ sha256 }: Blob, bytes: Buffer): void {
    this.#local.holdPrefetched(sha256, bytes);
  }

  /** Frees some space after a write has found the disk full. */
  diskFull(): void {
    this.#eviction.diskFull();
  }

  async remove(sha256: string): Promise<void> {
    await this.#disk.remove(sha256);
    this.forgetAll();
  }

  /** Call it after deleting files from the disk. Those that are still there are read again. */
  forgetAll(): void {
    this.#local.forgetAll();
    this.#eviction.recount();
  }

  /** Writes the times of use to the disk now, and not within the next minute. */
  recordUses(): Promise<void> {
    return this.#eviction.recordUses();
  }

  close(): Promise<void> {
    return this.#eviction.close();
  }

  #countHit(content: Content | undefined, sha256: string, tier: string): Content | undefined {
    if (!content) return undefined;
    this.#eviction.used(sha256);
    // The lookup that fetched it was counted, as a miss, and stands for this one.
    if (!content.fetched) this.#metrics.files.add(tier);
    return content;
  }
}
