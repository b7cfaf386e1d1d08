// A client that asks as uv does: up to 50 requests at once, pages and then their metadata, level
// by level, and every wheel last. It has no resolver, so it is told what uv would choose.
import { createHash } from 'node:crypto';
import { Agent } from 'node:http';
import { gunzipSync, inflateSync } from 'node:zlib';
import { JSON_TYPE, open } from './http.ts';

const CONCURRENCY = 50;

export const UV_USER_AGENT = `uv/0.13.15 ${JSON.stringify({
  installer: { name: 'uv', version: '0.13.15', subcommand: ['pip', 'install'] },
  python: '3.11.7',
  implementation: { name: 'CPython', version: '3.11.7' },
  distro: {
    name: 'Debian GNU/Linux',
    version: '12',
    id: 'bookworm',
    libc: { lib: 'glibc', version: '2.36' },
  },
  system: { name: 'Linux', release: '6.1' },
  cpu: 'x86_64',
  openssl_version: null,
  setuptools_version: null,
  rustc_version: null,
  ci: null,
})}`;

const ENCODINGS = { 'accept-encoding': 'gzip, deflate, zstd' };
const HEADERS = {
  page: {
    accept: `${JSON_TYPE}, application/vnd.pypi.simple.v1+html;q=0.2, text/html;q=0.01`,
    ...ENCODINGS,
  },
  metadata: { accept: '*/*', ...ENCODINGS },
  wheel: { accept: '*/*', 'accept-encoding': 'identity' },
};
const DECODERS = { gzip: gunzipSync, deflate: inflateSync };

/** The wheel to take from each project, and the projects that it then needs. */
export interface Resolution {
  roots: string[];
  projects: Record<string, { chosen: string; needs: string[] }>;
}

/**
 * Downloads a resolution with an empty cache, and returns the wheels' filenames. Throws on any
 * status but 200, on a wheel that is not listed with metadata, and on a wrong hash.
 */
export async function uvInstall(index: string, resolution: Resolution, { headers = {} } = {}) {
  const agent = new Agent({ keepAlive: true, maxSockets: CONCURRENCY });
  const get = async (kind: keyof typeof HEADERS, url: string) => {
    const all = { 'user-agent': UV_USER_AGENT, ...HEADERS[kind], ...headers };
    const response = await open(url, { agent, headers: all });
    if (response.statusCode !== 200) throw new Error(`${url} gave ${response.statusCode}`);
    return response;
  };

  async function readProject(name: string) {
    const { chosen } = resolution.projects[name];
    const page = `${index}${name}/`;
    const { files } = JSON.parse((await decoded(await get('page', page))).toString());
    const file = files.find(({ filename }) => filename === chosen);
    if (!file?.['core-metadata']) throw new Error(`${page} lists no ${chosen} with metadata`);
    const url = new URL(file.url, page).href;
    const metadata = await decoded(await get('metadata', `${url}.metadata`));
    const { sha256 } = file['core-metadata'];
    if (sha256) await checkHash(`${url}.metadata`, [metadata], sha256);
    return { ...file, url };
  }

  try {
    const wheels = [];
    for (const level of levelsOf(resolution)) {
      wheels.push(...(await Promise.all(level.map(readProject))));
    }
    await Promise.all(
      wheels.map(async ({ url, hashes }) => checkHash(url, await get('wheel', url), hashes.sha256)),
    );
    return wheels.map(({ filename }) => filename);
  } finally {
    agent.destroy();
  }
}

/** The roots, then the projects that they need, and so on. Each project appears once. */
function* levelsOf({ roots, projects }: Resolution) {
  const seen = new Set();
  for (let level = roots; level.length > 0; ) {
    yield level;
    for (const name of level) seen.add(name);
    const needed = new Set(level.flatMap((name) => projects[name].needs));
    level = [...needed].filter((name) => !seen.has(name));
  }
}

async function decoded(response) {
  const body = Buffer.concat(await response.toArray());
  const encoding = response.headers['content-encoding'];
  return encoding ? DECODERS[encoding](body) : body;
}

async function checkHash(url: string, chunks, expected: string) {
  const hash = createHash('sha256');
  for await (const chunk of chunks) hash.update(chunk);
  if (hash.digest('hex') !== expected) throw new Error(`${url} does not match its hash`);
}
