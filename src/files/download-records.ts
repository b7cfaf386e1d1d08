// What one source's downloads have proved: which bytes belong to which of its files.
//
// The file cache is shared by all sources and keyed by sha256. A listed hash alone does not entitle
// a file to the cached bytes, or any source could list a private wheel's hash and have it served.
// So cached bytes are used only after this source has delivered them under this name.
import type { Log } from '../lib/log.ts';
import type { Metrics } from '../lib/metrics.ts';
import { isProblem, Problem } from '../lib/problem.ts';
import type { RandomAccess } from '../packaging/archives/file-access.ts';
import { wheelMetadata } from '../packaging/archives/wheel.ts';
import { parseCoreMetadata } from '../packaging/core-metadata.ts';
import { isWheel } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { HashPinStore } from '../sources/hash-pin-store.ts';
import type { ServedFileStore } from '../sources/served-file-store.ts';
import {
  changesPage,
  currentRecord,
  isUnserved,
  newServedFile,
  type ServedFile,
  withPartServed,
} from '../sources/served-files.ts';
import type { Blob } from '../storage/blobs/disk.ts';
import type { BlobCache } from './blob-cache.ts';
import type { BlobRequest } from './blob-request.ts';
import { type Content, withContent } from './content.ts';
import type { DigestIndex } from './digest-index.ts';
import { Digester } from './digester.ts';

/** The fields of core metadata that change what an installer installs. */
const RESOLVER_FIELDS = ['name', 'version', 'requires-dist', 'requires-python', 'provides-extra'];

export interface DownloadRecordsDeps {
  readonly mutable: boolean;
  readonly servedFiles: ServedFileStore;
  readonly hashPins: HashPinStore;
  readonly digestIndex: DigestIndex;
  readonly blobCache: BlobCache;
  readonly metrics: Metrics;
  readonly log: Log;
}

export interface KnownBytes {
  readonly sha256: string;
  readonly size: number | undefined;
  /** `expired` bytes are served only in an outage. `unrecorded` ones are from version 0.1.0. */
  readonly state: 'recorded' | 'expired' | 'unrecorded';
}

type PinnedPart = 'file' | 'metadata';

export class DownloadRecords {
  readonly #deps: DownloadRecordsDeps;

  constructor(deps: DownloadRecordsDeps) {
    this.#deps = deps;
  }

  /** From memory alone, for the warm path, which cannot record that a part is first served. */
  peek(project: ProjectName, file: ListedFile, part: PinnedPart): Blob | undefined {
    const record = this.#deps.servedFiles.peek(project, ownerOf(file));
    return record && !isUnserved(record, part) ? partOf(record, file, part) : undefined;
  }

  /**
   * The first download of a part that was fetched for nobody, if it is in memory. Its bytes are
   * pinned already, so the client does not wait for the record to say that it was served.
   */
  serveAtOnce(project: ProjectName, file: ListedFile, part: PinnedPart): Content | undefined {
    const { servedFiles, blobCache } = this.#deps;
    const owner = ownerOf(file);
    const record = servedFiles.mayNoteLater ? servedFiles.peek(project, owner) : undefined;
    const blob = record && isUnserved(record, part) ? partOf(record, file, part) : undefined;
    const content = blob && blobCache.getAtOnce(blob.sha256);
    if (content) void servedFiles.noteServed(project, owner, part);
    return content;
  }

  /** Records that a client has been given bytes, which may have been fetched for another purpose. */
  async noteServed({ project, file, pinned }: BlobRequest): Promise<void> {
    if (!pinned || this.peek(project, file, pinned)) return;
    await this.#deps.servedFiles.noteServed(project, ownerOf(file), pinned);
  }

  /** The bytes that this source has delivered for the request, if it has. */
  async find(request: BlobRequest): Promise<KnownBytes | undefined> {
    const { servedFiles, digestIndex } = this.#deps;
    const { project, file, part, pinned, key, recordedAfter, hashes } = request;
    if (!pinned) {
      const last = await digestIndex.get(key, recordedAfter);
      return last && { ...last, state: last.fresh ? 'recorded' : 'expired' };
    }
    const blob =
      partOf(servedFiles.peek(project, ownerOf(file)), file, pinned) ??
      partOf(await servedFiles.get(project, ownerOf(file)), file, pinned);
    if (blob) return { ...blob, state: 'recorded' };

    if (!file.predatesRecords) return undefined;
    if (hashes.sha256) return { sha256: hashes.sha256, size: request.size, state: 'unrecorded' };
    const last = part === 'metadata' ? await digestIndex.get(key, recordedAfter) : undefined;
    return last && { ...last, state: 'unrecorded' };
  }

  /** Whether the file's sha256 is from its source's page, and not only from a download. */
  async isHashListed({ project, file }: BlobRequest): Promise<boolean> {
    const record = await this.#deps.servedFiles.get(project, ownerOf(file));
    return (record?.listing ?? file).hashes.sha256 !== undefined;
  }

  /** Records a download. Throws if other bytes have been pinned under its name meanwhile. */
  async record(request: BlobRequest, blob: Blob, bytes: RandomAccess): Promise<void> {
    const { project, file, pinned, key, label } = request;
    if (!pinned) {
      await this.#deps.servedFiles.noteUnpinned(
        project,
        { source: file.source, filename: label },
        blob,
      );
      return this.#deps.digestIndex.set(key, blob);
    }
    if (pinned === 'metadata') return this.#pin(request, { metadata: blob });
    return this.#pin(request, { file: blob }, await this.#metadataOfWheel(project, file, bytes));
  }

  /** Makes the wheel's own METADATA the pinned one, whatever was pinned before. */
  async correctMetadata(request: BlobRequest, bytes: Buffer): Promise<void> {
    await this.#pin(request, {}, blobOf(bytes));
  }

  async #pin(
    { project, file: listed, unserved }: BlobRequest,
    delivered: Pick<ServedFile, PinnedPart>,
    wheelsMetadata?: Blob,
  ): Promise<void> {
    const { servedFiles, hashPins, mutable } = this.#deps;
    const file = ownerOf(listed);
    const part = delivered.file ? 'file' : 'metadata';
    let before: ServedFile | undefined;
    const updating = servedFiles.update(project, file, (stored) => {
      // An outdated listing must not write over the record of newer bytes.
      if ((stored?.changed ?? 0) > (file.changedAt ?? 0)) throw changedMeanwhile(file);
      before = currentRecord(stored, file.changedAt);
      if (mutable && before?.file && !partOf(before, file, 'file')) before = undefined;
      const now = Date.now();
      const record: ServedFile = before ?? { ...newServedFile(file, now), unserved: 'all' };
      const pinned = withDelivered(record, file, delivered, wheelsMetadata);
      return unserved ? pinned : withPartServed(pinned, part, now);
    });
    // Begun together, the two writes can share a commit.
    const [after] = await Promise.all([updating, hashPins.keep(file.source, project)]);

    const expected = before?.metadata?.sha256 ?? file.coreMetadata?.sha256;
    const corrected =
      expected !== undefined && after.metadata && after.metadata.sha256 !== expected;
    if (corrected) this.#reportMetadata(project, file, expected, after);
    const shows = (part: PinnedPart): boolean =>
      after[part] !== undefined && changesPage(file, part, after[part]);
    if (corrected || shows('file') || shows('metadata')) return servedFiles.announce(project);
    // Our page has these hashes already. Another process's may be from pins that the store has lost.
    const isNew = !before || before.metadata?.sha256 !== after.metadata?.sha256;
    if (isNew) await servedFiles.announceToPeers(project);
  }

  /**
   * The wheel's METADATA, to be pinned with it. Undefined if there is none, or if what we have
   * served differs only in ways that do not matter, so that its URL need not change its content.
   */
  async #metadataOfWheel(
    project: ProjectName,
    file: ListedFile,
    wheel: RandomAccess,
  ): Promise<Blob | undefined> {
    const { servedFiles, blobCache } = this.#deps;
    if (!isWheel(file.filename) || !file.coreMetadata) return undefined;
    const actual = await wheelMetadata(wheel, project).catch((error: unknown) => {
      if (isProblem(error, 'invalid', 'too-large')) return undefined;
      throw error;
    });
    if (!actual) return undefined;
    const blob = blobOf(actual);
    const served = (await servedFiles.get(project, ownerOf(file)))?.metadata;
    if (!served || served.sha256 === blob.sha256) return blob;
    const cached = await blobCache.getCached(served.sha256, served.size);
    const text = cached && (await withContent(cached, (bytes) => bytes.read(0, bytes.size)));
    return text && resolverFieldsOf(text) === resolverFieldsOf(actual) ? undefined : blob;
  }

  #reportMetadata(
    project: ProjectName,
    file: ListedFile,
    expected: string,
    record: ServedFile,
  ): void {
    const { source, filename } = file;
    this.#deps.metrics.hashMismatches.inc({ source });
    this.#deps.log.error(
      { source, project, filename, expected, actual: record.metadata?.sha256 },
      "hash mismatch: the source's .metadata is not that of the wheel, whose own is served instead",
    );
  }
}

/** A filename has one record, under the source that it was first served from. */
function ownerOf(file: ListedFile): ListedFile {
  return file.standsInFor ? { ...file, ...file.standsInFor } : file;
}

/** Undefined if the record is about other bytes than the listing. */
function partOf(
  record: ServedFile | undefined,
  file: ListedFile,
  part: PinnedPart,
): Blob | undefined {
  const recorded = record?.file?.sha256 ?? record?.listing.hashes.sha256;
  const listed = file.hashes.sha256;
  return recorded && listed && recorded !== listed ? undefined : record?.[part];
}

function withDelivered(
  record: ServedFile,
  file: ListedFile,
  delivered: Pick<ServedFile, PinnedPart>,
  wheelsMetadata: Blob | undefined,
): ServedFile {
  for (const part of ['file', 'metadata'] as const) {
    const [pinned, now] = [record[part], delivered[part]];
    if (pinned && now && pinned.sha256 !== now.sha256) throw changedMeanwhile(file);
  }
  const unserved = record.unserved ?? (delivered.file && !record.file ? 'file' : undefined);
  return { ...record, ...delivered, unserved, ...(wheelsMetadata && { metadata: wheelsMetadata }) };
}

function changedMeanwhile({ filename }: ListedFile): Problem {
  return new Problem('bad-upstream', `${filename} no longer has its pinned sha256`);
}

function resolverFieldsOf(bytes: Uint8Array): string {
  const metadata = parseCoreMetadata(bytes);
  return JSON.stringify(RESOLVER_FIELDS.map((field) => metadata.all(field).toSorted()));
}

function blobOf(bytes: Buffer): Blob {
  return { sha256: new Digester().update(bytes).finish().sha256, size: bytes.length };
}
