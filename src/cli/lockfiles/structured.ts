// The lock files that are TOML or JSON.
import { z } from 'zod';
import { validate } from '../../lib/input/validate.ts';
import { Problem } from '../../lib/problem.ts';
import { normalise } from '../../packaging/name.ts';
import { filenameOfUrl } from '../../simple/values.ts';
import { hashesOf, type LockEntry, type LockedFile, lockEntry } from './lock.ts';

const text = z.string().optional();
const table = z.record(z.string(), z.unknown());

/** A file, under the keys that any of the tools give it. */
const file = z
  .object({
    name: text,
    file: text,
    filename: text,
    url: text,
    path: text,
    hash: text,
    hashes: z.record(z.string(), z.string()).optional(),
  })
  .transform(({ name, file, filename, url, path, hash, hashes = {} }): LockedFile => {
    const location = url ?? path;
    return {
      filename:
        name ?? file ?? filename ?? (location && filenameOfUrl(location.split('#')[0] ?? '')),
      hashes: [hash, ...Object.entries(hashes).map((pair) => pair.join(':'))].flatMap(hashesOf),
    };
  });
const files = z.array(file).default([]);
const release = { name: z.string(), version: text, sdist: file.optional(), wheels: files };

const pylock = z.object({
  'lock-version': z.string().regex(/^1\./, 'only version 1 can be read'),
  packages: z
    .array(
      z.object({
        ...release,
        vcs: table.optional(),
        directory: table.optional(),
        archive: table.optional(),
      }),
    )
    .default([]),
});
const uvLock = z.object({
  version: z.literal(1, 'only version 1 can be read'),
  package: z.array(z.object({ ...release, source: table })).default([]),
});
const poetryOrPdmLock = z.object({
  metadata: z.object({ files: z.record(z.string(), files).default({}) }),
  package: z
    .array(
      z.looseObject({
        name: z.string(),
        version: text,
        files: z.array(file).optional(),
        source: table.optional(),
      }),
    )
    .default([]),
});
const pipfileSection = z.record(
  z.string(),
  z.looseObject({ version: text, hashes: z.array(z.string()).default([]) }),
);

const VCS = ['git', 'hg', 'svn', 'bzr', 'vcs'];
const DIRECT = ['path', 'directory', 'file', 'url', 'archive', 'editable', 'virtual'];

/** Detects the format from the content, since a lock is often copied under another name. */
export function readStructured(document: Record<string, unknown>, path: string): LockEntry[] {
  if ('_meta' in document) return readPipfileLock(document, path);
  if ('lock-version' in document) {
    return validate(pylock, document, path).packages.map(
      (entry) => nonIndexEntry(entry.name, entry, path) ?? releaseEntry(entry, path),
    );
  }
  if ('metadata' in document) return readPoetryOrPdm(document, path);
  if ('version' in document) {
    return validate(uvLock, document, path).package.map(
      (entry) => nonIndexEntry(entry.name, entry.source, path) ?? releaseEntry(entry, path),
    );
  }
  throw new Problem(
    'invalid',
    `${path} is not a lock file: give requirements.txt, pylock.toml, uv.lock, poetry.lock, pdm.lock or Pipfile.lock`,
  );
}

function releaseEntry(
  { name, version, sdist, wheels }: z.infer<z.ZodObject<typeof release>>,
  path: string,
): LockEntry {
  return lockEntry(name, version, sdist ? [sdist, ...wheels] : wheels, path);
}

/** The entry for a dependency whose keys show that it does not come from an index. */
function nonIndexEntry(
  name: string,
  keys: Record<string, unknown>,
  origin: string,
): LockEntry | undefined {
  if (VCS.some((key) => keys[key])) {
    return { text: name, reason: 'a version control dependency', origin };
  }
  const places = DIRECT.flatMap((key) => keys[key] || []);
  if (places.length === 0) return undefined;
  const isOwnProject = places.some((place) =>
    [place, (place as { path?: unknown }).path].includes('.'),
  );
  return {
    text: name,
    reason: isOwnProject ? 'the project itself' : 'a URL or path dependency',
    origin,
    isOwnProject,
  };
}

function readPoetryOrPdm(document: unknown, path: string): LockEntry[] {
  const lock = validate(poetryOrPdmLock, document, path);
  // Older versions list the files under `metadata`: Poetry by name, PDM by name and version.
  const filesByPackage = new Map(
    Object.entries(lock.metadata.files).map(([key, value]) => [normalise(key), value]),
  );
  return lock.package.map((entry) => {
    const { name, version, source } = entry;
    const keys = source ? { [String(source.type)]: source.url } : entry;
    const listed =
      entry.files ??
      filesByPackage.get(normalise(`${name} ${version}`)) ??
      filesByPackage.get(normalise(name)) ??
      [];
    // A list by name alone can have the files of several versions.
    const own = listed.filter(
      ({ filename }) =>
        entry.files || !filename || normalise(filename).includes(normalise(version ?? '')),
    );
    return nonIndexEntry(name, keys, path) ?? lockEntry(name, version, own, path);
  });
}

function readPipfileLock(
  { _meta, ...sections }: Record<string, unknown>,
  path: string,
): LockEntry[] {
  return Object.values(validate(z.record(z.string(), pipfileSection), sections, path))
    .flatMap((section) => Object.entries(section))
    .map(([name, entry]) => {
      const version = /^===?([^*,]+)$/.exec(entry.version ?? '')?.[1];
      const files = entry.hashes.map((hash) => ({ hashes: hashesOf(hash) }));
      return nonIndexEntry(name, entry, path) ?? lockEntry(name, version, files, path);
    });
}
