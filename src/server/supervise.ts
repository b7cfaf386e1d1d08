import cluster, { type Worker } from 'node:cluster';
import { Problem } from '../lib/problem.ts';
import { SECOND } from '../lib/units.ts';
import { relayBetweenWorkers } from './cluster-ipc.ts';
import { Dispatcher } from './handoff.ts';
import type { RunOptions } from './run.ts';

/** A worker that dies before it accepts connections is not restarted faster than this. */
const RESTART_DELAY = SECOND;

/** Keeps `workers` processes serving one port, until told to stop. */
export function superviseWorkers({
  config,
  log,
  stopping,
  onListening,
}: Pick<RunOptions, 'config' | 'log' | 'stopping' | 'onListening'>): Promise<void> {
  relayBetweenWorkers();
  const dispatcher = new Dispatcher();
  const alive = new Set<Worker>();
  const started = new WeakSet<Worker>();
  let starting = config.workers;
  let failed = false;
  let port = 0;

  return new Promise((resolve, reject) => {
    const ending = (): boolean => stopping.aborted || failed;
    const stopAll = (): void => {
      dispatcher.closeWithWorkers();
      for (const worker of alive) worker.process.kill('SIGTERM');
      if (alive.size === 0) resolve();
    };
    const fail = (error: unknown): void => {
      failed = true;
      reject(error);
      stopAll();
    };
    const onStarted = async (worker: Worker): Promise<void> => {
      started.add(worker);
      // The first worker starts alone, so that a bad configuration is reported only once.
      if (starting === config.workers) {
        port = await dispatcher.listen(config.listen);
        for (let more = 1; more < config.workers; more++) fork();
      }
      if (--starting === 0) onListening(port);
    };
    const fork = (): void => {
      if (ending()) return;
      const worker = cluster.fork();
      alive.add(worker);
      dispatcher.add(worker, () => void onStarted(worker).catch(fail));
    };
    const replace = (worker: Worker): void => {
      if (!started.has(worker)) dispatcher.dropUnserved();
      setTimeout(fork, started.has(worker) ? 0 : RESTART_DELAY);
    };
    cluster.on('exit', (worker, code, signal) => {
      alive.delete(worker);
      if (!ending() && starting > 0) fail(new Problem('invalid', 'a worker could not start'));
      else if (!ending()) {
        log.error({ worker: worker.process.pid, code, signal }, 'a worker died; starting another');
        replace(worker);
      } else if (alive.size === 0) resolve();
    });
    stopping.addEventListener('abort', stopAll);
    if (stopping.aborted) resolve();
    else fork();
  });
}
