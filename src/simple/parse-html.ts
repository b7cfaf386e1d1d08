// Reads the HTML form of the Simple API (PEP 503), and plain directory listings.
import { isReleaseFile, projectsOfFilename } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import { judgeEmptyPage } from './empty-html.ts';
import { decodeField, FIELD_PREFIX } from './html-fields.ts';
import type { DistFile, Hashes, ProjectPage } from './model.ts';
import { type Anchor, attribute, metaValues, type ScannedHtml, scanHtml } from './scan-html.ts';
import { readApproximateTime } from './upload-time.ts';
import {
  checkApiVersion,
  filenameOfUrl,
  readCount,
  readFields,
  readFileUrl,
  readHashPairs,
  readPublicUrl,
  readPublicUrls,
  readStatus,
  readText,
  readUploadTime,
  readUrl,
} from './values.ts';

/** Reads a PEP 503 project page that was served from `pageUrl`. */
export function parseHtmlPage(html: string, name: ProjectName, pageUrl: string): ProjectPage {
  const scanned = scanHtml(html);
  const base = baseOf(scanned, pageUrl);
  const files = scanned.anchors.flatMap(({ attributes }) => readAnchor(attributes, base) ?? []);
  return htmlPageOf(scanned, files, name, base);
}

/** The URL against which the page's links resolve. */
export function baseOf({ base }: ScannedHtml, pageUrl: string): string {
  return readUrl(base, pageUrl) ?? pageUrl;
}

export function hasRelease(files: readonly DistFile[]): boolean {
  return files.some(({ filename }) => projectsOfFilename(filename).length > 0);
}

/** Reads all but the files, which the caller has read. */
export function htmlPageOf(
  scanned: ScannedHtml,
  files: DistFile[],
  name: ProjectName,
  base: string,
): ProjectPage {
  checkApiVersion(metaValues(scanned, 'pypi:repository-version')[0]);
  const inconclusive =
    !hasRelease(files) && judgeEmptyPage(scanned, name, files.length) === 'inconclusive';

  const fields = scanned.metas
    .filter((meta) => meta.name.startsWith(FIELD_PREFIX))
    .map((meta): [string, unknown] => [
      meta.name.slice(FIELD_PREFIX.length),
      decodeField(meta.content, meta.literal),
    ]);
  return {
    name,
    files,
    status: readStatus(
      metaValues(scanned, 'pypi:project-status')[0],
      metaValues(scanned, 'pypi:project-status-reason')[0],
    ),
    tracks: readPublicUrls(metaValues(scanned, 'pypi:tracks'), base),
    alternateLocations: readPublicUrls(metaValues(scanned, 'pypi:alternate-locations'), base),
    fields: readFields(fields),
    serial: readCount(scanned.serial),
    ...(inconclusive && { inconclusive }),
  };
}

export function readAnchor(attributes: Anchor['attributes'], base: string): DistFile | undefined {
  const [link, fragment = ''] = attribute(attributes, 'href')?.split('#') ?? [];
  const url = readFileUrl(link, base);
  const filename = url && filenameOfUrl(url);
  if (!url || !filename || !isReleaseFile(filename)) return undefined;
  const time = attribute(attributes, 'data-upload-time');
  const uploadTime = readUploadTime(time);

  return {
    filename,
    url,
    hashes: readHashPairs(fragment.trim()),
    requiresPython: readText(attribute(attributes, 'data-requires-python')),
    yanked: attribute(attributes, 'data-yanked')?.toWellFormed(),
    withheld: attribute(attributes, 'data-wheelgate-withheld')?.toWellFormed(),
    pending: attribute(attributes, 'data-wheelgate-pending') === undefined ? undefined : true,
    coreMetadata: readCoreMetadata(
      attribute(attributes, 'data-core-metadata') ??
        attribute(attributes, 'data-dist-info-metadata'),
    ),
    gpgSig: readGpgSig(attribute(attributes, 'data-gpg-sig')),
    size: readCount(attribute(attributes, 'data-size')),
    uploadTime,
    approximateUploadTime: uploadTime ? undefined : readApproximateTime(time),
    provenance: readPublicUrl(attribute(attributes, 'data-provenance'), base),
  };
}

function readCoreMetadata(value: string | undefined): Hashes | undefined {
  if (value === undefined || value.toLowerCase() === 'false') return undefined;
  return readHashPairs(value);
}

function readGpgSig(value: string | undefined): DistFile['gpgSig'] {
  const text = value?.toLowerCase();
  return text === 'true' || text === 'false' ? text === 'true' : undefined;
}
