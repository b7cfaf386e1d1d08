import { hash } from 'node:crypto';
import type { Log } from '../lib/log.ts';
import type { Metrics } from '../lib/metrics.ts';
import { isProblem, Problem } from '../lib/problem.ts';
import { DAY, MINUTE } from '../lib/units.ts';
import { MAX_METADATA_SIZE, wheelMetadata } from '../packaging/archives/wheel.ts';
import { isWheel } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile } from '../policy/listing.ts';
import type { Hashes } from '../simple/model.ts';
import type { RemoteSource } from '../sources/remote-source.ts';
import type { Blob } from '../storage/blobs/disk.ts';
import type { BlobCache, Wanted } from './blob-cache.ts';
import { type Content, withContent } from './content.ts';
import type { DigestIndex } from './digest-index.ts';
import { FileFetcher } from './file-fetcher.ts';
import type { FileProvider, Part } from './provider.ts';

export interface RemoteFilesDeps {
  readonly cache: BlobCache;
  readonly aliases: DigestIndex;
  readonly maxFileSize: number;
  readonly metrics: Metrics;
  readonly log: Log;
}

type Request = Omit<Wanted, 'recall' | 'accept'>;

/** The files of an index on the network, through the cache. */
export class RemoteFiles implements FileProvider {
  readonly mutable: boolean;
  readonly #source: RemoteSource;
  readonly #origin: FileFetcher;
  readonly #deps: RemoteFilesDeps;

  constructor(source: RemoteSource, deps: RemoteFilesDeps) {
    this.mutable = source.settings.mutable;
    this.#source = source;
    this.#origin = new FileFetcher(source);
    this.#deps = deps;
  }

  async open(project: ProjectName, file: ListedFile, part: Part): Promise<Content> {
    if (part === 'file') return this.#distribution(project, file);
    const hashes = (part === 'metadata' && file.coreMetadata) || {};
    const held = await this.#deps.cache.held(hashes.sha256, undefined);
    if (held) return held;
    const request = this.#request(project, file, part, hashes);
    // Attestations and signatures can be added to a file later. Its metadata cannot change.
    return this.#byAlias(
      request,
      Math.min(part === 'metadata' ? Infinity : DAY, this.#lifetimeOf(file)),
    );
  }

  async #distribution(project: ProjectName, file: ListedFile): Promise<Content> {
    const { cache } = this.#deps;
    const held = await cache.held(file.hashes.sha256, file.size);
    if (held) {
      const { sha256, size } = held;
      if (sha256 && size !== undefined && size !== file.size)
        await this.#source.recordDownload(project, file, { sha256, size });
      return held;
    }
    const request = this.#request(project, file, 'file', file.hashes);
    const lifetime = this.#lifetimeOf(file);
    if (lifetime !== Infinity) return this.#byAlias(request, lifetime);
    return cache.obtain({
      ...request,
      recall: () => this.#source.pinned(project, file.filename),
      accept: (blob) => this.#source.recordDownload(project, file, blob),
    });
  }

  // With no hash on the page, nothing shows that a mutable file has changed, so it is refetched.
  #lifetimeOf({ hashes }: ListedFile): number {
    const blind = this.mutable && Object.keys(hashes).length === 0;
    return blind ? (this.#source.settings.ttl ?? 10 * MINUTE) : Infinity;
  }

  async #byAlias(request: Request, lifetime: number): Promise<Content> {
    const { cache, aliases } = this.#deps;
    const since = Date.now() - lifetime;
    const known = await aliases.get(request.key, since);
    const held = known && known.at > since ? await cache.held(known.sha256, known.size) : undefined;
    if (held) return held;
    const recall = async (): Promise<string | undefined> => {
      const alias = await aliases.get(request.key, since);
      return alias && alias.at > since ? alias.sha256 : undefined;
    };
    const accept = async (blob: Blob): Promise<void> => {
      if (!request.hashes.sha256) await aliases.set(request.key, blob);
    };
    try {
      return await cache.obtain({ ...request, recall, accept });
    } catch (error) {
      const stale =
        isProblem(error, 'unavailable') && (await cache.held(known?.sha256, known?.size));
      if (stale) return stale;
      throw error;
    }
  }

  #request(project: ProjectName, file: ListedFile, part: Part, hashes: Hashes): Request {
    const { metrics, log, maxFileSize } = this.#deps;
    const source = this.#source.name;
    const label = part === 'file' ? file.filename : `${file.filename}.${part}`;
    const mismatched = (actual?: Hashes): void => {
      metrics.hashMismatches.inc({ source });
      log.error(
        { source, project, filename: label, expected: hashes, actual },
        'hash mismatch: refused a download',
      );
    };
    const identity = hash('sha256', JSON.stringify([label, file.hashes]), 'base64url');
    return {
      key: `${this.#source.keyPrefix}file/${project}/${identity}`,
      label,
      hashes,
      size: part === 'file' ? file.size : undefined,
      maxSize: part === 'file' ? maxFileSize : MAX_METADATA_SIZE,
      mismatched,
      fetch: async (receive) => {
        if (part === 'metadata') return this.#fetchMetadata(project, file, receive);
        if (!file.replaced) return this.#origin.get(project, file, part, receive);
        mismatched();
        throw new Problem(
          'bad-upstream',
          `hash mismatch: ${source} has changed the bytes of ${file.filename} since they were pinned`,
        );
      },
    };
  }

  /** From a wheel that we hold, else from the source, else from the wheel at the source. */
  async #fetchMetadata(
    project: ProjectName,
    file: ListedFile,
    receive: Parameters<Wanted['fetch']>[0],
  ): Promise<Blob> {
    const wheel = isWheel(file.filename);
    const held = wheel ? await this.#deps.cache.held(file.hashes.sha256, file.size) : undefined;
    if (!held && !file.derivedMetadata) {
      try {
        return await this.#origin.get(project, file, 'metadata', receive);
      } catch (error) {
        if (!wheel || !isProblem(error, 'missing', 'bad-upstream')) throw error;
      }
    }
    try {
      const bytes =
        (held || file.replaced ? undefined : await this.#metadataByRange(project, file)) ??
        (await withContent(held ?? (await this.#distribution(project, file)), (zip) =>
          wheelMetadata(zip, project),
        ));
      return await receive({ body: [bytes], size: bytes.length });
    } catch (error) {
      throw isProblem(error, 'invalid')
        ? new Problem('bad-upstream', `${file.filename}: ${error.message}`)
        : error;
    }
  }

  async #metadataByRange(project: ProjectName, file: ListedFile): Promise<Buffer | undefined> {
    try {
      const wheel = await this.#origin.ranged(file);
      return wheel && (await wheelMetadata(wheel, project));
    } catch (error) {
      // An archive that is itself at fault would be no better downloaded.
      if (isProblem(error, 'bad-upstream', 'unavailable')) return undefined;
      throw error;
    }
  }
}
