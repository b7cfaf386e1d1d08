import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { folder } from './cleanup.ts';
import { call, JSON_TYPE } from './http.ts';
import { launch, run, until } from './processes.ts';
import { startUpstream } from './upstream.ts';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
/** The built command. `npm run coverage` substitutes an instrumented build. */
export const MAIN = join(process.env.COVERAGE_BUILD ?? join(ROOT, 'dist'), 'main.js');
export const ADMIN_TOKEN = 'test-admin-token-0123456789';

export const bearer = (token = ADMIN_TOKEN) => ({ authorization: `Bearer ${token}` });

export function cli(args: string[], options = {}) {
  return run(process.execPath, [MAIN, ...args], options);
}

/** Waits for a launched server to print its address, and returns a client for it. */
export async function attach(launched) {
  const { output, isRunning } = launched;
  const url = await until(
    () => {
      if (!isRunning()) throw new Error(`wheelgate ended:\n${output.stderr}`);
      return /listening on (\S+)\//.exec(output.stdout)?.[1];
    },
    'wheelgate to start',
    110_000,
  );

  const server = {
    ...launched,
    url,
    port: Number(new URL(url).port),
    index: `${url}/simple/`,
    logs: () =>
      output.stderr
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line)),
    get: (path, headers = {}, options = {}) => call(url + path, { headers, ...options }),
    page: (name, prefix = '', headers = {}) =>
      server.get(`${prefix}/simple/${name}/`, { accept: JSON_TYPE, ...headers }),
    filenames: async (name, prefix = '') =>
      (await server.page(name, prefix)).json.files?.map(({ filename }) => filename),
    file: ({ project, filename }, suffix = '', headers = {}) =>
      server.get(`/files/${project}/${encodeURIComponent(filename)}${suffix}`, headers),
    admin(method, path, document = undefined, headers = {}) {
      const body =
        typeof document === 'object' && !Buffer.isBuffer(document)
          ? JSON.stringify(document)
          : document;
      return call(`${url}/admin/${path}`, { method, body, headers: { ...bearer(), ...headers } });
    },
    async override(project, document) {
      const response = await server.admin('PUT', `overrides/${project}`, document);
      if (response.status > 201) throw new Error(`the override was refused: ${response.text}`);
      return response;
    },
    token: async (name, scopes, rest = {}) =>
      (await server.admin('POST', 'tokens', { name, scopes, ...rest })).json.token,
    cli: (args, { env = {}, cwd = undefined } = {}) =>
      cli(args, { cwd, env: { WHEELGATE_URL: url, WHEELGATE_TOKEN: ADMIN_TOKEN, ...env } }),
    async metric(series) {
      const line = (await server.get('/metrics')).text
        .split('\n')
        .find((one) => one.startsWith(`wheelgate_${series} `));
      return line && Number(line.split(' ').at(-1));
    },
    stop() {
      launched.child.kill('SIGTERM');
      return launched.exited;
    },
  };
  return server;
}

/** The built server, as a process of its own. `settings` is its configuration file. */
export async function startWheelgate(settings, { env = {}, wrapper = [] } = {}) {
  if (!settings.sources) throw new Error('a test must name its sources, or it would reach PyPI');
  const home = folder();
  const config = { listen: '127.0.0.1:0', dataDir: join(home, 'data'), ...settings };
  const configPath = join(home, 'wheelgate.json');
  writeFileSync(configPath, JSON.stringify(config));
  const [command, ...args] = [...wrapper, process.execPath, MAIN, 'serve', '--config', configPath];
  const server = await attach(
    launch(command, args, { env: { WHEELGATE_ADMIN_TOKEN: ADMIN_TOKEN, ...env } }),
  );
  return Object.assign(server, {
    config,
    configPath,
    /** `kill -9`, and a new process on the same data. */
    async restart(changes = {}) {
      await server.kill();
      return startWheelgate({ ...config, ...changes }, { env, wrapper });
    },
  });
}

/** One upstream with these files, and a wheelgate in front of it. */
export async function startProxy(files, { upstream: options = {}, source = {}, ...settings } = {}) {
  const upstream = await startUpstream(files, options);
  const server = await startWheelgate({
    sources: [{ name: 'public', url: upstream.url, ...source }],
    ...settings,
  });
  return { upstream, server };
}
