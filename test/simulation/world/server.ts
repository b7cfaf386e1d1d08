// One wheelgate: the real services and routes, on a data directory that outlives its restarts.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { loadConfig } from '../../../src/config/load.ts';
import type { Config } from '../../../src/config/schema.ts';
import { connectClusterIpc } from '../../../src/server/cluster-ipc.ts';
import { type Composition, compose } from '../../../src/server/compose.ts';
import { grantsOf } from '../setup.ts';
import type { ServerName } from '../universe.ts';
import { type Call, callerOf, type Reply } from './http.ts';

const log = pino({ level: process.env.SIMULATION_LOG ?? 'silent' });

export class Server {
  readonly name: ServerName;
  #config: Config;
  #running: ({ call(call: Call): Promise<Reply> } & Composition) | undefined;
  #reloads = 0;

  constructor(name: ServerName, directory: string, settings: object) {
    const file = join(directory, `${name}.json`);
    const dataDir = join(directory, name);
    mkdirSync(dataDir);
    writeFileSync(file, JSON.stringify({ ...settings, dataDir }));
    this.name = name;
    this.#config = loadConfig({ config: file }, {});
  }

  async start(): Promise<void> {
    const composition = await compose({
      config: this.#config,
      environment: { SIMULATED_SERVER: this.name },
      log,
      clusterIpc: connectClusterIpc(),
      stopping: new AbortController().signal,
    });
    this.#running = { ...composition, call: callerOf(composition.services) };
  }

  /** Changes nothing that the model knows of. With `sources`, each source is built anew. */
  async reload(what: 'policy' | 'sources'): Promise<void> {
    const { policy, sources } = this.#config;
    const count = ++this.#reloads;
    await this.#use({
      ...this.#config,
      policy: { ...policy, deny: [`unknown-${count}`] },
      sources: sources.map((one) =>
        what === 'sources' ? { ...one, concurrency: 32 + count } : one,
      ),
    });
  }

  /** Like an edit of its file, this outlasts a restart. */
  reloadGrants(withBuilder: boolean): Promise<void> {
    const identity = { ...this.#config.identity, grants: grantsOf(withBuilder) };
    this.#config = { ...this.#config, identity };
    return this.#use(this.#config);
  }

  async stop(): Promise<void> {
    const running = this.#running;
    this.#running = undefined;
    await running?.close();
  }

  call(call: Call): Promise<Reply> {
    if (!this.#running) throw new Error(`the ${this.name} is not running`);
    return this.#running.call(call);
  }

  evictFiles(): void {
    rmSync(join(this.#config.dataDir, 'files', 'sha256'), { recursive: true, force: true });
  }

  async #use(config: Config): Promise<void> {
    const prepared = await this.#running.prepare(config);
    this.#running.call = callerOf(prepared.services);
    await prepared.commit();
  }
}
