// The installers' own lock files. Pipfile.lock is JSON, and the others are TOML.
import { z } from 'zod';
import { validate } from '../../lib/input/validate.ts';
import { normalise } from '../../packaging/name.ts';
import { filenameOfUrl, isRecord } from '../../simple/values.ts';
import {
  displayText,
  FROM_URL_OR_PATH,
  FROM_VCS,
  hashesOf,
  type LockEntry,
  type LockedFile,
  type LockedLocation,
  lockEntry,
  ownProjectEntry,
  placeOf,
} from './lock.ts';

type Table = Record<string, unknown>;
/** A file, and where the installer takes it from if the lock says. */
type PlacedFile = LockedFile & { readonly url?: string; readonly path?: string };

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
  .transform(({ name, file, filename, url, path, hash, hashes = {} }): PlacedFile => {
    const location = url ?? path;
    return {
      filename:
        name ?? file ?? filename ?? (location && filenameOfUrl(location.split('#')[0] ?? '')),
      hashes: [hash, ...Object.entries(hashes).map((pair) => pair.join(':'))].flatMap(hashesOf),
      url,
      path,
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
  manifest: z.object({ members: z.array(z.string()).default([]) }).prefault({}),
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
const pipfileMeta = z.object({ sources: z.array(z.object({ url: text })).default([]) });
const pipfileSection = z.record(
  z.string(),
  z.looseObject({ version: text, hashes: z.array(z.string()).default([]) }),
);

const VCS = ['git', 'hg', 'svn', 'bzr', 'vcs'];
const DIRECT = ['path', 'directory', 'file', 'url', 'archive', 'editable', 'virtual'];
const POETRY_OR_PDM_KEYS = [
  'content-hash',
  'lock-version',
  'content_hash',
  'lock_version',
  'files',
];
/** Locks record these by default, and uv's proxy index and pipenv's mirror setting keep them. */
const PYPI_HOSTS = ['pypi.org', 'files.pythonhosted.org', 'pypi.python.org'];

/** Undefined for TOML of another kind. Other tools' files have a `version` or `metadata` too. */
export function readTomlLock(document: Table, path: string): LockEntry[] | undefined {
  const { metadata, version } = document;
  const packages = Array.isArray(document.package) ? document.package.filter(isRecord) : [];
  if ('lock-version' in document) return readPylock(document, path);
  if (isRecord(metadata)) {
    const isKnown =
      POETRY_OR_PDM_KEYS.some((key) => key in metadata) || packages.some((one) => 'files' in one);
    return isKnown ? readPoetryOrPdm(document, path) : undefined;
  }
  const isUv = 'requires-python' in document || packages.some(({ source }) => isRecord(source));
  return isUv && typeof version === 'number' ? readUvLock(document, path) : undefined;
}

/** Undefined for JSON of another kind. */
export function readPipfileLock(
  { _meta, ...sections }: Table,
  path: string,
): LockEntry[] | undefined {
  if (!isRecord(_meta) || !('default' in sections || 'develop' in sections)) return undefined;
  const { sources } = validate(pipfileMeta, _meta, path);
  const entries = Object.values(validate(z.record(z.string(), pipfileSection), sections, path))
    .flatMap((section) => Object.entries(section))
    .map(([name, entry]) => {
      const version = /^===?([^*,]+)$/.exec(entry.version ?? '')?.[1];
      const files = entry.hashes.map((hash) => ({ hashes: hashesOf(hash) }));
      return nonIndexEntry(name, entry, path) ?? lockEntry(name, version, files, path);
    });
  return [...entries, ...sources.flatMap(({ url }) => locationOf(url, path))];
}

function readPylock(document: Table, path: string): LockEntry[] {
  return validate(pylock, document, path).packages.flatMap(
    (entry) =>
      nonIndexEntry(entry.name, { ...entry, ...entry.directory }, path) ??
      releaseEntries(entry, allFiles(entry), path),
  );
}

function readUvLock(document: Table, path: string): LockEntry[] {
  const lock = validate(uvLock, document, path);
  const members = new Set(lock.manifest.members);
  return lock.package.flatMap((entry) => {
    const { name, source } = entry;
    if (members.has(name) && (source.editable || source.virtual || source.directory)) {
      return ownProjectEntry(name, path);
    }
    const registry = isWebUrl(source.registry) ? locationOf(source.registry, path) : [];
    return (
      nonIndexEntry(name, source, path) ?? [
        ...registry,
        ...releaseEntries(entry, allFiles(entry), path),
      ]
    );
  });
}

function readPoetryOrPdm(document: unknown, path: string): LockEntry[] {
  const lock = validate(poetryOrPdmLock, document, path);
  // Older versions list the files under `metadata`: Poetry by name, PDM by name and version.
  const filesByPackage = new Map(
    Object.entries(lock.metadata.files).map(([key, value]) => [normalise(key), value]),
  );
  return lock.package.flatMap((entry) => {
    const { name, version, source } = entry;
    const keys = source ? { [String(source.type)]: source.url, editable: entry.develop } : entry;
    const listed =
      entry.files ??
      filesByPackage.get(normalise(`${name} ${version}`)) ??
      filesByPackage.get(normalise(name)) ??
      [];
    // A list by name alone can have the files of several versions.
    const wanted = normalise(version ?? '');
    const own = listed.filter(
      ({ filename }) => entry.files || !filename || normalise(filename).includes(wanted),
    );
    const index = isWebUrl(source?.url) ? locationOf(source.url, path) : [];
    return nonIndexEntry(name, keys, path) ?? [...index, ...releaseEntries(entry, own, path)];
  });
}

function allFiles({ sdist, wheels }: z.infer<z.ZodObject<typeof release>>): PlacedFile[] {
  return sdist ? [sdist, ...wheels] : wheels;
}

/** The locked requirement, and the places from which an installer would take its files. */
function releaseEntries(
  { name, version }: { name: string; version?: string },
  placed: readonly PlacedFile[],
  origin: string,
): LockEntry[] {
  const locked = placed.map(({ filename, hashes }) => ({ filename, hashes }));
  const locations = placed.flatMap(({ url, path }) =>
    locationOf(path ?? (url?.includes('://') ? url : undefined), origin),
  );
  return [lockEntry(name, version, locked, origin), ...locations];
}

function isWebUrl(value: unknown): value is string {
  return typeof value === 'string' && /^https?:/i.test(value);
}

/** Empty for PyPI. A server is shown by its origin, so that its many files share one report line. */
function locationOf(location: string | undefined, origin: string): LockedLocation[] {
  if (location === undefined) return [];
  const url = isWebUrl(location) ? URL.parse(location) : null;
  if (url && PYPI_HOSTS.includes(url.host)) return [];
  return [{ location, text: displayText(url?.origin ?? location), origin }];
}

/** The entry for a dependency whose keys show that it does not come from an index. */
function nonIndexEntry(name: string, keys: Table, origin: string): LockEntry | undefined {
  const text = displayText(name);
  if (VCS.some((key) => keys[key])) return { text, reason: FROM_VCS, origin };
  const values = DIRECT.flatMap((key) => keys[key] || []);
  if (values.length === 0) return undefined;
  const places = values.filter((value) => typeof value === 'string').map(placeOf);
  // Only uv's lock lists a workspace's members. In the others, they are editable subfolders.
  const isOwn = places.includes('same') || (keys.editable === true && places.includes('below'));
  return isOwn ? ownProjectEntry(name, origin) : { text, reason: FROM_URL_OR_PATH, origin };
}
