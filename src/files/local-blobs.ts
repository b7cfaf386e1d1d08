import { hash } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';
import type { Log } from '../lib/log.ts';
import type { CacheNamespace, MemoryCache } from '../lib/memory-cache.ts';
import { MIB } from '../lib/units.ts';
import type { DiskBlobs } from '../storage/blobs/disk.ts';
import { type Content, contentOfBytes, type FileCopier } from './content.ts';
import { Digester } from './digester.ts';

/** Files up to this size are hashed whenever they come off the disk, and then kept in memory. */
const SMALL_FILE = MIB;

/** Opens cached files from memory or the disk, and removes any that it finds damaged. */
export class LocalBlobs {
  readonly #disk: DiskBlobs;
  readonly #copier: FileCopier;
  readonly #small: CacheNamespace<Content>;
  readonly #log: Log;

  constructor(disk: DiskBlobs, copier: FileCopier, memory: MemoryCache, log: Log) {
    this.#disk = disk;
    this.#copier = copier;
    this.#small = memory.namespace('bytes');
    this.#log = log;
  }

  inMemory(sha256: string): Content | undefined {
    return this.#small.get(sha256);
  }

  forget(sha256: string): void {
    this.#small.delete(sha256);
  }

  /** A large file is trusted if it has the expected `size`, and is hashed if it has not. */
  async open(sha256: string, size: number | undefined): Promise<Content | undefined> {
    const handle = await this.#disk.open(sha256);
    if (!handle) return undefined;
    let content: Content | undefined;
    try {
      content = await this.#verified(handle, sha256, size);
    } finally {
      if (!content || content.bytes) await handle.close();
    }
    if (content) return content;
    this.#log.error({ sha256 }, 'a stored file was damaged, and has been removed');
    await this.#disk.remove(sha256);
    return undefined;
  }

  async #verified(
    handle: FileHandle,
    sha256: string,
    expected: number | undefined,
  ): Promise<Content | undefined> {
    const { size } = await handle.stat();
    if (size <= SMALL_FILE) {
      const bytes = Buffer.allocUnsafeSlow(size);
      await handle.read(bytes, 0, size, 0);
      if (hash('sha256', bytes) !== sha256) return undefined;
      const content = contentOfBytes(bytes, sha256);
      this.#small.set(sha256, content, size);
      return content;
    }
    if (size !== expected) {
      const digester = new Digester();
      await this.#copier.copy(handle, async (chunk) => void digester.update(chunk), 0, size);
      if (digester.finish().sha256 !== sha256) return undefined;
    }
    return this.#copier.contentOf(handle, size, sha256);
  }
}
