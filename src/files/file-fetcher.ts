import { Problem } from '../lib/problem.ts';
import { HOUR, KIB } from '../lib/units.ts';
import type { RandomAccess } from '../packaging/archives/zip.ts';
import type { ProjectName } from '../packaging/name.ts';
import type { ListedFile } from '../policy/listing.ts';
import { readCount } from '../simple/values.ts';
import type { RemoteSource } from '../sources/remote-source.ts';
import { readBody, type UpstreamResponse, unexpectedStatus } from '../sources/transport/client.ts';
import type { Incoming } from './download.ts';
import type { Part } from './provider.ts';

/** A zip's directory is at its end, and for most wheels within this much of it. */
const TAIL = 128 * KIB;
const RANGE_RETRY = HOUR;

/** Requests for the files that a source lists, at the very URLs that it lists. */
export class FileFetcher {
  readonly #source: RemoteSource;
  #rangesRefusedAt = -Infinity;

  constructor(source: RemoteSource) {
    this.#source = source;
  }

  /** Throws a `missing` problem for an absent companion. An absent file is the source's fault. */
  async get<T>(
    project: ProjectName,
    file: ListedFile,
    part: Part,
    consume: (incoming: Incoming) => Promise<T>,
  ): Promise<T> {
    const { client, settings } = this.#source;
    const attempt = (listed: ListedFile): Promise<{ result: T } | { refusal: UpstreamResponse }> =>
      // An archive labelled `Content-Encoding: gzip` is still the archive, so nothing is decoded.
      client.get(
        { url: urlOf(listed, part), kind: 'file', headers: { 'accept-encoding': 'identity' } },
        async (response) => {
          if (response.status !== 200) return { refusal: response };
          return {
            result: await consume({
              body: response.body,
              size: readCount(response.header('content-length')),
            }),
          };
        },
      );

    let outcome = await attempt(file);
    if ('result' in outcome) return outcome.result;
    // A signed link may have expired, or the file may have moved or been deleted.
    if (part === 'file' || [400, 401, 403].includes(outcome.refusal.status)) {
      const { value } = await this.#source.listing(project, 'relink');
      const current = value?.files.find(({ filename }) => filename === file.filename);
      if (!current)
        throw new Problem('missing', `${file.filename} is no longer listed by ${settings.name}`);
      outcome = await attempt(current);
      if ('result' in outcome) return outcome.result;
    }
    if (part !== 'file' && [403, 404, 410].includes(outcome.refusal.status)) {
      throw new Problem('missing', `${file.filename} has no .${part}`);
    }
    const { message } = unexpectedStatus(outcome.refusal);
    throw new Problem(
      'bad-upstream',
      `source ${settings.name} lists ${file.filename}, but ${message}`,
    );
  }

  /** The file by Range requests, or undefined when downloading it is the better way. */
  async ranged(file: ListedFile): Promise<RandomAccess | undefined> {
    if ((file.size ?? Infinity) <= TAIL || Date.now() < this.#rangesRefusedAt + RANGE_RETRY)
      return undefined;
    // Some stores take no suffix ranges, so the start is spelt out where the size is known.
    const tail = await this.#range(file, file.size ? `${file.size - TAIL}-` : `-${TAIL}`, TAIL);
    if (!tail || tail.start + tail.bytes.length !== tail.size) return undefined;
    return {
      size: tail.size,
      read: async (start, end) => {
        if (start >= tail.start) return tail.bytes.subarray(start - tail.start, end - tail.start);
        const part = await this.#range(file, `${start}-${end - 1}`, end - start);
        if (part?.start === start && part.bytes.length === end - start && part.size === tail.size)
          return part.bytes;
        throw new Problem('bad-upstream', 'it answered a Range request with other bytes');
      },
    };
  }

  #range(
    { url }: ListedFile,
    range: string,
    limit: number,
  ): Promise<{ start: number; size: number; bytes: Buffer } | undefined> {
    const headers = { range: `bytes=${range}`, 'accept-encoding': 'identity' };
    return this.#source.client.get({ url, kind: 'file', headers }, async (response) => {
      const [, start, size] =
        /^bytes (\d+)-\d+\/(\d+)$/.exec(response.header('content-range') ?? '') ?? [];
      if (response.status === 200) this.#rangesRefusedAt = Date.now();
      if (response.status !== 206 || size === undefined) return undefined;
      return { start: Number(start), size: Number(size), bytes: await readBody(response, limit) };
    });
  }
}

// The suffix goes on the path, before any query.
function urlOf(file: ListedFile, part: Part): string {
  if (part === 'file') return file.url;
  return (part === 'provenance' && file.provenance) || file.url.replace(/\?|$/, `.${part}$&`);
}
