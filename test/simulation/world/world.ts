// The real side of a simulation: three servers, three sources, their network and their clock.
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative, sep } from 'node:path';
import { openLmdbStore } from '../../../src/storage/lmdb/open.ts';
import { ADMIN_TOKEN, type Setup, settingsOf } from '../setup.ts';
import {
  ALWAYS_VULNERABLE,
  type File,
  filesOf,
  HOUR,
  ISSUER,
  PRIVATE_PROJECT,
  RECEIVER,
  SCREENED,
  SCREENED_FILES,
  SERVERS,
  type ServerName,
  SOURCES,
  type SourceName,
} from '../universe.ts';
import { answerForApplication } from './application.ts';
import { archiveOf } from './archives.ts';
import { Clock, START } from './clock.ts';
import { type Call, type Reply, reply } from './http.ts';
import { Issuer } from './issuer.ts';
import { Network } from './network.ts';
import { Server } from './server.ts';
import { Source } from './source.ts';
import { current, environments } from './stand-ins.ts';
import { writeTrust } from './trust.ts';

const SCRATCH = existsSync('/dev/shm') ? '/dev/shm' : tmpdir();
const LONG_AGO = START - 10_000 * HOUR;

export class World {
  readonly clock = new Clock();
  readonly network = new Network();
  readonly issuer = new Issuer();
  readonly sources = {} as Record<SourceName, Source>;
  readonly servers = {} as Record<ServerName, Server>;
  readonly #directory = mkdtempSync(join(SCRATCH, 'wheelgate-simulation-'));
  #token = { secret: '', revoked: true };

  async start(setup: Setup): Promise<void> {
    const directory = join(this.#directory, 'store');
    current.network = this.network;
    current.inspected = new Set();
    current.sharedStore = openLmdbStore({ directory, stateName: 'state', maxPageBytes: 2 ** 30 });
    for (const name of SOURCES) this.#addSource(name, setup.hashless.includes(name));
    if (setup.screens !== 'no') this.#addScreenedFiles();
    // As with a `tokenFile`, the sidecar sends a new token without a restart.
    this.network.hosts.set('centre', (call) =>
      this.servers.centre.call(withToken(call, this.#token.secret)),
    );
    this.network.hosts.set(ISSUER, (call) => this.issuer.answer(call));
    this.network.hosts.set(RECEIVER, () => reply(204, 'text/plain'));
    for (const name of SERVERS) {
      const settings = settingsOf(setup, name, this.#directory);
      this.servers[name] = new Server(name, this.#directory, settings);
      await this.clock.finish(this.servers[name].start());
    }
    await this.issueToken();
  }

  async stop(): Promise<void> {
    try {
      for (const host of this.network.hosts.keys()) this.network.recover(host);
      for (const name of SERVERS.toReversed()) await this.clock.finish(this.servers[name]?.stop());
      await this.clock.finish(current.sharedStore.close());
    } finally {
      environments.clear();
      rmSync(this.#directory, { recursive: true, force: true });
    }
  }

  /** A client's request. It takes a millisecond, so that no two happen at the same time. */
  async request(server: ServerName, call: Call, token = ADMIN_TOKEN): Promise<Reply> {
    const answer = await this.clock.finish(this.servers[server].call(withToken(call, token)));
    await this.clock.wait(1);
    return answer;
  }

  admin(server: ServerName, method: string, path: string, document?: object) {
    return this.json(server, method, `/admin/${path}`, document);
  }

  /** Throws unless it succeeds. */
  async json(server: ServerName, method: string, path: string, document?: object) {
    const headers = { 'content-type': 'application/json' };
    const call = { method, path, headers, body: JSON.stringify(document) };
    const { status, body } = await this.request(server, call);
    if (status >= 300) throw new Error(`${method} ${path} gave ${status}: ${body}`);
    return body.length > 0 ? JSON.parse(body.toString()) : undefined;
  }

  /** As twine does. */
  async upload(server: ServerName, { project, version, filename }: File, bytes: Buffer) {
    const form = new FormData();
    form.append('name', project);
    form.append('version', version);
    form.append('content', new Blob([bytes]), filename);
    const encoded = new Response(form);
    const headers = { 'content-type': encoded.headers.get('content-type') };
    const body = Buffer.from(await encoded.arrayBuffer());
    return this.request(server, { method: 'POST', path: '/legacy/', headers, body });
  }

  /** The servers, or `uploads`, that have a file with one of these contents. */
  holdersOf(contents: readonly Buffer[]): string[] {
    return readdirSync(this.#directory, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile() && !entry.name.includes('.mdb'))
      .map(({ parentPath, name }) => join(parentPath, name))
      .filter((path) => contents.some((bytes) => bytes.equals(readFileSync(path))))
      .map((path) => relative(this.#directory, path).split(sep)[0]);
  }

  async restart(name: ServerName): Promise<void> {
    await this.clock.finish(this.servers[name].stop());
    await this.clock.finish(this.servers[name].start());
  }

  /** Empties a page store, and leaves what the servers have in memory. */
  evictPages(owner: ServerName | 'store'): void {
    const { root } = environments.get(join(this.#directory, owner, 'pages.mdb'));
    for (const name of ['headers', 'bodies', 'totals', 'spares']) root.openDB({ name }).clearSync();
  }

  async issueToken(): Promise<void> {
    if (!this.#token.revoked) return;
    const request = { name: 'sidecar', scopes: ['read'] };
    const { token } = await this.admin('centre', 'POST', 'tokens', request);
    this.#token = { secret: token, revoked: false };
  }

  async revokeToken(): Promise<void> {
    if (!this.#token.revoked) await this.admin('centre', 'DELETE', 'tokens/sidecar');
    this.#token.revoked = true;
  }

  #addScreenedFiles(): void {
    writeTrust(this.#directory);
    for (const file of SCREENED_FILES) {
      const archive = archiveOf(file, 'public');
      const uploadedAt = file === SCREENED.old || file === SCREENED.sdist ? LONG_AGO : START;
      this.sources.public.put({ file, archive, metadata: archive.metadata, uploadedAt });
    }
  }

  #addSource(name: SourceName, hashless: boolean): void {
    const source = new Source(name, hashless);
    const [first, second, third, sdist] = filesOf('demo');
    const initial = {
      public: [first, second, sdist],
      extra: [third],
      private: filesOf(PRIVATE_PROJECT).slice(0, 2),
    };
    for (const file of initial[name]) {
      const archive = archiveOf(file, name);
      source.put({ file, archive, metadata: archive.metadata, uploadedAt: LONG_AGO });
    }
    source.vulnerabilities.set(ALWAYS_VULNERABLE, ['VULN-0']);
    this.sources[name] = source;
    this.network.hosts.set(
      name,
      (call) => (name === 'public' && answerForApplication(call)) || source.answer(call),
    );
  }
}

function withToken(call: Call, token: string): Call {
  return { ...call, headers: { ...call.headers, authorization: `Bearer ${token}` } };
}
