import fc from 'fast-check';
import { expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { startRedis } from './support/services.ts';
import { bearer, startProxy, startWheelgate } from './support/wheelgate.ts';

const [v1, v2] = ['1.0', '2.0'].map((version) => wheel('demo', version));
const AGENT = {
  'user-agent':
    'uv/1 {"python": "3.10.2", "system": {"name": "Linux"}, "cpu": "arm64", "ci": true, "user_data": "web"}',
};
const usageOf = async (server, query = '') =>
  (await server.admin('GET', `usage/demo${query}`)).json;

it('counts what real pip downloads, and nothing that is not a download', async () => {
  const { server } = await startProxy([v1, v2]);
  const token = await server.token('builds', ['read']);
  await pipInstall(server.index.replace('//', `//x:${token}@`), ['demo'], { env: { CI: '1' } });
  await Promise.all([
    server.file(v1, '.metadata'),
    server.file(v1, '', { range: 'bytes=0-9' }),
    server.get(`/files/demo/${v1.filename}`, {}, { method: 'HEAD' }),
  ]);
  await server.override('demo', { block: [{ versions: '1' }] });
  await server.file(v1, '', AGENT);

  expect(await usageOf(server)).toMatchObject({ downloads: 1, refused: 1 });
  expect((await usageOf(server, '?versions=>1&since=7d')).rows).toEqual([
    {
      day: expect.any(String),
      version: '2.0',
      installer: 'pip',
      python: expect.stringMatching(/^3\.\d+$/),
      platform: expect.stringMatching(/^\w+ \w+$/),
      ci: 'true',
      token: 'builds',
      downloads: 1,
      refused: 0,
    },
  ]);
  expect((await usageOf(server, '?since=2999-01-01')).rows).toEqual([]);
  expect((await server.admin('GET', 'usage')).json).toMatchObject({
    downloads: 1,
    refused: 1,
    projects: [{ name: 'demo' }],
    installers: [{ name: 'pip', downloads: 1 }],
  });
  expect(
    (await server.admin('GET', 'usage/demo?versions=1', undefined, { accept: 'text/csv' })).text,
  ).toContain(",'1.0,uv,'3.10,Linux arm64,true,,,,0,1");
  expect((await server.cli(['who', 'demo==2.0'])).stdout).toMatch(
    /1 download, 0 refused\n.*\n.* builds +pip/,
  );
  expect((await server.admin('GET', 'usage/demo', undefined, bearer(token))).status).toBe(403);
});

it.each([
  ['off', {}, []],
  ['aggregate', {}, [['uv', undefined, undefined]]],
  ['identified', {}, [['uv', '127.0.0.1', 'web']]],
  ['identified', { dnt: '1' }, [[null, undefined, undefined]]],
  ['identified', { 'sec-gpc': '1' }, [[null, undefined, undefined]]],
])(
  'stores with detail %s and headers %j only %j, and sends none of it upstream',
  async (detail, headers, expected) => {
    const redis = await startRedis();
    const { upstream, server } = await startProxy([v1], {
      usage: { detail },
      redis: { url: redis.url },
    });
    await server.file(v1, '', {
      ...AGENT,
      ...headers,
      cookie: 'a=b',
      'x-forwarded-for': '203.0.113.9',
    });
    expect(
      (await usageOf(server)).rows.map((row) => [row.installer, row.address, row.user_data]),
    ).toEqual(expected);
    const stored = await Promise.all(
      (await redis.command('KEYS', '*usage*')).map((key) => redis.command('HKEYS', key)),
    );
    expect(/web|127\.0/.test(String(stored))).toBe(expected[0]?.[1] !== undefined);
    expect(
      [...new Set(upstream.requests.flatMap((request) => Object.keys(request.headers)))].sort(),
    ).toEqual(['accept', 'accept-encoding', 'connection', 'host', 'user-agent']);
  },
);

it('adds up across replicas, through an outage of Redis', async () => {
  const redis = await startRedis();
  const { server: a } = await startProxy([v1], { redis: { url: redis.url } });
  const b = await startWheelgate({ ...a.config, dataDir: folder() });
  await redis.kill();
  await Promise.all(Array.from({ length: 50 }, (_, at) => (at % 2 ? a : b).file(v1)));
  await redis.start();
  await expect.poll(async () => (await usageOf(a)).downloads).toBe(50);
});

it('bounds its rows whatever clients send, and keeps the total', async () => {
  const { server } = await startProxy([v1], {
    log: { requests: false },
    policy: { deny: ['evil*'] },
  });
  for (let batch = 0; batch < 42; batch++) {
    await Promise.all(
      Array.from({ length: 50 }, (_, at) =>
        server.file(v1, '', { 'user-agent': `tool${batch}x${at}/1` }),
      ),
    );
    await server.get(`/files/evil${batch}/evil-1.zip`);
  }
  const [usage, summary] = [await usageOf(server), (await server.admin('GET', 'usage')).json];
  expect(usage.downloads).toBe(2100);
  expect(usage.rows.length).toBe(2001);
  expect(summary.refused).toBe(42);
  expect(summary.installers.length).toBeLessThanOrEqual(1001);
  expect((await server.admin('GET', 'usage/evil1')).json.rows).toEqual([]);
});

it('deletes counts that are past their retention', async () => {
  const redis = await startRedis();
  const collections = [3, 1].map(
    (days) =>
      `wheelgate:state:usage/${new Date(Date.now() - days * 86_400_000).toISOString().slice(0, 10)}/project/demo`,
  );
  for (const key of collections) await redis.command('HSET', key, '["downloads","1.0"]', '5');
  await startProxy([], { redis: { url: redis.url }, usage: { retention: '2d' } });
  await expect.poll(() => redis.command('KEYS', '*usage*')).toEqual([collections[1]]);
});

it('reports what was downloaded and has been flagged since, even when upstream has deleted it', async () => {
  const files = ['fine', 'blocked', 'quarantined', 'archived', 'flawed', 'deleted'].map((name) =>
    wheel(name, '1.0'),
  );
  const from = folder({
    'a.json': JSON.stringify(
      ['flawed', 'deleted'].map((name) => ({
        id: `V-${name}`,
        affected: [{ package: { ecosystem: 'PyPI', name }, versions: ['1.0'] }],
      })),
    ),
  });
  const { upstream, server } = await startProxy(files, {
    source: { ttl: '0' },
    policy: { advisories: { from } },
  });
  for (const file of files) {
    await expect.poll(async () => (await server.file(file)).status).toBe(200);
  }
  upstream.files.pop();
  await server.override('blocked', { block: [{ filename: files[1].filename }] });
  for (const status of ['quarantined', 'archived']) {
    await server.override(status, { status: { status } });
  }
  const { exposures } = JSON.parse((await server.cli(['exposure', '--json'])).stdout);
  expect(
    exposures.map(({ project, causes }) => `${project}: ${causes.map(({ rule }) => rule)}`).sort(),
  ).toEqual([
    'archived: archived',
    'blocked: block',
    'deleted: advisory,removed',
    'flawed: advisory',
    'quarantined: quarantine',
  ]);
});

it('gives the same bytes whatever the User-Agent', async () => {
  const { server } = await startProxy([v1], { usage: { detail: 'identified' } });
  const answers = async (headers) =>
    (
      await Promise.all([
        server.page('demo', '', headers),
        server.get('/simple/demo/', headers),
        server.file(v1, '', headers),
      ])
    ).map(({ status, body, headers: { etag } }) => [status, body, etag]);
  const expected = await answers({});
  const latin1 = fc.string({
    unit: fc
      .integer({ min: 0x20, max: 0xff })
      .filter((code) => code !== 0x7f)
      .map((code) => String.fromCharCode(code)),
  });
  const agent = fc.oneof(
    latin1,
    fc
      .tuple(
        fc.constantFrom('pip/24 ', 'uv/1 (PEP 1) {"ci":', 'Mozilla/'),
        fc.json({ stringUnit: 'grapheme-ascii' }),
      )
      .map((parts) => parts.join('')),
  );
  await fc.assert(
    fc.asyncProperty(
      agent,
      async (header) => void expect(await answers({ 'user-agent': header })).toEqual(expected),
    ),
    { numRuns: 100 },
  );
});
