// `wheelgate serve`: loads the configuration, handles signals, and runs one server or several workers.
import cluster from 'node:cluster';
import { adminTokenPath, readOrCreateAdminToken } from '../auth/admin-token.ts';
import { checkPaths } from '../config/check.ts';
import { clientSettings } from '../config/installer-snippets.ts';
import { type Flags, loadConfig } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import { createLog, type Log, withoutSecrets } from '../lib/log.ts';
import { VERSION } from '../lib/version.ts';
import { prepareDataDirectory } from '../storage/data-directory.ts';
import type { RunOptions } from './run.ts';

const WEAK_TOKEN_LENGTH = 16;

export async function serve(flags: Flags): Promise<never> {
  const environment = process.env;
  const config = loadConfig(flags, environment);
  checkPaths(config);
  const log = createLog(config.log.level);
  const stopping = stopSignal(log);
  await prepareDataDirectory(config.dataDir);
  await readOrCreateAdminToken(config);

  const run: RunOptions = {
    config,
    environment,
    log,
    stopping,
    onListening: (port) => announce(config, port, log),
  };
  // The primary of several workers serves nothing, so it does not load the code for that.
  if (config.workers > 1 && cluster.isPrimary) {
    await (await import('./supervise.ts')).superviseWorkers(run);
  } else {
    await (await import('./run.ts')).runServer(run);
  }
  if (cluster.isPrimary) log.info('stopped');
  process.exit(0);
}

function stopSignal(log: Log): AbortSignal {
  const controller = new AbortController();
  let stoppedAt = 0;
  for (const signal of ['SIGTERM', 'SIGINT'] as const) {
    process.on(signal, () => {
      // npm forwards the terminal's Ctrl-C, so one key press can arrive twice.
      if (signal === 'SIGINT' && stoppedAt > 0 && Date.now() - stoppedAt > 500) process.exit(130);
      if (stoppedAt === 0 && cluster.isPrimary)
        log.info({ signal }, 'stopping once the transfers under way have ended');
      stoppedAt ||= Date.now();
      controller.abort();
    });
  }
  return controller.signal;
}

function announce(config: Config, port: number, log: Log): void {
  const { listen, tls, publicUrl, dataDir, auth, redis, workers } = config;
  const host = /^(?:0\.0\.0\.0|::)$/.test(listen.host) ? 'localhost' : listen.host;
  const url = `${tls ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${port}/`;
  const tokenFile = auth.adminToken ? undefined : adminTokenPath(dataDir);
  const sources = config.sources.map((source) => withoutSecrets(source.url));
  log.info(
    {
      url,
      version: VERSION,
      dataDir,
      store: redis ? 'redis' : 'lmdb',
      workers,
      sources,
      adminTokenFile: tokenFile,
    },
    'listening',
  );
  if (auth.adminToken && auth.adminToken.length < WEAK_TOKEN_LENGTH)
    log.warn('the admin token is short enough to be guessed');

  const settings = clientSettings(publicUrl ?? url).map(
    ({ client, file, text }) => `# ${client}: ${file}\n${text}\n`,
  );
  const token = tokenFile ? `The admin token is in ${tokenFile}\n` : '';
  process.stdout.write(
    `wheelgate ${VERSION} is listening on ${url}\n${token}\n${settings.join('\n')}`,
  );
}
