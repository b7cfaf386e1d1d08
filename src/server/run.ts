import cluster from 'node:cluster';
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import type { Environment } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import { createApp } from '../http/app.ts';
import { Listener } from '../http/listener.ts';
import type { Log } from '../lib/log.ts';
import { connectClusterIpc } from './cluster-ipc.ts';
import { compose } from './compose.ts';
import { takeConnections } from './handoff.ts';

export interface RunOptions {
  readonly config: Config;
  readonly environment: Environment;
  readonly log: Log;
  /** Aborted to begin a graceful stop. */
  readonly stopping: AbortSignal;
  onListening(port: number): void;
}

/** Serves in this process until it is told to stop, and its transfers have ended. */
export async function runServer({
  config,
  environment,
  log,
  stopping,
  onListening,
}: RunOptions): Promise<void> {
  // By default, V8 lets the heap grow to four times what is live, and cache.memory would mean little.
  setFlagsFromString('--heap-growing-percent=40');
  const { services, close } = await compose({
    config,
    environment,
    log,
    stopping,
    clusterIpc: connectClusterIpc(),
  });
  try {
    const listener = new Listener(createApp(services), { config, log, metrics: services.metrics });
    if (cluster.isPrimary) onListening(await listener.listen());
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
