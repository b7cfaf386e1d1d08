import { hash } from 'node:crypto';
import type { Stats } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import type { Log } from '../lib/log.ts';
import type { CacheNamespace, MemoryCache } from '../lib/memory-cache.ts';
import { type Blob, type DiskBlobs, isUnclaimed, SMALL_FILE } from '../storage/blobs/disk.ts';
import { type Content, contentOfBytes, type FileCopier } from './content.ts';
import { Digester } from './digester.ts';

/** Opens cached files from memory or the disk, and removes any that it finds damaged. */
export class LocalBlobs {
  readonly #disk: DiskBlobs;
  readonly #copier: FileCopier;
  readonly #small: CacheNamespace<Content>;
  /** Small files that no client has had yet. Each is used only while the disk has it too. */
  readonly #prefetched: CacheNamespace<Buffer>;
  readonly #log: Log;
  #epoch = 0;

  constructor(disk: DiskBlobs, copier: FileCopier, memory: MemoryCache, log: Log) {
    this.#disk = disk;
    this.#copier = copier;
    this.#small = memory.namespace('bytes');
    this.#prefetched = memory.namespace('bytes');
    this.#log = log;
  }

  get epoch(): number {
    return this.#epoch;
  }

  inMemory(sha256: string): Content | undefined {
    return this.#small.get(sha256);
  }

  forget(sha256: string): void {
    this.#small.delete(sha256);
    this.#prefetched.delete(sha256);
  }

  forgetAll(): void {
    this.#epoch++;
    this.#small.clear();
    this.#prefetched.clear();
  }

  /** Saves reading a verified file back from the disk for its first client. */
  holdPrefetched(sha256: string, bytes: Buffer): void {
    this.#prefetched.set(sha256, bytes, bytes.length);
  }

  /** Undefined if `open` is needed. */
  openPrefetched(sha256: string): Content | undefined {
    const bytes = this.#prefetched.get(sha256);
    const stats = bytes && this.#disk.statAtOnce(sha256);
    if (!bytes || stats?.size !== bytes.length) return undefined;
    return this.#found(contentOfBytes(bytes, sha256), sha256, stats, this.#epoch);
  }

  /** A large file is trusted if it has the expected `size`, and is hashed if it has not. */
  async open(sha256: string, size: number | undefined): Promise<Content | undefined> {
    const prefetched = this.openPrefetched(sha256);
    if (prefetched) return prefetched;
    const epoch = this.#epoch;
    const handle = await this.#disk.open(sha256);
    if (!handle) return undefined;
    let content: Content | undefined;
    let stats: Stats;
    try {
      stats = await handle.stat();
      content = await this.#verified(handle, { sha256, size: stats.size }, size);
    } finally {
      if (!content || content.bytes) await handle.close();
    }
    if (content) return this.#found(content, sha256, stats, epoch);
    this.#log.error({ sha256 }, 'a stored file was damaged, and has been removed');
    await this.#disk.remove(sha256);
    return undefined;
  }

  /** Keeps a small file in memory. `epoch` is from before it was opened. */
  #found(content: Content, sha256: string, stats: Stats, epoch: number): Content {
    // It stays out of memory, where no worker would see another's claim.
    if (isUnclaimed(stats)) {
      return { ...content, fetched: true, claim: () => this.#disk.claim(sha256) };
    }
    this.#prefetched.delete(sha256);
    // A file that was deleted while it was being read must not come back.
    if (content.bytes && epoch === this.#epoch) {
      this.#small.set(sha256, content, content.bytes.length);
    }
    return content;
  }

  async #verified(
    handle: FileHandle,
    { sha256, size }: Blob,
    expected: number | undefined,
  ): Promise<Content | undefined> {
    if (size <= SMALL_FILE) {
      const bytes = Buffer.allocUnsafeSlow(size);
      await handle.read(bytes, 0, size, 0);
      return hash('sha256', bytes) === sha256 ? contentOfBytes(bytes, sha256) : undefined;
    }
    if (size !== expected) {
      const digester = new Digester();
      await this.#copier.copy(handle, async (chunk) => void digester.update(chunk), 0, size);
      if (digester.finish().sha256 !== sha256) return undefined;
    }
    return this.#copier.contentOf(handle, size, sha256);
  }
}
