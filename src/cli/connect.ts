import { adminTokenPath } from '../auth/admin-token.ts';
import { defaultDataDir } from '../config/load.ts';
import type { Environment } from '../lib/environment.ts';
import { credentialsIn } from '../lib/url-credentials.ts';
import { takeTarget } from '../packaging/target-path.ts';
import { optionsOf, type TargetOptions } from '../packaging/targets.ts';
import { readIfPresent } from '../storage/data-directory.ts';
import { Api, parseServerUrl } from './client/api.ts';
import { hasExpired, loginCommand, readLogin } from './login/saved-login.ts';

export const DEFAULT_URL = 'http://127.0.0.1:8708';

export interface ClientOptions {
  readonly url?: string;
  readonly json?: boolean;
}

export interface FoundToken {
  readonly token: string | undefined;
  /** What to say if the server wants another. */
  readonly advice?: string;
}

/** The token for the server at `address`, from the first place that has one. */
export async function findToken(
  address: string,
  environment: Environment,
  defaultUrl = DEFAULT_URL,
): Promise<FoundToken> {
  const url = parseServerUrl(address);
  const inline = credentialsIn(url);
  const given = environment.WHEELGATE_TOKEN?.trim() || inline?.password || inline?.username;
  if (given) return { token: given };
  const login = await readLogin(url, environment);
  if (login) {
    // Someone whose login has expired must not become the admin without noticing.
    return hasExpired(login)
      ? { token: undefined, advice: `your login has expired, so run ${loginCommand(url)}` }
      : { token: login.token, advice: `your login has ended, so run ${loginCommand(url)}` };
  }
  // The saved admin token is sent only to the default address, so that no other server sees it.
  return { token: address === defaultUrl ? await savedAdminToken(environment) : undefined };
}

export function serverUrlOf(options: ClientOptions): URL {
  return parseServerUrl(addressOf(options));
}

/** What `--python` and `--platform` default to, if the server's URL is a narrowed one. */
export function targetInUrl(options: ClientOptions): TargetOptions | undefined {
  const { target } = takeTarget(serverUrlOf(options).pathname);
  return target && optionsOf(target);
}

/** Runs `action` against the server that the options or the environment name. */
export async function withApi(
  options: ClientOptions,
  action: (api: Api) => Promise<void>,
): Promise<void> {
  const address = addressOf(options);
  const { token, advice } = await findToken(address, process.env);
  const api = new Api(address, token, process.env, advice);
  await action(api).finally(() => api.close());
}

function addressOf({ url }: ClientOptions): string {
  return url ?? (process.env.WHEELGATE_URL?.trim() || DEFAULT_URL);
}

/** The token that a server on this machine has generated, if it can be read. */
async function savedAdminToken(environment: Environment): Promise<string | undefined> {
  const path = adminTokenPath(environment.WHEELGATE_DATA_DIR || defaultDataDir(environment));
  const saved = await readIfPresent(path).catch(() => undefined);
  return saved?.toString().trim();
}
