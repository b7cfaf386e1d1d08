// The catalog's work that takes processor time. Small inputs run in place, large ones in a thread.
import { hash } from 'node:crypto';
import { gunzipSync, gzipSync, inflateSync } from 'node:zlib';
import { codeOf, Problem } from '../lib/problem.ts';
import { formatSize, MIB } from '../lib/units.ts';
import { projectsOfFilename } from '../packaging/filename.ts';
import { nameMatcher, normalise, type ProjectName } from '../packaging/name.ts';
import { readWithheld } from '../policy/relayed.ts';
import { compileRules, type LayerSettings, refusalOfName } from '../policy/rules.ts';
import { readJsonApiDocument } from '../simple/json-api-document.ts';
import type { DistFile, Format, ProjectPage } from '../simple/model.ts';
import type { Encoding } from '../simple/negotiate.ts';
import { parsePage, parseRoot } from '../simple/parse.ts';
import { renderHtmlRoot } from '../simple/render-html.ts';
import { renderJsonRoot } from '../simple/render-json.ts';

/** What a file costs in memory, in bytes, once it is parsed. */
const FILE_WEIGHT = 600;

interface Origin {
  readonly url: string;
  readonly name: ProjectName;
}

const parsers = {
  project(bytes: Uint8Array, { name, url }: Origin) {
    const value = parsePage(bytes, name, url);
    return { value, weight: weightOf(value, bytes) };
  },
  flat(bytes: Uint8Array, { name, url }: Origin) {
    const page = parsePage(bytes, name, url);
    return { value: groupByProject(page.files), weight: weightOf(page, bytes) };
  },
  /** Names, one to a line: 800,000 strings would stall the thread that received them. */
  root(bytes: Uint8Array) {
    const value: Uint8Array = new TextEncoder().encode(parseRoot(bytes).join('\n'));
    return { value, weight: value.length };
  },
  legacy(bytes: Uint8Array) {
    return { value: readJsonApiDocument(bytes), weight: bytes.length };
  },
  explanation(bytes: Uint8Array) {
    return { value: readWithheld(bytes), weight: bytes.length };
  },
};

export type PageKind = keyof typeof parsers;
export type PageContent<Kind extends PageKind> = ReturnType<(typeof parsers)[Kind]>['value'];

export interface ReadRequest<Kind extends PageKind = PageKind> extends Origin {
  readonly kind: Kind;
  readonly bytes: Uint8Array;
  readonly contentEncoding?: string;
  readonly limit: number;
}

export interface ReadDocument<Kind extends PageKind = PageKind> {
  readonly value: PageContent<Kind>;
  readonly weight: number;
  readonly digest: string;
  /** The bytes to store, where those received were not gzip already. */
  readonly packed: Uint8Array | undefined;
}

/** Throws a `too-large` problem past `limit`, and a `bad-upstream` one for what is unreadable. */
function read(request: ReadRequest): ReadDocument {
  const { bytes, kind, url } = request;
  const gzipped = bytes[0] === 0x1f && bytes[1] === 0x8b;
  const plain = unpack(request, gzipped);
  return {
    ...parsers[kind](plain, request),
    // Relative links make the URL part of the content.
    digest: hash('sha1', hash('sha1', bytes) + url, 'base64url'),
    packed: gzipped ? undefined : gzipSync(plain, { level: 1 }),
  };
}

function unpack({ bytes, contentEncoding, limit }: ReadRequest, gzipped: boolean): Uint8Array {
  try {
    if (gzipped)
      return gunzipSync(bytes, {
        maxOutputLength: limit,
        chunkSize: Math.min(Math.max(bytes.length * 8, 1024), limit + 64, 8 * MIB),
      });
    if (contentEncoding === 'deflate') return inflateSync(bytes, { maxOutputLength: limit });
    return bytes;
  } catch (error) {
    if (codeOf(error) !== 'ERR_BUFFER_TOO_LARGE') {
      throw new Problem('bad-upstream', 'the answer is not compressed as it claims to be');
    }
    throw new Problem('too-large', `the page is over the limit of ${formatSize(limit)}`);
  }
}

// The second term covers pages whose bulk is not in their number of files.
function weightOf(page: ProjectPage, bytes: Uint8Array): number {
  return Math.max(page.files.length * FILE_WEIGHT, bytes.length);
}

function groupByProject(files: readonly DistFile[]): Map<ProjectName, DistFile[]> {
  const groups = new Map<ProjectName, DistFile[]>();
  for (const file of files) {
    const [project] = projectsOfFilename(file.filename);
    if (project && !groups.get(project)?.push(file)) groups.set(project, [file]);
  }
  return groups;
}

export interface RootRequest {
  /** In the order of their sources. `claims` is the source's `projects`. */
  readonly lists: readonly { names: Uint8Array; claims: readonly string[] | undefined }[];
  /** Every source's `projects`. */
  readonly claimed: readonly string[];
  readonly policy: LayerSettings;
  readonly view: { name: string; settings: LayerSettings } | undefined;
  readonly format: Format;
  readonly encoding: Extract<Encoding, 'identity' | 'gzip'>;
}

/** The union of the lists, less the names that are denied or that another source claims. */
function renderRoot(request: RootRequest): { body: Uint8Array; digest: string } {
  const rules = compileRules(request.policy, request.view);
  const claimed = nameMatcher(request.claimed);
  const names = new Map<string, string>();
  for (const list of request.lists) {
    const own = list.claims && nameMatcher(list.claims);
    for (const name of new TextDecoder().decode(list.names).split('\n')) {
      const key = normalise(name);
      const offered = own ? own(key) : !claimed(key);
      if (key && offered && !names.has(key) && !refusalOfName(rules, key)) names.set(key, name);
    }
  }
  const render = request.format === 'json' ? renderJsonRoot : renderHtmlRoot;
  const plain = new TextEncoder().encode(render([...names.values()]));
  return { body: request.encoding === 'gzip' ? gzipSync(plain) : plain, digest: digestOf(plain) };
}

/** For ETags, which need to differ for different bodies and to resist nobody. */
export function digestOf(bytes: Uint8Array): string {
  return hash('sha1', bytes, 'base64url');
}

export const pageTasks = { read, renderRoot };
