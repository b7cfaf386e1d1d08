// Turns one source's page of a project into a listing, in two cached steps:
// 1. The page, held to its hash pins. Reused until the page changes.
// 2. That, with what we have served: learnt hashes, and files that the source has since removed.
//    Reused until the page changes, or a download adds something that the page must show.
// The second step is cheap, so that a download does not repeat the first.
import type { SourceSettings } from '../config/source.ts';
import { yieldIfLarge } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import { andThen, type MaybePromise } from '../lib/maybe-promise.ts';
import type { MemoryCache } from '../lib/memory-cache.ts';
import { SECOND } from '../lib/units.ts';
import { type NewEntry, VersionedCache } from '../lib/versioned-cache.ts';
import { isVariantsJson, versionOfFilename } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile, Listing } from '../policy/listing.ts';
import type { ProjectPage } from '../simple/model.ts';
import type { CacheMetadata } from '../storage/contracts.ts';
import { type Cached, type CacheMode, withStatus } from './cache-status.ts';
import type { Erasures } from './erasures.ts';
import { FirstPins } from './first-pins.ts';
import type { HashPinStore } from './hash-pin-store.ts';
import { changesIn, listFiles, type ProjectPins } from './hash-pins.ts';
import { isFirstPage } from './page-answers.ts';
import type { CachedPage } from './page-cache.ts';
import type { ServedFileStore } from './served-file-store.ts';
import {
  currentRecord,
  removedFile,
  type ServedFile,
  servedAtOf,
  withServed,
} from './served-files.ts';
import { projectUrlOf, withFinalSlash } from './source-urls.ts';
import type { UnlistedFiles } from './unlisted-files.ts';

/** What a listed file costs in memory, in bytes. */
export const LISTED_FILE_WEIGHT = 280;
const POINTER_WEIGHT = 8;
/** How soon a listing is built again if a store failed. */
const RETRY_INTERVAL = 5 * SECOND;

export interface ListingsDeps {
  readonly hashPins: HashPinStore;
  readonly servedFiles: ServedFileStore;
  readonly erasures: Erasures;
  readonly unlistedFiles: UnlistedFiles;
  readonly memory: MemoryCache;
  readonly log: Log;
}

interface PinnedListing {
  readonly listing: Listing;
  /** Filename -> when its bytes were last allowed to change, also for files that are not listed. */
  readonly changes: ReadonlyMap<string, number>;
}

interface CompleteListing {
  readonly listing: Listing | undefined;
  /** The records of served files could not be read, so it may lack files that were removed. */
  readonly isPartial: boolean;
}

export class Listings {
  readonly #settings: SourceSettings;
  readonly #deps: ListingsDeps;
  readonly #pinned: VersionedCache<PinnedListing>;
  readonly #complete: VersionedCache<CompleteListing>;
  readonly #withServedTimes: VersionedCache<Listing>;

  constructor(settings: SourceSettings, deps: ListingsDeps) {
    this.#settings = settings;
    this.#deps = deps;
    this.#pinned = new VersionedCache<PinnedListing>(deps.memory.namespace());
    this.#complete = new VersionedCache<CompleteListing>(deps.memory.namespace());
    this.#withServedTimes = new VersionedCache<Listing>(deps.memory.namespace());
  }

  /** The value is undefined if the source lacks the project, and we have served none of it. */
  of(
    project: ProjectName,
    page: CachedPage<ProjectPage>,
    mode: CacheMode,
  ): MaybePromise<Cached<Listing | undefined>> {
    // A download reads its own file's record, so it need not wait for a listing that has the others.
    const lastServed = mode === 'download' ? this.#complete.lastInputs(project)?.[1] : undefined;
    const inputs = [page.version, lastServed ?? this.#deps.servedFiles.versionOf(project)];
    const entry = this.#complete.getOrBuild(project, inputs, async () => {
      const records = await this.#deps.servedFiles.list(this.#settings.name, project);
      const built = await this.#build(project, page, records);
      return { ...built, value: { listing: built.value, isPartial: !records.complete } };
    });
    return andThen(entry, ({ value, version }) =>
      withStatus({ value: value.listing, version }, page),
    );
  }

  /** Whether the last listing was built with the records of served files, and they can be read now. */
  async knowsServed(project: ProjectName): Promise<boolean> {
    if (this.#complete.peek(project)?.isPartial) return false;
    return (await this.#deps.servedFiles.list(this.#settings.name, project)).complete;
  }

  /**
   * `servedAt` decides between sources that list one filename, but a first download does not rebuild
   * a listing. So it is read again when any of `versions`, those of every source's listing, changes.
   */
  withServedTimes(
    cached: Cached<Listing>,
    versions: readonly unknown[],
  ): MaybePromise<Cached<Listing>> {
    const listing = cached.value;
    const entry = this.#withServedTimes.getOrBuild(listing.name, versions, async () => {
      const { served, complete } = await this.#deps.servedFiles.list(listing.source, listing.name);
      const files = listing.files.map((file) => {
        const record = currentRecord(served.get(file.filename), file.changedAt);
        const servedAt = file.servedAt ?? (record && servedAtOf(record));
        return servedAt === file.servedAt ? file : { ...file, servedAt };
      });
      return {
        value: { ...listing, files },
        weight: files.length * POINTER_WEIGHT + served.size * LISTED_FILE_WEIGHT,
        expiresAt: complete ? undefined : Date.now() + RETRY_INTERVAL,
      };
    });
    return andThen(entry, (built) => withStatus(built, cached));
  }

  async #build(
    project: ProjectName,
    { value, version, metadata, isEmpty }: CachedPage<ProjectPage>,
    { served, complete }: { served: ReadonlyMap<string, ServedFile>; complete: boolean },
  ): Promise<NewEntry<Listing | undefined>> {
    const retryAt = complete ? Infinity : Date.now() + RETRY_INTERVAL;
    if (!value && served.size === 0 && !isEmpty)
      return { value: undefined, weight: 0, expiresAt: retryAt };

    const page = value ?? {
      name: project,
      files: [],
      tracks: [],
      alternateLocations: [],
      fields: {},
    };
    const pinned = await this.#pinned.getOrBuild(project, [version], () =>
      this.#pin(page, metadata),
    );
    if (isEmpty) {
      const empty = { ...pinned.value.listing, isEmptyAnswer: true };
      return { value: empty, weight: 0, expiresAt: retryAt };
    }
    const { listing, settled } = await this.#withServed(pinned.value, served, metadata);
    return {
      value: value || listing.files.length > 0 ? { ...listing, gone: !value } : undefined,
      weight: listing.files.length * POINTER_WEIGHT + served.size * LISTED_FILE_WEIGHT,
      expiresAt: Math.min(pinned.expiresAt, settled ? retryAt : Date.now() + RETRY_INTERVAL),
    };
  }

  async #pin(page: ProjectPage, metadata: CacheMetadata): Promise<NewEntry<PinnedListing>> {
    const { name, mutable, flat } = this.#settings;
    const { wasMissing, appeared } = metadata;
    const evidence = { mutable, wasMissing, appeared, isFirstPage: !flat && isFirstPage(metadata) };
    const { pins: all, saved } = await this.#deps.hashPins.recordPage(name, page, evidence);
    const pins = all instanceof FirstPins ? all.withoutFiles() : all;
    const listing = { ...this.#listingOf(page, pins), isRelayed: metadata.relay !== undefined };
    for (const file of listing.files.filter(hasChanged)) this.#logChanges(page.name, file);
    const changes = changesIn(pins);
    await yieldIfLarge(page.files.length);
    return {
      value: { listing, changes },
      weight: listing.files.length * LISTED_FILE_WEIGHT,
      expiresAt: saved ? undefined : Date.now() + RETRY_INTERVAL,
    };
  }

  /** `settled` is false if a file was served after this page was checked, and is not on it. */
  async #withServed(
    { listing, changes }: PinnedListing,
    records: ReadonlyMap<string, ServedFile>,
    metadata: CacheMetadata,
  ): Promise<{ listing: Listing; settled: boolean }> {
    const unlisted = new Map(
      [...records].filter(([filename, record]) => currentRecord(record, changes.get(filename))),
    );
    if (unlisted.size === 0) return { listing, settled: true };
    const quarantined = listing.status?.status === 'quarantined' || undefined;
    const outdated: string[] = [];
    const files = listing.files.map((file) => {
      const record = unlisted.get(file.filename);
      if (!record) return file;
      unlisted.delete(file.filename);
      const isBack = record.removed && record.removed.noticedAt <= metadata.checkedAt;
      if (isBack || record.quarantined !== quarantined) outdated.push(file.filename);
      return this.#heldTo(listing.name, file, record);
    });
    await Promise.all(
      outdated.map((filename) =>
        this.#amend(listing.name, filename, { removed: undefined, quarantined }),
      ),
    );

    for (const filename of unlisted.keys()) {
      if (this.#deps.erasures.find(listing.name, filename)) unlisted.delete(filename);
    }
    // A file that no client has had leaves no trace when its source removes it.
    const served = [...unlisted].filter(([, record]) => servedAtOf(record) !== undefined);
    const older = served.filter(([, { at, removed }]) => removed || at <= metadata.checkedAt);
    const removed = await Promise.all(
      older.map(([filename, record]) => this.#removed(listing, filename, record, metadata)),
    );
    const versions = listing.versions && [
      ...new Set([...listing.versions, ...removed.flatMap(({ version }) => version ?? [])]),
    ];
    const settled = older.length === served.length;
    return { listing: { ...listing, files: [...files, ...removed], versions }, settled };
  }

  #heldTo(project: ProjectName, file: ListedFile, record: ServedFile): ListedFile {
    const held = withServed(file, record);
    if (!held.replaced || file.replaced) return held;
    if (this.#settings.mutable) return file;
    this.#logChanges(project, held);
    return held;
  }

  async #removed(
    { name: project, status, isRelayed }: Listing,
    filename: string,
    record: ServedFile,
    { checkedAt, previousCheckedAt }: CacheMetadata,
  ): Promise<ListedFile> {
    const { name: source, advisories } = this.#settings;
    const quarantined = Boolean(
      status?.status === 'quarantined' || record.quarantined || record.removed?.quarantined,
    );
    // A download may come from a stale page, so its time is the weaker evidence.
    const lastListedAt = previousCheckedAt ?? record.at;
    const removal = { lastListedAt, noticedAt: checkedAt, ...record.removed, quarantined };
    if (quarantined !== record.removed?.quarantined) {
      await this.#deps.servedFiles.noteRemoval(project);
      await this.#amend(project, filename, { removed: removal });
    }
    const version = versionOfFilename(filename, project);
    const file = removedFile(filename, record, removal, {
      source,
      version,
      ignoreAdvisories: !advisories,
    });
    if (isRelayed) {
      const [{ url }, notErased] = [record.listing, record.removed?.notErased === true];
      this.#deps.unlistedFiles.add({ source, project, filename, url, notErased }, file.removed);
    }
    return file;
  }

  async #amend(
    project: ProjectName,
    filename: string,
    changes: Pick<ServedFile, 'removed' | 'quarantined'>,
  ): Promise<void> {
    const file = { source: this.#settings.name, filename };
    await this.#deps.servedFiles.update(
      project,
      file,
      (record) => record && { ...record, ...changes },
    );
  }

  #listingOf(page: ProjectPage, pins: ProjectPins): Listing {
    const { name, tracks, flat, keepFields } = this.#settings;
    const { '_last-serial': _serial, _wheelgate, ...fields } = page.fields;
    return {
      ...page,
      files: listFiles(page, pins, this.#settings).map((file) =>
        isVariantsJson(file.filename) ? { ...file, listedAt: Date.now() } : file,
      ),
      fields: keepFields ? fields : {},
      withheldUpstream: _wheelgate,
      neverHadFiles: page.files.length === 0 && pins.files.size === 0,
      source: name,
      url: flat ? undefined : projectUrlOf(this.#settings, page.name).replace(/\?.*/, ''),
      mirrorOf: typeof tracks === 'string' ? `${withFinalSlash(tracks)}${page.name}/` : undefined,
      advertised: tracks !== false,
    };
  }

  #logChanges(project: ProjectName, { filename, hashes, replaced }: ListedFile): void {
    this.#deps.log.error(
      { source: this.#settings.name, project, filename, pinned: hashes.sha256 },
      replaced
        ? 'hash mismatch: the source now lists other bytes for a pinned file, and they are refused'
        : 'hash mismatch: the source now lists other metadata for a pinned file, and it is refused',
    );
  }
}

function hasChanged({ replaced, metadataChanged }: ListedFile): boolean {
  return Boolean(replaced || metadataChanged);
}
