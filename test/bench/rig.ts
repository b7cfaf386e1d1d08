// Starts the servers to compare, and measures them. The server being measured runs on core 0, and
// the load generator and the upstream on core 1.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { folder } from '../support/cleanup.ts';
import { call, JSON_TYPE, open } from '../support/http.ts';
import { zip } from '../support/packages.ts';
import { freePort, launch, run, until, untilListening } from '../support/processes.ts';
import { startNginx } from '../support/services.ts';
import { ROOT, startWheelgate } from '../support/wheelgate.ts';

export const SERVER_CORE = ['taskset', '-c', '0'];
export const PIP_HEADERS = {
  accept: `${JSON_TYPE}, application/vnd.pypi.simple.v1+html; q=0.1, text/html; q=0.01`,
  'accept-encoding': 'gzip, deflate',
  'user-agent': 'pip/24.2 {"python":"3.12.1","cpu":"x86_64","system":{"name":"Linux"}}',
};

export async function startOrigin(port = undefined) {
  const chosen = port ?? (await freePort());
  launch(process.execPath, ['--import', 'tsx', 'test/bench/origin.ts', String(chosen)], {
    cwd: ROOT,
  });
  await untilListening(chosen, 120_000);
  const url = `http://127.0.0.1:${chosen}`;
  return { url, index: `${url}/simple/`, set: (query = '') => call(`${url}/settings?${query}`) };
}

/** wheelgate with overrides, a cooldown, advisories, metrics, usage counting and request logs. */
export async function startProduct(origin, settings = {}) {
  const projects = ['six', 'django', 'numpy', 'small', 'large'];
  const records = projects.map((name) => [
    `${name}.json`,
    JSON.stringify({
      id: `X-${name}`,
      database_specific: { severity: 'HIGH' },
      affected: [
        {
          package: { ecosystem: 'PyPI', name },
          ranges: [{ type: 'ECOSYSTEM', events: [{ introduced: '0' }, { fixed: '0.9.2' }] }],
        },
      ],
    }),
  ]);
  const from = join(folder({ 'osv.zip': zip(Object.fromEntries(records)) }), 'osv.zip');
  const config = {
    sources: [{ name: 'origin', url: origin.index }],
    policy: { cooldown: '3d', advisories: { from, high: 'yank' } },
    ...settings,
  };
  // The log goes to a file, since reading it from a pipe would take from wrk's core.
  const toFile = ['sh', '-c', 'exec "$@" 2>"$0"', join(folder(), 'log')];
  const server = await startWheelgate(config, { wrapper: [...toFile, ...SERVER_CORE] });
  await until(async () => (await server.get('/readyz')).status === 200, 'readiness');
  for (const project of projects) {
    await server.override(project, {
      yank: [{ versions: '<0.9.1', reason: 'old' }],
      block: [{ versions: '99' }],
      fields: { _reviewed: true },
    });
  }
  return server;
}

/** nginx as a plain caching proxy. It caches the upstream gzip as it is, and logs nothing. */
export async function startReference(origin) {
  const { port } = await startNginx(
    (listening, scratch) => `
      sendfile on; tcp_nodelay on; keepalive_requests 100000000;
      proxy_cache_path ${scratch}/cache keys_zone=pages:16m inactive=1d use_temp_path=off;
      upstream origin { server ${new URL(origin.url).host}; keepalive 16; }
      server {
        listen 127.0.0.1:${listening} backlog=4096;
        location / {
          proxy_pass http://origin; proxy_http_version 1.1; proxy_set_header Connection "";
          proxy_cache pages; proxy_cache_key $uri$http_accept$http_accept_encoding; proxy_ignore_headers Vary;
        }
      }`,
    SERVER_CORE,
  );
  return { index: `http://127.0.0.1:${port}/simple/` };
}

export async function startBareRoute(origin) {
  const port = await freePort();
  const [command, ...args] = [
    ...SERVER_CORE,
    process.execPath,
    '--import',
    'tsx',
    'test/bench/bare-route.ts',
    String(port),
    origin.url,
  ];
  launch(command, args, { cwd: ROOT });
  await untilListening(port);
  return { index: `http://127.0.0.1:${port}/simple/` };
}

export function textOf({ headers, body }) {
  const decode = { gzip: gunzipSync, br: brotliDecompressSync }[headers['content-encoding']];
  return (decode?.(body) ?? body).toString();
}

/** The URL of a project's first file, from that server's own page. */
export async function fileUrl({ index, headers = {} }, project: string) {
  const page = `${index}${project}/`;
  const text = textOf(await call(page, { headers: { ...PIP_HEADERS, ...headers } }));
  const link = text.startsWith('{')
    ? JSON.parse(text).files[0].url
    : /href="([^"#]+\.(?:whl|gz))/.exec(text)[1];
  return new URL(link, page).href;
}

/** Throws unless every response was a success of about the expected length. */
export async function wrk(url: string, headers, { seconds, connections = 32, bodyLength = 0 }) {
  const script =
    'done = function(s, l) io.write(string.format("=%d %d %d %d %d\\n", s.requests, s.duration, s.bytes, s.errors.status + s.errors.read + s.errors.write + s.errors.connect, l:percentile(99))) end';
  const args = [
    '-t1',
    `-c${connections}`,
    `-d${seconds}s`,
    '--timeout',
    '30s',
    '-s',
    'report.lua',
    ...Object.entries(headers).flatMap((pair) => ['-H', pair.join(': ')]),
    url,
  ];
  const { stdout } = await run('wrk', args, { cwd: folder({ 'report.lua': script }) });
  const [requests, microseconds, bytes, errors, p99] = /^=(.*)/m
    .exec(stdout)[1]
    .split(' ')
    .map(Number);
  if (errors > 0 || bytes / requests < bodyLength) {
    throw new Error(`wrk saw errors or short bodies at ${url}:\n${stdout}`);
  }
  return {
    rate: (requests / microseconds) * 1e6,
    bytesPerSecond: (bytes / microseconds) * 1e6,
    p99: p99 / 1000,
  };
}

/** Milliseconds to the first and the last byte. The body is counted, and dropped. */
export async function timedDownload(url: string, size: number, pause = undefined) {
  const started = performance.now();
  const response = await open(url);
  let first: number;
  let length = 0;
  for await (const chunk of response) {
    first ??= performance.now() - started;
    length += chunk.length;
    if (pause) await pause(length);
  }
  if (response.statusCode !== 200 || length < size) {
    throw new Error(`${url} gave ${response.statusCode} and ${length} bytes`);
  }
  return { first, last: performance.now() - started };
}

export async function timed(action) {
  const started = performance.now();
  await action();
  return performance.now() - started;
}

/** Megabytes. `VmHWM` is the peak so far. */
export function memoryOf({ child }, field = 'VmRSS') {
  return (
    (Number(
      new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1],
    ) *
      1024) /
    1e6
  );
}

/** Runs each measurement once a round, in turn. Returns each one's median, and half its range. */
export async function interleaved(rounds: number, measurements) {
  const samples = measurements.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [at, measure] of measurements.entries()) samples[at].push(await measure(round));
  }
  return samples.map(summarise);
}

export function summarise(values: number[]) {
  const sorted = values.toSorted((a, b) => a - b);
  const median = sorted[sorted.length >> 1];
  return { median, spread: (sorted.at(-1) - sorted[0]) / 2 / median };
}
