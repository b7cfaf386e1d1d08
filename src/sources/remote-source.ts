import { hash } from 'node:crypto';
import type { Config } from '../config/schema.ts';
import type { SourceSettings } from '../config/source.ts';
import { yieldIfLarge } from '../lib/async.ts';
import type { CacheNamespace } from '../lib/memory-cache.ts';
import { Problem } from '../lib/problem.ts';
import { SingleFlight } from '../lib/single-flight.ts';
import { SECOND } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile, Listing } from '../policy/listing.ts';
import type { JsonApiDocument } from '../simple/json-api-document.ts';
import type { ProjectPage } from '../simple/model.ts';
import type { ReplicatedState } from '../state/replicated-state.ts';
import type { Blob } from '../storage/blobs/disk.ts';
import type { HashPinStore } from './hash-pin-store.ts';
import { listFiles, type ProjectPins, recordPage, withFile } from './hash-pins.ts';
import {
  type Answer,
  type CacheMode,
  type Health,
  PageCache,
  type PageCacheDeps,
} from './page-cache.ts';
import { type PageAddress, PageFetcher, type PageFetcherDeps } from './page-fetcher.ts';
import type { PageKind } from './page-tasks.ts';
import type { Found, Source } from './source.ts';
import { UpstreamClient, type UpstreamClientDeps } from './transport/client.ts';

const LISTED_FILE_WEIGHT = 250;
/** How soon facts that could not be saved are tried again. */
const RESAVE_INTERVAL = 5 * SECOND;
/** Stands for the project in the address of a document that belongs to none. */
const NO_PROJECT = 'index' as ProjectName;

export interface RemoteSourceDeps extends UpstreamClientDeps, PageFetcherDeps, PageCacheDeps {
  readonly cache: Config['cache'];
  readonly hashPins: HashPinStore;
  readonly replicatedState: ReplicatedState;
}

interface KeptListing {
  readonly listing: Listing;
  readonly version: string;
  /** What it was made from. */
  readonly basis: string;
  readonly keepUntil: number;
}

/** An index on the network. */
export class RemoteSource implements Source {
  readonly name: string;
  readonly claims: readonly string[] | undefined;
  readonly settings: SourceSettings;
  readonly client: UpstreamClient;
  /** Starts its cache keys. It includes the URL, so that a moved source starts with no pages. */
  readonly keyPrefix: string;
  readonly #deps: RemoteSourceDeps;
  readonly #documents: PageCache;
  readonly #listings: CacheNamespace<KeptListing>;
  readonly #builds = new SingleFlight<KeptListing>();
  /** Counts changes to the ledger, so that a listing built across one is not kept. */
  #ledgerChanges = 0;
  #generation = 0;
  #built = 0;

  constructor(settings: SourceSettings, deps: RemoteSourceDeps) {
    this.name = settings.name;
    this.claims = settings.projects;
    this.settings = settings;
    this.client = new UpstreamClient(settings, deps);
    this.keyPrefix = `${settings.name}.${hash('sha256', settings.url).slice(0, 12)}/`;
    this.#deps = deps;
    const fetcher = new PageFetcher(settings, this.client, deps);
    this.#documents = new PageCache(
      settings.name,
      fetcher,
      { ...deps.cache, ttl: settings.ttl },
      deps,
    );
    this.#listings = deps.memory.namespace();
    deps.peers.listen('facts', (project) => this.#forget(project));
  }

  get health(): Health {
    return this.#documents.health;
  }

  async listing(project: ProjectName, mode: CacheMode): Promise<Found<Listing>> {
    const page = this.settings.flat
      ? await this.#pageInFlat(project, mode)
      : await this.#documents.get(
          this.#address('project', project, this.#urlOf(project), project),
          mode,
        );
    const { value, metadata, outcome, freshUntil } = page;
    if (!value) return { value, version: '', outcome, freshUntil };

    const basis = `${metadata.digest} ${metadata.purge} ${this.#generation}`;
    let kept = this.#listings.get(project);
    if (kept?.basis !== basis || kept.keepUntil < Date.now()) {
      const key = `${project} ${basis} ${this.#ledgerChanges}`;
      kept = await this.#builds.run(key, () => this.#build(value, metadata.serial, basis));
    }
    return { value: kept.listing, version: kept.version, outcome, freshUntil };
  }

  async names(mode: CacheMode): Promise<Found<Uint8Array>> {
    const { flat, url } = this.settings;
    if (!flat) return found(await this.#documents.get(this.#address('root', '', url), mode));
    const answer = await this.#documents.get(this.#address('flat', '', url), mode);
    return found({ ...answer, value: Buffer.from([...(answer.value?.keys() ?? [])].join('\n')) });
  }

  /** Its answer in PyPI's JSON API, or undefined if it is not known to have that API. */
  async legacy(
    project: ProjectName,
    version: string | undefined,
    mode: CacheMode,
  ): Promise<Found<JsonApiDocument | undefined> | undefined> {
    const { jsonApi, url, flat } = this.settings;
    const guessed =
      jsonApi && !flat && url.endsWith('/simple/') ? url.replace(/simple\/$/, 'pypi/') : undefined;
    const root = typeof jsonApi === 'string' ? jsonApi.replace(/\/*$/, '/') : guessed;
    if (!root) return undefined;
    const path = version === undefined ? project : `${project}/${encodeURIComponent(version)}`;
    return found(
      await this.#documents.get(
        this.#address('legacy', path, `${root}${path}/json`, project),
        mode,
      ),
    );
  }

  /** Why it withholds each file, if it is a wheelgate. Null when its answer cannot be read. */
  async withheld(
    project: ProjectName,
  ): Promise<ReadonlyMap<string, string> | 'unreadable' | undefined> {
    const url = new URL(`../explain/${project}`, this.settings.url).href;
    const address = this.#address('explanation', project, url, project);
    return (await this.#documents.get(address, 'revalidate')).value;
  }

  /** The file's hash as the ledger has it now, which a peer may just have learnt. */
  async pinned(project: ProjectName, filename: string): Promise<string | undefined> {
    const { pins } = await this.#deps.hashPins.update(this.name, project, (known) => known);
    return pins?.files.get(filename)?.sha256;
  }

  /** Records a download's hash and size. Throws if other bytes have been pinned meanwhile. */
  async recordDownload(project: ProjectName, file: ListedFile, blob: Blob): Promise<void> {
    if (file.hashes.sha256 && file.size === blob.size) return;
    await this.#deps.hashPins.update(this.name, project, (pins) => {
      const known = pins?.files.get(file.filename);
      if (known?.sha256 && known.sha256 !== blob.sha256) {
        throw new Problem('bad-upstream', `${file.filename} no longer has its pinned sha256`);
      }
      if (known?.sha256 && known.size === blob.size) return pins;
      return pins && withFile(pins, file.filename, { ...known, ...blob });
    });
    await this.pinsChanged(project);
  }

  async pinsChanged(project: ProjectName): Promise<void> {
    this.#forget(project);
    await this.#deps.peers.publish('facts', project);
  }

  #forget(project: string | undefined): void {
    this.#ledgerChanges++;
    this.#deps.epoch.advance();
    if (project === undefined) this.#generation++;
    else this.#listings.delete(project);
  }

  async #pageInFlat(name: ProjectName, mode: CacheMode): Promise<Answer<ProjectPage>> {
    const answer = await this.#documents.get(
      this.#address('flat', '', this.settings.url, name),
      mode,
    );
    const files = answer.value?.get(name);
    return {
      ...answer,
      value: files && { name, files, tracks: [], alternateLocations: [], fields: {} },
    };
  }

  async #build(page: ProjectPage, serial: number | undefined, basis: string): Promise<KeptListing> {
    const changesBefore = this.#ledgerChanges;
    await yieldIfLarge(page.files.length);
    const { pins, saved } = await this.#deps.hashPins.update(this.name, page.name, (known) =>
      recordPage(known, page, this.settings.mutable, Date.now()),
    );
    const listing = this.#listingOf({ ...page, serial: page.serial ?? serial }, pins);
    for (const { filename, replaced, hashes } of listing.files) {
      if (!replaced) continue;
      this.#deps.log.error(
        { source: this.name, project: page.name, filename, pinned: hashes.sha256 },
        'hash mismatch: the source now lists other bytes for a pinned file, and they are refused',
      );
    }
    const keepUntil = saved ? Infinity : Date.now() + RESAVE_INTERVAL;
    const kept = { listing, version: String(++this.#built), basis, keepUntil };
    await yieldIfLarge(page.files.length);
    if (changesBefore === this.#ledgerChanges) {
      this.#listings.set(page.name, kept, listing.files.length * LISTED_FILE_WEIGHT);
    }
    return kept;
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
      mirrorOf:
        typeof tracks === 'string' ? `${tracks.replace(/\/*$/, '/')}${page.name}/` : undefined,
      advertised: tracks !== false,
    };
  }

  // A query on the root, such as an access key, stays at the end.
  #urlOf(project: ProjectName): string {
    return this.settings.url.replace(/\?|$/, `${project}/$&`);
  }

  #address<Kind extends PageKind>(
    kind: Kind,
    path: string,
    url: string,
    project?: ProjectName,
  ): PageAddress<Kind> {
    const purge = project && this.#deps.replicatedState.get<number>('purges', project)?.value;
    return {
      kind,
      key: `${this.keyPrefix}${kind}/${path}`,
      url,
      name: project ?? NO_PROJECT,
      purge: purge ?? undefined,
    };
  }
}

function found<T>({ value, metadata, outcome, freshUntil }: Answer<T>): Found<T> {
  return { value, version: metadata.digest ?? '', outcome, freshUntil };
}
