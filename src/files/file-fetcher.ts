// HTTP requests for one source's files, at exactly the URLs that its pages list.
import { pipeline, type Transform } from 'node:stream';
import { createBrotliDecompress, createGunzip, createInflate } from 'node:zlib';
import { tryParseJson } from '../lib/json.ts';
import { isProblem, Problem, typeUriOf } from '../lib/problem.ts';
import { readFirst } from '../lib/size-limit.ts';
import { unjoinedChunks } from '../lib/stream-chunks.ts';
import { KIB } from '../lib/units.ts';
import { wheelMetadata } from '../packaging/archives/wheel.ts';
import { isVariantsJson } from '../packaging/filename.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile } from '../policy/listing.ts';
import { isRecord, readCount } from '../simple/values.ts';
import { type CacheMode, isUnconfirmed } from '../sources/cache-status.ts';
import type { RemoteSource } from '../sources/remote-source.ts';
import {
  readBody,
  type UpstreamClient,
  type UpstreamResponse,
} from '../sources/transport/client.ts';
import { AS_PREFETCH } from '../sources/transport/headers.ts';
import type { Incoming } from './download.ts';
import type { Part, RangedFile } from './provider.ts';
import { RangeReader } from './range-reader.ts';
import { type Refusal, readRefusal } from './refusal.ts';

/** With a range, a source that is a wheelgate does not count the request as a download. */
const FIRST_BYTE = { range: 'bytes=0-0', 'accept-encoding': 'identity' };
/** What storage services answer to a signed link that has expired. */
const EXPIRED_LINK = [400, 401, 403];
const NO_SUCH_COMPANION = [403, 404, 410];
const DECODERS = new Map<string, () => Transform>([
  ['gzip', createGunzip],
  ['x-gzip', createGunzip],
  ['deflate', createInflate],
  ['br', createBrotliDecompress],
]);

export class FileFetcher {
  readonly #source: RemoteSource;
  readonly #client: UpstreamClient;
  readonly #ranges: RangeReader;

  constructor(source: RemoteSource, client: UpstreamClient) {
    this.#source = source;
    this.#client = client;
    this.#ranges = new RangeReader(client);
  }

  /**
   * Passes the response to `consume`, and closes it afterwards. An absent companion is a `missing`
   * problem. A file that is listed but absent is a `bad-upstream` one, and a refused one `withheld`.
   */
  async get<T>(
    project: ProjectName,
    file: ListedFile,
    part: Part,
    consume: (incoming: Incoming) => Promise<T>,
    isPrefetch = false,
  ): Promise<T> {
    const purpose = isPrefetch && (await this.#source.kind()) === 'wheelgate' ? AS_PREFETCH : {};
    const listed = file.removed ? await this.#relink(project, file, 'revalidate') : file;
    if (!listed) {
      throw new Problem(
        'missing',
        `${file.source} has removed ${file.filename}, and it is not cached`,
      );
    }
    let outcome = await this.#request(urlOf(listed, part), part, purpose, consume);
    // The link may have expired, or the file may have moved or been deleted.
    if (
      'refusal' in outcome &&
      (part === 'file' || EXPIRED_LINK.includes(outcome.refusal.status))
    ) {
      const current = await this.#relink(project, file, 'relink');
      if (current) outcome = await this.#request(urlOf(current, part), part, purpose, consume);
      // A source that withholds a file takes it off its page too.
      else if (outcome.refusal.status === 403) throw this.#refused(file, outcome.refusal);
      else throw new Problem('missing', `${file.filename} is no longer listed by ${file.source}`);
    }
    if ('result' in outcome) return outcome.result;
    throw this.#problemOf(file, part, outcome.refusal);
  }

  /** A wheel's METADATA by Range requests, or undefined if the wheel has to be downloaded. */
  async metadataByRange(project: ProjectName, file: ListedFile): Promise<Buffer | undefined> {
    try {
      const wheel = await this.#ranges.open(file);
      return wheel && (await wheelMetadata(wheel, project));
    } catch (error) {
      if (isProblem(error, 'bad-upstream', 'unavailable')) return undefined;
      // A damaged archive would be just as damaged after a download.
      throw error;
    }
  }

  /** Undefined if the source ignores `Range`, refuses it, or has a file of another size. */
  async openByRange(project: ProjectName, file: ListedFile): Promise<RangedFile | undefined> {
    let access = await this.#ranges.open(file);
    if (!access && !this.#ranges.isIgnored()) {
      // The link may have expired.
      const current = await this.#relink(project, file, 'relink');
      if (current && current.url !== file.url) access = await this.#ranges.open(current);
    }
    if (!access || access.size !== (file.size ?? access.size)) return undefined;
    return { ...access, confirm: () => this.#confirm(project, file) };
  }

  /** The first `length` bytes, unverified. Rejects if the file may not be the one that is listed. */
  async readStart(project: ProjectName, file: ListedFile, length: number): Promise<Buffer> {
    const start = await this.get(project, file, 'file', async ({ body, size }) => {
      if (size === (file.size ?? size) || size === undefined) return readFirst(body, length);
      throw new Problem('bad-upstream', `${file.filename} does not have its listed size`);
    });
    await this.#confirm(project, file);
    return start;
  }

  /** What a source that is a wheelgate has done with the file at this URL. Rejects if it cannot say. */
  fateOf(url: string): Promise<'erased' | 'absent' | 'present'> {
    return this.#client.get({ url, kind: 'file', headers: FIRST_BYTE }, async (response) => {
      const { status } = response;
      // A gateway's sign-in page, empty answer or refusal says nothing of the file.
      const unsure = new Problem('unavailable', `the source answered ${status}`);
      if (status === 206 || (status === 200 && mayBeFile(response))) return 'present';
      if (![403, 404, 410].includes(status)) throw unsure;
      const problem = tryParseJson(String(await readBody(response, 64 * KIB)));
      if (!isRecord(problem) || problem.status !== status) throw unsure;
      if (status === 403) return 'present';
      return problem.type === typeUriOf('erased') ? 'erased' : 'absent';
    });
  }

  /**
   * Rejects unless a source that is a wheelgate would send a file that its page calls `pending`.
   * The page is fetched again, so that the stored one clears the file from then on.
   */
  async confirmCleared(project: ProjectName, file: ListedFile): Promise<void> {
    if (await this.#isListedAsCleared(project, file)) return;
    const [asked] = await Promise.allSettled([this.#getFirstByte(file)]);
    const isCleared = await this.#isListedAsCleared(project, file);
    if (!isCleared && asked.status === 'rejected') throw asked.reason;
  }

  async #isListedAsCleared(project: ProjectName, { filename }: ListedFile): Promise<boolean> {
    const listing = await this.#source.listing(project, 'reload');
    const current = listing.value?.files.find((file) => file.filename === filename);
    return current !== undefined && !current.removed && !current.pending;
  }

  /** A wheelgate sends no range before it has checked the file, and counts none as a download. */
  async #getFirstByte(file: ListedFile): Promise<void> {
    const headers = { ...FIRST_BYTE, 'cache-control': 'no-cache' };
    const unchecked = `${file.filename} has yet to be checked by its source`;
    const answer = await this.#client
      .get({ url: file.url, kind: 'file', headers }, readRefusal)
      .catch((error: unknown) => {
        if (!isProblem(error)) throw error;
        throw new Problem('unavailable', `${unchecked}: ${error.message}`, error);
      });
    if (answer.status === 403) throw this.#refused(file, answer);
    // A 200 proves nothing, since it may begin before the verdict.
    if (answer.status === 206) return;
    throw new Problem('unavailable', `${unchecked}, which answered ${answer.status}`);
  }

  #request<T>(
    url: string,
    part: Part,
    purpose: Partial<typeof AS_PREFETCH>,
    consume: (incoming: Incoming) => Promise<T>,
  ): Promise<{ result: T } | { refusal: Refusal }> {
    const headers = { 'accept-encoding': 'identity', ...purpose };
    return this.#client.get({ url, kind: 'file', headers }, async (response) => {
      if (response.status !== 200) return { refusal: await readRefusal(response) };
      // A .tar.gz that is labelled `Content-Encoding: gzip` is still the file, but text is not.
      const isText = part !== 'file' || isVariantsJson(new URL(url).pathname);
      return { result: await consume(isText ? decoded(response) : asSent(response)) };
    });
  }

  /** The file as the source's page lists it now, if it does. */
  async #relink(
    project: ProjectName,
    { filename, source }: ListedFile,
    mode: CacheMode,
  ): Promise<ListedFile | undefined> {
    const listing = await this.#source.listing(project, mode);
    const current = listing.value?.files.find(
      (file) => file.filename === filename && !file.removed,
    );
    if (current || !isUnconfirmed(listing)) return current;
    throw new Problem(
      'unavailable',
      `${filename} is not cached, and source ${source} cannot be asked now`,
    );
  }

  async #confirm(project: ProjectName, { filename, hashes, size }: ListedFile): Promise<void> {
    const listing = await this.#source.listing(project, 'revalidate');
    const now = listing.value?.files.find((file) => file.filename === filename);
    const isSame =
      now &&
      !now.removed &&
      !now.replaced &&
      now.hashes.sha256 === hashes.sha256 &&
      now.size === size;
    if (isSame && !isUnconfirmed(listing)) return;
    throw new Problem('bad-upstream', `${filename} may have changed while it was read`);
  }

  /** For a file that is still listed. */
  #problemOf(file: ListedFile, part: Part, refusal: Refusal): Problem {
    const { status, byWheelgate, reason } = refusal;
    // A bucket answers 403 for what it lacks. A wheelgate answers 404.
    if (part !== 'file' && !byWheelgate && NO_SUCH_COMPANION.includes(status)) {
      return new Problem('missing', `${file.filename} has no .${part}`);
    }
    if (status === 403) return this.#refused(file, refusal);
    const hint = status === 401 ? ` (${reason ?? 'check its auth'})` : '';
    return new Problem(
      'bad-upstream',
      `source ${file.source} lists ${file.filename}, but it answered ${status}${hint}`,
    );
  }

  /** A 403, and not a 502: pip retries a 502, and then does not show its reason. */
  #refused({ source, filename }: ListedFile, { reason }: Refusal): Problem {
    return new Problem(
      'withheld',
      `source ${source} refuses ${filename}${reason ? `: ${reason}` : ''}`,
    );
  }
}

function asSent(response: UpstreamResponse): Incoming {
  return {
    body: unjoinedChunks(response.body),
    size: readCount(response.header('content-length')),
  };
}

/** Some servers store small files compressed, and send them so whatever we accept. */
function decoded(response: UpstreamResponse): Incoming {
  const decoder = DECODERS.get(response.header('content-encoding')?.toLowerCase() ?? '');
  if (!decoder) return asSent(response);
  // A failure of either stream reaches whoever reads the result.
  return { body: pipeline(response.body, decoder(), () => undefined), size: undefined };
}

// A companion's suffix goes on the path, before any query.
function urlOf(file: ListedFile, part: Part): string {
  if (part === 'file') return file.url;
  return (part === 'provenance' && file.provenance) || file.url.replace(/\?|$/, `.${part}$&`);
}

function mayBeFile(response: UpstreamResponse): boolean {
  const isEmpty = response.header('content-length') === '0';
  return !isEmpty && !/html/i.test(response.header('content-type') ?? '');
}
