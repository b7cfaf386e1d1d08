import type { Config } from '../config/schema.ts';
import { splitCompanion } from '../files/provider.ts';
import { projectsOfFilename } from '../packaging/filename.ts';

/** What stands beside `/simple/`. Pages link to it relatively, so it stands beside an alias too. */
const BESIDE =
  /^(?:files\/[^/]+\/[^/]+|packages\/[0-9a-f]{2}\/[0-9a-f]{2}\/[0-9a-f]{60}\/[^/]+|(?:pypi|explain)\/.+)$/;
/** Where devpi and Nexus keep files, and so what the lock files made against them hold. */
const FOREIGN_FILE = /^(?:\+f|\+e|packages)\/(?:[^/]+\/)+([^/]+)$/;

/** Gives a function that turns a path under an alias into our own path for the same thing. */
export function pathAliasResolver(aliases: Config['aliases']): (path: string) => string {
  const mounts = aliases
    .toSorted((a, b) => b.path.length - a.path.length)
    .map(({ path, view }) => ({
      index: path,
      parent: path.replace(/[^/]+\/$/, ''),
      root: view ? `/views/${view}/` : '/',
    }));

  return (requested) => {
    const path = requested.replace(/%2B(?=simple|[fe]\/)/i, '+');
    for (const { index, parent, root } of mounts) {
      if (`${path}/` === index) return `${root}simple`;
      if (path.startsWith(index)) {
        const rest = path.slice(index.length);
        // proxpi keeps a project's files under its page.
        if (/^[^/]+\/[^/]+$/.test(rest)) return `${root}files/${rest}`;
        if (/^(?:[^/]+\/?)?$/.test(rest)) return `${root}simple/${rest}`;
      }
      if (parent === '/' || !path.startsWith(parent)) continue;
      const rest = path.slice(parent.length);
      if (BESIDE.test(rest)) return root + rest;
      const name = FOREIGN_FILE.exec(rest)?.[1];
      const [project] = name
        ? projectsOfFilename(splitCompanion(name.replace(/%2B/gi, '+'))[0])
        : [];
      if (project) return `${root}files/${project}/${name}`;
    }
    return requested;
  };
}
