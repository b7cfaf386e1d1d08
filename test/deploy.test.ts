import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { folder } from './support/cleanup.ts';
import { nonEmpty } from './support/conditional.ts';
import { wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { freePort, launch, run } from './support/processes.ts';
import { startRedis } from './support/services.ts';
import { startUpstream } from './support/upstream.ts';
import { ADMIN_TOKEN, attach, MAIN, ROOT, startProxy } from './support/wheelgate.ts';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const dockerfile = (instruction) =>
  new RegExp(`^${instruction} (.*)`, 'm').exec(read('deploy/Dockerfile'))[1];

async function render(name) {
  const { stdout, code, stderr } = await run('kubectl', [
    'kustomize',
    join(ROOT, 'deploy/kubernetes', name),
  ]);
  expect(code).toBe(0);
  expect(stderr).toBe('');
  const objects = parseAllDocuments(stdout).map((document) => document.toJS());
  return Object.assign(objects, { of: (kind) => objects.find((object) => object.kind === kind) });
}

/**
 * Starts the built server with a container's arguments, environment and mounts. `places` maps the
 * cluster's addresses to loopback ones, and each mount becomes a temporary folder.
 */
async function runContainer(
  { args, env = [], volumeMounts },
  { volumes, secrets, places, upstream },
) {
  const folders = volumeMounts.map(({ name, mountPath }) => ({
    name,
    mountPath,
    path: name === 'config' ? undefined : folder(volumes[name]),
  }));
  const local = (text) =>
    [
      ...Object.entries(places),
      ...folders.map(({ mountPath, path }) => [mountPath, path ?? mountPath]),
    ].reduce((result, [from, to]) => result.replaceAll(from, to), text);
  for (const mount of folders.filter(({ path }) => !path)) {
    mount.path = folder({ 'config.yaml': local(volumes.config['config.yaml']) });
  }
  const variables = [
    dockerfile('ENV').split('='),
    ...env.map(({ name, value, valueFrom }) => [
      name,
      value ?? secrets[valueFrom.secretKeyRef.key],
    ]),
  ];
  const environment = {
    ...Object.fromEntries(variables.map(([name, value]) => [name, local(value)])),
    WHEELGATE_PORT: 'tcp://10.0.0.1:8708',
    WHEELGATE_UPSTREAM: upstream,
  };
  return {
    local,
    server: await attach(
      launch(process.execPath, [MAIN, ...args.map(local)], { env: environment }),
    ),
  };
}

describe('the Kubernetes manifests', () => {
  it.each(['central', 'sidecar'])(
    'of %s render, and are valid by the Kubernetes schemas',
    async (name) => {
      for (const object of nonEmpty(await render(name))) {
        const { [object.kind]: Model } = await import(
          /* @vite-ignore */ ['kubernetes-models', object.apiVersion, object.kind].join('/')
        );
        expect(() => new Model(object).validate()).not.toThrow();
      }
    },
  );

  it('start a central service and a sidecar that a build installs through', async () => {
    const [central, sidecar] = [await render('central'), await render('sidecar')];
    const secrets = { 'admin-token': ADMIN_TOKEN, 'redis-password': 'p@ss: #1' };
    const redisArgs = central.of('StatefulSet').spec.template.spec.containers[0].args;
    const redis = await startRedis(
      redisArgs.map((arg) => arg.replace('$(REDIS_PASSWORD)', secrets['redis-password'])),
    );
    const upstream = await startUpstream([wheel('requests', '1.0'), wheel('requests', '2.0')]);

    const [container] = central.of('Deployment').spec.template.spec.containers;
    const places = {
      '0.0.0.0:8708': '127.0.0.1:0',
      'wheelgate-redis:6379': `127.0.0.1:${redis.port}`,
    };
    const { server } = await runContainer(container, {
      secrets,
      places,
      upstream: upstream.url,
      volumes: { config: central.of('ConfigMap').data },
    });
    for (const { httpGet } of [container.readinessProbe, container.livenessProbe]) {
      expect((await server.get(httpGet.path)).status).toBe(200);
    }
    await server.override('requests', { block: [{ versions: '2' }] });
    expect(server.logs().filter(({ level }) => level !== 'info')).toEqual([]);

    const { initContainers, containers } = sidecar.of('Job').spec.template.spec;
    const { local } = await runContainer(initContainers[0], {
      places: {
        '127.0.0.1:8708': `127.0.0.1:${await freePort()}`,
        'wheelgate.wheelgate.svc:8708': `127.0.0.1:${server.port}`,
      },
      volumes: {
        config: sidecar.of('ConfigMap').data,
        token: { token: await server.token('sidecars', ['read']) },
      },
    });
    const [probe, ...probeArgs] = initContainers[0].startupProbe.exec.command.map(local);
    expect(initContainers[0].restartPolicy).toBe('Always');
    expect((await run(probe, probeArgs)).code).toBe(0);
    expect(
      (await pipInstall(local(containers[0].env[0].value), containers[0].command.slice(-1)))
        .installed,
    ).toEqual(['requests-1.0']);
    expect((await server.admin('GET', 'usage/requests')).json.rows).toMatchObject([
      { token: 'sidecars' },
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
  const container = {
    args: JSON.parse(dockerfile('CMD')),
    env,
    volumeMounts: [{ name: 'data', mountPath: dockerfile('VOLUME') }],
  };
  const places = {
    '0.0.0.0:8708': `127.0.0.1:${port}`,
    '127.0.0.1:8708': `127.0.0.1:${port}`,
    'redis:6379': `127.0.0.1:${redis.port}`,
  };
  const { server, local } = await runContainer(container, {
    places,
    volumes: {},
    upstream: (await startUpstream()).url,
  });
  const [, probe, ...args] = services.wheelgate.healthcheck.test.map(local);
  expect((await run(probe, args)).code).toBe(0);
  await expect.poll(() => server.logs()[0]).toMatchObject({ level: 'info', store: 'redis' });
});

it('has alert rules that promtool accepts, on metrics that the server has', async () => {
  const { server } = await startProxy([], { policy: { advisories: { from: folder() } } });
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
