// The `aliases` setting: makes the URLs of another proxy work here, so that existing pip.conf and
// lock files need no change. A path is rewritten before routing.
import type { Narrowing } from '../catalog/index-views.ts';
import type { Config } from '../config/schema.ts';
import { splitCompanion } from '../files/provider.ts';
import { isDistribution, projectsOfFilename } from '../packaging/filename.ts';
import { normalise } from '../packaging/name.ts';

/** Our own routes next to `/simple/`. */
const OWN_ROUTES = [
  /^files\/[^/]+\/[^/]+$/,
  /^packages\/(?:[0-9a-f]{2}\/[0-9a-f]{2}\/[0-9a-f]{60}|[^/]+\/[^/]\/[^/]+)\/[^/]+$/,
  /^pypi\/[^/]+\/(?:[^/]+\/)?json\/?$/,
  /^explain\/[^/]+\/?$/,
  /^osv(?:-enforce)?\/v1\/(?:query|querybatch|vulns\/[^/]+)$/,
];
/** The file paths of devpi and Nexus, which lock files made against them contain. */
const FOREIGN_FILE = /^(?:\+f|\+e|packages)\/([^/]+)\/(?:[^/]+\/)*([^/]+)$/;
const NARROWED = /^(.*?\/)for\/([^/]+)\/(.*)$/;

/** An alias, or the folder above one. Each belongs to one view. */
interface Folder {
  readonly path: string;
  /** Our own root for it: `/`, or that of its view. */
  readonly root: string;
  /**
   * `files` answers for files alone. The others are aliases, and differ in where their pages'
   * links lead: to the folder above, or into the alias itself.
   */
  readonly role: 'files' | 'links-beside' | 'links-inside';
}

interface Match {
  readonly folder: Folder;
  readonly route: string;
  readonly narrowing?: Narrowing;
}

export class PathAliases {
  /** Longest first. */
  readonly #folders: readonly Folder[];
  readonly #anyLinksInside: boolean;

  constructor(settings: Config['aliases']) {
    this.#folders = foldersOf(settings).sort((a, b) => b.path.length - a.path.length);
    this.#anyLinksInside = this.#folders.some(({ role }) => role === 'links-inside');
  }

  /** For a path under an alias: our own path for the same thing, and apart from it any target. */
  resolve(requested: string): { path: string; narrowing?: Narrowing } | undefined {
    const found = this.#find(requested);
    return found && { path: found.folder.root + found.route, narrowing: found.narrowing };
  }

  /** Whether the usual links of the requested page, two folders up, would leave its view. */
  needsLinksInside(requested: () => string): boolean {
    return this.#anyLinksInside && this.#find(requested())?.folder.role === 'links-inside';
  }

  #find(requested: string): Match | undefined {
    if (this.#folders.length === 0) return undefined;
    return this.#findOrdinary(requested) ?? this.#findNarrowed(requested);
  }

  /** A target may come anywhere before the last segment of an alias, as it does before `simple`. */
  #findNarrowed(requested: string): Match | undefined {
    const [, before = '', target = '', after = ''] = NARROWED.exec(requested) ?? [];
    const found = before ? this.#findOrdinary(before + after) : undefined;
    if (!found) return undefined;
    const { path, role } = found.folder;
    const parent = role === 'files' ? path : parentOf(path);
    if (!parent.startsWith(before)) return undefined;
    const linksLeave = role === 'links-beside' && found.route.startsWith('simple');
    const following = (linksLeave ? parent : path).slice(before.length);
    return { ...found, narrowing: { target, following } };
  }

  #findOrdinary(requested: string): Match | undefined {
    const path = requested.replace(/%2B/gi, '+');
    for (const folder of this.#folders) {
      const route = routeIn(folder, path);
      if (route !== undefined) return { folder, route };
    }
    return undefined;
  }
}

// A page's links lead to the folder above its alias. When that is our root, another alias, or
// shared with another view, it cannot stand for this alias's view.
function foldersOf(settings: Config['aliases']): Folder[] {
  const aliases: Folder[] = [];
  const parents: Folder[] = [];
  const roots = new Map([['/', '/']]);
  for (const { path, view } of settings.toSorted(byClaimToParent)) {
    const root = view ? `/views/${view}/` : '/';
    const parent = parentOf(path);
    if (!roots.has(parent)) {
      roots.set(parent, root);
      parents.push({ path: parent, root, role: 'files' });
    }
    const role = roots.get(parent) === root ? 'links-beside' : 'links-inside';
    // Only an alias with no view may leave its own folder to the files of an alias inside it.
    if (role === 'links-inside' || view) roots.set(path, root);
    aliases.push({ path, root, role });
  }
  return [...parents, ...aliases];
}

function parentOf(path: string): string {
  return path.replace(/[^/]+\/$/, '');
}

/** Outer aliases come first. Of those in one folder, devpi's and Nexus's do: its files are theirs. */
function byClaimToParent(a: { path: string }, b: { path: string }): number {
  const depth = (path: string): number => path.split('/').length;
  const rank = (path: string): number => (/\/\+?simple\/$/.test(path) ? 0 : 1);
  return (
    depth(a.path) - depth(b.path) || rank(a.path) - rank(b.path) || b.path.length - a.path.length
  );
}

function routeIn({ path: folder, role }: Folder, path: string): string | undefined {
  if (role !== 'files' && `${path}/` === folder) return 'simple';
  if (!path.startsWith(folder)) return undefined;
  const rest = path.slice(folder.length);
  const route = routeBesideIndex(rest);
  if (route !== undefined || role === 'files') return route;
  // proxpi serves a project's files under its page.
  if (/^[^/]+\/[^/]+$/.test(rest)) return `files/${rest}`;
  return /^(?:[^/]+\/?)?$/.test(rest) ? `simple/${rest}` : undefined;
}

function routeBesideIndex(rest: string): string | undefined {
  // proxpi's link to a file of the project named `explain`.
  if (rest.startsWith('explain/') && isDistribution(splitCompanion(rest.slice(8))[0])) {
    return `files/${rest}`;
  }
  if (OWN_ROUTES.some((route) => route.test(rest))) return rest;
  const [, first = '', name] = FOREIGN_FILE.exec(rest) ?? [];
  if (!name) return undefined;
  const projects = projectsOfFilename(splitCompanion(name)[0]);
  // Nexus's path names the project, which settles an ambiguous filename.
  const project = projects.find((one) => one === normalise(first)) ?? projects[0];
  return project && `files/${project}/${name}`;
}
