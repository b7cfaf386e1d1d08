import { normalise } from '../packaging/name.ts';
import { encodeField, FIELD_PREFIX } from './html-fields.ts';
import { API_VERSION, type DistFile, type Hashes, type ProjectPage } from './model.ts';

/** A link carries one hash, the first of these. uv rejects a page that has any other algorithm. */
const LINK_HASHES = ['sha256', 'sha512', 'sha384', 'md5'];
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
  const html = htmlPage(`Links for ${page.name}`, metas.join(''), page.files.map(link).join(''));
  return page.serial === undefined ? html : `${html}<!--SERIAL ${page.serial}-->\n`;
}

/** Writes a PEP 503 project list. Valid names contain nothing that needs escaping. */
export function renderHtmlRoot(names: readonly string[]): string {
  const links = names.map((name) => `<a href="${normalise(name)}/">${name}</a>\n`);
  return htmlPage('Simple index', '', links.join(''));
}

function htmlPage(title: string, metas: string, links: string): string {
  return `<!DOCTYPE html>
<html>
<head>
<meta charset="utf-8">
${meta('pypi:repository-version', API_VERSION)}${metas}<title>${title}</title>
</head>
<body>
<h1>${title}</h1>
${links}</body>
</html>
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
  const name = LINK_HASHES.find((candidate) => hashes[candidate] !== undefined);
  return name && `${name}=${hashes[name]}`;
}

function escapeHtml(text: string): string {
  if (!/[&<>"\n\r\0]/.test(text)) return text;
  return text.replace(/[&<>"\n\r\0]/g, (character) => ESCAPES[character] ?? character);
}
