// Clients that ask as installers do, one request at a time, and a wait for what they set off.
import { JSON_TYPE } from './http.ts';
import { until } from './processes.ts';

const GLIBC = { name: 'Debian GNU/Linux', version: '12', libc: { lib: 'glibc', version: '2.36' } };

/** The `User-Agent` of pip or uv. By default it runs on CPython 3.11, on Linux. */
export function userAgentOf(name: string, version: string, rest = {}) {
  const { python = '3.11.7', subcommand, ...fields } = rest;
  const payload = {
    installer: { name, version, subcommand },
    python,
    implementation: { name: 'CPython', version: python },
    system: { name: 'Linux', release: '6.1' },
    distro: GLIBC,
    cpu: 'x86_64',
    ...fields,
  };
  return `${name}/${version} ${JSON.stringify(payload)}`;
}

let clients = 0;

/** A client that the server has not seen before. Each read returns when its prefetch has ended. */
export function installer(server, options = {}) {
  const { agent = userAgentOf('pip', '25.0', { user_data: String(clients++) }) } = options;
  const { prefix = '', waits = true } = options;
  const headers = { 'user-agent': agent, accept: JSON_TYPE, ...options.headers };
  const get = async (path: string) => {
    const response = await server.get(path, headers);
    if (waits) await prefetched(server);
    return response;
  };
  const pathOf = ({ project, filename }) =>
    `${prefix.replace(/\/for\/[^/]+/, '')}/files/${project}/${filename}`;
  const client = {
    page: (project: string) => get(`${prefix}/simple/${project}/`),
    metadata: (file) => get(`${pathOf(file)}.metadata`),
    wheel: (file) => get(pathOf(file)),
    async resolve(file) {
      await client.page(file.project);
      return client.metadata(file);
    },
  };
  return client;
}

export function prefetched(server) {
  return until(async () => (await server.metric('prefetch_tasks')) === 0, 'the prefetch to end');
}

/** What the upstream was asked for since the last call, as sorted names of projects and files. */
export function newRequests(upstream): string[] {
  const urls = upstream.requests.splice(0).map(({ url }) => url);
  return urls.map((url) => url.replace(/\/$/, '').split('/').at(-1)).sort();
}

/** The three things that an install needs of each wheel, as `newRequests` names them. */
export const allOf = (...wheels) =>
  wheels.flatMap(({ project, filename }) => [project, filename, `${filename}.metadata`]).sort();
