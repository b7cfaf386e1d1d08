import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { nonEmpty } from './support/conditional.ts';
import { call } from './support/http.ts';
import { wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { makeCertificates, startRedis } from './support/services.ts';
import { startUpstream } from './support/upstream.ts';
import { bearer, startProxy, startWheelgate } from './support/wheelgate.ts';

const [demo, lab] = [wheel('demo', '1.0'), wheel('lab-x', '1.0')];
const CLOSED = { auth: { anonymousRead: false } };

describe('tokens', () => {
  it('are shown once, stored hashed, audited and revocable, from the command line', async () => {
    const { server } = await startProxy([demo], CLOSED);
    const token = (
      await server.cli(['token', 'create', 'ci', '--scope', 'read,override', '--expires', '90d'])
    ).stdout.trim();
    expect((await server.admin('PUT', 'overrides/demo', {}, bearer(token))).status).toBe(201);
    expect((await server.cli(['token', 'create', 'ci', '--scope', 'read'])).stderr).toContain(
      'exists',
    );
    const listed = (await server.cli(['token', 'list'])).stdout;
    expect(listed).toMatch(/ci +read,override +all +\d{4}-/);
    await server.cli(['token', 'revoke', 'ci']);
    expect((await server.page('demo', '', bearer(token))).status).toBe(401);

    const audit = await server.admin('GET', 'audit');
    expect(
      audit.json.entries.map(
        ({ action, subject, by, address }) => `${action} ${subject} ${by} ${address}`,
      ),
    ).toEqual([
      'token.revoke ci admin 127.0.0.1',
      'override.put demo ci 127.0.0.1',
      'token.create ci admin 127.0.0.1',
    ]);
    expect((await server.admin('GET', 'audit?limit=1&before=3')).json).toMatchObject({
      entries: [{ revision: 2 }],
      next: 2,
    });
    await server.stop();
    const { dataDir } = server.config;
    const stored = readdirSync(dataDir)
      .filter((name) => name.endsWith('.mdb'))
      .map((name) => readFileSync(join(dataDir, name), 'latin1'));
    expect(
      [...nonEmpty(stored), listed, audit.text, server.output.stderr].filter((text) =>
        text.includes(token.slice(-20)),
      ),
    ).toEqual([]);
  });

  it('are distinguished from a near miss, before and after their first use', async () => {
    const { server } = await startProxy([demo], CLOSED);
    const token = await server.token('ci', ['read']);
    const near = token.slice(0, -1) + (token.endsWith('A') ? 'B' : 'A');
    const statuses = [];
    for (const secret of [near, near, token, token, near, near]) {
      statuses.push((await server.page('demo', '', bearer(secret))).status);
    }
    expect(statuses).toEqual([401, 401, 200, 200, 401, 401]);
  });

  it('leave a generated admin token working while the state is not loaded', async () => {
    const adminToken = `wg_${'0'.repeat(12)}_${'x'.repeat(43)}`;
    const redis = await startRedis();
    await redis.kill();
    const sources = [{ name: 'up', url: (await startUpstream([demo])).url }];
    const server = await startWheelgate(
      { sources, redis: { url: redis.url } },
      { env: { WHEELGATE_ADMIN_TOKEN: adminToken } },
    );
    expect((await server.admin('GET', 'state', undefined, bearer(adminToken))).status).toBe(200);
  });

  it('reach only their scopes and projects', async () => {
    const { server } = await startProxy([demo, lab], CLOSED);
    await server.override('demo', {});
    const routes = [
      'GET /simple/demo/',
      'GET /simple/lab-x/',
      `GET /files/demo/${demo.filename}`,
      'GET /simple/',
      'GET /admin/overrides/demo',
      'DELETE /admin/cache/lab-x',
      'GET /admin/audit',
      'GET /admin/tokens',
    ];
    const statuses = async (name, scopes, rest) => {
      const headers = bearer(await server.token(name, scopes, rest));
      const answers = await Promise.all(
        routes.map((route) =>
          server.get(route.split(' ')[1], headers, { method: route.split(' ')[0] }),
        ),
      );
      return answers.map(({ status }) => status).join(' ');
    };
    expect(await statuses('a', ['read'])).toBe('200 200 200 200 403 403 403 403');
    expect(await statuses('b', ['read', 'override'], { projects: ['lab-*'] })).toBe(
      '403 200 403 403 403 204 403 403',
    );
    expect(await statuses('c', ['upload'])).toBe('403 403 403 403 403 403 403 403');
    expect(await statuses('d', ['admin'])).toBe('200 200 200 200 200 204 200 200');
    const limited = bearer(await server.token('e', ['override'], { projects: ['lab-*'] }));
    expect((await server.admin('GET', 'overrides', undefined, limited)).json.overrides).toEqual([]);
    expect(
      (await server.admin('POST', 'tokens', { name: 'f', scopes: ['admin'], projects: ['x'] }))
        .status,
    ).toBe(422);
  });

  it('expire', async () => {
    const { server } = await startProxy([demo], CLOSED);
    const headers = bearer(await server.token('brief', ['read'], { expires: '3s' }));
    expect((await server.page('demo', '', headers)).status).toBe(200);
    await expect
      .poll(async () => (await server.page('demo', '', headers)).status, { interval: 400 })
      .toBe(401);
  });

  it('are not locked out by the failures that are throttled', async () => {
    const { server } = await startProxy([demo], CLOSED);
    const headers = bearer(await server.token('ci', ['read']));
    for (let attempt = 0; attempt < 20; attempt++) {
      expect((await server.page('demo', '', bearer('guess'))).status).toBe(401);
    }
    expect(
      await server.page('demo', '', { ...bearer('guess'), 'x-forwarded-for': '203.0.113.9' }),
    ).toMatchObject({ status: 429, headers: { 'retry-after': expect.stringMatching(/^\d+$/) } });
    expect((await server.page('demo', '', headers)).status).toBe(200);
    expect((await server.page('demo')).status).toBe(401);
  });
});

describe('anonymousRead', () => {
  it("when false, works with pip's URL credentials and netrc, and marks responses private", async () => {
    const { upstream, server } = await startProxy([demo], CLOSED);
    const token = await server.token('ci', ['read']);
    const paths = [
      '/simple/demo/',
      '/simple/',
      upstream.pathOf(demo),
      '/pypi/demo/json',
      '/explain/demo',
      '/at/2030-01-01/simple/demo/',
    ];
    for (const path of paths) expect((await server.get(path)).status).toBe(401);
    expect((await server.get('/project/demo/')).headers.location).toBe(
      '../../console/sign-in?next=project%2Fdemo%2F',
    );
    expect(upstream.requests).toEqual([]);
    for (const path of paths) {
      expect((await server.get(path, bearer(token))).headers['cache-control']).toMatch(/^private/);
    }

    const HOME = folder();
    writeFileSync(join(HOME, '.netrc'), `machine 127.0.0.1 login ci password ${token}\n`, {
      mode: 0o600,
    });
    const [inUrl, inNetrc] = await Promise.all([
      pipInstall(server.index.replace('//', `//ci:${token}@`), ['demo']),
      pipInstall(server.index, ['demo'], { env: { HOME } }),
    ]);
    expect(inUrl.installed).toEqual(['demo-1.0']);
    expect(inNetrc.installed).toEqual(['demo-1.0']);
    expect(upstream.requests.filter(({ headers }) => headers.authorization)).toEqual([]);
  });

  it('when true, ignores credentials that were meant for another index', async () => {
    const { server } = await startProxy([demo]);
    expect(
      (await server.page('demo', '', { authorization: `Basic ${btoa('nexus:old')}` })).status,
    ).toBe(200);
  });
});

it.each([
  [[], '127.0.0.1', 'http://127.0.0.1'],
  [['127.0.0.0/8', '10.0.0.7'], '203.0.113.9', 'https://pypi.corp.test/gate/simple/'],
])('trusts forwarded headers only from %j', async (trustedProxies, address, index) => {
  const { server } = await startProxy([demo], { trustedProxies });
  const headers = {
    'x-forwarded-for': '1.2.3.4, 203.0.113.9, 10.0.0.7',
    'x-forwarded-proto': 'https',
    'x-forwarded-host': 'pypi.corp.test',
    'x-forwarded-prefix': '/gate',
  };
  await server.admin('PUT', 'overrides/demo', {}, headers);
  expect((await server.admin('GET', 'audit')).json.entries[0].address).toBe(address);
  expect((await server.get('/', headers)).text).toContain(`index-url = ${index}`);
});

it('serves TLS', async () => {
  const { caFile, certFile, keyFile, ca } = makeCertificates();
  const { server } = await startProxy([demo], { tls: { certFile, keyFile } });
  expect((await pipInstall(server.index, ['--cert', caFile, 'demo'])).installed).toEqual([
    'demo-1.0',
  ]);
  expect((await call(`${server.url}/healthz`, { ca })).status).toBe(200);
  expect(await server.stop()).toBe(0);
});

it('describes its admin routes with the schemas that check them', async () => {
  const { server } = await startProxy([]);
  const { paths, openapi } = (await server.get('/openapi.json')).json;
  const { schema } =
    paths['/admin/overrides/{project}'].put.requestBody.content['application/json'];
  expect(openapi).toBe('3.1.0');
  expect(schema.additionalProperties).toBe(false);
  expect(schema.properties.status.properties.status.enum).toEqual([
    'active',
    'deprecated',
    'archived',
    'quarantined',
  ]);
  for (const [path, methods] of Object.entries(paths)) {
    for (const [method, { security }] of Object.entries(methods)) {
      const { status, text } = await server.get(
        path.replace(/\{\w+\}/g, 'x'),
        {},
        { method: method.toUpperCase() },
      );
      expect(status === 401, `${method} ${path} needs a token`).toBe(security !== undefined);
      expect(text, `${method} ${path}`).not.toContain('no such route');
    }
  }
});
