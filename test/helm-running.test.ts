// Starts real servers, Redis and pip from what the chart renders.
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { folderWithChart, render } from './support/helm.ts';
import { call, listen } from './support/http.ts';
import { claim, danglingReferences, schemaFaults, secret } from './support/kubernetes.ts';
import { loopbackCluster } from './support/loopback-cluster.ts';
import { wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { freePort } from './support/processes.ts';
import { startRedisCluster } from './support/redis-cluster.ts';
import { startApiServer } from './support/service-account.ts';
import {
  DURABLE,
  makeCertificates,
  startRedis,
  startS3,
  startSentinelGroup,
} from './support/services.ts';
import { legacyUpload } from './support/uploads.ts';
import { startUpstream } from './support/upstream.ts';
import { ADMIN_TOKEN, bearer, ROOT, startProxy } from './support/wheelgate.ts';

const RELEASES = ['1.0', '2.0', '3.0'].map((version) => wheel('requests', version));
const ALONE = { redis: { enabled: false }, replicaCount: 1, persistence: { enabled: true } };
const adminToken = { value: ADMIN_TOKEN };
const installed = async (index, names = ['requests']) => (await pipInstall(index, names)).installed;
const sourcesOf = ({ url }) => [{ name: 'public', url }];

const manual = readFileSync(join(ROOT, 'docs/kubernetes.md'), 'utf8');

async function install(values, ...existing) {
  const objects = await render(values);
  const needsTokens = values.sidecar || values.config?.identity;
  const apiServer = needsTokens ? await startApiServer() : undefined;
  const cluster = loopbackCluster([...objects, ...existing], apiServer);
  cluster.place({ '0.0.0.0:8708': '127.0.0.1:0' });
  const workload = objects.of('Deployment') ?? objects.of('StatefulSet', 'wheelgate');
  return { objects, cluster, newPod: () => cluster.pod(workload) };
}

/** Starts a Job's sidecar, and installs as its build container does. */
async function startSidecar(cluster, job) {
  cluster.place({ '127.0.0.1:8708': `127.0.0.1:${await freePort()}` });
  const pod = cluster.pod(job);
  const [sidecar, build] = [pod.container('wheelgate'), pod.container('build')];
  await sidecar.serve();
  expect(sidecar.restartPolicy).toBe('Always');
  expect((await sidecar.exec(sidecar.startupProbe.exec.command)).code).toBe(0);
  return () => installed(build.environment.PIP_INDEX_URL, build.args);
}

it('runs the defaults: Redis, two replicas with one generated token, and a sidecar', async () => {
  const upstream = await startUpstream(RELEASES);
  const { objects, cluster, newPod } = await install({
    sidecar: { enabled: true, example: { enabled: true } },
  });
  const redisContainer = cluster.pod(objects.of('StatefulSet')).container('redis');
  const redis = await redisContainer.startRedis();
  cluster.place({
    'wheelgate-redis:6379': `127.0.0.1:${redis.port}`,
    '-p 6379': `-p ${redis.port}`,
  });
  const { command } = redisContainer.readinessProbe.exec;
  expect((await redisContainer.exec(command)).code).toBe(0);
  expect((await redisContainer.exec(command, { REDISCLI_AUTH: 'wrong' })).code).toBe(1);

  const containers = [newPod(), newPod()].map((pod) => pod.container('wheelgate'));
  const [first, second] = await Promise.all(
    containers.map((container) => container.serve({ WHEELGATE_UPSTREAM: upstream.url })),
  );
  for (const probe of ['startupProbe', 'readinessProbe', 'livenessProbe']) {
    expect((await first.get(containers[0][probe].httpGet.path)).status).toBe(200);
  }
  cluster.place({ 'wheelgate.tools.svc:8708': `127.0.0.1:${second.port}` });
  const build = await startSidecar(cluster, objects.of('Job'));
  expect(await build()).toEqual(['requests-3.0']);

  const block = ['block', 'requests==3.0', '--reason', 'compromised', '--url', first.url];
  expect(await containers[0].run(block)).toMatchObject({ code: 0 });
  await expect.poll(build).toEqual(['requests-2.0']);
  expect((await second.file(RELEASES[2])).status).toBe(403);
  const token = bearer(atob(objects.of('Secret').data['admin-token']));
  expect((await second.admin('GET', 'overrides/requests', undefined, token)).status).toBe(200);
  const backup = ['backup', '/var/lib/wheelgate/state.tgz'];
  expect(await containers[0].run(backup)).toMatchObject({ code: 0 });
  expect(
    [first, second].flatMap(({ logs }) => logs()).filter(({ level }) => level !== 'info'),
  ).toEqual([]);

  const exited = first.stop();
  const readiness = async () => (await first.get(containers[0].readinessProbe.httpGet.path)).status;
  await expect.poll(readiness).toBe(503);
  expect(await exited).toBe(0);
});

it('enforces overrides from values, reloads them, and starts no pod on a broken one', async () => {
  const config = { sources: sourcesOf(await startUpstream(RELEASES)) };
  const blocking = (versions) => ({
    ...ALONE,
    config,
    overrides: { requests: { block: [{ versions }] } },
  });
  const { cluster, newPod } = await install(blocking('3.0'));
  const upgrade = async (versions) =>
    cluster.add((await render(blocking(versions))).of('ConfigMap', '-overrides'));
  const pod = newPod();
  expect((await pod.container('check-overrides').run()).code).toBe(0);
  const container = pod.container('wheelgate');
  const server = await container.serve();
  expect(await installed(server.index)).toEqual(['requests-2.0']);

  await upgrade('>=2');
  container.project();
  await expect.poll(() => server.filenames('requests')).toEqual([RELEASES[0].filename]);

  await upgrade('two or later');
  expect(await newPod().container('check-overrides').run()).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('requests.yaml'),
  });
});

it('keeps a block on its claim, with no Redis', async () => {
  const config = { sources: sourcesOf(await startUpstream(RELEASES)) };
  const pod = (await install({ ...ALONE, adminToken, config })).newPod();
  const server = await pod.container('wheelgate').serve();
  await server.override('requests', { block: [{ versions: '3' }] });
  await server.kill();
  expect((await (await pod.container('wheelgate').serve()).file(RELEASES[2])).status).toBe(403);
});

/** Uploads to one replica, and returns what another replica serves. */
async function sharedUpload(file, { config = {}, ...values }, ...existing) {
  const sources = sourcesOf(await startUpstream());
  const { newPod } = await install(
    {
      adminToken,
      redis: { enabled: false },
      config: { sources, hosted: { projects: [file.project] }, ...config },
      ...values,
    },
    ...existing,
  );
  const [first, second] = await Promise.all(
    [newPod(), newPod()].map((pod) => pod.container('wheelgate').serve()),
  );
  expect((await legacyUpload(first, file)).status).toBe(200);
  await expect.poll(async () => (await second.page(file.project)).status).toBe(200);
  return (await second.file(file)).body;
}

it('shares uploads through a claim, on Redis with Sentinel', async () => {
  const file = wheel('lab', '1.0');
  const { settings } = await startSentinelGroup();
  const values = { externalRedis: settings, uploads: { existingClaim: 'uploads' } };
  expect(await sharedUpload(file, values, claim('uploads'))).toEqual(file.bytes);
});

it('shares uploads through S3 with its key from a Secret, on a Redis cluster', async () => {
  const file = wheel('lab', '1.0');
  const { settings } = await startS3();
  const values = {
    externalRedis: { url: (await startRedisCluster()).url },
    config: { files: { s3: { ...settings, secretAccessKey: `\${S3_KEY}` } } },
    extraEnv: [{ name: 'S3_KEY', valueFrom: { secretKeyRef: { name: 's3', key: 'key' } } }],
  };
  const key = secret('s3', { key: settings.secretAccessKey });
  expect(await sharedUpload(file, values, key)).toEqual(file.bytes);
});

it.each([
  ['password', (url) => ({ url })],
  ['URL', () => ({ urlKey: 'url' })],
])("reads an external Redis's %s from a Secret", async (_, settingsFor) => {
  const password = 'p@ss: #1';
  const redis = await startRedis([...DURABLE, '--requirepass', password]);
  const url = redis.url.replace('//', `//:${encodeURIComponent(password)}@`);
  const { newPod } = await install(
    {
      adminToken: { existingSecret: 'mine' },
      redis: { enabled: false },
      externalRedis: { existingSecret: 'mine', ...settingsFor(redis.url) },
      config: { sources: sourcesOf(await startUpstream()) },
    },
    secret('mine', { 'admin-token': ADMIN_TOKEN, 'redis-password': password, url }),
  );
  const [first, second] = await Promise.all(
    [newPod(), newPod()].map((pod) => pod.container('wheelgate').serve()),
  );
  await first.override('requests', { block: [{ versions: '3' }] });
  await expect.poll(async () => (await second.admin('GET', 'overrides/requests')).status).toBe(200);
});

it("reaches sources with a company's proxy, authority and credentials, and serves HTTPS", async () => {
  const { ca, tls } = makeCertificates();
  const basic = `Basic ${btoa('me:hush')}`;
  const internal = await startUpstream([wheel('acme', '1.0')], { tls });
  internal.intercept = ({ headers }, response) =>
    headers.authorization !== basic && response.writeHead(401).end();
  // Nothing listens at 127.0.0.2, so this source answers only through the proxy.
  const outside = await startUpstream(RELEASES);
  const proxy = await listen(({ url, headers }, response) => {
    const target = new URL(new URL(url).pathname, outside.url);
    request(target, { headers }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    ).end();
  });
  const secrets = '/etc/wheelgate/secrets';
  const { newPod } = await install(
    {
      ...ALONE,
      proxy: { existingSecret: 'proxy' },
      caBundle: { pem: String(ca) },
      secretFiles: ['nexus', 'tls'],
      config: {
        tls: { certFile: `${secrets}/tls/tls.crt`, keyFile: `${secrets}/tls/tls.key` },
        sources: [
          {
            name: 'internal',
            url: internal.url,
            projects: ['acme'],
            auth: { username: 'me', passwordFile: `${secrets}/nexus/password` },
          },
          { name: 'public', url: outside.url.replace('127.0.0.1', '127.0.0.2') },
        ],
      },
    },
    secret('proxy', { url: proxy.origin }),
    secret('nexus', { password: 'hush' }),
    secret('tls', { 'tls.crt': String(tls.cert), 'tls.key': String(tls.key) }),
  );
  const container = newPod().container('wheelgate');
  const server = await container.serve();
  const { scheme, path } = container.readinessProbe.httpGet;
  const probe = `${scheme.toLowerCase()}://127.0.0.1:${server.port}${path}`;
  expect((await call(probe, { ca })).status).toBe(200);
  expect(await container.run(['doctor'])).toMatchObject({ code: 0 });
  const cert = container.environment.SSL_CERT_FILE;
  expect(await installed(server.index, ['--cert', cert, 'acme', 'requests'])).toEqual([
    'acme-1.0',
    'requests-3.0',
  ]);
});

/** What the manual's own chart renders, in the namespace ci. */
function renderManualsChart(values = {}) {
  const blocks = [...manual.matchAll(/^```yaml chart\n# (\S+)\n(.*?)^```/gms)];
  const files = Object.fromEntries(blocks.map(([, name, text]) => [name, text]));
  const chart = folderWithChart('charts/wheelgate', files);
  return render(values, { release: 'ci', chart, args: ['--namespace', 'ci'] });
}

it("runs the manual's centre, from which its sidecar reads as a service account", async () => {
  const blocks = [...manual.matchAll(/^```yaml values\n(.*?)^```/gms)];
  const values = blocks.map(([, text]) => parse(text)).find(({ config }) => config?.identity);
  const config = { ...values.config, sources: sourcesOf(await startUpstream(RELEASES)) };
  const objects = await renderManualsChart();
  expect(objects.map(({ kind }) => kind).sort()).toEqual(['ConfigMap', 'Job']);
  expect(await schemaFaults(objects)).toEqual([]);
  expect(danglingReferences(objects)).toEqual([]);

  const { cluster, newPod } = await install({ ...ALONE, ...values, adminToken, config });
  const server = await newPod().container('wheelgate').serve();
  await server.override('requests', { block: [{ versions: '3' }] });
  expect((await server.page('requests')).status).toBe(401);
  cluster.add(...objects);
  cluster.place({ 'wheelgate.wheelgate.svc:8708': `127.0.0.1:${server.port}` });
  const build = await startSidecar(cluster, {
    ...objects.of('Job'),
    metadata: { namespace: 'ci' },
  });
  expect(await build()).toEqual(['requests-2.0']);
  expect((await server.admin('GET', 'usage/requests')).json.rows).toMatchObject([
    { token: 'cluster:ci/default' },
  ]);
});

it('gives a sidecar a token from a Secret instead', async () => {
  const token = { existingSecret: 'wheelgate-reader' };
  const objects = await renderManualsChart({ wheelgate: { sidecar: { token } } });
  const { server } = await startProxy(RELEASES, { auth: { anonymousRead: false } });
  const reader = secret('wheelgate-reader', { token: await server.token('ci', ['read']) });
  const cluster = loopbackCluster([...objects, reader]);
  cluster.place({ 'wheelgate.wheelgate.svc:8708': `127.0.0.1:${server.port}` });
  const build = await startSidecar(cluster, objects.of('Job'));
  expect(await build()).toEqual(['requests-3.0']);
});
