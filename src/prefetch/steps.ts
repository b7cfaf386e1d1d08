// The reads that a prefetch is made of. Each waits for its turn, and goes through the catalog and
// the file providers as a request would, but below the routes, where downloads are counted.
import type { Catalog } from '../catalog/catalog.ts';
import type { IndexView } from '../catalog/index-views.ts';
import type { Routing } from '../catalog/routing.ts';
import { verdictOf } from '../catalog/verdict-index.ts';
import { type Content, withContent } from '../files/content.ts';
import type { FileService } from '../files/file-service.ts';
import type { RemoteFiles } from '../files/remote-files.ts';
import type { CacheNamespace, MemoryCache } from '../lib/memory-cache.ts';
import { isProblem } from '../lib/problem.ts';
import type { Overrides } from '../overrides/overrides.ts';
import { wheelMetadata } from '../packaging/archives/wheel.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { Decision } from '../policy/decision.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { Cached } from '../sources/cache-status.ts';
import type { RemoteSource } from '../sources/remote-source.ts';
import { itemOf, type Ledger } from './ledger.ts';
import { MAX_METADATA_READ, MAX_UNSIZED_WHEEL, MAX_WHEEL_SIZE } from './limits.ts';
import { LoopLoad } from './loop-load.ts';
import { PrefetchQueue, Skipped, type Upstream } from './queue.ts';
import type { PageForm } from './reads.ts';
import { requirementLinesIn } from './requirements.ts';

/** What a line costs in memory, beyond its characters. */
const LINE_WEIGHT = 32;

export interface Remote {
  readonly source: RemoteSource;
  readonly files: RemoteFiles;
  readonly client: Upstream;
}

export interface StepsDeps {
  readonly catalog: Catalog;
  readonly routing: Routing;
  readonly overrides: Overrides;
  readonly files: FileService;
  readonly remotes: readonly Remote[];
  readonly memory: MemoryCache;
  /** Whether a wheel of this size can be cached without crowding anything out. */
  hasRoomFor(bytes: number): boolean;
}

/** A project, as one install wants it. */
export interface Errand {
  readonly project: ProjectName;
  readonly view: IndexView;
  readonly canWait: boolean;
  isWanted(): boolean;
  /** Whether the client has by now asked for this item itself. */
  hasRead(item: string): boolean;
}

type Part = 'metadata' | 'file';

export class Steps {
  readonly #deps: StepsDeps;
  readonly #ledger: Ledger;
  readonly #queue = new PrefetchQueue(new LoopLoad());
  readonly #lines: CacheNamespace<readonly string[]>;

  constructor(deps: StepsDeps, ledger: Ledger) {
    this.#deps = deps;
    this.#ledger = ledger;
    this.#lines = deps.memory.namespace();
  }

  /** Resolves when the errand may use some CPU time. */
  turn(errand: Errand): Promise<void> {
    return this.#queue.run(errand, async () => undefined);
  }

  /** However old it is. Undefined if a source has to be asked first. */
  cachedPage(errand: Errand): Promise<Cached<Decision> | undefined> {
    return this.#queue
      .run(errand, () => this.#lookUpCached(errand))
      .catch((error: unknown) => {
        if (isProblem(error, 'missing') || (isProblem(error) && error.type === 'not-cached')) {
          return undefined;
        }
        throw error;
      });
  }

  async fetchPage(errand: Errand): Promise<Cached<Decision>> {
    const { project, view, hasRead } = errand;
    const { catalog, routing, overrides } = this.#deps;
    const { sources } = routing.route(project, overrides.effective(project), view);
    const remotes = sources.flatMap(({ name }) => this.#remoteNamed(name) ?? []);
    const of = remotes.map(upstreamOf);
    return this.#queue.run({ ...errand, asks: { kind: 'page', of } }, () => {
      const fetch = (): Promise<Cached<Decision>> => catalog.resolve(project, view, 'prefetch');
      const item = itemOf('page', project);
      if (hasRead(item) || of.length === 0) return fetch();
      return this.#ledger.record('page', item, fetch, () => 0);
    });
  }

  async render(errand: Errand, page: Cached<Decision>, form: PageForm): Promise<void> {
    await this.#queue.run(errand, async () => {
      if (errand.hasRead(itemOf('page', errand.project))) return;
      await form.pages.projectPage(page, errand.view, form.format, form.encoding);
    });
  }

  /** A wheel's requirements, if we have its metadata or the wheel itself. No source is asked. */
  async cachedLines(
    project: ProjectName,
    file: ListedFile,
  ): Promise<readonly string[] | undefined> {
    const known = this.#lines.get(keyOf(project, file));
    if (known) return known;
    const remote = this.#remoteNamed(file.source);
    for (const part of file.coreMetadata ? (['metadata', 'file'] as const) : (['file'] as const)) {
      const content = await (remote
        ? remote.files.openCached(project, file, part)
        : this.#deps.files.openUnserved(project, file, part));
      if (content) return this.#readLines(project, file, part, content);
    }
    return undefined;
  }

  /** `limit` is the size of the largest wheel that may be downloaded to extract it. */
  async fetchMetadata(errand: Errand, file: ListedFile, limit: number): Promise<readonly string[]> {
    const { project } = errand;
    const remote = this.#remoteToAsk(file);
    const allowed = await this.#limitFor(remote, file, limit);
    const asks = { kind: 'file', of: [upstreamOf(remote)] } as const;
    const bytes = file.derivedMetadata ? allowed : undefined;
    return this.#queue.run({ ...errand, asks, bytes }, async () => {
      const isFetched = errand.hasRead(itemOf('metadata', project, file.filename));
      const lines = isFetched && (await this.cachedLines(project, file));
      if (lines) return lines;
      const content = await this.#fetch(errand, remote, file, 'metadata', allowed);
      return this.#readLines(project, file, 'metadata', content);
    });
  }

  /** Does nothing for an upload, or for a wheel of more than `limit` bytes. */
  async fetchWheel(errand: Errand, file: ListedFile, limit: number): Promise<void> {
    const remote = this.#remoteNamed(file.source);
    const bytes = remote ? await this.#limitFor(remote, file, limit) : 0;
    if (!remote || bytes === 0) return;
    const asks = { kind: 'file', of: [upstreamOf(this.#remoteToAsk(file))] } as const;
    await this.#queue.run({ ...errand, asks, bytes }, async () => {
      if (await remote.files.isCached(errand.project, file)) return;
      (await this.#fetch(errand, remote, file, 'file', bytes)).close();
    });
  }

  async #fetch(
    errand: Errand,
    remote: Remote,
    { filename, source }: ListedFile,
    part: Part,
    limit: number,
  ): Promise<Content> {
    const { project } = errand;
    // The file may have been blocked while this step waited.
    const verdict = verdictOf((await this.#lookUpCached(errand)).value, filename);
    if (!verdict || verdict.verdict === 'withheld' || verdict.file.source !== source) {
      throw new Skipped('unwanted');
    }
    // A rule has yet to decide. Only a client's request makes it, since a finding is reported.
    const isUndecided = verdict.needs !== undefined;
    if (isUndecided && part === 'file') throw new Skipped('unwanted');
    const fetch = async (): Promise<[Content, number]> => {
      const opening = remote.files.prefetch(project, verdict.file, part, isUndecided ? 0 : limit);
      const content = await opening;
      try {
        return [content, await content.whole()];
      } catch (error) {
        content.close();
        throw error;
      }
    };
    const kind = part === 'file' ? 'wheel' : 'metadata';
    const item = itemOf(kind, project, filename);
    const fetching = errand.hasRead(item)
      ? fetch()
      : this.#ledger.record(kind, item, fetch, ([, size]) => size);
    return (await fetching)[0];
  }

  /** The most that a download of the wheel may weigh, or 0 if it is not to be downloaded. */
  async #limitFor({ source }: Remote, file: ListedFile, limit: number): Promise<number> {
    const size = file.size ?? MAX_UNSIZED_WHEEL;
    if (size > Math.min(limit, MAX_WHEEL_SIZE) || !this.#deps.hasRoomFor(size)) return 0;
    // A central server learns of a sidecar's install only from the download.
    return (await source.kind()) === 'wheelgate' ? 0 : size;
  }

  #remoteToAsk(file: ListedFile): Remote {
    const remote = this.#remoteNamed(file.source);
    // Without a hash, an early copy of a mutable file could differ from what the client would get.
    const mayChange = remote?.files.isMutable(file) && Object.keys(file.hashes).length === 0;
    if (!remote || mayChange || file.removed || file.replaced || file.pending) {
      throw new Skipped('unwanted');
    }
    return remote;
  }

  async #readLines(
    project: ProjectName,
    file: ListedFile,
    part: Part,
    content: Content,
  ): Promise<readonly string[]> {
    const metadata = await withContent(content, (bytes) =>
      part === 'file'
        ? wheelMetadata(bytes, project)
        : bytes.read(0, Math.min(bytes.size, MAX_METADATA_READ)),
    );
    const lines = requirementLinesIn(metadata);
    const weight = lines.reduce((sum, line) => sum + line.length + LINE_WEIGHT, 0);
    this.#lines.set(keyOf(project, file), lines, weight);
    return lines;
  }

  async #lookUpCached({ project, view }: Errand): Promise<Cached<Decision>> {
    return this.#deps.catalog.lookUp(project, view, 'only-if-cached', false);
  }

  #remoteNamed(name: string): Remote | undefined {
    return this.#deps.remotes.find(({ source }) => source.name === name);
  }
}

function upstreamOf({ source, client }: Remote): Upstream {
  if (source.health.down || client.concurrency < 2) throw new Skipped('busy');
  return client;
}

function keyOf(project: ProjectName, { source, filename, hashes }: ListedFile): string {
  return `${source} ${project}/${filename} ${hashes.sha256}`;
}
