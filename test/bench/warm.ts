// Benchmarks of cached pages and files.
import { setTimeout as sleep } from 'node:timers/promises';
import { folder } from '../support/cleanup.ts';
import { call } from '../support/http.ts';
import { startOidcProvider } from '../support/oidc-provider.ts';
import { pip } from '../support/pip.ts';
import { startRedis } from '../support/services.ts';
import { bearer } from '../support/wheelgate.ts';
import { DEPENDENCIES } from './material.ts';
import {
  fileUrl,
  interleaved,
  PIP_HEADERS,
  startBareRoute,
  startProduct,
  startReference,
  textOf,
  timed,
  wrk,
} from './rig.ts';

const page =
  (name, headers = {}) =>
  async ({ index }) => ({
    url: `${index}${name}/`,
    headers,
    looksRight: (response) => textOf(response).toLowerCase().includes(`${name}-1.`),
  });
const file =
  (name, suffix, looksRight, connections = 32) =>
  async (target) => ({
    url: (await fileUrl(target, name)) + suffix,
    headers: { accept: '*/*', 'accept-encoding': 'identity' },
    looksRight,
    connections,
  });

/** Each is a name, its request, the unit, and the minimum ratio to nginx. */
const WORKLOADS = [
  ['warm six, JSON', page('six'), 'req/s', 0.7],
  ['warm six, HTML', page('six', { accept: 'text/html' }), 'req/s', 0.7],
  ['warm django, JSON', page('django'), 'req/s', 0.7],
  ['warm numpy, JSON', page('numpy'), 'req/s', 0.95],
  ['warm django, HTML', page('django', { accept: 'text/html' }), 'req/s', 0.7],
  [
    'warm 304',
    async (target) => ({ ...(await page('six')(target)), conditional: true }),
    'req/s',
    0.7,
  ],
  [
    'warm .metadata',
    file('small', '.metadata', ({ text }) => text.includes('Name: small')),
    'req/s',
    0.7,
  ],
  ['warm wheel, 100 KB', file('small', '', ({ body }) => body.length > 100_000), 'MB/s', 0.7],
  ['warm wheel, 50 MB', file('large', '', ({ body }) => body.length > 50e6, 4), 'MB/s', 0.9],
];

/** Warms a server up, checks its response, and returns a function that measures it. */
async function prepared(target, [name, ask, unit], seconds) {
  const { url, looksRight, conditional, connections, ...request } = await ask(target);
  const headers = { ...PIP_HEADERS, ...target.headers, ...request.headers };
  await call(url, { headers });
  await wrk(url, headers, { seconds: 1, connections });
  let response = await call(url, { headers });
  if (response.status !== 200 || !looksRight(response)) {
    throw new Error(`${name}: a wrong answer from ${url}`);
  }
  if (conditional) {
    headers['if-none-match'] = response.headers.etag ?? '"none"';
    response = await call(url, { headers });
    if (response.status !== 304 && !target.foreign) throw new Error(`${name}: no 304 from ${url}`);
  }
  return async () => {
    const { rate, bytesPerSecond } = await wrk(url, headers, {
      seconds,
      connections,
      bodyLength: response.body.length,
    });
    return unit === 'MB/s' ? bytesPerSecond / 1e6 : rate;
  };
}

async function compare(servers, workload, { rounds, seconds }) {
  const measurements = [];
  for (const target of servers) measurements.push(await prepared(target, workload, seconds));
  return interleaved(rounds, measurements);
}

export async function warm({ origin, report, other, matches, ...options }) {
  const servers = [
    other ?? (await startProduct(origin)),
    await startReference(origin),
    await startBareRoute(origin),
  ];
  for (const workload of WORKLOADS.filter(([name]) => matches(name))) {
    const [ours, theirs, bare] = await compare(servers, workload, options);
    report({
      name: workload[0],
      unit: workload[2],
      ours,
      against: ['nginx', theirs],
      atLeast: workload[3],
    });
    report({ name: '', unit: workload[2], ours, against: ['bare route', bare] });
  }
}

export async function variants({ origin, report, ...options }) {
  const plain = await startProduct(origin);
  const onRedis = await startProduct(origin, { redis: { url: (await startRedis()).url } });
  const oidc = await startOidcProvider();
  const identity = {
    providers: [{ name: 'ci', issuer: oidc.issuer, audience: 'wheelgate' }],
    grants: [{ provider: 'ci', claims: { sub: 'workload' }, scopes: ['read'] }],
  };
  const closed = await startProduct(origin, { auth: { anonymousRead: false } });
  const trusting = await startProduct(origin, { auth: { anonymousRead: false }, identity });
  // A 2 KB header, as pip sends a CI service's token.
  const jwt = await oidc.jwt({ exp: Date.now() / 1000 + 86_400, padding: 'x'.repeat(600) });
  const authorization = `Basic ${btoa(`__token__:${jwt}`)}`;
  const withIdentity = { index: trusting.index, headers: { authorization } };
  const withToken = { index: closed.index, headers: bearer(await closed.token('bench', ['read'])) };
  for (const workload of WORKLOADS.filter(([name]) => /six, JSON|304|100 KB/.test(name))) {
    const servers = [plain, onRedis, withToken, withIdentity];
    const [base, redis, token, verified] = await compare(servers, workload, options);
    for (const [name, ours] of [
      ['Redis', redis],
      ['a read token', token],
    ]) {
      report({
        name: `${workload[0]}, with ${name}`,
        unit: workload[2],
        ours,
        against: ['without', base],
        atLeast: 0.9,
      });
    }
    report({
      name: `${workload[0]}, with an identity token`,
      unit: workload[2],
      ours: verified,
      against: ['a read token', token],
      atLeast: 0.9,
    });
  }
  const silent = await startProduct(origin, { log: { requests: false } });
  const [base, ours] = await compare([silent, plain], WORKLOADS[0], options);
  report({
    name: `${WORKLOADS[0][0]}, logging every request`,
    unit: 'req/s',
    ours,
    against: ['without', base],
  });
}

export async function pipDownload({ origin, report, other, rounds }) {
  const servers = [other ?? (await startProduct(origin)), await startReference(origin), origin];
  const measurements = servers.map(
    ({ index }) =>
      () =>
        timed(async () => {
          const { code, text } = await pip(index, [
            'download',
            '--dest',
            folder(),
            ...DEPENDENCIES,
          ]);
          if (code !== 0) throw new Error(text);
        }),
  );
  for (const measure of measurements) await measure();
  await origin.set('delay=50');
  await sleep(500);
  const [ours, nginx, direct] = await interleaved(2 * rounds - 1, measurements);
  report({
    name: 'pip download of 30 wheels',
    unit: 'ms',
    ours,
    against: ['direct', direct],
    atMost: 1,
  });
  report({
    name: 'pip download of 30 wheels',
    unit: 'ms',
    ours,
    against: ['nginx', nginx],
    atMost: 1.05,
  });
}
