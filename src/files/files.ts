import type { Catalog, Resolved } from '../catalog/catalog.ts';
import { isUnconfirmed, type Provenance, wasJustChecked } from '../catalog/freshness.ts';
import type { Scope } from '../catalog/scopes.ts';
import { isSafeFilename } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import { explainCause, type Verdict } from '../policy/decide.ts';
import { pypiDirectoryOf } from '../policy/links.ts';
import type { ListedFile, Project } from '../policy/listing.ts';
import { isProblem, Problem } from '../problem.ts';
import { CLIENT_PATIENCE, within } from '../runtime/time.ts';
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
  readonly provenance: Provenance;
}

/** Asks a wheelgate upstream why it does not list a file. */
export type RelayedCause = (project: Project, filename: string) => Promise<string | undefined>;

/** Finds files on their projects' pages, and opens those that policy lets through. */
export class Files {
  readonly #catalog: Catalog;
  readonly #providers: ReadonlyMap<string, FileProvider>;
  readonly #relayedCause: RelayedCause;

  constructor(
    catalog: Catalog,
    providers: ReadonlyMap<string, FileProvider>,
    relayedCause: RelayedCause,
  ) {
    this.#catalog = catalog;
    this.#providers = providers;
    this.#relayedCause = relayedCause;
  }

  /** Throws a `missing` problem unless a page lists the file. */
  async locate(address: FileAddress, scope: Scope): Promise<Located> {
    for (const project of isSafeFilename(address.name) ? address.projects : []) {
      const located = await this.#locateIn(project, address, scope);
      if (located) return located;
    }
    throw new Problem('missing', 'no project lists this file');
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

  async open(located: Located): Promise<Content> {
    const file = this.permitted(located);
    const provider = this.#providers.get(file.source);
    if (!provider) throw new Error(`the source ${file.source} has no file provider`);
    const opening = provider.open(located.project, file, located.part);
    try {
      return await within(opening, CLIENT_PATIENCE, `${file.filename} is still being fetched`);
    } catch (error) {
      opening.then(
        (late) => late.close(),
        () => undefined,
      );
      throw error;
    }
  }

  async #locateIn(
    project: ProjectName,
    address: FileAddress,
    scope: Scope,
  ): Promise<Located | undefined> {
    let resolved = await this.#catalog.resolve(project, scope).catch(undefinedIfMissing);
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
      provenance: resolved,
    };
  }
}

function find(resolved: Resolved, { name, directory }: FileAddress): Located | undefined {
  const { view } = resolved;
  const { project, refusal } = view.decision;
  const [filename, part] = view.verdictOf(name) ? [name, 'file' as const] : splitCompanion(name);
  const verdict = view.verdictOf(filename);
  const common = { project: project.name, part, provenance: resolved };
  if (!verdict)
    return refusal && { ...common, file: undefined, cause: { verdict: 'withheld', ...refusal } };
  // A path from PyPI still works behind a mirror that has other paths, but a wrong one does not.
  const ours = directory && pypiDirectoryOf(verdict.file);
  if (ours && ours !== directory && verdict.verdict !== 'withheld') return undefined;
  return { ...common, file: verdict.file, cause: verdict };
}

function undefinedIfMissing(error: unknown): undefined {
  if (isProblem(error, 'missing')) return undefined;
  throw error;
}
