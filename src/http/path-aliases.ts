// The `aliases` setting: makes the URLs of another proxy work here, so that existing pip.conf and
// lock files need no change. A path is rewritten before routing.
import type { Config } from '../config/schema.ts';
import { splitCompanion } from '../files/provider.ts';
import { projectsOfFilename } from '../packaging/filename.ts';

/** Our own routes next to `/simple/`. Relative links lead to them next to an alias too. */
const SIBLING_ROUTE =
  /^(?:files\/[^/]+\/[^/]+|packages\/[0-9a-f]{2}\/[0-9a-f]{2}\/[0-9a-f]{60}\/[^/]+|(?:pypi|explain)\/.+)$/;
/** The file paths of devpi and Nexus, which lock files made against them contain. */
const FOREIGN_FILE = /^(?:\+f|\+e|packages)\/(?:[^/]+\/)+([^/]+)$/;

interface Alias {
  /** The path that stands for `/simple/`, such as `/root/pypi/+simple/`. */
  readonly index: string;
  /** The path one level above it. */
  readonly parent: string;
  /** Our own root for it: `/`, or that of its view. */
  readonly root: string;
}

/** Returns a function that turns a path under an alias into our own path for the same thing. */
export function pathAliasResolver(settings: Config['aliases']): (path: string) => string {
  const aliases = settings
    .toSorted((a, b) => b.path.length - a.path.length)
    .map(({ path, view }) => ({
      index: path,
      parent: path.replace(/[^/]+\/$/, ''),
      root: view ? `/views/${view}/` : '/',
    }));

  return (requested) => {
    const path = requested.replace(/%2B(?=simple|[fe]\/)/i, '+');
    for (const alias of aliases) {
      const route = underIndex(alias, path) ?? besideIndex(alias, path);
      if (route !== undefined) return alias.root + route;
    }
    return requested;
  };
}

function underIndex({ index }: Alias, path: string): string | undefined {
  if (`${path}/` === index) return 'simple';
  if (!path.startsWith(index)) return undefined;
  const rest = path.slice(index.length);
  // proxpi serves a project's files under its page.
  if (/^[^/]+\/[^/]+$/.test(rest)) return `files/${rest}`;
  return /^(?:[^/]+\/?)?$/.test(rest) ? `simple/${rest}` : undefined;
}

function besideIndex({ parent }: Alias, path: string): string | undefined {
  if (parent === '/' || !path.startsWith(parent)) return undefined;
  const rest = path.slice(parent.length);
  if (SIBLING_ROUTE.test(rest)) return rest;
  const name = FOREIGN_FILE.exec(rest)?.[1];
  if (!name) return undefined;
  const [filename] = splitCompanion(name.replace(/%2B/gi, '+'));
  const [project] = projectsOfFilename(filename);
  return project && `files/${project}/${name}`;
}
