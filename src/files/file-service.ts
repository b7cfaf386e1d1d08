// Applies policy to downloads. Lock files skip the index, so every request for a file, cached or
// not, first finds the file's verdict in the same decision that its project's page is made from.
import type { Catalog } from '../catalog/catalog.ts';
import type { IndexView } from '../catalog/index-views.ts';
import { verdictOf } from '../catalog/verdict-index.ts';
import { CLIENT_TIMEOUT, withTimeout } from '../lib/async.ts';
import type { MaybePromise } from '../lib/maybe-promise.ts';
import { isProblem, Problem } from '../lib/problem.ts';
import { isSafeFilename } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import { type Decision, explainCause, type Verdict } from '../policy/decide.ts';
import { pypiDirectoryOf } from '../policy/links.ts';
import type { ListedFile } from '../policy/listing.ts';
import { type Cached, isUnconfirmed, wasJustChecked } from '../sources/cache-status.ts';
import type { RemoteSource } from '../sources/remote-source.ts';
import { reasonWithheldUpstream } from '../sources/upstream-verdicts.ts';
import type { BlobCache } from './blob-cache.ts';
import type { Content } from './content.ts';
import { type FileProvider, type Part, splitCompanion } from './provider.ts';

/** What a download's URL says. */
export interface FileAddress {
  /** The projects that it may belong to, likeliest first. */
  readonly projects: readonly ProjectName[];
  /** A filename, perhaps with a companion's suffix. */
  readonly name: string;
  /** `packages/<a>/<b>/<hash>`, when it was requested under PyPI's path. */
  readonly directory?: string;
}

/** A requested file and its verdict. */
export interface LocatedFile {
  readonly project: ProjectName;
  readonly part: Part;
  /** Undefined when it is withheld and we do not know whether it exists. */
  readonly file: ListedFile | undefined;
  readonly cause: Omit<Verdict, 'file'>;
}

export interface FileServiceDeps {
  readonly catalog: Catalog;
  readonly blobCache: BlobCache;
  /** By the name of the source. */
  readonly providers: ReadonlyMap<string, FileProvider>;
  readonly remoteSources: readonly RemoteSource[];
}

export class FileService {
  readonly #deps: FileServiceDeps;

  constructor(deps: FileServiceDeps) {
    this.#deps = deps;
  }

  /** Throws a `missing` problem unless a page lists the file. */
  locate(address: FileAddress, view: IndexView): MaybePromise<LocatedFile> {
    const [likeliest] = address.projects;
    if (!likeliest || !isSafeFilename(address.name)) throw notListed();
    const first = this.#deps.catalog.lookUp(likeliest, view);
    const located = first instanceof Promise ? undefined : findFile(first.value, address);
    return located ?? this.#search(address, view, first);
  }

  /** Throws a `withheld` problem, with the reason, unless the file may be downloaded. */
  requireServed({ file, cause, part }: LocatedFile): ListedFile {
    if (!file || cause.verdict === 'withheld') throw new Problem('withheld', explainCause(cause));
    const offered = {
      file: true,
      metadata: file.coreMetadata !== undefined,
      provenance: file.provenance !== undefined,
      // A page that says nothing about a signature may still have one (PEP 503).
      asc: file.gpgSig !== false,
    };
    if (!offered[part]) throw new Problem('missing', `${file.filename} has no .${part}`);
    return file;
  }

  isMutable(file: ListedFile): boolean {
    return this.#deps.providers.get(file.source)?.mutable ?? false;
  }

  open(located: LocatedFile): MaybePromise<Content> {
    const file = this.requireServed(located);
    const sha256 = memoryKeyOf(file, located.part);
    const inMemory = sha256 ? this.#deps.blobCache.getFromMemory(sha256) : undefined;
    return inMemory ?? this.#openFromProvider(located, file);
  }

  async #openFromProvider({ project, part }: LocatedFile, file: ListedFile): Promise<Content> {
    const provider = this.#deps.providers.get(file.source);
    if (!provider) throw new Error(`the source ${file.source} has no file provider`);
    const opening = provider.open(project, file, part);
    try {
      return await withTimeout(opening, CLIENT_TIMEOUT, `${file.filename} is still being fetched`);
    } catch (error) {
      opening.then((late) => late.close()).catch(() => undefined);
      throw error;
    }
  }

  /** `first` is the lookup of the likeliest project, which `locate` has already begun. */
  async #search(
    address: FileAddress,
    view: IndexView,
    first: MaybePromise<Cached<Decision>>,
  ): Promise<LocatedFile> {
    for (const [index, project] of address.projects.entries()) {
      const lookup =
        index === 0 ? Promise.resolve(first) : this.#deps.catalog.resolve(project, view);
      const cached = await lookup.catch(undefinedIfMissing);
      const located =
        (cached && findFile(cached.value, address)) ??
        (await this.#locateUnlisted(project, cached, address, view));
      if (located) return located;
    }
    throw notListed();
  }

  /** The file, or its whole project, may be newer than the cached page, or be withheld upstream. */
  async #locateUnlisted(
    project: ProjectName,
    cached: Cached<Decision> | undefined,
    address: FileAddress,
    view: IndexView,
  ): Promise<LocatedFile | undefined> {
    const current =
      cached && wasJustChecked(cached)
        ? cached
        : await this.#deps.catalog.resolve(project, view, 'revalidate').catch(undefinedIfMissing);
    if (!current) return undefined;
    const located =
      findFile(current.value, address) ?? (await this.#withheldUpstream(current.value, address));
    if (located || !isUnconfirmed(current)) return located;
    throw new Problem(
      'unavailable',
      `our copy of ${project} does not list this file, and its source cannot be asked now`,
    );
  }

  async #withheldUpstream(
    { project }: Decision,
    { name }: FileAddress,
  ): Promise<LocatedFile | undefined> {
    const [filename, part] = splitCompanion(name);
    const reason = await reasonWithheldUpstream(this.#deps.remoteSources, project, filename);
    if (reason === undefined) return undefined;
    return { project: project.name, part, file: undefined, cause: { verdict: 'withheld', reason } };
  }
}

function findFile(decision: Decision, { name, directory }: FileAddress): LocatedFile | undefined {
  const { refusal } = decision;
  const project = decision.project.name;
  const [filename, part] = verdictOf(decision, name)
    ? [name, 'file' as const]
    : splitCompanion(name);
  const verdict = verdictOf(decision, filename);
  if (!verdict) {
    return (
      refusal && { project, part, file: undefined, cause: { verdict: 'withheld', ...refusal } }
    );
  }
  // Any PyPI-style path finds the file if its source uses other paths. Otherwise it must match.
  const listedDirectory = directory && pypiDirectoryOf(verdict.file);
  const wrongPath = listedDirectory && listedDirectory !== directory;
  if (wrongPath && verdict.verdict !== 'withheld') return undefined;
  return { project, part, file: verdict.file, cause: verdict };
}

/** The sha256 to look for in memory. A file of unknown size has none, so that its size is recorded. */
function memoryKeyOf(file: ListedFile, part: Part): string | undefined {
  if (part === 'metadata') return file.coreMetadata?.sha256;
  return part === 'file' && file.size !== undefined ? file.hashes.sha256 : undefined;
}

function undefinedIfMissing(error: unknown): undefined {
  if (isProblem(error, 'missing')) return undefined;
  throw error;
}

function notListed(): Problem {
  return new Problem('missing', 'no project lists this file');
}
