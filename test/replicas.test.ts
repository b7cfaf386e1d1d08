import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { latch } from './support/http.ts';
import { wheel } from './support/packages.ts';
import { freePort } from './support/processes.ts';
import { startRedisCluster } from './support/redis-cluster.ts';
import {
  DURABLE,
  makeCertificates,
  startRedis,
  startS3,
  startSentinelGroup,
} from './support/services.ts';
import { startUpstream } from './support/upstream.ts';
import { bearer, startProxy, startWheelgate } from './support/wheelgate.ts';

const [v1, v2, v3] = ['1.0', '2.0', '3.0'].map((version) =>
  wheel('demo', version, { size: 300_000 }),
);
const BLOCK = { block: [{ versions: '2.0' }] };
const statusAt = (server, file) => async () => (await server.file(file)).status;

const KINDS = [
  ['one Redis', startRedis],
  ['a Redis Cluster', startRedisCluster],
];

async function fleetOn(
  start,
  size,
  { redisArgs = DURABLE, user = '', upstream: options = {}, source = {}, ...rest } = {},
) {
  const [redis, upstream] = await Promise.all([
    start(redisArgs),
    startUpstream([v1, v2, wheel('other', '1.0')], options),
  ]);
  const settings = {
    redis: { url: redis.url.replace('//', `//${user}`) },
    sources: [{ name: 'public', url: upstream.url, ...source }],
    ...rest,
  };
  const replicas = await Promise.all(Array.from({ length: size }, () => startWheelgate(settings)));
  return { redis, upstream, replicas, settings };
}

describe.each(KINDS)('replicas on %s', (_, start) => {
  const fleet = (size, options) => fleetOn(start, size, options);

  it('make one upstream request for 300 cold ones, for the page and, with S3, for the file', async () => {
    const s3 = await startS3();
    const { upstream, replicas } = await fleet(3, { files: { s3: s3.settings } });
    const everywhere = (ask) =>
      Promise.all(Array.from({ length: 300 }, (_, at) => ask(replicas[at % 3])));
    const pages = await everywhere((replica) => replica.page('demo'));
    expect(new Set(pages.map(({ status, headers }) => `${status} ${headers.etag}`)).size).toBe(1);
    expect(
      (await everywhere((replica) => replica.file(v1))).every(({ body }) => body.equals(v1.bytes)),
    ).toBe(true);
    expect(upstream.count('/simple/demo/')).toBe(1);
    expect(upstream.count('.whl')).toBe(1);
  });

  it('go to the source when the bucket has wrong bytes, or is gone', async () => {
    const s3 = await startS3();
    const { replicas } = await fleet(2, { files: { s3: s3.settings } });
    await replicas[0].file(v1);
    const objects = () =>
      readdirSync(s3.directory, { recursive: true }).filter(
        (name) => name.includes(v1.sha256) && name.endsWith('_object.md5'),
      );
    await expect.poll(objects).toHaveLength(1);
    writeFileSync(join(s3.directory, objects()[0].replace('.md5', '')), 'wrong');
    expect((await replicas[1].file(v1)).body.equals(v1.bytes)).toBe(true);
    await s3.kill();
    expect((await replicas[1].file(v2)).body.equals(v2.bytes)).toBe(true);
  });

  it('take over a fetch from a replica that has died', async () => {
    const { upstream, replicas } = await fleet(2);
    const asked = latch();
    upstream.on('/', () => asked.release());
    replicas[0].page('demo').catch(() => undefined);
    await asked.released;
    upstream.intercept = undefined;
    const waiting = replicas[1].filenames('demo');
    await replicas[0].kill();
    expect(await waiting).toHaveLength(2);
  });

  it('share overrides, revocations and purges, as an ACL user without pub/sub', async () => {
    const redisArgs = [
      ...['--user', 'default', 'on', 'nopass', 'resetkeys', '-@all', '+cluster'],
      '--user',
      'gate',
      'on',
      '>p@ss',
      '~wheelgate:*',
      'resetchannels',
      '+@all',
    ];
    const { upstream, replicas } = await fleet(2, { redisArgs, user: 'gate:p%40ss@' });
    const [a, b] = replicas;
    const token = bearer(await a.token('ops', ['override']));
    await b.file(v2);
    await a.override('demo', BLOCK);
    await expect.poll(statusAt(b, v2)).toBe(403);
    expect((await b.admin('GET', 'overrides', undefined, token)).status).toBe(200);
    await a.admin('DELETE', 'tokens/ops');
    await expect
      .poll(async () => (await b.admin('GET', 'overrides', undefined, token)).status, {
        interval: 100,
      })
      .toBe(401);
    upstream.files.push(v3);
    await a.admin('DELETE', 'cache/demo');
    await expect.poll(() => b.filenames('demo')).toEqual([v1.filename, v3.filename]);
  });

  it('give the same ETag after one of them learns a size, or sees a newer page', async () => {
    const { upstream, replicas } = await fleet(2, { upstream: { format: 'html' } });
    const distinct = async () =>
      new Set(
        await Promise.all(
          replicas.map(async (replica) => (await replica.page('demo')).headers.etag),
        ),
      );
    const before = await distinct();
    for (const file of [v1, v3]) {
      if (file === v3) upstream.files.push(v3);
      await replicas[0].file(file);
      await expect.poll(async () => (await distinct()).size).toBe(1);
    }
    expect(await distinct()).not.toEqual(before);
  });

  it('lose no concurrent patch', async () => {
    const { replicas } = await fleet(3);
    await Promise.all(
      Array.from({ length: 30 }, (_, at) =>
        replicas[at % 3].admin('PATCH', 'overrides/demo', { fields: { [`_f${at}`]: at } }),
      ),
    );
    expect(
      Object.keys((await replicas[0].admin('GET', 'overrides/demo')).json.fields),
    ).toHaveLength(30);
    expect((await replicas[1].admin('GET', 'audit')).json.entries).toHaveLength(30);
  });
});

describe('replicas', () => {
  it('connect over TLS, and warn of settings that could lose state', async () => {
    const { caFile, certFile, keyFile } = makeCertificates();
    const port = await freePort();
    await startRedis([
      '--tls-port',
      String(port),
      '--tls-cert-file',
      certFile,
      '--tls-key-file',
      keyFile,
      '--tls-auth-clients',
      'no',
      '--maxmemory-policy',
      'allkeys-lru',
    ]);
    const { server } = await startProxy([v1], {
      redis: { url: `rediss://127.0.0.1:${port}`, tls: { caFile } },
    });
    expect((await server.override('demo', BLOCK)).status).toBe(201);
    expect(server.output.stderr).toMatch(/may evict overrides.*no append-only/s);
  });

  it('follow Sentinel to a new primary, with every acknowledged override', async () => {
    const group = await startSentinelGroup();
    const { server } = await startProxy([v1, v2], { redis: group.settings });
    await server.override('demo', BLOCK);
    await group.nodes[0].kill();
    await expect
      .poll(async () => (await server.admin('PUT', 'overrides/other', {})).status, {
        timeout: 60_000,
      })
      .toBeLessThan(300);
    const fresh = await startWheelgate({ redis: group.settings, sources: server.config.sources });
    expect((await fresh.file(v2)).status).toBe(403);
  });

  it('acknowledge no write that a Redis replica has not confirmed', async () => {
    const group = await startSentinelGroup();
    const { server } = await startProxy([v1], { redis: { url: group.nodes[0].url } });
    group.nodes[1].freeze();
    expect(await server.admin('PUT', 'overrides/demo', BLOCK)).toMatchObject({
      status: 503,
      phrase: expect.stringContaining('too few Redis replicas'),
    });
  });
});

describe.each(KINDS)('when %s fails', (_, start) => {
  const fleet = (size, options) => fleetOn(start, size, options);

  it.each([
    ['kill', 'start'],
    ['freeze', 'thaw'],
  ])(
    'after %s, reads go on under the last overrides and writes are refused',
    async (fault, repair) => {
      const { redis, upstream, replicas } = await fleet(1, { source: { ttl: '0' } });
      await replicas[0].override('demo', BLOCK);
      await replicas[0].file(v1);
      await redis[fault]();
      let [server] = replicas;
      expect(await server.filenames('other')).toEqual([expect.any(String)]);
      expect(await statusAt(server, v2)()).toBe(403);
      expect((await server.admin('PUT', 'overrides/demo', {})).status).toBe(503);
      expect((await server.get('/readyz')).status).toBe(200);
      expect(await server.metric('store_up')).toBe(0);
      await upstream.stop();
      server = await server.restart();
      expect(await statusAt(server, v1)()).toBe(200);
      expect(await statusAt(server, v2)()).toBe(403);
      await redis[repair]();
      await expect
        .poll(async () => (await server.admin('PATCH', 'overrides/demo', {})).json)
        .toEqual(BLOCK);
    },
  );

  it('a replica that has never loaded the overrides serves no packages, and is not ready', async () => {
    const { redis, upstream, settings } = await fleet(0);
    await redis.kill();
    const server = await startWheelgate(settings);
    const paths = [
      '/readyz',
      '/simple/',
      '/simple/demo/',
      upstream.pathOf(v1),
      '/pypi/demo/json',
      '/healthz',
    ];
    expect(await Promise.all(paths.map(async (path) => (await server.get(path)).status))).toEqual([
      503, 503, 503, 503, 503, 200,
    ]);
    await redis.start();
    await expect.poll(statusAt(server, v1)).toBe(200);
  });

  it('a flush lifts no block and no hash pin, raises an alarm, and is undone by put-back', async () => {
    const { redis, upstream, replicas, settings } = await fleet(2, { source: { ttl: '0' } });
    await replicas[0].override('demo', BLOCK);
    const token = bearer(await replicas[0].token('ops', ['override']));
    await expect.poll(() => replicas[1].metric('state_revision')).toBe(2);
    await replicas[1].page('demo');
    await redis.command('FLUSHALL');
    upstream.files[0] = wheel('demo', '1.0', { salt: 'evil' });
    const [a, b] = [replicas[0], await replicas[1].restart()];
    await expect.poll(() => a.metric('state_lost')).toBe(1);
    const newcomer = await startWheelgate(settings);
    // It has no old pins, so it writes new ones to Redis.
    await a.page('demo');
    const [swapped, blockedAtA, blockedAtB, atNewcomer] = await Promise.all([
      statusAt(b, v1)(),
      ...[a, b, newcomer].map((server) => statusAt(server, v2)()),
    ]);
    expect(swapped).toBe(502);
    expect(blockedAtA).toBe(403);
    expect(blockedAtB).toBe(403);
    expect(atNewcomer).toBe(503);
    expect(await a.admin('PUT', 'overrides/other', {})).toMatchObject({
      status: 503,
      phrase: expect.stringContaining('wheelgate state put-back'),
    });
    expect(a.logs()).toContainEqual(
      expect.objectContaining({ level: 'error', alarm: 'state-lost' }),
    );
    expect((await a.cli(['state', 'status'])).code).toBe(1);
    expect((await b.cli(['state', 'put-back'])).code).toBe(0);
    await expect.poll(statusAt(newcomer, v2)).toBe(403);
    expect((await a.admin('PUT', 'overrides/other', {}, token)).status).toBe(201);
    expect(await a.metric('state_lost')).toBe(0);
  });

  it('all list the hash of what was served, after evicted pins let a source swap a file', async () => {
    const { redis, upstream, replicas } = await fleet(2);
    const [early, late] = replicas;
    const listedAt = (server) => async () =>
      (await server.page('demo')).json.files[0].hashes.sha256;
    expect(await listedAt(early)()).toBe(v1.sha256);
    await redis.command('FLUSHALL');
    const swapped = wheel('demo', '1.0', { salt: 'swapped' });
    upstream.files[0] = swapped;
    expect((await late.file(swapped)).status).toBe(200);
    await expect.poll(listedAt(early)).toBe(swapped.sha256);
  });

  it('a rollback is noticed too, and accept discards the lost change everywhere', async () => {
    const { redis, replicas } = await fleet(2, { redisArgs: [] });
    await replicas[0].override('other', {});
    await redis.command('SAVE');
    await replicas[0].override('demo', BLOCK);
    await expect.poll(statusAt(replicas[1], v2)).toBe(403);
    await redis.kill();
    await redis.start();
    await expect.poll(() => replicas[0].metric('state_lost')).toBe(1);
    expect(await statusAt(replicas[0], v2)()).toBe(403);
    await expect
      .poll(async () => (await replicas[0].admin('POST', 'state/accept')).status)
      .toBe(200);
    await expect.poll(statusAt(replicas[1], v2)).toBe(200);
  });
});

describe('workers on LMDB', () => {
  it('share fetches, show a write in the very next response, and add up their metrics', async () => {
    const { upstream, server } = await startProxy([v1, v2], { workers: 3 });
    await Promise.all(Array.from({ length: 60 }, () => server.file(v1)));
    expect(upstream.count('/simple/demo/')).toBe(1);
    expect(upstream.count('.whl')).toBe(1);
    for (let round = 0; round < 10; round++) {
      await server.override('demo', round % 2 ? {} : BLOCK);
      expect(await server.filenames('demo')).toHaveLength(round % 2 ? 2 : 1);
    }
    expect(await server.metric('verdicts_total{verdict="served"}')).toBe(60);
    expect((await server.admin('GET', 'usage/demo')).json.downloads).toBe(60);

    const workers = () => [
      ...new Set(
        server
          .logs()
          .filter(({ msg }) => msg === 'request')
          .map(({ pid }) => pid),
      ),
    ];
    await expect.poll(workers).toHaveLength(3);
    process.kill(workers()[0], 'SIGKILL');
    await expect.poll(() => server.output.stderr).toContain('a worker died');
    await expect.poll(async () => (await server.page('demo')) && workers()).toHaveLength(4);
    expect(await server.metric('verdicts_total{verdict="served"}')).toBe(60);
    expect(await server.stop()).toBe(0);
  });
});

describe('a sidecar in front of a central wheelgate', () => {
  it('passes on fields, status, yanks, blocks and their reasons, and names the owner', async () => {
    const { upstream, server: central } = await startProxy([v1, v2, v3], {
      auth: { anonymousRead: false },
    });
    const auth = { token: await central.token('sidecars', ['read']) };
    const sidecar = await startWheelgate({
      sources: [{ name: 'central', url: central.index, keepFields: true, auth }],
    });
    expect((await sidecar.file(v2)).body.equals(v2.bytes)).toBe(true);
    await central.override('demo', {
      block: [{ versions: '2', reason: 'compromised' }],
      yank: [{ versions: '3', reason: 'breaks TLS' }],
      status: { status: 'deprecated', reason: 'use y' },
      fields: { _uses: ['internal'] },
    });
    await expect
      .poll(() => sidecar.file(v2))
      .toMatchObject({ status: 403, phrase: 'blocked: compromised' });
    const { json } = await sidecar.page('demo');
    expect(json).toEqual((await central.page('demo', '', bearer())).json);
    expect(json).toMatchObject({
      meta: { tracks: [`${upstream.url}demo/`] },
      _uses: ['internal'],
      files: [{}, { yanked: 'breaks TLS' }],
      _wheelgate: { reasons: [{ reason: 'compromised' }] },
    });
    expect((await sidecar.file(wheel('demo', '9'))).status).toBe(404);
    await central.kill();
    expect(await statusAt(sidecar, v2)()).toBe(403);
    expect(await sidecar.filenames('demo')).toEqual([v1.filename, v3.filename]);
  });
});
