// Applies policy to downloads. Lock files skip the index, so every request for a file, cached or
// not, first finds the file's verdict in the same decision that its project's page is made from.

import type { Catalog } from '../catalog/catalog.ts';
import type { IndexView } from '../catalog/index-views.ts';
import { isAbsent } from '../catalog/removed.ts';
import { verdictOf } from '../catalog/verdict-index.ts';
import { CLIENT_TIMEOUT, withTimeout } from '../lib/async.ts';
import type { MaybePromise } from '../lib/maybe-promise.ts';
import { isProblem, Problem, undefinedIfMissing } from '../lib/problem.ts';
import { SECOND } from '../lib/units.ts';
import { isSafeFilename } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import { explainCause } from '../policy/decide.ts';
import type { Decision, Verdict } from '../policy/decision.ts';
import { ownDirectoryOf, pypiDirectoryOf } from '../policy/links.ts';
import type { ListedFile } from '../policy/listing.ts';
import { type Cached, isUnconfirmed } from '../sources/cache-status.ts';
import type { Erasures } from '../sources/erasures.ts';
import type { UnlistedFiles } from '../sources/unlisted-files.ts';
import type { Content } from './content.ts';
import {
  type FileProvider,
  type Part,
  type Purpose,
  type RangedFile,
  type StreamedFile,
  splitCompanion,
} from './provider.ts';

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
  /** The one that lists the file. */
  readonly decision?: Decision;
}

export interface FileServiceDeps {
  readonly catalog: Catalog;
  readonly erasures: Erasures;
  readonly unlistedFiles: UnlistedFiles;
  /** By the name of the source. */
  readonly providers: ReadonlyMap<string, FileProvider>;
}

export class FileService {
  readonly #deps: FileServiceDeps;

  constructor(deps: FileServiceDeps) {
    this.#deps = deps;
  }

  /** Throws a `missing` problem unless a page lists the file, and a `gone` one if it was erased. */
  locate(requested: FileAddress, view: IndexView): MaybePromise<LocatedFile> {
    const address = requested.projects.length > 1 ? this.#withoutLeaks(requested) : requested;
    const [likeliest] = address.projects;
    if (!likeliest || !isSafeFilename(address.name)) throw notListed();
    this.#refuseErased(address);
    const askedAt = Date.now();
    const first = this.#lookUp(likeliest, view);
    const located = first instanceof Promise ? undefined : findListed(first.value, address);
    if (located && !this.#deps.unlistedFiles.inDoubt(located.file)) return located;
    return this.#unlessErased(address, located ?? this.#search(address, view, first, askedAt));
  }

  /** Throws a `withheld` problem, with the reason, unless the file may be downloaded. */
  requireServed({ file, cause, part }: LocatedFile): ListedFile {
    if (!file || cause.verdict === 'withheld') throw new Problem('withheld', explainCause(cause));
    if (!offers(file, part)) throw new Problem('missing', `${file.filename} has no .${part}`);
    return file;
  }

  /** Whether `requireServed` would return. */
  isServed({ file, cause, part }: LocatedFile): boolean {
    return file !== undefined && cause.verdict !== 'withheld' && offers(file, part);
  }

  isMutable(file: ListedFile): boolean {
    return this.#providerOf(file).isMutable(file);
  }

  open(located: LocatedFile): MaybePromise<Content> {
    return (
      this.openFromMemory(located) ?? this.#openFromProvider(located, this.requireServed(located))
    );
  }

  /** Undefined, with nothing counted or begun, if `open` would have to wait. */
  openFromMemory(located: LocatedFile): Content | undefined {
    const file = this.requireServed(located);
    return this.#providerOf(file).openFromMemory(located.project, file, located.part);
  }

  /** As `openFromMemory`, for the first download of a prefetched file, which it records. */
  openPrefetched(located: LocatedFile): Content | undefined {
    const file = this.requireServed(located);
    return this.#providerOf(file).openPrefetched?.(located.project, file, located.part);
  }

  /** Opens a file whatever its verdict. It does not count as served until `noteServed`. */
  async openUnserved(
    project: ProjectName,
    file: ListedFile,
    part: Part,
    purpose: Exclude<Purpose, 'serving'> = 'learning',
  ): Promise<Content> {
    await this.#askIfErased(file, true);
    if (file.removed) this.#deps.erasures.refuse(project, file.filename);
    return this.#providerOf(file).open(project, file, part, purpose);
  }

  /** Whatever its verdict. Undefined if `openUnserved` is the better way to the file. */
  async openByRange(project: ProjectName, file: ListedFile): Promise<RangedFile | undefined> {
    return this.#providerOf(file).openByRange?.(project, file);
  }

  /** Whatever its verdict. Undefined if `openUnserved` is the better way to the file. */
  async openStreamed(project: ProjectName, file: ListedFile): Promise<StreamedFile | undefined> {
    return this.#providerOf(file).openStreamed?.(project, file);
  }

  /** For a `pending` file. Rejects unless its source has checked it, and would send it. */
  async confirmCleared(project: ProjectName, file: ListedFile): Promise<void> {
    await this.#providerOf(file).confirmCleared?.(project, file);
  }

  async noteServed(project: ProjectName, file: ListedFile): Promise<void> {
    await this.#providerOf(file).noteServed?.(project, file);
  }

  async #openFromProvider({ project, part }: LocatedFile, file: ListedFile): Promise<Content> {
    const opening = this.#providerOf(file).open(project, file, part);
    try {
      return await withTimeout(opening, CLIENT_TIMEOUT, `${file.filename} is still being fetched`);
    } catch (error) {
      opening.then((late) => late.close()).catch(() => undefined);
      throw error;
    }
  }

  /** An erasure that comes to light during the search outranks whatever else it finds. */
  async #unlessErased(
    address: FileAddress,
    finding: MaybePromise<LocatedFile>,
  ): Promise<LocatedFile> {
    try {
      const located = await finding;
      await this.#askIfErased(located.file, located.cause.verdict !== 'withheld');
      return located;
    } finally {
      this.#refuseErased(address);
    }
  }

  /** A file that has left the page of a wheelgate is not served until that says it was not erased. */
  async #askIfErased(file: ListedFile | undefined, wouldServe: boolean): Promise<void> {
    const { unlistedFiles } = this.#deps;
    const doubted = unlistedFiles.inDoubt(file);
    if (!doubted) return;
    const mustKnow = wouldServe && !doubted.notErased;
    try {
      await withTimeout(
        unlistedFiles.ask(doubted),
        mustKnow ? CLIENT_TIMEOUT : SECOND,
        'no answer',
      );
    } catch (error) {
      if (!isProblem(error)) throw error;
      if (!mustKnow) return;
      throw new Problem(
        'unavailable',
        `${doubted.filename} has left ${doubted.source}, which cannot say now whether it was erased`,
      );
    }
  }

  #refuseErased({ projects, name }: FileAddress): void {
    const { erasures } = this.#deps;
    for (const project of projects) {
      if (erasures.of(project).length > 0) erasures.refuse(project, splitCompanion(name)[0]);
    }
  }

  /** A cached 404 rejects instead of throwing, so that `#search` goes on from it. */
  #lookUp(project: ProjectName, view: IndexView): MaybePromise<Cached<Decision>> {
    try {
      return this.#deps.catalog.lookUp(project, view, 'download');
    } catch (error) {
      return Promise.reject(error);
    }
  }

  #providerOf({ source }: ListedFile): FileProvider {
    const provider = this.#deps.providers.get(source);
    if (!provider) throw new Error(`the source ${source} has no file provider`);
    return provider;
  }

  /** If the filename can be read as a private project's, its other readings stay private too. */
  #withoutLeaks(address: FileAddress): FileAddress {
    const projects = address.projects.filter((name) => this.#deps.catalog.isPrivate(name));
    return projects.length > 0 ? { ...address, projects } : address;
  }

  /** `first` is the lookup of the likeliest project, which `locate` began at `askedAt`. */
  async #search(
    address: FileAddress,
    view: IndexView,
    first: MaybePromise<Cached<Decision>>,
    askedAt: number,
  ): Promise<LocatedFile> {
    const { catalog } = this.#deps;
    for (const [index, project] of address.projects.entries()) {
      const lookup = index === 0 ? Promise.resolve(first) : catalog.resolve(project, view);
      const cached = await lookup.catch(undefinedIfMissing);
      const listed = cached && findListed(cached.value, address);
      if (listed) return listed;
      // The file, or its whole project, may be newer than the cached page.
      const current = await catalog
        .confirm(project, view, cached, askedAt)
        .catch(undefinedIfMissing);
      const located = current && (await this.#locateInCurrent(current, address, view));
      if (located) return located;
    }
    throw notListed(address.projects[0] && catalog.urlHintFor(address.projects[0]));
  }

  async #locateInCurrent(
    current: Cached<Decision>,
    address: FileAddress,
    view: IndexView,
  ): Promise<LocatedFile | undefined> {
    const project = current.value.project.name;
    const located = findFile(current.value, address);
    if (located && !isAbsent(current.value, located.cause)) return located;

    await this.#askIfErased(located?.file, false);
    const [filename, part] = splitCompanion(address.name);
    const reason = await this.#deps.catalog.reasonWithheldUpstream(project, filename, view);
    if (reason !== undefined) {
      return { project, part, file: undefined, cause: { verdict: 'withheld', reason } };
    }
    if (isUnconfirmed(current)) {
      throw new Problem(
        'unavailable',
        `our copy of ${project} does not list this file, and its source cannot be asked now`,
      );
    }
    if (located) throw new Problem('missing', `${filename} was ${located.cause.reason}`);
    return undefined;
  }
}

function offers(file: ListedFile, part: Part): boolean {
  if (part === 'metadata') return file.coreMetadata !== undefined;
  if (part === 'provenance') return file.provenance !== undefined;
  // A page that says nothing about a signature may still have one (PEP 503).
  return part === 'file' || file.gpgSig !== false;
}

/** A file that its source has removed is not listed, unless we keep it or withhold it anyway. */
function findListed(decision: Decision, address: FileAddress): LocatedFile | undefined {
  const located = findFile(decision, address);
  return located && !isAbsent(decision, located.cause) ? located : undefined;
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
  // Any PyPI-style path finds the file if its source uses other paths. Otherwise it must be the
  // source's path or our own.
  const listedDirectory = directory && pypiDirectoryOf(verdict.file);
  const wrongPath =
    listedDirectory &&
    listedDirectory !== directory &&
    ownDirectoryOf(project, filename) !== directory;
  if (wrongPath && verdict.verdict !== 'withheld') return undefined;
  return { project, part, file: verdict.file, cause: verdict, decision };
}

function notListed(hint = ''): Problem {
  return new Problem('missing', `no project lists this file${hint}`);
}
