import { adminTokenPath } from '../auth/admin-token.ts';
import { defaultDataDir } from '../config/load.ts';
import { Problem } from '../lib/problem.ts';
import { isDistribution, projectsOfFilename } from '../packaging/filename.ts';
import { type ProjectName, parseProjectName } from '../packaging/name.ts';
import { parseSpecifier } from '../packaging/specifier.ts';
import { readIfPresent } from '../storage/data-directory.ts';
import { Api } from './client/api.ts';

const DEFAULT_URL = 'http://127.0.0.1:8708';

export interface ClientOptions {
  readonly url?: string;
  readonly json?: boolean;
}

/** Runs `action` against the server that the options or the environment name. */
export async function connected(
  options: ClientOptions,
  action: (api: Api) => Promise<void>,
): Promise<void> {
  const { env } = process;
  const url = options.url ?? (env.WHEELGATE_URL?.trim() || DEFAULT_URL);
  let token = env.WHEELGATE_TOKEN?.trim() || undefined;
  // Only to the server that a plain `wheelgate serve` starts: the token must not stray.
  if (!token && url === DEFAULT_URL) {
    const saved = await readIfPresent(
      adminTokenPath(env.WHEELGATE_DATA_DIR || defaultDataDir(env)),
    ).catch(() => undefined);
    token = saved?.toString().trim();
  }
  const api = new Api(url, token, env);
  await action(api).finally(() => api.close());
}

export interface Target {
  readonly project: ProjectName;
  readonly versions?: string;
  readonly filename?: string;
}

/** `requests`, `requests==2.32.0`, `requests>=2,<3`, or a distribution's filename. */
export function parseTarget(text: string): Target {
  const [owner] = isDistribution(text) ? projectsOfFilename(text) : [];
  if (owner) return { project: owner, filename: text };
  const [, name = '', versions] =
    /^\s*([\w.-]*)\s*(?:\[[^\]]*\])?\s*([<>=!~].*?)?\s*$/.exec(text) ?? [];
  const project = parseProjectName(name);
  if (project && (versions === undefined || parseSpecifier(versions))) return { project, versions };
  throw new Problem(
    'invalid',
    `cannot read "${text}": give a project, a requirement such as 'requests==2.32.0' in quotes, or a filename`,
  );
}

export function parseProject(text: string): ProjectName {
  const project = parseProjectName(text);
  if (project) return project;
  throw new Problem('invalid', `"${text}" is not a project name`);
}
