// A sidecar's blocks live at its central wheelgate, so its queries are put to that one too. An answer
// that cannot be had is an error: a cached one could be from before the block.
import type { z } from 'zod';
import type { Purpose } from '../../advisories/findings.ts';
import { CLIENT_TIMEOUT, withTimeout } from '../../lib/async.ts';
import { tryParseJson } from '../../lib/json.ts';
import { Problem } from '../../lib/problem.ts';
import { MIB, SECOND } from '../../lib/units.ts';
import { isRecord } from '../../simple/values.ts';
import type { RemoteSource } from '../../sources/remote-source.ts';
import {
  readBody,
  type UpstreamClient,
  type UpstreamResponse,
} from '../../sources/transport/client.ts';
import { isFromWheelgate } from '../../sources/transport/wheelgate-problem.ts';
import {
  batchAnswer,
  type FullRecord,
  type Query,
  queryAnswer,
  type RecordSummary,
  recordAnswer,
  requestOf,
} from './messages.ts';

const MAX_ANSWER_SIZE = 32 * MIB;
/** A "no" is not final: it may have come from a load balancer with no wheelgate behind it yet. */
const PROBE_INTERVAL = 10 * SECOND;

export const BASE_PATHS: Readonly<Record<Purpose, string>> = {
  audit: 'osv',
  enforce: 'osv-enforce',
};

/** OSV's API at a source that is, or may be, a wheelgate. */
export class Centre {
  readonly source: RemoteSource;
  readonly #client: UpstreamClient;
  #probed = { at: -Infinity, isWheelgate: false };

  constructor({ source, client }: { source: RemoteSource; client: UpstreamClient }) {
    this.source = source;
    this.#client = client;
  }

  /** With `mayProbe`, a source that has never sent a page is asked for a record that none has. */
  async isWheelgate(mayProbe: () => boolean): Promise<boolean> {
    const kind = await this.source.kind();
    if (kind !== 'unknown') return kind === 'wheelgate';
    if (this.#probed.isWheelgate) return true;
    if (Date.now() < this.#probed.at + PROBE_INTERVAL || !mayProbe()) return false;
    // One that refuses our token, or is too old to have the route, is a wheelgate all the same.
    const isWheelgate = await this.#send('enforce', 'vulns/none', undefined, async (response) =>
      isFromWheelgate(response),
    );
    this.#probed = { at: Date.now(), isWheelgate };
    return isWheelgate;
  }

  /** One list for each query. */
  summaries(purpose: Purpose, queries: readonly Query[]): Promise<RecordSummary[][]> {
    const complete = batchAnswer.refine(({ results }) => results.length === queries.length);
    return this.#send(
      purpose,
      'querybatch',
      { queries: queries.map(requestOf) },
      async (response) =>
        (await readAnswer(response, complete)).results.map(({ vulns = [] }) => vulns),
    );
  }

  records(purpose: Purpose, query: Query): Promise<FullRecord[]> {
    return this.#send(
      purpose,
      'query',
      requestOf(query),
      async (response) => (await readAnswer(response, queryAnswer)).vulns ?? [],
    );
  }

  record(purpose: Purpose, id: string): Promise<FullRecord | undefined> {
    return this.#send(purpose, `vulns/${encodeURIComponent(id)}`, undefined, async (response) =>
      response.status === 404 && isFromWheelgate(response)
        ? undefined
        : readAnswer(response, recordAnswer),
    );
  }

  #send<T>(
    purpose: Purpose,
    route: string,
    document: object | undefined,
    consume: (response: UpstreamResponse) => Promise<T>,
  ): Promise<T> {
    const { name, settings } = this.source;
    const url = new URL(settings.url);
    // An alias has these routes inside it, where they belong to its view.
    const root = url.pathname.replace(/(?<=\/)simple\/$/, '');
    url.pathname = `${root}${BASE_PATHS[purpose]}/v1/${route}`;
    const body = document && JSON.stringify(document);
    const headers = { 'content-type': body && 'application/json' };
    const request = { url: url.href, kind: 'page', headers, body, stayOnOrigin: true } as const;
    const asking = this.#client.get(request, consume);
    return withTimeout(asking, CLIENT_TIMEOUT, `source ${name}: it has not answered yet`);
  }
}

async function readAnswer<T>(response: UpstreamResponse, schema: z.ZodType<T>): Promise<T> {
  const { status } = response;
  const document = tryParseJson((await readBody(response, MAX_ANSWER_SIZE)).toString());
  if (status !== 200) {
    const detail = isRecord(document) && typeof document.detail === 'string' && document.detail;
    const cause = status === 404 ? ', so it may be an older wheelgate' : '';
    const message = `its OSV API answered ${status}${cause}${detail ? `: ${detail.slice(0, 200)}` : ''}`;
    throw new Problem('bad-upstream', message, { upstreamStatus: status });
  }
  const { data, success } = schema.safeParse(document);
  if (success) return data;
  throw new Problem('bad-upstream', "its answer is not that of OSV's API");
}
