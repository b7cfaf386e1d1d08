import { hash } from 'node:crypto';
import type { Config } from '../config/schema.ts';
import type { SourceSettings } from '../config/source.ts';
import { breathe } from '../lib/async.ts';
import type { Region } from '../lib/memory-cache.ts';
import { Problem } from '../lib/problem.ts';
import { Flights } from '../lib/single-flight.ts';
import { SECOND } from '../lib/units.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile, Listing } from '../policy/listing.ts';
import type { LegacyDocument } from '../simple/json-api-document.ts';
import type { ProjectPage } from '../simple/model.ts';
import type { Replica } from '../state/replicated-state.ts';
import type { Blob } from '../storage/blobs/disk.ts';
import type { Ledger } from './hash-pin-store.ts';
import { type Facts, listFiles, observe, withFile } from './hash-pins.ts';
import {
  type Answer,
  type Demand,
  Documents,
  type DocumentsContext,
  type Health,
} from './page-cache.ts';
import { type DocumentAddress, DocumentFetcher, type FetcherContext } from './page-fetcher.ts';
import type { DocumentKind } from './page-tasks.ts';
import type { Found, Source } from './source.ts';
import { type ClientContext, UpstreamClient } from './transport/client.ts';

const LISTED_FILE_WEIGHT = 250;
/** How soon facts that could not be saved are tried again. */
const RESAVE_INTERVAL = 5 * SECOND;
/** Stands for the project in the address of a document that belongs to none. */
const NO_PROJECT = 'index' as ProjectName;

export interface SourceContext extends ClientContext, FetcherContext, DocumentsContext {
  readonly cache: Config['cache'];
  readonly ledger: Ledger;
  readonly replica: Replica;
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
  readonly #context: SourceContext;
  readonly #documents: Documents;
  readonly #listings: Region<KeptListing>;
  readonly #builds = new Flights<KeptListing>();
  /** Counts changes to the ledger, so that a listing built across one is not kept. */
  #ledgerChanges = 0;
  #generation = 0;
  #built = 0;

  constructor(settings: SourceSettings, context: SourceContext) {
    this.name = settings.name;
    this.claims = settings.projects;
    this.settings = settings;
    this.client = new UpstreamClient(settings, context);
    this.keyPrefix = `${settings.name}.${hash('sha256', settings.url).slice(0, 12)}/`;
    this.#context = context;
    const fetcher = new DocumentFetcher(settings, this.client, context);
    this.#documents = new Documents(
      settings.name,
      fetcher,
      { ...context.cache, ttl: settings.ttl },
      context,
    );
    this.#listings = context.memory.region();
    context.peers.listen('facts', (project) => this.#forget(project));
  }

  get health(): Health {
    return this.#documents.health;
  }

  async listing(project: ProjectName, demand: Demand): Promise<Found<Listing>> {
    const page = this.settings.flat
      ? await this.#pageInFlat(project, demand)
      : await this.#documents.get(
          this.#address('project', project, this.#urlOf(project), project),
          demand,
        );
    const { value, stamp, outcome, freshUntil } = page;
    if (!value) return { value, version: '', outcome, freshUntil };

    const basis = `${stamp.digest} ${stamp.purge} ${this.#generation}`;
    let kept = this.#listings.get(project);
    if (kept?.basis !== basis || kept.keepUntil < Date.now()) {
      const key = `${project} ${basis} ${this.#ledgerChanges}`;
      kept = await this.#builds.share(key, () => this.#build(value, stamp.serial, basis));
    }
    return { value: kept.listing, version: kept.version, outcome, freshUntil };
  }

  async names(demand: Demand): Promise<Found<Uint8Array>> {
    const { flat, url } = this.settings;
    if (!flat) return found(await this.#documents.get(this.#address('root', '', url), demand));
    const answer = await this.#documents.get(this.#address('flat', '', url), demand);
    return found({ ...answer, value: Buffer.from([...(answer.value?.keys() ?? [])].join('\n')) });
  }

  /** Its answer in PyPI's JSON API, or undefined if it is not known to have that API. */
  async legacy(
    project: ProjectName,
    version: string | undefined,
    demand: Demand,
  ): Promise<Found<LegacyDocument | null> | undefined> {
    const { jsonApi, url, flat } = this.settings;
    const guessed =
      jsonApi && !flat && url.endsWith('/simple/') ? url.replace(/simple\/$/, 'pypi/') : undefined;
    const root = typeof jsonApi === 'string' ? jsonApi.replace(/\/*$/, '/') : guessed;
    if (!root) return undefined;
    const path = version === undefined ? project : `${project}/${encodeURIComponent(version)}`;
    return found(
      await this.#documents.get(
        this.#address('legacy', path, `${root}${path}/json`, project),
        demand,
      ),
    );
  }

  /** Why it withholds each file, if it is a wheelgate. Null when its answer cannot be read. */
  async withheld(project: ProjectName): Promise<ReadonlyMap<string, string> | null | undefined> {
    const url = new URL(`../explain/${project}`, this.settings.url).href;
    const address = this.#address('explanation', project, url, project);
    return (await this.#documents.get(address, 'revalidate')).value;
  }

  /** The file's hash as the ledger has it now, which a peer may just have learnt. */
  async pinned(project: ProjectName, filename: string): Promise<string | undefined> {
    const { facts } = await this.#context.ledger.update(this.name, project, (known) => known);
    return facts?.files.get(filename)?.sha256;
  }

  /** Records a download's hash and size. Throws if other bytes have been pinned meanwhile. */
  async learn(project: ProjectName, file: ListedFile, blob: Blob): Promise<void> {
    if (file.hashes.sha256 && file.size === blob.size) return;
    await this.#context.ledger.update(this.name, project, (facts) => {
      const known = facts?.files.get(file.filename);
      if (known?.sha256 && known.sha256 !== blob.sha256) {
        throw new Problem('bad-upstream', `${file.filename} no longer has its pinned sha256`);
      }
      if (known?.sha256 && known.size === blob.size) return facts;
      return facts && withFile(facts, file.filename, { ...known, ...blob });
    });
    await this.factsChanged(project);
  }

  async factsChanged(project: ProjectName): Promise<void> {
    this.#forget(project);
    await this.#context.peers.tell('facts', project);
  }

  #forget(project: string | undefined): void {
    this.#ledgerChanges++;
    this.#context.epoch.advance();
    if (project === undefined) this.#generation++;
    else this.#listings.delete(project);
  }

  async #pageInFlat(name: ProjectName, demand: Demand): Promise<Answer<ProjectPage>> {
    const answer = await this.#documents.get(
      this.#address('flat', '', this.settings.url, name),
      demand,
    );
    const files = answer.value?.get(name);
    return {
      ...answer,
      value: files && { name, files, tracks: [], alternateLocations: [], fields: {} },
    };
  }

  async #build(page: ProjectPage, serial: number | undefined, basis: string): Promise<KeptListing> {
    const changesBefore = this.#ledgerChanges;
    await breathe(page.files.length);
    const { facts, saved } = await this.#context.ledger.update(this.name, page.name, (known) =>
      observe(known, page, this.settings.mutable, Date.now()),
    );
    const listing = this.#listingOf({ ...page, serial: page.serial ?? serial }, facts);
    for (const { filename, replaced, hashes } of listing.files) {
      if (!replaced) continue;
      this.#context.log.error(
        { source: this.name, project: page.name, filename, pinned: hashes.sha256 },
        'hash mismatch: the source now lists other bytes for a pinned file, and they are refused',
      );
    }
    const keepUntil = saved ? Infinity : Date.now() + RESAVE_INTERVAL;
    const kept = { listing, version: String(++this.#built), basis, keepUntil };
    await breathe(page.files.length);
    if (changesBefore === this.#ledgerChanges) {
      this.#listings.set(page.name, kept, listing.files.length * LISTED_FILE_WEIGHT);
    }
    return kept;
  }

  #listingOf(page: ProjectPage, facts: Facts): Listing {
    const { tracks, flat, keepFields } = this.settings;
    const { '_last-serial': _serial, _wheelgate, ...fields } = page.fields;
    return {
      ...page,
      files: listFiles(page, facts, this.settings),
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

  #address<Kind extends DocumentKind>(
    kind: Kind,
    path: string,
    url: string,
    project?: ProjectName,
  ): DocumentAddress<Kind> {
    const purge = project && this.#context.replica.get<number>('purges', project)?.value;
    return {
      kind,
      key: `${this.keyPrefix}${kind}/${path}`,
      url,
      name: project ?? NO_PROJECT,
      purge: purge ?? undefined,
    };
  }
}

function found<T>({ value, stamp, outcome, freshUntil }: Answer<T>): Found<T> {
  return { value, version: stamp.digest ?? '', outcome, freshUntil };
}
