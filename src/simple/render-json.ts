import type { PageInBatches } from './batches.ts';
import { API_VERSION, type DistFile, type PageHead, type ProjectPage } from './model.ts';

/** Writes a PEP 691 project page. `JSON.stringify` leaves out the keys that are undefined. */
export function renderJsonPage(page: ProjectPage): string {
  const hasAllSizes = page.files.every((file) => file.size !== undefined);
  return JSON.stringify({ ...renderHead(page, hasAllSizes), files: page.files.map(renderFile) });
}

/** The same text, a batch of files at a time. */
export function* renderJsonPageInParts(page: PageInBatches): Generator<string> {
  yield `${JSON.stringify(renderHead(page.head, page.hasAllSizes)).slice(0, -1)},"files":[`;
  let separator = '';
  for (const files of page.batches) {
    yield separator;
    yield JSON.stringify(files.map(renderFile)).slice(1, -1);
    separator = ',';
  }
  yield ']}';
}

export function renderJsonRoot(names: readonly string[]): string {
  return [...renderJsonRootInParts([names])].join('');
}

/** Writes a PEP 691 project list, with one part for each batch of names, even an empty one. */
export function* renderJsonRootInParts(batches: Iterable<readonly string[]>): Generator<string> {
  yield `{"meta":{"api-version":"${API_VERSION}"},"projects":[`;
  let separator = '';
  for (const names of batches) {
    const entries = JSON.stringify(names.map((name) => ({ name }))).slice(1, -1);
    yield entries && separator + entries;
    if (entries) separator = ',';
  }
  yield ']}';
}

function renderHead(page: PageHead, hasAllSizes: boolean): object {
  // PEP 700 makes `size` and `versions` mandatory from 1.1 on.
  const complete = page.versions && hasAllSizes;
  return {
    meta: {
      'api-version': complete ? API_VERSION : '1.0',
      tracks: page.tracks.length > 0 ? page.tracks : undefined,
      '_last-serial': page.serial,
      ...page.unknownMetaKeys,
    },
    name: page.name,
    'project-status': page.status,
    'alternate-locations': page.alternateLocations.length > 0 ? page.alternateLocations : undefined,
    ...page.unknownKeys,
    ...page.fields,
    versions: page.versions,
  };
}

// `dist-info-metadata` is left out: an object under that key crashes pip 22.3 to 23.1 (PEP 714).
function renderFile(file: DistFile): object {
  const metadata = file.coreMetadata;
  return {
    filename: file.filename,
    url: file.url,
    hashes: file.hashes,
    'requires-python': file.requiresPython,
    yanked: file.yanked === '' ? true : file.yanked,
    '_wheelgate-withheld': file.withheld,
    '_wheelgate-pending': file.pending,
    'core-metadata': metadata && (Object.keys(metadata).length > 0 ? metadata : true),
    'gpg-sig': file.gpgSig,
    size: file.size,
    'upload-time': file.uploadTime,
    provenance: file.provenance,
    ...file.unknownKeys,
  };
}
