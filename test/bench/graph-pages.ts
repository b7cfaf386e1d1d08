// A graph's project pages, with the fields that PyPI sends and in PyPI's order.
import { gzipSync } from 'node:zlib';
import { versionOfFilename } from '../../src/packaging/filename.ts';
import { sortVersions } from '../../src/packaging/version.ts';
import { sha256 } from '../support/packages.ts';
import type { Graph, GraphProject } from './graph.ts';
import { filesOf } from './graph-files.ts';

/** Every project's latest release, which no cooldown withholds. */
const LATEST_UPLOAD = Date.parse('2025-06-01T00:00:00Z');
const BETWEEN_RELEASES = 10 * 86_400_000;
/** How many of a project's latest releases have provenance. */
const ATTESTED_RELEASES = 10;
/** Stands for the origin of a page's links, until that is known. */
const ORIGIN = '@origin@';
export const SERIAL = 30_000_000;

/** Returns a function that gives every page's gzip body and ETag, with links to one origin. */
export function pagesOf({ projects }: Graph) {
  const texts = Object.entries(projects).map(([name, project]) => [name, pageOf(name, project)]);
  return (origin: string) =>
    new Map(
      texts.map(([name, text]) => {
        const gzip = gzipSync(text.replaceAll(ORIGIN, origin));
        return [name, { gzip, etag: `"${sha256(gzip).slice(0, 22)}"` }];
      }),
    );
}

function pageOf(name: string, project: GraphProject) {
  const fileOf = filesOf(name, project);
  const releases = new Map();
  for (const filename of Object.keys(project.files)) {
    const version = versionOfFilename(filename, name) ?? '0';
    if (!releases.has(version)) releases.set(version, []);
    releases.get(version).push(filename);
  }
  const versions = sortVersions(releases.keys());
  const files = versions.flatMap((version, at) => {
    const age = versions.length - 1 - at;
    return releases.get(version).map((filename: string, position: number) => {
      const file = fileOf(filename);
      const metadata = file.metadata ? { sha256: sha256(file.metadata) } : false;
      const path = sha256(filename).replace(/^(..)(..)/, '$1/$2/');
      const uploaded = new Date(LATEST_UPLOAD - age * BETWEEN_RELEASES + position * 2345);
      return {
        'core-metadata': metadata,
        'data-dist-info-metadata': metadata,
        filename,
        hashes: { sha256: file.sha256 },
        provenance:
          age < ATTESTED_RELEASES
            ? `${ORIGIN}/integrity/${name}/${version}/${filename}/provenance`
            : null,
        'requires-python': project.files[filename],
        size: file.size,
        'upload-time': uploaded.toISOString().replace('Z', `${100 + (file.size % 900)}Z`),
        url: `${ORIGIN}/packages/${path}/${encodeURIComponent(filename)}`,
        yanked: project.yanked?.includes(version) ?? false,
      };
    });
  });
  return JSON.stringify({
    files,
    meta: { '_last-serial': SERIAL, 'api-version': '1.4' },
    name,
    'project-status': { status: 'active' },
    versions,
  });
}
