import cluster, { type Worker } from 'node:cluster';
import { Problem } from '../lib/problem.ts';
import { SECOND } from '../lib/units.ts';
import { relayBetweenWorkers } from './cluster-ipc.ts';
import type { RunOptions } from './run.ts';

/** A worker that dies before it listens is not restarted faster than this. */
const RESTART_DELAY = SECOND;

/** Keeps `workers` processes serving one port, until told to stop. */
export function superviseWorkers({
  config,
  log,
  stopping,
  onListening,
}: RunOptions): Promise<void> {
  relayBetweenWorkers();
  const alive = new Set<Worker>();
  const listening = new WeakSet<Worker>();
  let starting = config.workers;
  let failed = false;

  return new Promise((resolve, reject) => {
    const ending = (): boolean => stopping.aborted || failed;
    const fork = (): void => void (ending() || alive.add(cluster.fork()));
    const stopAll = (): void => {
      for (const worker of alive) worker.process.kill('SIGTERM');
      if (alive.size === 0) resolve();
    };
    cluster.on('listening', (worker, { port }) => {
      listening.add(worker);
      // The first worker starts alone, so that a bad configuration is reported only once.
      if (starting === config.workers) for (let more = 1; more < config.workers; more++) fork();
      if (--starting === 0) onListening(port);
    });
    cluster.on('exit', (worker, code, signal) => {
      alive.delete(worker);
      if (!ending() && starting > 0) {
        failed = true;
        reject(new Problem('invalid', 'a worker could not start'));
        stopAll();
      } else if (!ending()) {
        log.error({ worker: worker.process.pid, code, signal }, 'a worker died; starting another');
        setTimeout(fork, listening.has(worker) ? 0 : RESTART_DELAY);
      } else if (alive.size === 0) resolve();
    });
    stopping.addEventListener('abort', stopAll);
    fork();
  });
}
