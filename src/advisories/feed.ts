// Downloads the zip of advisories from a URL.
import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { Problem } from '../lib/problem.ts';
import { limitSize } from '../lib/size-limit.ts';
import { MIB, MINUTE } from '../lib/units.ts';
import { credentialsIn } from '../lib/url-credentials.ts';
import {
  UpstreamClient,
  type UpstreamClientDeps,
  unexpectedStatus,
} from '../sources/transport/client.ts';

const MAX_DOWNLOAD = 2048 * MIB;

export interface Validators {
  readonly etag?: string;
  readonly lastModified?: string;
}

export interface FeedSettings {
  readonly from: string;
  readonly caFile?: string;
}

export class AdvisoryFeed {
  readonly #url: string;
  readonly #client: UpstreamClient;

  constructor({ from: url, caFile }: FeedSettings, deps: UpstreamClientDeps) {
    const auth = credentialsIn(new URL(url));
    const limits = { timeout: MINUTE, concurrency: 1, fileHosts: [] };
    this.#url = url;
    this.#client = new UpstreamClient({ name: 'advisories', url, auth, caFile, ...limits }, deps);
  }

  /** Writes the zip to `path`, unless it is the one that `current` came with. */
  download(path: string, current: Validators | undefined): Promise<Validators | 'not-modified'> {
    const headers = { 'if-none-match': current?.etag, 'if-modified-since': current?.lastModified };
    return this.#client.get({ url: this.#url, kind: 'file', headers }, async (response) => {
      if (response.status === 304 && current) return 'not-modified';
      if (response.status !== 200) throw await unexpectedStatus(response);
      const tooLarge = (): Problem => new Problem('bad-upstream', 'the zip is over 2 GiB');
      const limited = (chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> =>
        limitSize(chunks, MAX_DOWNLOAD, tooLarge);
      await pipeline(response.body, limited, createWriteStream(path));
      return { etag: response.header('etag'), lastModified: response.header('last-modified') };
    });
  }

  close(): Promise<void> {
    return this.#client.close();
  }
}
