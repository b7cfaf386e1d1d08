// Reads the JSON form of the Simple API (PEP 691).
import { isSafeFilename } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { DistFile, Hashes, ProjectPage, ProjectStatus } from './model.ts';
import { FILE_LEVEL, META_LEVEL, PAGE_LEVEL, readUnknownKeys } from './unknown-keys.ts';
import { readApproximateTime } from './upload-time.ts';
import {
  checkApiVersion,
  checkLinksAreHttp,
  filenameOfUrl,
  isRecord,
  notAnIndexPage,
  readCount,
  readFields,
  readFileUrl,
  readHashes,
  readHashPairs,
  readPublicUrl,
  readPublicUrls,
  readStatus,
  readText,
  readUploadTime,
} from './values.ts';

type Entries = Record<string, unknown>;

interface JsonDocument {
  readonly page: Entries;
  readonly meta: Entries;
}

/** Reads a PEP 691 project page that was served from `pageUrl`. */
export function parseJsonPage(text: string, name: ProjectName, pageUrl: string): ProjectPage {
  const document = readJsonPage(text);
  return jsonPageOf(document, readFiles(document.page, pageUrl), name, pageUrl);
}

/** Reads all but the files, which the caller has read. */
export function jsonPageOf(
  { page, meta }: JsonDocument,
  files: DistFile[],
  name: ProjectName,
  pageUrl: string,
): ProjectPage {
  const status =
    readStatusObject(page['project-status']) ??
    readStatusObject(meta['project-status']) ??
    readStatus(meta['project-status'], meta['project-status-reason']);
  const inconclusive = !Array.isArray(page.files) && status === undefined;
  return {
    name,
    files,
    versions: Array.isArray(page.versions)
      ? [...new Set(page.versions.flatMap((version) => readText(version) ?? []))]
      : undefined,
    status,
    tracks: readPublicUrls(meta.tracks, pageUrl),
    alternateLocations: readPublicUrls(page['alternate-locations'], pageUrl),
    fields: readFields(Object.entries(page)),
    serial: readCount(meta['_last-serial'] ?? page['_last-serial']),
    unknownKeys: readUnknownKeys(page, PAGE_LEVEL),
    unknownMetaKeys: readUnknownKeys(meta, META_LEVEL),
    ...(inconclusive && { inconclusive }),
  };
}

/** Throws unless the text is a JSON object of a supported version. */
export function readJsonPage(text: string): JsonDocument {
  let page: unknown;
  try {
    page = JSON.parse(text);
  } catch {
    throw notAnIndexPage('malformed JSON');
  }
  if (!isRecord(page)) throw notAnIndexPage('JSON that is not an object');
  return { page, meta: metaOf(page) };
}

/** Throws unless the page is of a supported version. */
export function metaOf(page: Entries): Entries {
  const meta = isRecord(page.meta) ? page.meta : {};
  if (typeof meta['api-version'] !== 'object') checkApiVersion(meta['api-version']);
  return meta;
}

/** Appends the entries that are readable. */
export function addFiles(files: DistFile[], entries: readonly unknown[], pageUrl: string): void {
  for (const entry of entries) {
    const file = readFile(entry, pageUrl, files.at(-1));
    if (file) files.push(file);
  }
}

// PEP 792 calls the key `state`; the current specification and PyPI call it `status`.
function readStatusObject(value: unknown): ProjectStatus | undefined {
  return isRecord(value) ? readStatus(value.status ?? value.state, value.reason) : undefined;
}

function readFiles(page: Entries, pageUrl: string): DistFile[] {
  const entries = page.files;
  if (!Array.isArray(entries)) {
    // pip reads this as no files. Any other key, such as `error`, shows that it is something else.
    const isPageKey = (key: string): boolean => PAGE_LEVEL.known.has(key) || key.startsWith('_');
    if (!entries && Object.keys(page).every(isPageKey)) return [];
    throw notAnIndexPage('JSON without a "files" list');
  }
  const files: DistFile[] = [];
  addFiles(files, entries, pageUrl);
  if (files.length > 0 || entries.length === 0) return files;
  checkLinksAreHttp(entries.filter(isRecord).map(({ url }) => url));
  throw notAnIndexPage('no file is readable');
}

/** The wheels of a release have much in common, which is kept once by sharing it with `previous`. */
function readFile(
  entry: unknown,
  pageUrl: string,
  previous: DistFile | undefined,
): DistFile | undefined {
  if (!isRecord(entry)) return undefined;
  const url = readFileUrl(entry.url, pageUrl);
  if (url === undefined) return undefined;
  const declared = entry.filename;
  const filename =
    typeof declared === 'string' && isSafeFilename(declared) ? declared : filenameOfUrl(url);
  if (filename !== declared && !isSafeFilename(filename)) return undefined;
  const link = String(entry.url);
  const fragment = link.includes('#') ? link.split('#')[1] : undefined;
  const hashes = readHashes(entry.hashes);
  const uploadTime = readUploadTime(entry['upload-time']);
  const withheld = entry['_wheelgate-withheld'];
  return {
    filename,
    url,
    hashes: fragment ? { ...readHashPairs(fragment), ...hashes } : hashes,
    requiresPython: readShared(entry['requires-python'], previous?.requiresPython),
    yanked: entry.yanked ? (readText(entry.yanked) ?? '') : undefined,
    withheld: withheld === undefined ? undefined : (readText(withheld) ?? ''),
    pending: readMark(entry['_wheelgate-pending']),
    coreMetadata: readCoreMetadata(
      entry['core-metadata'] ?? entry['dist-info-metadata'] ?? entry['data-dist-info-metadata'],
      previous?.coreMetadata,
    ),
    gpgSig: typeof entry['gpg-sig'] === 'boolean' ? entry['gpg-sig'] : undefined,
    size: readCount(entry.size),
    uploadTime,
    approximateUploadTime: uploadTime ? undefined : readApproximateTime(entry['upload-time']),
    provenance: readPublicUrl(entry.provenance, pageUrl),
    unknownKeys: readUnknownKeys(entry, FILE_LEVEL),
  };
}

function readCoreMetadata(value: unknown, previous: Hashes | undefined): Hashes | undefined {
  if (!value || value === 'false') return undefined;
  return typeof value === 'string' ? readHashPairs(value) : readHashes(value, previous);
}

function readShared(value: unknown, previous: string | undefined): string | undefined {
  return value === previous ? previous : readText(value);
}

function readMark(value: unknown): true | undefined {
  return value ? true : undefined;
}
