// The warm path and Hono's routes give the same answers, and account for them alike.
import { Agent } from 'node:http';
import { setImmediate } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { pino } from 'pino';
import { expect, it, vi } from 'vitest';
import { createApp } from '../src/http/app.ts';
import { Listener } from '../src/http/listener.ts';
import { LogOutput } from '../src/lib/log-output.ts';
import { DAY, MINUTE, SECOND } from '../src/lib/units.ts';
import { defer } from './support/cleanup.ts';
import { call, JSON_TYPE } from './support/http.ts';
import { composeServices, START, stopClock } from './support/in-process.ts';
import { wheel } from './support/packages.ts';
import { until } from './support/processes.ts';
import { startUpstream } from './support/upstream.ts';
import { ADMIN_TOKEN, attach, bearer } from './support/wheelgate.ts';

const young = { ...wheel('demo', '2.0'), entry: { 'upload-time': new Date(START).toISOString() } };
const FILES = [
  wheel('demo', '1.0', { size: 30_000 }),
  wheel('demo', '1.1+cpu', { tag: 'cp312-cp312-win_amd64' }),
  young,
  wheel('other', '1.0'),
];
const TOKENS = { all: {}, limited: { projects: ['other'] }, bound: { view: 'strict' } };
const COUNTERS = [
  'http_responses',
  'page_lookups',
  'file_lookups',
  'stale_responses',
  'verdicts',
  'refusals',
  'auth_failures',
].map((name) => `wheelgate_${name}_total`);

/** A server on a kept connection, with or without a warm path. `lines` is the request log. */
async function startTwin(settings, isWarm: boolean, lines: string[]) {
  const services = await composeServices(settings);
  const app = createApp(services);
  if (!isWarm) app.warmPath.answer = () => undefined;
  const routed = vi.spyOn(app, 'fetch');
  const usage = vi.spyOn(services.usage, 'record');
  const log = pino({}, { write: () => undefined });
  const listener = new Listener(app, { ...services, log });
  const stdout = `listening on http://127.0.0.1:${await listener.listen()}/`;
  const server = await attach({ output: { stdout, stderr: '' }, isRunning: () => true });
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  defer(() => listener.drain(0));
  defer(() => agent.destroy());

  /** Every request is logged, and counted, when its response has ended. */
  const logged = async (send) => {
    lines.length = 0;
    const response = await send();
    while (lines.length === 0) await setImmediate();
    return response;
  };
  const counters = async () => {
    const { registry } = services.metrics;
    const texts = COUNTERS.map((name) => registry.getSingleMetricAsString(name));
    const samples = (await Promise.all(texts)).join('\n').split('\n');
    const pairs = samples.filter((line) => /^\w/.test(line)).map((line) => line.split(' '));
    return Object.fromEntries(pairs.map(([series, value]) => [series, Number(value)]));
  };
  const secrets = { wrong: 'not-a-token' };
  const etags = new Map();
  return {
    admin: (...args) => logged(() => server.admin(...args)),
    async issue(name: string) {
      const issuing = () => server.token(name, ['read'], TOKENS[name]);
      secrets[name] = (await logged(issuing)) ?? secrets[name];
    },
    /** All that the client, and the operator, can see of one request. */
    async observe({ path, method = 'GET', token, conditional = false, headers = {} }) {
      const sent = { ...headers, ...(token && bearer(secrets[token])) };
      if (conditional) sent['if-none-match'] = etags.get(path) ?? '"none"';
      const before = await counters();
      routed.mockClear();
      usage.mockClear();
      const response = await logged(() => call(server.url, { path, method, headers: sent, agent }));
      const { date, ...fields } = response.headers;
      if (fields.etag) etags.set(path, fields.etag);
      // A popular page is compressed again in the background.
      const isGzip = fields['content-encoding'] === 'gzip';
      if (isGzip) delete fields['content-length'];
      const counted = Object.entries(await counters())
        .map(([series, value]) => [series, value - (before[series] ?? 0)])
        .filter(([, amount]) => amount > 0);
      const seen = {
        status: `${response.status} ${response.phrase}`,
        fields: Object.entries(fields),
        hasDate: new Date(date).toUTCString() === date,
        body: (isGzip && method === 'GET' ? gunzipSync(response.body) : response.body).toString(
          'latin1',
        ),
        counted: Object.fromEntries(counted),
        usage: usage.mock.calls.flat(),
        log: lines.map((line) => line.replace(/"ms":\d+/, '"ms":0')),
      };
      return { seen, wasRouted: routed.mock.calls.length > 0 };
    },
  };
}

const often = (usual, ...odd) =>
  fc.oneof({ weight: 5, arbitrary: fc.constantFrom(...usual) }, fc.constantFrom(...odd));
const rarely = (...values) => often([undefined], ...values);

function requestsTo(upstream) {
  const filePaths = FILES.flatMap((file) => [
    `/files/${file.project}/${file.filename}`,
    upstream.pathOf(file),
  ]).flatMap((path) => [path, `${path}.metadata`]);
  const prefix = often(
    ['', '', '/views/strict', '/at/2025-06-01', '/for/3.12-linux-x86_64'],
    '/at/2031-01-01T00:00:00Z/views/strict',
    '/views/strict/for/3.12-windows',
    '/for/3.12-windows/for/3.12-windows',
    '/views/none',
    '/at/never',
    '/for/nothing',
    '/root/pypi',
    '/x/..',
  );
  const route = fc.oneof(
    often(
      ['/simple/demo/', '/simple/other/'],
      '/simple/Demo/',
      '/simple/demo',
      '/simple/d%65mo/',
      '/simple/absent/',
      '/simple/demo/?format=text/html',
      '/+simple/demo/',
    ),
    often(
      filePaths,
      `/files/DEMO/${young.filename}`,
      `/files/other/${young.filename}`,
      `/files/demo/${young.filename}.provenance`,
      `/packages/py3/d/demo/${young.filename}`,
      `/packages/00/11/${'2'.repeat(60)}/${young.filename}`,
    ),
  );
  const headers = fc.record({
    accept: often([JSON_TYPE, 'text/html', undefined], 'image/png'),
    'accept-encoding': fc.constantFrom('gzip', 'identity', undefined),
    'user-agent': fc.constantFrom('pip/23.2.1', 'uv/0.9.0', undefined),
    'cache-control': rarely('no-cache', 'max-age=0'),
    range: rarely('bytes=0-9'),
    origin: rarely('https://lab.test'),
    dnt: rarely('1'),
  });
  return fc.record({
    path: fc.tuple(prefix, route).map((parts) => parts.join('')),
    method: often(['GET'], 'GET', 'HEAD'),
    token: often(['all'], undefined, 'limited', 'bound', 'wrong'),
    conditional: fc.boolean(),
    headers: headers.map((all) => Object.fromEntries(Object.entries(all).filter(([, one]) => one))),
  });
}

const change = fc.oneof(
  fc.record({ wait: fc.constantFrom(SECOND, 11 * MINUTE, DAY) }),
  fc.record({ issue: fc.constantFrom(...Object.keys(TOKENS)) }),
  fc.record({
    admin: fc.constantFrom(
      ['PUT', 'overrides/demo', { block: [{ versions: '1.0', reason: 'bad' }] }],
      ['PUT', 'overrides/demo', { yank: [{ versions: '2.0', reason: 'old' }] }],
      ['DELETE', 'overrides/demo'],
      ['DELETE', 'tokens/all'],
      ['DELETE', 'cache/demo'],
    ),
  }),
);

it.each([
  ['open', { cors: ['*'] }],
  ['closed', { auth: { anonymousRead: false }, cors: ['https://lab.test'] }],
])('answers and accounts alike on both paths, with the index %s', async (_, own) => {
  const advance = stopClock();
  const upstream = await startUpstream(FILES);
  const settings = {
    ...own,
    listen: '127.0.0.1:0',
    sources: [{ name: 'public', url: upstream.url }],
    views: { strict: { cooldown: '3d' } },
    aliases: [{ path: '/root/pypi/+simple/', view: 'strict' }],
    auth: { ...own.auth, adminToken: ADMIN_TOKEN },
    usage: { detail: 'identified' },
    // Work in the background would end at different moments on the two servers.
    cache: { staleWhileRevalidate: 0 },
    prefetch: false,
  };
  const lines = [];
  const output = vi.spyOn(LogOutput.prototype, 'writeInBatch');
  output.mockImplementation((line) => void lines.push(line));
  defer(() => output.mockRestore());
  const twins = [await startTwin(settings, true, lines), await startTwin(settings, false, lines)];
  for (const twin of twins) {
    for (const name of Object.keys(TOKENS)) await twin.issue(name);
    for (const { project, filename } of FILES) {
      for (const suffix of ['', '.metadata']) {
        const request = { path: `/files/${project}/${filename}${suffix}`, token: 'all' };
        const tier = 'wheelgate_file_lookups_total{tier="memory"}';
        await until(async () => (await twin.observe(request)).seen.counted[tier], 'a warm file');
      }
    }
  }

  const make = async ({ wait = 0, admin, issue }) => {
    advance(wait);
    for (const twin of twins) {
      if (admin) await twin.admin(...admin);
      if (issue) await twin.issue(issue);
    }
  };
  const warmAnswers = new Set();
  const step = fc.tuple(fc.option(change, { freq: 2 }), requestsTo(upstream));
  const property = fc.asyncProperty(step, async ([made, request]) => {
    if (made) await make(made);
    // The first is handed over if the change has outdated something, and the second is warm.
    for (let round = 0; round < 2; round++) {
      const [warm, routed] = [await twins[0].observe(request), await twins[1].observe(request)];
      expect(warm.seen).toEqual(routed.seen);
      const kind = /simple|files|packages/.exec(request.path)[0];
      if (!warm.wasRouted) warmAnswers.add(`${kind} ${warm.seen.status}`);
      if (!warm.wasRouted) warmAnswers.add(/^\/(views|at|for)\//.exec(request.path)?.[1]);
    }
  });
  // The servers keep their state from run to run, so a shrunk step would not be the same case.
  await fc.assert(property, { numRuns: 250, endOnFailure: true });
  const expected = ['simple', 'files', 'packages'].flatMap((kind) => [
    `${kind} 200 OK`,
    `${kind} 304 Not Modified`,
  ]);
  expect([...warmAnswers]).toEqual(expect.arrayContaining([...expected, 'views', 'at', 'for']));
});
