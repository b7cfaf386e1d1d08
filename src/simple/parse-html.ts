// Reads the HTML form of the Simple API (PEP 503), and plain directory listings.
import { isDistribution, projectsOfFilename } from '../packaging/filename.ts';
import { normalise, type ProjectName, parseProjectName } from '../packaging/name.ts';
import { decodeField, FIELD_PREFIX } from './html-fields.ts';
import type { DistFile, Hashes, ProjectPage } from './model.ts';
import { type Anchor, attribute, type ScannedHtml, scanHtml } from './scan-html.ts';
import {
  checkApiVersion,
  filenameOfUrl,
  notAnIndexPage,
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

const INDEX_HEADING = /\b(?:links for|index of|directory listing for|simple (?:index|list))\b/i;

/** Reads a PEP 503 project page that was served from `pageUrl`. */
export function parseHtmlPage(html: string, name: ProjectName, pageUrl: string): ProjectPage {
  const scanned = scanHtml(html);
  const base = readUrl(scanned.base, pageUrl) ?? pageUrl;
  const files = scanned.anchors.flatMap((anchor) => readFile(anchor, base) ?? []);
  const hasRelease = files.some(({ filename }) => projectsOfFilename(filename).length > 0);
  checkIsIndex(scanned, hasRelease, name);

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
  };
}

/** Reads a PEP 503 project list into valid names, spelt as the source spells them. */
export function parseHtmlRoot(html: string): string[] {
  const scanned = scanHtml(html);
  const names = scanned.anchors.flatMap((anchor) => readProjectLink(anchor) ?? []);
  const mostLinksAreProjects = names.length * 2 > scanned.anchors.length;
  checkIsIndex(scanned, mostLinksAreProjects, undefined);
  return names;
}

function metaValues({ metas }: ScannedHtml, name: string): string[] {
  return metas.filter((meta) => meta.name === name).map((meta) => meta.content);
}

/**
 * Login and error pages arrive with status 200 too. Read as a project without files, one would
 * replace a good cached page, so a page must show some sign of being an index.
 */
function checkIsIndex(scanned: ScannedHtml, hasEntries: boolean, name: string | undefined): void {
  const [declared] = metaValues(scanned, 'pypi:repository-version');
  if (declared !== undefined) {
    checkApiVersion(declared);
    return;
  }
  if (hasEntries) return;
  if (scanned.hasPasswordInput) throw notAnIndexPage('it is a login form');
  if (INDEX_HEADING.test(scanned.prose) || isBlank(scanned, name)) return;
  throw notAnIndexPage('HTML that lists nothing');
}

/** An empty page, or one that shows only the project's name. */
function isBlank({ anchors, tags, prose }: ScannedHtml, name: string | undefined): boolean {
  return (
    anchors.length === 0 &&
    tags.has('body') &&
    !['script', 'form', 'iframe', 'img', 'refresh'].some((tag) => tags.has(tag)) &&
    prose.split(' ').every((word) => word === '' || normalise(word) === name)
  );
}

function readFile({ attributes }: Anchor, base: string): DistFile | undefined {
  const [link, fragment = ''] = attribute(attributes, 'href')?.split('#') ?? [];
  const url = readFileUrl(link, base);
  const filename = url && filenameOfUrl(url);
  if (!url || !filename || !isDistribution(filename)) return undefined;

  return {
    filename,
    url,
    hashes: readHashPairs(fragment.trim()),
    requiresPython: readText(attribute(attributes, 'data-requires-python')),
    yanked: attribute(attributes, 'data-yanked')?.toWellFormed(),
    coreMetadata: readCoreMetadata(
      attribute(attributes, 'data-core-metadata') ??
        attribute(attributes, 'data-dist-info-metadata'),
    ),
    gpgSig: readGpgSig(attribute(attributes, 'data-gpg-sig')),
    size: readCount(attribute(attributes, 'data-size')),
    uploadTime: readUploadTime(attribute(attributes, 'data-upload-time')),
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

function readProjectLink({ attributes, text }: Anchor): string | undefined {
  const path = attribute(attributes, 'href')?.replace(/\/(?:index\.html)?$/, '') ?? '';
  const segment = path.slice(path.lastIndexOf('/') + 1);
  const name = parseProjectName(segment);
  if (!name) return undefined;
  const label = text.trim().replace(/\/$/, '');
  if (parseProjectName(label) === name) return label;
  // A directory listing truncates long labels. Its links are a single segment, so use that.
  return path === segment ? segment : undefined;
}
