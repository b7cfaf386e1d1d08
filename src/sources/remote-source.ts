// An index on the network. It knows the source's URLs, gets each page through the page cache, and
// turns a project's page into a listing by applying the hash pins.
import { hash } from 'node:crypto';
import type { SourceSettings } from '../config/source.ts';
import { yieldIfLarge } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import { andThen, type MaybePromise } from '../lib/maybe-promise.ts';
import type { MemoryCache } from '../lib/memory-cache.ts';
import { SECOND } from '../lib/units.ts';
import { type NewEntry, VersionedCache } from '../lib/versioned-cache.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Listing } from '../policy/listing.ts';
import type { ProjectPage } from '../simple/model.ts';
import type { ReplicatedState } from '../state/replicated-state.ts';
import { absent, type Cached, type CacheMode, withStatus } from './cache-status.ts';
import type { HashPinStore } from './hash-pin-store.ts';
import { listFiles, type ProjectPins } from './hash-pins.ts';
import type { Health, PageCache } from './page-cache.ts';
import type { PageContent, PageKind } from './page-tasks.ts';
import type { Source } from './source.ts';

/** What a listed file costs in memory, in bytes. */
export const LISTED_FILE_WEIGHT = 250;
/** How soon hash pins that could not be saved are tried again. */
const RESAVE_INTERVAL = 5 * SECOND;
/** A placeholder for the project of a page that belongs to none. */
const NO_PROJECT = 'index' as ProjectName;
/** Each kind's name in the keys of the page store. They are part of the storage format. */
const STORED_KINDS: Readonly<Record<PageKind, string>> = {
  project: 'project',
  flat: 'flat',
  root: 'root',
  jsonApi: 'legacy',
  explanation: 'explanation',
};

export interface RemoteSourceDeps {
  readonly pageCache: PageCache;
  readonly hashPins: HashPinStore;
  readonly replicatedState: ReplicatedState;
  readonly memory: MemoryCache;
  readonly log: Log;
}

interface PageRequest<Kind extends PageKind> {
  readonly kind: Kind;
  /** Tells the pages of one kind apart in the cache key. */
  readonly id: string;
  readonly url: string;
  /** The project whose purges expire the page. */
  readonly project?: ProjectName;
}

export class RemoteSource implements Source {
  readonly name: string;
  readonly claims: readonly string[] | undefined;
  readonly settings: SourceSettings;
  /** Starts its cache keys. It depends on the URL, so a source that has moved starts empty. */
  readonly keyPrefix: string;
  readonly #deps: RemoteSourceDeps;
  readonly #listings: VersionedCache<Listing>;
  readonly #jsonApiRoot: string | undefined;

  constructor(settings: SourceSettings, deps: RemoteSourceDeps) {
    this.name = settings.name;
    this.claims = settings.projects;
    this.settings = settings;
    this.keyPrefix = `${settings.name}.${hash('sha256', settings.url).slice(0, 12)}/`;
    this.#deps = deps;
    this.#listings = new VersionedCache<Listing>(deps.memory.namespace());
    this.#jsonApiRoot = jsonApiRootOf(settings);
  }

  get health(): Health {
    return this.#deps.pageCache.health;
  }

  get hasJsonApi(): boolean {
    return this.#jsonApiRoot !== undefined;
  }

  /** Reused until the page or the project's hash pins change. */
  listing(project: ProjectName, mode: CacheMode): MaybePromise<Cached<Listing | undefined>> {
    return andThen(this.#projectPage(project, mode), (page) => {
      const { value } = page;
      if (!value) return absent(page);
      const inputs = [page.version, this.#deps.hashPins.versionOf(project)];
      const listing = this.#listings.getOrBuild(project, inputs, () => this.#buildListing(value));
      return andThen(listing, (entry) => withStatus<Listing | undefined>(entry, page));
    });
  }

  async names(mode: CacheMode): Promise<Cached<Uint8Array | undefined>> {
    const { flat, url } = this.settings;
    if (!flat) return this.#page({ kind: 'root', id: '', url }, mode);
    const page = await this.#page({ kind: 'flat', id: '', url }, mode);
    return { ...page, value: Buffer.from([...(page.value?.keys() ?? [])].join('\n')) };
  }

  /** Its answer in PyPI's JSON API, for a release or else for the project. Needs `hasJsonApi`. */
  async jsonApiDocument(
    project: ProjectName,
    version: string | undefined,
    mode: CacheMode,
  ): Promise<Cached<PageContent<'jsonApi'>>> {
    const id = version === undefined ? project : `${project}/${encodeURIComponent(version)}`;
    const url = `${this.#jsonApiRoot}${id}/json`;
    return this.#page({ kind: 'jsonApi', id, url, project }, mode);
  }

  /** If the source is another wheelgate: filename -> why it withholds that file. */
  async withheldFiles(project: ProjectName): Promise<PageContent<'explanation'> | undefined> {
    const url = new URL(`../explain/${project}`, this.settings.url).href;
    return (await this.#page({ kind: 'explanation', id: project, url, project }, 'revalidate'))
      .value;
  }

  #projectPage(
    project: ProjectName,
    mode: CacheMode,
  ): MaybePromise<Cached<ProjectPage | undefined>> {
    const { flat, url } = this.settings;
    if (!flat) {
      return this.#page({ kind: 'project', id: project, url: this.#urlOf(project), project }, mode);
    }
    return andThen(this.#page({ kind: 'flat', id: '', url, project }, mode), (page) => ({
      ...page,
      value: page.value?.get(project),
    }));
  }

  #page<Kind extends PageKind>(
    { kind, id, url, project }: PageRequest<Kind>,
    mode: CacheMode,
  ): MaybePromise<Cached<PageContent<Kind> | undefined>> {
    const { pageCache, replicatedState } = this.#deps;
    const key = `${this.keyPrefix}${STORED_KINDS[kind]}/${id}`;
    const purge = (project && replicatedState.get<number>('purges', project)?.value) ?? undefined;
    return pageCache.get({ kind, key, url, name: project ?? NO_PROJECT, purge }, mode);
  }

  async #buildListing(page: ProjectPage): Promise<NewEntry<Listing>> {
    const { hashPins, log } = this.#deps;
    await yieldIfLarge(page.files.length);
    const { pins, saved } = await hashPins.recordPage(this.settings, page);
    const listing = this.#listingOf(page, pins);
    for (const { filename, hashes } of listing.files.filter(({ replaced }) => replaced)) {
      log.error(
        { source: this.name, project: page.name, filename, pinned: hashes.sha256 },
        'hash mismatch: the source now lists other bytes for a pinned file, and they are refused',
      );
    }
    await yieldIfLarge(page.files.length);
    return {
      value: listing,
      weight: listing.files.length * LISTED_FILE_WEIGHT,
      expiresAt: saved ? undefined : Date.now() + RESAVE_INTERVAL,
    };
  }

  #listingOf(page: ProjectPage, pins: ProjectPins): Listing {
    const { tracks, flat, keepFields } = this.settings;
    const { '_last-serial': _serial, _wheelgate, ...fields } = page.fields;
    return {
      ...page,
      files: listFiles(page, pins, this.settings),
      fields: keepFields ? fields : {},
      withheldUpstream: _wheelgate,
      source: this.name,
      url: flat ? undefined : this.#urlOf(page.name).replace(/\?.*/, ''),
      mirrorOf: typeof tracks === 'string' ? `${withFinalSlash(tracks)}${page.name}/` : undefined,
      advertised: tracks !== false,
    };
  }

  // A query on the root URL, such as an access key, stays at the end.
  #urlOf(project: ProjectName): string {
    const { url } = this.settings;
    const query = url.indexOf('?');
    return query < 0 ? `${url}${project}/` : `${url.slice(0, query)}${project}/${url.slice(query)}`;
  }
}

/** The `jsonApi` setting is a URL, or says whether to look beside `/simple/` as on PyPI. */
function jsonApiRootOf({ jsonApi, url, flat }: SourceSettings): string | undefined {
  if (typeof jsonApi === 'string') return withFinalSlash(jsonApi);
  if (!jsonApi || flat || !url.endsWith('/simple/')) return undefined;
  return url.replace(/simple\/$/, 'pypi/');
}

function withFinalSlash(url: string): string {
  return url.replace(/\/*$/, '/');
}
