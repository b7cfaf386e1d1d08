// `wheelgate serve`: loads the configuration, handles signals, and runs one server or several workers.
import cluster from 'node:cluster';
import { readOrCreateAdminToken } from '../auth/admin-token.ts';
import { checkKeyFiles } from '../auth/identity/key-file.ts';
import { checkPaths } from '../config/check.ts';
import { configPathOf, type Flags, loadConfig } from '../config/load.ts';
import { NEVER_RELOADED } from '../config/reload.ts';
import { signatureOf, watchFiles } from '../lib/file-watch.ts';
import { createLog, drainLog } from '../lib/log.ts';
import { prepareDataDirectory } from '../storage/data-directory.ts';
import { announce } from './announce.ts';
import { linkToPrimary, reloadInWorkers } from './reload-ipc.ts';
import { Reloader } from './reloader.ts';
import { stopSignal } from './stopping.ts';

export async function serve(flags: Flags): Promise<never> {
  await (cluster.isPrimary ? serveAsPrimary(flags) : serveAsWorker());
  await drainLog();
  process.exit(0);
}

async function serveAsPrimary(flags: Flags): Promise<void> {
  const environment = process.env;
  const path = configPathOf(flags, environment);
  const signature = signatureOf([path]);
  const config = loadConfig(flags, environment);
  checkPaths(config);
  await checkKeyFiles(config.identity);
  const log = createLog(config.log.level);
  const stopping = stopSignal(config.shutdown, log);

  const reloader = new Reloader(config, () => loadConfig(flags, environment, 'again'), log);
  // The reloader has logged a refusal.
  const reloadAs = (name: string): Promise<unknown> =>
    reloader.reload({ name }).catch(() => undefined);
  process.on('SIGHUP', () => reloadAs('(SIGHUP)'));
  if (path) watchFiles([path], signature, () => reloadAs('(file change)'));
  await prepareDataDirectory(config.dataDir);
  await readOrCreateAdminToken(config);

  const onListening = (port: number): void => announce(config, port, log);
  // The primary of several workers serves nothing, so it does not load the code for that.
  if (config.workers > 1) {
    reloadInWorkers(reloader);
    await (await import('./supervise.ts')).superviseWorkers({ config, log, stopping, onListening });
  } else {
    await (await import('./run.ts')).runServer({
      config,
      environment,
      log,
      stopping,
      onListening,
      status: NEVER_RELOADED,
      reload: (actor) => reloader.reload(actor),
      attach: (target) => reloader.attach(target),
    });
  }
  log.info('stopped');
}

async function serveAsWorker(): Promise<void> {
  // A signal to the process group reaches the primary too.
  process.on('SIGHUP', () => undefined);
  const primary = await linkToPrimary();
  const log = createLog(primary.config.log.level);
  const stopping = stopSignal(primary.config.shutdown, log);
  const { runServer } = await import('./run.ts');
  await runServer({
    ...primary,
    environment: process.env,
    log,
    stopping,
    onListening: () => undefined,
  });
}
