// A client for Upload API 2.0 (PEP 694).
import { createReadStream } from 'node:fs';
import { basename } from 'node:path';
import { Readable } from 'node:stream';
import { Digester } from '../../files/digester.ts';
import { sleep } from '../../lib/async.ts';
import { codeOf, Problem } from '../../lib/problem.ts';
import { type Distribution, parseDistribution } from '../../packaging/distribution.ts';
import { META, UPLOAD_TYPE } from '../../publish/messages.ts';
import { ALREADY_PUBLISHED } from '../../publish/repeat-upload.ts';
import { readIfPresent } from '../../storage/data-directory.ts';
import type { Api, ApiRequest } from './api.ts';

const POLL_INTERVAL = 250;
const MAX_POLL_INTERVAL = 1000;

export interface LocalDistribution extends Distribution {
  readonly path: string;
  readonly filename: string;
  readonly size: number;
  readonly sha256: string;
}

interface Status {
  readonly status: string;
  readonly notices?: readonly string[];
}

export interface SessionStatus extends Status {
  readonly links: { session: string; upload: string; publish: string; stage: string };
  readonly 'session-token': string;
  readonly 'expires-at': string;
  readonly files: Readonly<Record<string, Status & { link: string }>>;
}

interface FileStatus extends Status {
  readonly links: { 'file-upload-session': string; complete: string };
  readonly mechanism: { file_url: string; attestations_url?: string };
}

export async function readDistribution(path: string): Promise<LocalDistribution> {
  const filename = basename(path);
  const distribution = parseDistribution(filename);
  if (!distribution) {
    throw new Problem(
      'invalid',
      `${path} is not named like a wheel or an sdist: give the files themselves, as in dist/*`,
    );
  }
  const digester = new Digester();
  let size = 0;
  try {
    for await (const chunk of createReadStream(path)) {
      size += chunk.length;
      digester.update(chunk);
    }
  } catch (error) {
    throw new Problem('invalid', `cannot read ${path} (${codeOf(error)})`);
  }
  return { ...distribution, path, filename, size, sha256: digester.finish().sha256 };
}

export class Uploader {
  readonly #api: Api;

  constructor(api: Api) {
    this.#api = api;
  }

  /** Opens a session, or joins the one that the release already has. */
  async open(name: string, version: string): Promise<{ session: SessionStatus; joined: boolean }> {
    const response = await this.#api.send('upload/', {
      ...message({ name, version }),
      accept: [409],
    });
    if (response.statusCode !== 409) {
      return { session: await this.#api.bodyOf(response), joined: false };
    }
    const problem = await this.#api.problemOf(response);
    if (typeof response.headers.location !== 'string') throw problem;
    return { session: await this.#call(response.headers.location), joined: true };
  }

  status(id: string): Promise<SessionStatus> {
    return this.#api.json(`upload/${encodeURIComponent(id)}`);
  }

  /** Sends a file, and `<file>.publish.attestation` if there is one, unless it is published. */
  async upload(
    session: SessionStatus,
    file: LocalDistribution,
    onBytes: (count: number) => void,
  ): Promise<'staged' | 'already-published'> {
    const { filename, size, sha256 } = file;
    // An interrupted run leaves its upload pending, and the server refuses a second one.
    const earlier = session.files[filename];
    if (earlier && earlier.status !== 'completed') {
      await this.#call(earlier.link, { method: 'DELETE' });
    }
    const { links, mechanism, notices } = await this.#call<FileStatus>(
      session.links.upload,
      message({ filename, size, hashes: { sha256 }, mechanism: 'http-post-bytes' }),
    );
    if (notices?.includes(ALREADY_PUBLISHED)) {
      await this.#call(links['file-upload-session'], { method: 'DELETE' });
      return 'already-published';
    }
    try {
      await this.#sendBytes(mechanism.file_url, file, onBytes);
      await this.#sendAttestation(mechanism.attestations_url, file);
      const completing = await this.#call<FileStatus>(links.complete, message());
      await this.#pollUntil(completing, links['file-upload-session'], 'completed');
      return 'staged';
    } catch (error) {
      await this.#call(links['file-upload-session'], { method: 'DELETE' }).catch(() => undefined);
      throw error;
    }
  }

  async publish({ links }: SessionStatus): Promise<SessionStatus> {
    const publishing = await this.#call<SessionStatus>(links.publish, message());
    return this.#pollUntil(publishing, links.session, 'published');
  }

  async cancel({ links }: SessionStatus): Promise<void> {
    await this.#call(links.session, { method: 'DELETE' });
  }

  async #sendBytes(
    url: string,
    { path, size }: LocalDistribution,
    onBytes: (count: number) => void,
  ): Promise<void> {
    async function* counted(): AsyncGenerator<Buffer> {
      for await (const chunk of createReadStream(path)) {
        yield chunk;
        onBytes(chunk.length);
      }
    }
    await this.#call(url, {
      method: 'POST',
      headers: { 'content-type': 'application/octet-stream', 'content-length': String(size) },
      body: Readable.from(counted(), { objectMode: false }),
    });
  }

  async #sendAttestation(url: string | undefined, { path }: LocalDistribution): Promise<void> {
    const attestation = await readIfPresent(`${path}.publish.attestation`);
    if (!attestation || !url) return;
    await this.#call(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: Readable.from([Buffer.from(`[${attestation}]`)], { objectMode: false }),
    });
  }

  /** Polls `url` while the status is `processing`. Throws unless it then becomes `wanted`. */
  async #pollUntil<T extends Status>(first: T, url: string, wanted: string): Promise<T> {
    let current = first;
    let interval = POLL_INTERVAL;
    while (current.status === 'processing') {
      await sleep(interval);
      current = await this.#call<T>(url);
      interval = Math.min(2 * interval, MAX_POLL_INTERVAL);
    }
    if (current.status === wanted) return current;
    throw new Problem(
      'invalid',
      current.notices?.join('; ') || `the upload ended as ${current.status}`,
    );
  }

  // A link is followed under the root that we were given, so the token goes nowhere else, and
  // a port-forward works although `publicUrl` names another host.
  #call<T>(link: string, options?: ApiRequest): Promise<T> {
    return this.#api.json(`.${link.slice(link.lastIndexOf('/upload/'))}`, options);
  }
}

function message(fields: object = {}): ApiRequest {
  return {
    method: 'POST',
    headers: { 'content-type': UPLOAD_TYPE },
    json: { meta: META, ...fields },
  };
}
