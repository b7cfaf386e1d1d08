// The servers and clients of the install benchmarks. None has a core to itself.
import { readdirSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { folder } from '../support/cleanup.ts';
import { call } from '../support/http.ts';
import { pip } from '../support/pip.ts';
import { freePort, launch, until, untilListening } from '../support/processes.ts';
import { startNginx } from '../support/services.ts';
import { ROOT, startWheelgate } from '../support/wheelgate.ts';
import type { Graph } from './graph.ts';

/** An origin that gets no request for this long is taken to have had its last. */
const QUIET = 300;

export async function startGraphOrigin() {
  const port = await freePort();
  launch(process.execPath, ['--import', 'tsx', 'test/bench/serve-graph.ts', String(port)], {
    cwd: ROOT,
  });
  await untilListening(port, 120_000);
  return graphOriginAt(`http://127.0.0.1:${port}`);
}

export function graphOriginAt(url: string) {
  return {
    url,
    index: `${url}/simple/`,
    reset: (settings = {}) => call(`${url}/reset?${new URLSearchParams(settings)}`),
    /** The requests since `reset`, including those that a proxy makes after its client has left. */
    async requests() {
      for (;;) {
        const log = (await call(`${url}/log`)).json;
        const remaining = (log.at(-1)?.at ?? 0) + QUIET - Date.now();
        if (remaining <= 0) return log;
        await sleep(remaining);
      }
    },
  };
}

/** wheelgate with an empty data directory, a cooldown, and otherwise its default settings. */
export async function startDefaultProduct(origin, settings = {}, options = {}) {
  const server = await startWheelgate(
    { sources: [{ name: 'origin', url: origin.index }], policy: { cooldown: '3d' }, ...settings },
    options,
  );
  await until(async () => (await server.get('/readyz')).status === 200, 'readiness');
  return server;
}

/** Removes its data too, so that writing that to disk does not slow the next measurement. */
export async function discard(server) {
  await server.kill();
  rmSync(server.config.dataDir, { recursive: true });
}

/** nginx as a caching proxy whose copies never expire. */
export async function startLastingCache(origin) {
  const { port } = await startNginx(
    (listening, scratch) => `
      sendfile on; tcp_nodelay on;
      proxy_cache_path ${scratch}/cache keys_zone=pages:16m inactive=1d use_temp_path=off;
      server {
        listen 127.0.0.1:${listening};
        location / {
          proxy_pass ${origin.url}; proxy_http_version 1.1; proxy_set_header Host $http_host;
          proxy_cache pages; proxy_cache_valid 1d; proxy_ignore_headers Vary Cache-Control;
        }
      }`,
  );
  return { index: `http://127.0.0.1:${port}/simple/` };
}

/** Real pip. Throws unless it gets exactly the graph's wheels. */
export async function pipDownloadGraph(index: string, graph: Graph, python: string) {
  const destination = folder();
  const args = ['download', '--dest', destination, ...graph.roots];
  const { code, text } = await pip(index, args, { python });
  const downloaded = readdirSync(destination).sort();
  rmSync(destination, { recursive: true });
  const expected = Object.values(graph.projects).map(({ chosen }) => chosen);
  if (code !== 0 || !isDeepStrictEqual(downloaded, expected.sort())) {
    throw new Error(`pip did not get the expected wheels from ${index}:\n${text}`);
  }
}
