// The pages and files that the benchmarks' upstream serves.
import { createHash } from 'node:crypto';
import { corpusPage, hasCorpus } from '../support/corpus.ts';
import { noise, sha256, wheel } from '../support/packages.ts';

/** How many files each project has on PyPI, for when the corpus is absent. */
const FILE_COUNTS = { six: 48, django: 781, numpy: 4056, cryptography: 3496 };

/** A page with the same fields as one of PyPI's. */
export function generatedPage(name: string, count: number, html: boolean, origin: string) {
  const files = Array.from({ length: count }, (_, at) => {
    const filename = `${name}-1.${Math.floor(at / 20)}-cp3${at % 20}-abi3-manylinux_2_17_x86_64.whl`;
    const [path, digest, metadata] = ['p', 'd', 'm'].map((salt) => sha256(salt + filename));
    const url = `${origin}/packages/${path.slice(0, 2)}/${path.slice(2, 4)}/${path.slice(4)}/${filename}`;
    const hashes = { sha256: metadata };
    return {
      filename,
      url,
      hashes: { sha256: digest },
      'core-metadata': hashes,
      'data-dist-info-metadata': hashes,
      'requires-python': '>=3.9',
      size: 1e6 + at,
      'upload-time': '2024-01-02T03:04:05.678901Z',
      yanked: false,
      provenance: null,
    };
  });
  const link = (file) =>
    `<a href="${file.url}#sha256=${file.hashes.sha256}" data-requires-python="&gt;=3.9" data-dist-info-metadata="sha256=${file['core-metadata'].sha256}" data-core-metadata="sha256=${file['core-metadata'].sha256}">${file.filename}</a><br />\n`;
  return html
    ? `<html><body>${files.map(link).join('')}</body></html>`
    : JSON.stringify({ meta: { 'api-version': '1.4' }, name, files });
}

export function benchPage(name: string, html: boolean, origin: string) {
  if (!(name in FILE_COUNTS)) return undefined;
  const asHtml = html && name !== 'numpy';
  return hasCorpus
    ? corpusPage(`pypi-2026-${name}.${asHtml ? 'html' : 'json'}`, origin)
    : generatedPage(name, FILE_COUNTS[name], asHtml, origin);
}

export const DEPENDENCIES = Array.from({ length: 30 }, (_, at) => `dep${at}`);

export const WHEELS = () => [
  wheel('small', '1.0', {
    size: 100_000,
    requires: Array.from({ length: 60 }, (_, at) => `extra${at} >=1.0; extra == "all"`),
  }),
  wheel('large', '1.0', { size: 50e6 }),
  wheel('giant', '1.0', { size: 200e6 }),
  ...DEPENDENCIES.map((name, at) => wheel(name, '1.0', { size: 20_000 * (at + 1) })),
];

export function* hugeChunks() {
  const chunk = noise(1e6);
  for (let sent = 0; sent < HUGE.size; sent += chunk.length) yield chunk;
}

/** Too large for memory, so it is generated while it is sent. */
export const HUGE = {
  filename: 'huge-1.0.tar.gz',
  size: 2e9,
  sha256() {
    const hash = createHash('sha256');
    for (const chunk of hugeChunks()) hash.update(chunk);
    return hash.digest('hex');
  },
};
