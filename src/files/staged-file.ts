// The bytes of a download, until they are in the cache. The latest ones are in memory, and move to
// a draft a megabyte at a time. A small file is therefore written once, whole, and never read back.
import { KIB, MIB, MINUTE } from '../lib/units.ts';
import { fileAccess, type RandomAccess } from '../packaging/archives/file-access.ts';
import { type DiskBlobs, type Draft, SMALL_FILE, type WholeDraft } from '../storage/blobs/disk.ts';
import type { FileCopier, Sink } from './content.ts';

/** A file that may be large gets its draft after this much, and so finds a full disk early. */
const FIRST_WRITE = 256 * KIB;
/** A source that trickles must neither fill the heap with chunks nor look like a dead process. */
const MAX_CHUNKS = 1024;
const MAX_WRITE_INTERVAL = MINUTE;
const FLUSH_STEP = 16 * MIB;

export class StagedFile {
  readonly #disk: DiskBlobs;
  readonly #copier: FileCopier;
  /** The bytes from `#chunksAt` to the end. Those before are in the draft. */
  #chunks: Uint8Array[] = [];
  #chunksAt = 0;
  #size = 0;
  #nextWriteAt: number;
  #lastWriteTime = Infinity;
  #nextFlushAt = FLUSH_STEP;
  #flushed: Promise<void> = Promise.resolve();
  #draft: Draft | undefined;
  #small: { readonly bytes: Buffer; readonly draft: WholeDraft } | undefined;

  constructor(disk: DiskBlobs, copier: FileCopier, expectedSize: number | undefined) {
    this.#disk = disk;
    this.#copier = copier;
    this.#nextWriteAt = (expectedSize ?? Infinity) <= SMALL_FILE ? SMALL_FILE + 1 : FIRST_WRITE;
  }

  get size(): number {
    return this.#size;
  }

  /** Undefined while all of it is in memory. */
  get fd(): number | undefined {
    return this.#draft?.handle.fd;
  }

  /** All of a small file, after `finish`. */
  get bytes(): Buffer | undefined {
    return this.#small?.bytes;
  }

  /** Keeps `chunk`, which must not be changed. Wait for one call before making the next. */
  async append(chunk: Uint8Array): Promise<void> {
    this.#chunks.push(chunk);
    this.#size += chunk.length;
    const isDue =
      this.#size >= this.#nextWriteAt ||
      this.#chunks.length >= MAX_CHUNKS ||
      Date.now() - this.#lastWriteTime > MAX_WRITE_INTERVAL;
    if (!isDue) return;
    this.#draft ??= await this.#disk.draft();
    await this.#writeChunks(this.#draft);
    this.#chunks = [];
    this.#chunksAt = this.#size;
    this.#nextWriteAt = this.#size + MIB;
    this.#lastWriteTime = Date.now();
    if (this.#size > this.#nextFlushAt) this.#flush(this.#draft);
  }

  /** Writes what is left. The end stays in memory too, since a zip's directory is read next. */
  async finish(): Promise<void> {
    if (this.#draft) return this.#writeChunks(this.#draft);
    const bytes = Buffer.concat(this.#chunks);
    this.#chunks = [bytes];
    this.#small = { bytes, draft: await this.#disk.draftOf(bytes) };
  }

  async copyTo(sink: Sink, start: number, end: number): Promise<void> {
    const inMemory = this.#slices(start, end);
    const { handle } = this.#draft ?? {};
    if (handle && start < this.#chunksAt) {
      await this.#copier.copy(handle, sink, start, Math.min(end, this.#chunksAt));
    }
    for (const slice of inMemory) await sink(slice);
  }

  /** Only after `finish`. */
  access(): RandomAccess {
    const size = this.#size;
    const onDisk = this.#draft && fileAccess(this.#draft.handle, size);
    return {
      size,
      read: async (start, end) =>
        onDisk && start < this.#chunksAt
          ? onDisk.read(start, end)
          : (this.bytes?.subarray(start, end) ?? Buffer.concat(this.#slices(start, end))),
    };
  }

  /** Moves it into the cache, after `finish`. It can still be read. */
  async keep(sha256: string, { unclaimed }: { unclaimed: boolean }): Promise<void> {
    const draft = this.#small?.draft ?? this.#draft;
    if (!draft) throw new Error('the file is not finished');
    await this.#flushed;
    await draft.keep(sha256, { unclaimed });
  }

  /** It can still be read. */
  async discard(): Promise<void> {
    await (this.#small?.draft ?? this.#draft)?.discard();
  }

  /** Call it when nobody will read it again. */
  close(): void {
    this.#draft?.handle.close().catch(() => undefined);
  }

  async #writeChunks({ handle }: Draft): Promise<void> {
    for (let at = this.#chunksAt; at < this.#size; ) {
      at += (await handle.writev(this.#slices(at, this.#size), at)).bytesWritten;
    }
  }

  /**
   * Flushes in the background, so that the sync in `keep`, which readers wait for, is short. The
   * kernel reports a failed write only once, so a failure here is kept for `keep` to throw.
   */
  #flush({ handle }: Draft): void {
    this.#nextFlushAt = Infinity;
    this.#flushed = handle.datasync().then(() => {
      this.#nextFlushAt = this.#size + FLUSH_STEP;
    });
    this.#flushed.catch(() => undefined);
  }

  /** What is in memory of this range. */
  #slices(start: number, end: number): Uint8Array[] {
    const slices: Uint8Array[] = [];
    let at = this.#chunksAt;
    for (const chunk of this.#chunks) {
      const [from, to] = [Math.max(0, start - at), Math.min(chunk.length, end - at)];
      if (from < to) slices.push(chunk.subarray(from, to));
      at += chunk.length;
    }
    return slices;
  }
}
