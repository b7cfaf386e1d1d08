// Stores the records of served files (`served-files.ts`), one for each file, so that the cost of a
// download does not grow with its project's page.
import type { MemoryCache } from '../lib/memory-cache.ts';
import { Problem } from '../lib/problem.ts';
import { VersionedCache } from '../lib/versioned-cache.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { ChangeCounter } from '../state/change-counter.ts';
import type { Peers } from '../state/peers.ts';
import type { Blob } from '../storage/blobs/disk.ts';
import type { Copies, MirroredRecords } from './mirrored-records.ts';
import { currentRecord, joinServed, type ServedFile, withPartServed } from './served-files.ts';

/** What a record costs in memory, in bytes. */
const RECORD_WEIGHT = 600;
/** Has a key for each project that has, or has had, a removed file. */
const REMOVED = 'removed';
const SERVED_PREFIX = 'served/';
/** For bytes that may change, and so have no served record: the sha256 that was last fetched. */
const UNPINNED_PREFIX = 'unpinned/';

/** Bytes that were served under a name. */
export interface ServedBlob {
  readonly source: string;
  /** A filename, perhaps with a companion's suffix. */
  readonly name: string;
  readonly sha256: string;
  /** It is a file that its source has removed. */
  readonly removed: boolean;
}

export interface ServedFileStoreDeps {
  readonly records: MirroredRecords;
  readonly memory: MemoryCache;
  readonly peers: Peers;
}

type FileKey = Pick<ListedFile, 'source' | 'filename'>;

export class ServedFileStore {
  readonly #deps: ServedFileStoreDeps;
  readonly #inMemory: VersionedCache<ServedFile>;
  readonly #changes: ChangeCounter;
  /** The writes of `noteServed` that are under way. */
  readonly #noting = new Map<string, { project: ProjectName; written: Promise<unknown> }>();

  constructor(deps: ServedFileStoreDeps) {
    this.#deps = deps;
    this.#inMemory = new VersionedCache<ServedFile>(deps.memory.namespace());
    this.#changes = deps.peers.changesTo('served');
  }

  /** Whether `noteServed` need not be waited for: no other process reads the records. */
  get mayNoteLater(): boolean {
    return !this.#deps.peers.exist;
  }

  /** Changes when any process calls `announce` for the project. */
  versionOf(project: ProjectName): number {
    return this.#changes.versionOf(project);
  }

  /** Says that a record has changed in a way that shows on the project's page. */
  async announce(project: ProjectName): Promise<void> {
    this.markChanged(project);
    await this.announceToPeers(project);
  }

  /** Like `announce`, for every process but this one. */
  async announceToPeers(project: ProjectName): Promise<void> {
    await this.#deps.peers.announce('served', project);
  }

  /** Like `announce`, for this process alone. */
  markChanged(project: ProjectName): void {
    this.#changes.changed(project);
  }

  /** From memory alone. Another process may have recorded a part of the file since. */
  peek(project: ProjectName, file: ListedFile): ServedFile | undefined {
    const entry = this.#inMemory.get(`${project}/${keyOf(file)}`, [this.versionOf(project)]);
    return currentRecord(entry?.value, file.changedAt);
  }

  async get(project: ProjectName, file: ListedFile): Promise<ServedFile | undefined> {
    return currentRecord(await this.update(project, file, (record) => record), file.changedAt);
  }

  /** `edit` returns its argument to change nothing. It is called again after a write conflict. */
  async update<T extends ServedFile | undefined>(
    project: ProjectName,
    file: FileKey,
    edit: (record: ServedFile | undefined) => T,
  ): Promise<T> {
    const key = keyOf(file);
    const inputs = [this.versionOf(project)];
    const { result } = await this.#deps.records.update(
      collectionOf(project),
      key,
      async (copies) => {
        const record = edit(decode(copies));
        return { result: record, text: record && JSON.stringify(record) };
      },
    );
    if (result)
      this.#inMemory.set(`${project}/${key}`, inputs, { value: result, weight: RECORD_WEIGHT });
    return result;
  }

  /**
   * Records that a client has had a part which was fetched for another purpose. Never rejects. This
   * process's next `list` of the project waits for the write, whether or not the caller does.
   */
  async noteServed(project: ProjectName, file: FileKey, part: 'file' | 'metadata'): Promise<void> {
    const id = `${project}/${keyOf(file)} ${part}`;
    const now = Date.now();
    const written =
      this.#noting.get(id)?.written ??
      this.update(project, file, (record) => record && withPartServed(record, part, now))
        .catch(() => undefined)
        .finally(() => this.#noting.delete(id));
    this.#noting.set(id, { project, written });
    await written;
  }

  /** Resolves when what `noteServed` has been told so far is written, of one project or of all. */
  async settled(project?: ProjectName): Promise<void> {
    for (const one of [...this.#noting.values()]) {
      if (project === undefined || one.project === project) await one.written;
    }
  }

  /** A source's records for the project, by filename. `complete` is false if the store failed. */
  async list(
    source: string,
    project: ProjectName,
  ): Promise<{ served: Map<string, ServedFile>; complete: boolean }> {
    const { records } = this.#deps;
    await this.settled(project);
    const { records: all, complete } = await records.entries(collectionOf(project));
    const served = new Map<string, ServedFile>();
    const repairs: Promise<unknown>[] = [];
    for (const [key, copies] of all) {
      const record = key.startsWith(`${source}/`) && decode(copies);
      if (!record) continue;
      const filename = key.slice(source.length + 1);
      served.set(filename, record);
      if (complete && records.needsRepair(copies)) {
        repairs.push(this.update(project, { source, filename }, (current) => current));
      }
    }
    await Promise.all(repairs);
    return { served, complete };
  }

  /** Only says whose the cached bytes are. It does not entitle the name to them. */
  async noteUnpinned(project: ProjectName, file: FileKey, { sha256 }: Blob): Promise<void> {
    await this.#deps.records.update(UNPINNED_PREFIX + project, keyOf(file), async () => ({
      result: undefined,
      text: sha256,
    }));
  }

  /** The projects of which anything has been served. Rejects if the state store fails. */
  async projects(): Promise<ProjectName[]> {
    const names = new Set<string>();
    for (const prefix of [SERVED_PREFIX, UNPINNED_PREFIX]) {
      for (const name of await this.#deps.records.collections(prefix)) {
        names.add(name.slice(prefix.length));
      }
    }
    return [...names] as ProjectName[];
  }

  /** What has been served of the project, from any source. Rejects if the state store fails. */
  async blobsOf(project: ProjectName): Promise<ServedBlob[]> {
    const { records } = this.#deps;
    const served = await records.entries(collectionOf(project));
    const unpinned = await records.entries(UNPINNED_PREFIX + project);
    if (!served.complete || !unpinned.complete) {
      throw new Problem('unavailable', 'the records of served files cannot be read now');
    }
    const blobs: ServedBlob[] = [];
    const add = (key: string, sha256: string | undefined, removed = false): void => {
      const slash = key.indexOf('/');
      const [source, name] = [key.slice(0, slash), key.slice(slash + 1)];
      if (sha256) blobs.push({ source, name, sha256, removed });
    };
    for (const [key, copies] of served.records) {
      const record = decode(copies);
      add(key, record?.file?.sha256, record?.removed !== undefined);
      add(`${key}.metadata`, record?.metadata?.sha256);
    }
    for (const [key, { stored, local }] of unpinned.records) add(key, stored ?? local);
    return blobs;
  }

  async noteRemoval(project: ProjectName): Promise<void> {
    await this.#deps.records.update(REMOVED, project, async () => ({
      result: undefined,
      text: '1',
    }));
  }

  async projectsWithRemovals(): Promise<ProjectName[]> {
    return [...(await this.#deps.records.entries(REMOVED)).records.keys()] as ProjectName[];
  }
}

function collectionOf(project: ProjectName): string {
  return SERVED_PREFIX + project;
}

function keyOf({ source, filename }: FileKey): string {
  return `${source}/${filename}`;
}

function decode({ stored, local }: Copies): ServedFile | undefined {
  const parse = (text: string | undefined): ServedFile | undefined => text && JSON.parse(text);
  return stored === local ? parse(stored) : joinServed(parse(stored), parse(local));
}
