// Decompressing and parsing the pages that sources serve. `PageWorkers` runs this, in a thread
// if the page is large, so every input and result must survive structured cloning.
import { hash } from 'node:crypto';
import { gunzipSync, gzipSync, inflateSync } from 'node:zlib';
import { codeOf, Problem } from '../lib/problem.ts';
import { formatSize, MIB } from '../lib/units.ts';
import { projectsOfFilename } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import { readRelayedVerdicts } from '../policy/relayed.ts';
import { readJsonApiDocument } from '../simple/json-api-document.ts';
import type { DistFile, ProjectPage } from '../simple/model.ts';
import { parsePage, parseRoot } from '../simple/parse.ts';
import { type Doubt, doubtOfFlatPage, doubtOfProjectPage } from './page-doubts.ts';

/** What a parsed file costs in memory, in bytes. */
const FILE_WEIGHT = 600;

interface PageInfo {
  readonly name: ProjectName;
  /** Where it was served from, after redirects. Relative links resolve against this. */
  readonly url: string;
  /** From the `X-PyPI-Last-Serial` header. */
  readonly serial: number | undefined;
}

/** One parser for each kind of page. */
const parsers = {
  /** `/simple/<name>/`. */
  project(bytes: Uint8Array, { name, url, serial }: PageInfo) {
    const page = parsePage(bytes, name, url);
    const content: ProjectPage = { ...page, serial: page.serial ?? serial };
    return { content, weight: weightOf(page, bytes), doubt: doubtOfProjectPage(page, bytes) };
  },
  /** One page that links to the files of every project, as for `pip --find-links`. */
  flat(bytes: Uint8Array, { name, url, serial }: PageInfo) {
    const page = parsePage(bytes, name, url);
    const content = splitByProject(page.files, serial);
    return { content, weight: weightOf(page, bytes), doubt: doubtOfFlatPage(page, bytes) };
  },
  /** `/simple/`, as names, one to a line. Receiving 800,000 strings would stall the main thread. */
  root(bytes: Uint8Array) {
    const content: Uint8Array = new TextEncoder().encode(parseRoot(bytes).join('\n'));
    return { content, weight: content.length };
  },
  /** `/pypi/<name>/json`. */
  jsonApi(bytes: Uint8Array) {
    return { content: readJsonApiDocument(bytes), weight: bytes.length };
  },
  /** `/explain/<name>`, when the source is another wheelgate. */
  explanation(bytes: Uint8Array) {
    return { content: readRelayedVerdicts(bytes), weight: bytes.length };
  },
};

export type PageKind = keyof typeof parsers;
export type PageContent<Kind extends PageKind> = ReturnType<(typeof parsers)[Kind]>['content'];

export interface ParseRequest extends PageInfo {
  readonly kind: PageKind;
  readonly bytes: Uint8Array;
  readonly contentEncoding?: string;
  /** The largest size after decompression. */
  readonly limit: number;
}

export interface ParseResult {
  readonly content: PageContent<PageKind>;
  readonly weight: number;
  readonly doubt?: Doubt;
  readonly digest: string;
  /** The bytes to store, unless the source sent gzip and its own bytes can be stored. */
  readonly gzipped: Uint8Array | undefined;
}

/** Throws a `too-large` problem past `limit`, and a `bad-upstream` one for an unreadable page. */
export function parseSourcePage(request: ParseRequest): ParseResult {
  const { bytes, kind, url } = request;
  const plain = decompress(request);
  return {
    ...parsers[kind](plain, request),
    // The same bytes mean other files at another URL, because links can be relative.
    digest: hash('sha1', hash('sha1', bytes) + url, 'base64url'),
    gzipped: isGzip(bytes) ? undefined : gzipSync(plain, { level: 1 }),
  };
}

function isGzip(bytes: Uint8Array): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

function decompress({ bytes, contentEncoding, limit }: ParseRequest): Uint8Array {
  try {
    if (isGzip(bytes)) {
      const chunkSize = Math.min(Math.max(bytes.length * 8, 1024), limit + 64, 8 * MIB);
      return gunzipSync(bytes, { maxOutputLength: limit, chunkSize });
    }
    if (contentEncoding === 'deflate') return inflateSync(bytes, { maxOutputLength: limit });
    return bytes;
  } catch (error) {
    if (codeOf(error) !== 'ERR_BUFFER_TOO_LARGE') {
      throw new Problem('bad-upstream', 'the answer is not compressed as it claims to be');
    }
    throw new Problem('too-large', `the page is over the limit of ${formatSize(limit)}`);
  }
}

// The second term covers a page that is large although it lists few files.
function weightOf(page: ProjectPage, bytes: Uint8Array): number {
  return Math.max(page.files.length * FILE_WEIGHT, bytes.length);
}

function splitByProject(
  files: readonly DistFile[],
  serial: number | undefined,
): Map<ProjectName, ProjectPage> {
  const pages = new Map<ProjectName, ProjectPage & { files: DistFile[] }>();
  const blank = { tracks: [], alternateLocations: [], fields: {}, serial };
  for (const file of files) {
    const [name] = projectsOfFilename(file.filename);
    if (!name) continue;
    const page = pages.get(name);
    if (page) page.files.push(file);
    else pages.set(name, { ...blank, name, files: [file] });
  }
  return pages;
}
