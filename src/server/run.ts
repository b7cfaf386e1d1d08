import cluster from 'node:cluster';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import type { ReloadStatus } from '../config/reload.ts';
import { createApp, type Routes } from '../http/app.ts';
import { Listener } from '../http/listener.ts';
import type { Actor } from '../state/records.ts';
import { connectClusterIpc } from './cluster-ipc.ts';
import { type Composition, compose, type PreparedReload } from './compose.ts';
import { takeConnections } from './handoff.ts';
import type { ServerOptions } from './infrastructure.ts';
import type { ReloadResult, ReloadTarget } from './reloader.ts';
import { tuneV8 } from './tune-v8.ts';

export interface RunOptions
  extends Pick<ServerOptions, 'config' | 'environment' | 'log' | 'stopping'> {
  readonly status: ReloadStatus;
  /** Asks the server's first process to reload. */
  reload(actor: Actor): Promise<ReloadResult>;
  /** Gives that process the means to change this one. */
  attach(target: ReloadTarget): void;
  onListening(port: number): void;
}

/** Serves in this process until it is told to stop, and its transfers have ended. */
export async function runServer(options: RunOptions): Promise<void> {
  const { config, environment, log, stopping, status, reload } = options;
  tuneV8(config);
  const reloading = { status, reload };
  const clusterIpc = connectClusterIpc();
  const composition = await compose({ config, environment, log, stopping, clusterIpc, reloading });
  const { services, close } = composition;
  try {
    const listener = new Listener(createApp(services), services);
    options.attach(reloadTargetOf(composition, listener, reloading));
    if (cluster.isPrimary) options.onListening(await listener.listen());
    else listener.adopt(takeConnections);
    if (!stopping.aborted)
      await new Promise((resolve) => stopping.addEventListener('abort', resolve));
    // A load balancer goes on sending requests until it has seen /readyz fail.
    await sleep(config.shutdown.delay);
    const cut = await listener.drain(config.shutdown.timeout);
    if (cut > 0) log.warn({ cut }, 'shutdown.timeout has passed, and transfers were cut');
  } finally {
    await close();
  }
}

/** A request keeps the routes and the services that it began with. */
function reloadTargetOf(
  { services, prepare }: Composition,
  listener: Listener,
  reloading: { status: ReloadStatus },
): ReloadTarget {
  let pending: { prepared: PreparedReload; app: Routes } | undefined;
  // The primary may give up on a slow `prepare`, and its `finish` must then still come after it.
  const inOrder = pLimit(1);
  const target: ReloadTarget = {
    async prepare(config) {
      const prepared = await prepare(config);
      try {
        pending = { prepared, app: createApp(prepared.services) };
      } catch (error) {
        await prepared.discard();
        throw error;
      }
    },
    async finish({ status, audit }) {
      const { prepared, app } = pending ?? {};
      pending = undefined;
      reloading.status = status;
      listener.refreshCertificate();
      if (status.failure !== undefined) return prepared?.discard();
      if (app) listener.serveWith(app);
      await prepared?.commit();
      if (audit) await services.recordReload(audit.actor, audit.changes);
    },
  };
  return {
    prepare: (config) => inOrder(target.prepare, config),
    finish: (outcome) => inOrder(target.finish, outcome),
  };
}
