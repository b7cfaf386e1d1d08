import { adminTokenPath } from '../auth/admin-token.ts';
import { defaultDataDir } from '../config/load.ts';
import { readIfPresent } from '../storage/data-directory.ts';
import { Api } from './client/api.ts';

const DEFAULT_URL = 'http://127.0.0.1:8708';

export interface ClientOptions {
  readonly url?: string;
  readonly json?: boolean;
}

/** Runs `action` against the server that the options or the environment name. */
export async function withApi(
  options: ClientOptions,
  action: (api: Api) => Promise<void>,
): Promise<void> {
  const { env } = process;
  const url = options.url ?? (env.WHEELGATE_URL?.trim() || DEFAULT_URL);
  let token = env.WHEELGATE_TOKEN?.trim() || undefined;
  // The saved admin token is sent only to the default address, so that no other server sees it.
  if (!token && url === DEFAULT_URL) {
    const path = adminTokenPath(env.WHEELGATE_DATA_DIR || defaultDataDir(env));
    const saved = await readIfPresent(path).catch(() => undefined);
    token = saved?.toString().trim();
  }
  const api = new Api(url, token, env);
  await action(api).finally(() => api.close());
}
