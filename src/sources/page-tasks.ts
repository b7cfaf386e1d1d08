// Decompressing and parsing the pages that sources serve. `PageWorkers` may run `parseSourcePage`
// in a thread, so every input and result must survive structured cloning.
import { hash } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { promisify } from 'node:util';
import { gzip, gzipSync } from 'node:zlib';
import { freeBuffer } from '../lib/free-buffer.ts';
import { endStep } from '../lib/garbage.ts';
import { isProblem } from '../lib/problem.ts';
import { ByteBuilder } from '../lib/scratch.ts';
import { KIB, MIB } from '../lib/units.ts';
import { projectsOfFilename } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import { readRelayedVerdicts } from '../policy/relayed.ts';
import { parseHtmlInSteps } from '../simple/html-in-steps.ts';
import { readJsonApiDocument } from '../simple/json-api-document.ts';
import { parseJsonInSteps } from '../simple/json-in-steps.ts';
import type { DistFile, ProjectPage } from '../simple/model.ts';
import type { NameList } from '../simple/name-list.ts';
import { parsePage, type Steps } from '../simple/parse.ts';
import { type RootList, RootReader } from '../simple/root-reader.ts';
import { isJson } from '../simple/sniff.ts';
import {
  decompress,
  decompressInBackground,
  decompressInPieces,
  type EncodedPage,
  isGzip,
} from './decompress.ts';
import { type Doubt, doubtOfFlatPage, doubtOfProjectPage } from './page-doubts.ts';

/** What a parsed file costs in memory, in bytes. */
export const FILE_WEIGHT = 600;
/** A root list with more unread text than this would make one step too long. */
const MAX_BACKLOG = MIB;
/** How much of a project's page is read before other requests get a turn. */
const TURN_SIZE = 512 * KIB;
/** A larger page is left to a thread, which has limits on its time and memory. */
const MAX_SIZE_IN_STEPS = 32 * MIB;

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
  project(bytes: Uint8Array, info: PageInfo) {
    return parsedProject(parsePage(bytes, info.name, info.url), bytes, info);
  },
  /** One page that links to the files of every project, as for `pip --find-links`. */
  flat(bytes: Uint8Array, { name, url, serial }: PageInfo) {
    const page = parsePage(bytes, name, url);
    const content = splitByProject(page.files, serial);
    return { content, weight: weightOf(page, bytes), doubt: doubtOfFlatPage(page, bytes) };
  },
  /** `/simple/`. */
  root(bytes: Uint8Array) {
    const reader = new RootReader();
    reader.write(bytes);
    return parsedRoot(reader.end());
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

export interface ParseRequest extends PageInfo, EncodedPage {
  readonly kind: PageKind;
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
  const { bytes, kind } = request;
  const plain = decompress(request);
  return {
    ...parsers[kind](plain, request),
    digest: digestOf(request),
    gzipped: isGzip(bytes) ? undefined : gzipSync(plain, { level: 1 }),
  };
}

/** As `parseSourcePage` for a project's page, but in short steps. Undefined if it cannot be. */
export async function parseProjectInSteps(request: ParseRequest): Promise<ParseResult | undefined> {
  const { bytes, name, url } = request;
  const plain = await decompressForSteps(request);
  if (!plain) return undefined;
  try {
    const parse = isJson(plain.toString('latin1', 0, KIB)) ? parseJsonInSteps : parseHtmlInSteps;
    const page = await takingTurns(parse(plain, name, url));
    if (!page) return undefined;
    const options = { level: 1, chunkSize: Math.max(plain.length >> 2, KIB) };
    return {
      ...parsedProject(page, plain, request),
      digest: digestOf(request),
      gzipped: isGzip(bytes) ? undefined : await promisify(gzip)(plain, options),
    };
  } finally {
    if (plain.buffer !== bytes.buffer) freeBuffer(plain);
  }
}

/**
 * As `parseSourcePage` for a root list, but in short steps, and without the whole document in
 * memory. Undefined if it is too unlike a list to be read that way.
 */
export async function parseRootInSteps(
  request: ParseRequest,
  signal?: AbortSignal,
): Promise<ParseResult | undefined> {
  const reader = new RootReader();
  const members = isGzip(request.bytes) ? undefined : new ByteBuilder();
  for await (const piece of decompressInPieces(request)) {
    reader.write(piece);
    if (reader.backlog > MAX_BACKLOG) return undefined;
    members?.append(gzipSync(piece, { level: 1 }));
    await endStep(piece.length, signal);
  }
  return { ...parsedRoot(reader.end()), digest: digestOf(request), gzipped: members?.take() };
}

/** Undefined for a page that is too large for steps. No more of it is decompressed than shows that. */
async function decompressForSteps(page: EncodedPage): Promise<Buffer | undefined> {
  if (page.bytes.length > MAX_SIZE_IN_STEPS) return undefined;
  const limit = Math.min(page.limit, MAX_SIZE_IN_STEPS);
  try {
    return await decompressInBackground({ ...page, limit });
  } catch (error) {
    if (limit < page.limit && isProblem(error, 'too-large')) return undefined;
    throw error;
  }
}

async function takingTurns<T>(steps: Steps<T>): Promise<T | undefined> {
  for (let read = 0; ; ) {
    const step = steps.next();
    if (step.done) return step.value;
    read += step.value;
    if (read < TURN_SIZE) continue;
    read = 0;
    await setImmediate();
  }
}

function parsedProject(
  page: ProjectPage,
  bytes: Uint8Array,
  { serial }: PageInfo,
): { content: ProjectPage; weight: number; doubt?: Doubt } {
  const content = { ...page, serial: page.serial ?? serial };
  return { content, weight: weightOf(page, bytes), doubt: doubtOfProjectPage(page, bytes) };
}

function parsedRoot({ names, unclosed }: RootList): {
  content: NameList;
  weight: number;
  doubt?: Doubt;
} {
  return { content: names, weight: names.length, doubt: unclosed ? 'is cut short' : undefined };
}

// The same bytes mean other files at another URL, because links can be relative.
function digestOf({ bytes, url }: ParseRequest): string {
  return hash('sha1', hash('sha1', bytes) + url, 'base64url');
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
