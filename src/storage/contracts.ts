// The contracts that the LMDB and Redis back ends both implement. Every method rejects with an
// `unavailable` problem when the back end is unreachable, and never reports that as an absent
// record. test/support/store-contract.ts is the suite that each back end must pass.

/** One write of a commit. */
export interface Change {
  readonly collection: string;
  readonly key: string;
  /** Null deletes the record. */
  readonly value: string | null;
  /** A condition: the commit fails unless the record has this value. A null value is no record. */
  readonly expected?: { readonly value: string | null };
}

export interface CommitOptions {
  /** Also waits for a standby to have the changes, where the back end has one. */
  readonly replicated?: boolean;
  /**
   * The commit is accepted even when the store is full. Its caller must bound what it writes, or
   * be one that only an operator can reach.
   */
  readonly essential?: boolean;
}

/** Whether a full store must accept the commit. One that only deletes is how room is made. */
export function isEssential(changes: readonly Change[], options: CommitOptions): boolean {
  return options.essential === true || changes.every(({ value }) => value === null);
}

/** Durable state: named collections of text records. Nothing in it is ever evicted. */
export interface StateStore {
  get(collection: string, key: string): Promise<string | undefined>;
  getMany(collection: string, keys: readonly string[]): Promise<(string | undefined)[]>;
  /** The whole collection, ordered by key. */
  entries(collection: string): Promise<[key: string, value: string][]>;
  /** The names of the collections that hold a record and start with `prefix`, in order. */
  collections(prefix?: string): Promise<string[]>;
  /**
   * Applies all of the changes and returns true once they are durable, or applies none and returns
   * false. After a rejection they may or may not have been applied, but never in part.
   */
  commit(changes: readonly Change[], options?: CommitOptions): Promise<boolean>;
  /**
   * Adds to integer records, atomically. Once the collection holds `limit` records, an amount
   * for a new key goes to its `overflow` key instead.
   */
  add(collection: string, amounts: readonly Amount[], limit: number): Promise<void>;
}

export interface Amount {
  readonly key: string;
  readonly overflow: string;
  readonly amount: number;
}

/** What is stored about a cached page, apart from its body. */
export interface CacheMetadata {
  /** When the source last confirmed it. Epoch milliseconds. */
  readonly checkedAt: number;
  /** Identifies the body. Absent when the source said that there is no such page. */
  readonly digest?: string;
  /** Where it was served from, after redirects. */
  readonly url?: string;
  readonly etag?: string;
  readonly lastModified?: string;
  /** The source's `max-age`, in milliseconds. */
  readonly maxAge?: number;
  /** The source's `X-PyPI-Last-Serial`. */
  readonly serial?: number;
  /** Identifies the last purge that had been asked for when the check began. */
  readonly purge?: number;
  /** On a record without a digest: another source has the project, so an outage needs this one. */
  readonly needed?: boolean;
  /** On a record without a digest: a JSON API's document was refused, which is not a 404. */
  readonly refused?: boolean;
  /** It lists nothing, and may be a passing fault, so it is cached as briefly as a 404. */
  readonly blank?: boolean;
  /** When the source last confirmed the content that this one replaced. */
  readonly previousCheckedAt?: number;
  /** The source has said, at some earlier time, that it had no such page. */
  readonly wasMissing?: boolean;
  /** On a flat page: filename -> when it appeared, for the files that appeared most recently. */
  readonly appeared?: Readonly<Record<string, number>>;
  /** The source is a wheelgate. `stale` means that it could not ask its own source. */
  readonly relay?: 'current' | 'stale';
}

export interface StoredPage {
  readonly metadata: CacheMetadata;
  readonly body: Uint8Array;
}

/** Whether a record is a cached 404 that nothing depends on. Any reader can create these. */
export function isSpareNotFound({ digest, needed }: CacheMetadata): boolean {
  return digest === undefined && !needed;
}

/**
 * Cached pages. Any of them may be evicted, but only whole. Spare 404s have a small bound of their
 * own, within which they evict each other, oldest first.
 */
export interface PageStore {
  metadata(key: string): Promise<CacheMetadata | undefined>;
  get(key: string): Promise<StoredPage | undefined>;
  put(key: string, page: StoredPage): Promise<void>;
  /** Replaces the metadata and returns true, if the stored page has the same digest. */
  updateMetadata(key: string, metadata: CacheMetadata): Promise<boolean>;
}

/** How many notices a reader may fall behind before it is told that it has missed some. */
export const NOTICE_CAPACITY = 1024;

export interface Notices {
  readonly cursor: number;
  /** Oldest first; undefined when some were missed. */
  readonly messages: readonly string[] | undefined;
}

/** Leases and notices between the processes that share a store. Neither is durable. */
export interface Coordinator {
  /** Takes or extends a lease, unless another holder has it. It expires after `milliseconds`. */
  acquire(name: string, holder: string, milliseconds: number): Promise<boolean>;
  /** Does nothing unless `holder` has the lease. */
  release(name: string, holder: string): Promise<void>;
  /** Appends to a ring of the last `NOTICE_CAPACITY` notices. */
  announce(message: string): Promise<void>;
  noticesAfter(cursor: number): Promise<Notices>;
  /** Calls the listener after a notice or a replicated commit. Best effort, so poll as well. */
  onActivity(listener: () => void): void;
}

export interface Store {
  readonly state: StateStore;
  readonly pages: PageStore;
  readonly coordinator: Coordinator;
  close(): Promise<void>;
}

/** The ring slots that hold the notices after `cursor`, or undefined if some are overwritten. */
export function noticeSlots(cursor: number, latest: number): string[] | undefined {
  if (latest < cursor || latest - cursor > NOTICE_CAPACITY) return undefined;
  return Array.from({ length: latest - cursor }, (_, index) =>
    String((cursor + index + 1) % NOTICE_CAPACITY),
  );
}
