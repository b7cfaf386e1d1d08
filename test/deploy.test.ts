import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { folder } from './support/cleanup.ts';
import { nonEmpty } from './support/conditional.ts';
import { danglingReferences, parseObjects, schemaFaults, secret } from './support/kubernetes.ts';
import { dockerfile, loopbackCluster } from './support/loopback-cluster.ts';
import { startOidcProvider } from './support/oidc-provider.ts';
import { wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { freePort, run } from './support/processes.ts';
import { startS3Mock } from './support/s3-mock.ts';
import { startApiServer } from './support/service-account.ts';
import { startRedis } from './support/services.ts';
import { startUpstream } from './support/upstream.ts';
import { ADMIN_TOKEN, ROOT, startProxy } from './support/wheelgate.ts';
import { identityOf } from './support/workloads.ts';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');

const centralSecret = secret('wheelgate', {
  'admin-token': ADMIN_TOKEN,
  'redis-password': 'p@ss: #1',
});

async function render(name) {
  const { stdout, code, stderr } = await run('kubectl', [
    'kustomize',
    join(ROOT, 'deploy/kubernetes', name),
  ]);
  expect(code).toBe(0);
  expect(stderr).toBe('');
  return parseObjects(stdout);
}

describe('the Kubernetes manifests', () => {
  it.each(['central', 'sidecar'])(
    'of %s render, and are valid by the Kubernetes schemas',
    async (name) => {
      const objects = nonEmpty(await render(name));
      expect(await schemaFaults(objects)).toEqual([]);
      expect(danglingReferences([...objects, centralSecret])).toEqual([]);
    },
  );

  it('start a central service and a sidecar that a build installs through, with no secret', async () => {
    const [central, sidecar] = [await render('central'), await render('sidecar')];
    const upstream = await startUpstream([wheel('requests', '1.0'), wheel('requests', '2.0')]);
    central.of('ConfigMap').data['config.yaml'] += 'auth: { anonymousRead: false }\n';
    const cluster = loopbackCluster(
      [...central, ...sidecar, centralSecret],
      await startApiServer(),
    );
    const redis = await cluster.pod(central.of('StatefulSet')).container('redis').startRedis();
    cluster.place({
      '0.0.0.0:8708': '127.0.0.1:0',
      'wheelgate-redis:6379': `127.0.0.1:${redis.port}`,
    });

    const container = cluster.pod(central.of('Deployment')).container('wheelgate');
    const server = await container.serve({ WHEELGATE_UPSTREAM: upstream.url });
    for (const { httpGet } of [container.readinessProbe, container.livenessProbe]) {
      expect((await server.get(httpGet.path)).status).toBe(200);
    }
    await server.override('requests', { block: [{ versions: '2' }] });
    expect(server.logs().filter(({ level }) => level !== 'info')).toEqual([]);

    expect((await server.page('requests')).status).toBe(401);

    cluster.place({
      '127.0.0.1:8708': `127.0.0.1:${await freePort()}`,
      'wheelgate.wheelgate.svc:8708': `127.0.0.1:${server.port}`,
    });
    const job = cluster.pod(sidecar.of('Job'));
    const [proxy, build] = [job.container('wheelgate'), job.container('build')];
    await proxy.serve();
    expect(build.volumeMounts).toBeUndefined();
    expect(proxy.restartPolicy).toBe('Always');
    expect((await proxy.exec(proxy.startupProbe.exec.command)).code).toBe(0);
    expect(
      (await pipInstall(build.environment.PIP_INDEX_URL, build.command.slice(-1))).installed,
    ).toEqual(['requests-1.0']);
    expect((await server.admin('GET', 'usage/requests')).json.rows).toMatchObject([
      { token: 'cluster:ci/build' },
    ]);
  });
});

it("starts with the Dockerfile's command and Compose's environment, on Compose's Redis", async () => {
  const { services } = parse(read('docker-compose.yml'));
  const redis = await startRedis(services.redis.command.split(' '));
  const port = await freePort();
  const env = Object.entries(services.wheelgate.environment).map(([name, value]) => ({
    name,
    value: value.replace(/\$\{.*\}/, ''),
  }));
  const spec = {
    containers: [
      {
        name: 'wheelgate',
        args: JSON.parse(dockerfile('CMD')),
        env,
        volumeMounts: [{ name: 'data', mountPath: dockerfile('VOLUME') }],
      },
    ],
    volumes: [{ name: 'data', emptyDir: {} }],
  };
  const cluster = loopbackCluster([]);
  cluster.place({
    '0.0.0.0:8708': `127.0.0.1:${port}`,
    '127.0.0.1:8708': `127.0.0.1:${port}`,
    'redis:6379': `127.0.0.1:${redis.port}`,
  });
  const container = cluster.pod({ spec: { template: { spec } } }).container('wheelgate');
  const server = await container.serve({ WHEELGATE_UPSTREAM: (await startUpstream()).url });
  expect((await container.exec(services.wheelgate.healthcheck.test.slice(1))).code).toBe(0);
  await expect.poll(() => server.logs()[0]).toMatchObject({ level: 'info', store: 'redis' });
});

it('has alert rules that promtool accepts, on metrics that the server has', async () => {
  const { server } = await startProxy([], {
    policy: { advisories: { from: folder() } },
    files: { s3: (await startS3Mock()).settings },
    identity: identityOf(await startOidcProvider()),
  });
  await server.page('absent');
  const { text } = await server.get('/metrics');
  const named = new Set(read('deploy/prometheus/alerts.yaml').match(/wheelgate_\w+/g));
  expect(
    nonEmpty([...named]).filter((name) => !new RegExp(`^${name}[ {]`, 'm').test(text)),
  ).toEqual([]);
  expect(
    await run('promtool', ['check', 'rules', join(ROOT, 'deploy/prometheus/alerts.yaml')]),
  ).toMatchObject({ code: 0 });
  expect(
    await run('sh', ['-c', 'promtool check metrics < metrics'], { cwd: folder({ metrics: text }) }),
  ).toMatchObject({ code: 0 });
});
