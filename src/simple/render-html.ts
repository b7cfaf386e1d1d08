import { normalise } from '../packaging/name.ts';
import type { PageInBatches } from './batches.ts';
import { encodeField, FIELD_PREFIX } from './html-fields.ts';
import { API_VERSION, type DistFile, type Hashes, type ProjectPage } from './model.ts';

/** A link carries one hash, the first of these. uv rejects a page that has any other algorithm. */
const LINK_HASHES = ['sha256', 'sha512', 'sha384', 'md5'];
const PAGE_END = '</body>\n</html>\n';
const ESCAPES: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  '\n': '&#10;',
  '\r': '&#13;',
  '\0': '\ufffd',
};

/** Writes a PEP 503 project page. */
export function renderHtmlPage(page: ProjectPage): string {
  return [...renderHtmlPageInParts({ head: page, batches: [page.files] })].join('');
}

/** The same text, a batch of files at a time. */
export function* renderHtmlPageInParts({
  head: page,
  batches,
}: Pick<PageInBatches, 'head' | 'batches'>): Generator<string> {
  const { status } = page;
  const metas = [
    ...page.tracks.map((url) => meta('pypi:tracks', url)),
    ...page.alternateLocations.map((url) => meta('pypi:alternate-locations', url)),
    status ? meta('pypi:project-status', status.status) : '',
    status?.reason ? meta('pypi:project-status-reason', status.reason) : '',
    ...Object.entries(page.fields).map(([name, value]) => {
      const { content, literal } = encodeField(value);
      return meta(FIELD_PREFIX + name, content, literal ? ' data-type="string"' : '');
    }),
  ];
  yield pageStart(`Links for ${page.name}`, metas.join(''));
  for (const files of batches) yield files.map(link).join('');
  yield page.serial === undefined ? PAGE_END : `${PAGE_END}<!--SERIAL ${page.serial}-->\n`;
}

export function renderHtmlRoot(names: readonly string[]): string {
  return [...renderHtmlRootInParts([names])].join('');
}

/** Writes a PEP 503 project list, a batch of names at a time. Valid names need no escaping. */
export function* renderHtmlRootInParts(batches: Iterable<readonly string[]>): Generator<string> {
  yield pageStart('Simple index', '');
  for (const names of batches) {
    yield names.map((name) => `<a href="${normalise(name)}/">${name}</a>\n`).join('');
  }
  yield PAGE_END;
}

function pageStart(title: string, metas: string): string {
  return `<!DOCTYPE html>
<html>
<head>
<meta charset="utf-8">
${meta('pypi:repository-version', API_VERSION)}${metas}<title>${title}</title>
</head>
<body>
<h1>${title}</h1>
`;
}

function meta(name: string, content: string, extra = ''): string {
  return `<meta name="${escapeHtml(name)}" content="${escapeHtml(content)}"${extra}>\n`;
}

function link(file: DistFile): string {
  const hash = hashPair(file.hashes);
  const metadata = file.coreMetadata && (hashPair(file.coreMetadata) ?? 'true');
  const attributes =
    data('requires-python', file.requiresPython) +
    // Always with a value, since pip ignores the attribute without one.
    data('yanked', file.yanked) +
    data('wheelgate-withheld', file.withheld) +
    data('wheelgate-pending', file.pending) +
    data('core-metadata', metadata) +
    data('dist-info-metadata', metadata) +
    data('gpg-sig', file.gpgSig) +
    data('size', file.size) +
    data('upload-time', file.uploadTime) +
    data('provenance', file.provenance);
  const href = escapeHtml(file.url) + (hash ? `#${hash}` : '');
  return `<a href="${href}"${attributes}>${escapeHtml(file.filename)}</a><br>\n`;
}

function data(name: string, value: string | number | boolean | undefined): string {
  return value === undefined ? '' : ` data-${name}="${escapeHtml(String(value))}"`;
}

function hashPair(hashes: Hashes): string | undefined {
  for (const name of LINK_HASHES) {
    if (hashes[name] !== undefined) return `${name}=${hashes[name]}`;
  }
  return undefined;
}

function escapeHtml(text: string): string {
  if (!/[&<>"\n\r\0]/.test(text)) return text;
  return text.replace(/[&<>"\n\r\0]/g, (character) => ESCAPES[character] ?? character);
}
