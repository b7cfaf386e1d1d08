import type { Catalog, Resolved } from '../catalog/catalog.ts';
import type { IndexView } from '../catalog/index-views.ts';
import { CLIENT_TIMEOUT, withTimeout } from '../lib/async.ts';
import type { MaybePromise } from '../lib/maybe-promise.ts';
import { isProblem, Problem } from '../lib/problem.ts';
import { isSafeFilename } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import { explainCause, type Verdict } from '../policy/decide.ts';
import { pypiDirectoryOf } from '../policy/links.ts';
import type { ListedFile, Project } from '../policy/listing.ts';
import { isUnconfirmed, wasJustChecked } from '../sources/freshness.ts';
import type { BlobCache } from './blob-cache.ts';
import type { Content } from './content.ts';
import { type FileProvider, type Part, splitCompanion } from './provider.ts';

export interface FileAddress {
  /** The projects that it may belong to, likeliest first. */
  readonly projects: readonly ProjectName[];
  /** A filename, perhaps with a companion's suffix. */
  readonly name: string;
  /** `packages/<a>/<b>/<hash>`, when it was asked for under PyPI's path. */
  readonly directory?: string;
}

export interface Located {
  readonly project: ProjectName;
  readonly part: Part;
  /** Undefined when it is withheld without our knowing whether it exists. */
  readonly file: ListedFile | undefined;
  readonly cause: Omit<Verdict, 'file'>;
}

/** Asks a wheelgate upstream why it does not list a file. */
export type RelayedCause = (project: Project, filename: string) => Promise<string | undefined>;

/** Finds files on their projects' pages, and opens those that policy lets through. */
export class FileService {
  readonly #catalog: Catalog;
  readonly #cache: BlobCache;
  readonly #providers: ReadonlyMap<string, FileProvider>;
  readonly #relayedCause: RelayedCause;

  constructor(
    catalog: Catalog,
    cache: BlobCache,
    providers: ReadonlyMap<string, FileProvider>,
    relayedCause: RelayedCause,
  ) {
    this.#catalog = catalog;
    this.#cache = cache;
    this.#providers = providers;
    this.#relayedCause = relayedCause;
  }

  /** Throws a `missing` problem unless a page lists the file. */
  locate(address: FileAddress, scope: IndexView): MaybePromise<Located> {
    const [likeliest] = address.projects;
    if (!likeliest || !isSafeFilename(address.name)) throw notListed();
    const first = this.#catalog.lookUp(likeliest, scope);
    return (
      (first instanceof Promise ? undefined : find(first, address)) ??
      this.#search(address, scope, first)
    );
  }

  /** Throws a `withheld` problem, with the reason, unless the file may be downloaded. */
  permitted({ file, cause, part }: Located): ListedFile {
    if (!file || cause.verdict === 'withheld') throw new Problem('withheld', explainCause(cause));
    const offered = {
      file: true,
      metadata: file.coreMetadata !== undefined,
      provenance: file.provenance !== undefined,
      asc: file.gpgSig !== false,
    };
    if (!offered[part]) throw new Problem('missing', `${file.filename} has no .${part}`);
    return file;
  }

  isMutable(file: ListedFile): boolean {
    return this.#providers.get(file.source)?.mutable ?? false;
  }

  open(located: Located): MaybePromise<Content> {
    const file = this.permitted(located);
    const { part } = located;
    // A file of unknown size goes the long way once, so that its size is learnt.
    const sha256 =
      part === 'metadata'
        ? file.coreMetadata?.sha256
        : part === 'file' && file.size !== undefined && file.hashes.sha256;
    const held = sha256 ? this.#cache.inMemory(sha256) : undefined;
    return held ?? this.#fetch(located, file);
  }

  async #fetch({ project, part }: Located, file: ListedFile): Promise<Content> {
    const provider = this.#providers.get(file.source);
    if (!provider) throw new Error(`the source ${file.source} has no file provider`);
    const opening = provider.open(project, file, part);
    try {
      return await withTimeout(opening, CLIENT_TIMEOUT, `${file.filename} is still being fetched`);
    } catch (error) {
      opening.then(
        (late) => late.close(),
        () => undefined,
      );
      throw error;
    }
  }

  async #search(
    address: FileAddress,
    scope: IndexView,
    first: MaybePromise<Resolved>,
  ): Promise<Located> {
    for (const [index, project] of address.projects.entries()) {
      const page = index === 0 ? Promise.resolve(first) : this.#catalog.resolve(project, scope);
      const located = await this.#locateIn(
        project,
        await page.catch(undefinedIfMissing),
        address,
        scope,
      );
      if (located) return located;
    }
    throw notListed();
  }

  async #locateIn(
    project: ProjectName,
    cached: Resolved | undefined,
    address: FileAddress,
    scope: IndexView,
  ): Promise<Located | undefined> {
    let resolved = cached;
    const listed = resolved && find(resolved, address);
    if (listed) return listed;
    // The file, or the whole project, may be newer than our copy of the page.
    if (!resolved || !wasJustChecked(resolved)) {
      resolved = await this.#catalog
        .resolve(project, scope, 'revalidate')
        .catch(undefinedIfMissing);
    }
    if (!resolved) return undefined;
    const located = find(resolved, address) ?? (await this.#withheldUpstream(resolved, address));
    if (located || !isUnconfirmed(resolved)) return located;
    throw new Problem(
      'unavailable',
      `our copy of ${project} does not list this file, and its source cannot be asked now`,
    );
  }

  async #withheldUpstream(resolved: Resolved, { name }: FileAddress): Promise<Located | undefined> {
    const { project } = resolved.view.decision;
    const [filename, part] = splitCompanion(name);
    const reason = await this.#relayedCause(project, filename);
    if (reason === undefined) return undefined;
    return {
      project: project.name,
      part,
      file: undefined,
      cause: { verdict: 'withheld', reason },
    };
  }
}

function find(resolved: Resolved, { name, directory }: FileAddress): Located | undefined {
  const { view } = resolved;
  const { project, refusal } = view.decision;
  const [filename, part] = view.verdictOf(name) ? [name, 'file' as const] : splitCompanion(name);
  const verdict = view.verdictOf(filename);
  if (!verdict)
    return (
      refusal && {
        project: project.name,
        part,
        file: undefined,
        cause: { verdict: 'withheld', ...refusal },
      }
    );
  // A path from PyPI still works behind a mirror that has other paths, but a wrong one does not.
  const ours = directory && pypiDirectoryOf(verdict.file);
  if (ours && ours !== directory && verdict.verdict !== 'withheld') return undefined;
  return { project: project.name, part, file: verdict.file, cause: verdict };
}

function undefinedIfMissing(error: unknown): undefined {
  if (isProblem(error, 'missing')) return undefined;
  throw error;
}

function notListed(): Problem {
  return new Problem('missing', 'no project lists this file');
}
