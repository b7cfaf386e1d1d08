// What the chart renders and refuses. helm-running.test.ts starts what it renders.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { loadConfig } from '../src/config/load.ts';
import { parseDuration, parseSize } from '../src/lib/units.ts';
import { folder } from './support/cleanup.ts';
import { nonEmpty } from './support/conditional.ts';
import { CHART, folderWithChart, helm, render } from './support/helm.ts';
import {
  claim,
  configMap,
  containersOf,
  contentOf,
  danglingReferences,
  schemaFaults,
  secret,
  unknownFields,
} from './support/kubernetes.ts';
import { run } from './support/processes.ts';
import { ROOT } from './support/wheelgate.ts';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const configOf = (objects) => parse(objects.of('ConfigMap', 'wheelgate').data['config.yaml']);
const podOf = (objects) => objects.of('Deployment').spec.template;
const variable = (name) => `\${${name}}`;

const PEM = '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n';
const NO_REDIS = { redis: { enabled: false } };
const ALONE = { ...NO_REDIS, replicaCount: 1, persistence: { enabled: true } };
const UPLOADS = { projects: ['lab-*'] };
const EGRESS = { to: [{ ipBlock: { cidr: '10.1.0.0/16' } }], ports: [{ port: 3128 }] };
const PLACEMENT = {
  podLabels: { team: 'python' },
  podAnnotations: { 'corp.example/audit': 'true' },
  priorityClassName: 'high',
  nodeSelector: { pool: 'tools' },
  tolerations: [{ key: 'tools', operator: 'Exists' }],
  affinity: { podAntiAffinity: { preferredDuringSchedulingIgnoredDuringExecution: [] } },
};

/** What the spread of values expects an operator to have made. */
const EXISTING = [
  secret('wheelgate-admin', { 'admin-token': 'x' }),
  secret('wheelgate-redis', { 'redis-password': 'x' }),
  secret('nexus', { password: 'x' }),
  secret('mine', { a: 'x', b: 'x' }),
  configMap('corp-ca', { 'ca.crt': PEM }),
  configMap('mine', {}),
  claim('mine'),
  { kind: 'ServiceAccount', metadata: { name: 'mine' } },
];

const SPREAD = {
  'the defaults': {},
  'the company example': read('deploy/helm/examples/company.yaml'),
  'the sidecar example': read('deploy/helm/examples/sidecar.yaml'),
  'one replica with no Redis': { ...ALONE, config: { hosted: UPLOADS } },
  'Sentinel, and only existing objects': {
    ...NO_REDIS,
    externalRedis: {
      sentinel: { name: 'main', hosts: ['s0:26379', 's1:26379'] },
      existingSecret: 'mine',
      passwordKey: 'a',
      sentinelPasswordKey: 'b',
    },
    adminToken: { existingSecret: 'mine', existingSecretKey: 'a' },
    proxy: { existingSecret: 'mine', existingSecretKey: 'b', noProxy: 'a.example,10.0.0.0/8' },
    caBundle: { existingSecret: 'mine', key: 'a' },
    serviceAccount: { create: false, name: 'mine' },
    overridesConfigMap: 'mine',
    uploads: { existingClaim: 'mine' },
    config: { hosted: UPLOADS, redis: { minReplicas: 1 } },
  },
  'a Redis URL from a Secret': {
    ...NO_REDIS,
    externalRedis: { existingSecret: 'mine', urlKey: 'a' },
  },
  'everything at once': {
    ...PLACEMENT,
    redis: {
      ...PLACEMENT,
      existingSecret: 'mine',
      existingSecretKey: 'b',
      extraArgs: ['--hz', '5'],
    },
    commonLabels: { 'corp.example/cost': '42' },
    annotations: { 'corp.example/reload': 'true' },
    image: { digest: `sha256:${'0'.repeat(64)}` },
    imagePullSecrets: [{ name: 'mine' }],
    config: {
      listen: '[::]:9443',
      dataDir: '/data',
      tls: { certFile: '/tls/a', keyFile: '/tls/b' },
      hosted: { ...UPLOADS, dir: '/shared/uploads' },
      sources: [{ name: 'a', url: `https://me:${variable('PASSWORD')}@a.example/simple/` }],
      limits: { fileSize: 20_000_000_000 },
    },
    overrides: { a: {}, 'B.c': 'yank: [{ versions: "1" }]\n' },
    extraEnv: [{ name: 'PASSWORD', valueFrom: { secretKeyRef: { name: 'mine', key: 'a' } } }],
    extraEnvFrom: [{ secretRef: { name: 'mine' } }],
    extraVolumes: [
      { name: 'tls', secret: { secretName: 'mine' } },
      { name: 'shared', persistentVolumeClaim: { claimName: 'mine' } },
    ],
    extraVolumeMounts: [
      { name: 'tls', mountPath: '/tls' },
      { name: 'shared', mountPath: '/shared' },
    ],
    caBundle: { pem: PEM },
    proxy: { httpsProxy: 'http://proxy:3128', httpProxy: 'http://proxy:3128' },
    service: { type: 'LoadBalancer', port: 443, nodePort: 30443, externalTrafficPolicy: 'Local' },
    ingress: {
      enabled: true,
      hosts: [{ host: '*.corp.example', paths: [{ path: '/simple' }, { path: '/files' }] }],
    },
    autoscaling: { enabled: true, targetMemoryUtilizationPercentage: 80 },
    podDisruptionBudget: { minAvailable: '50%' },
    topologySpreadConstraints: [
      {
        maxSkew: 1,
        topologyKey: 'topology.kubernetes.io/zone',
        whenUnsatisfiable: 'DoNotSchedule',
      },
    ],
    networkPolicy: {
      restrictEgress: true,
      extraEgress: [EGRESS],
      from: [{ namespaceSelector: {} }],
    },
    serviceMonitor: { enabled: true, labels: { release: 'p' }, tlsConfig: { serverName: 'a' } },
    prometheusRule: { enabled: true, labels: { release: 'p' }, alertLabels: { team: 'python' } },
    sidecar: {
      enabled: true,
      token: { existingSecret: 'mine', existingSecretKey: 'a' },
      example: { enabled: true },
    },
  },
  'defaults taken away with null': {
    resources: null,
    podLabels: null,
    podAnnotations: null,
    commonLabels: null,
    livenessProbe: null,
    podSecurityContext: { runAsUser: null, runAsGroup: null, fsGroup: null },
    config: { shutdown: null, files: null },
    redis: { resources: null },
    ingress: { enabled: true, annotations: null, hosts: [{ host: 'a.example' }] },
  },
};

const rendered = new Map();

function renderOnce(values) {
  if (!rendered.has(values)) rendered.set(values, render(values));
  return rendered.get(values);
}

describe.each(Object.entries(SPREAD))('with %s', (_, values) => {
  it('passes helm lint --strict', async () => {
    const { code, text } = await helm('lint', ['--strict', CHART], values);
    // Lint reports a template's `fail` as information, and still exits with 0.
    expect(text).not.toMatch(/fail:|funcMap fail|WARN|ERROR/i);
    expect(code).toBe(0);
  });

  it('renders valid objects, which refer only to what exists', async () => {
    const objects = nonEmpty(await renderOnce(values));
    expect(await schemaFaults(objects)).toEqual([]);
    expect(danglingReferences([...objects, ...EXISTING])).toEqual([]);
  });

  it('renders configuration files that wheelgate accepts', async () => {
    const objects = await renderOnce(values);
    const files = objects.flatMap(({ data }) => data?.['config.yaml'] ?? []);
    const names = ['REDIS_PASSWORD', 'REDIS_SENTINEL_PASSWORD', 'PASSWORD'];
    const environment = Object.fromEntries(names.map((name) => [name, 'x']));
    for (const text of nonEmpty(files)) {
      const config = join(folder({ 'config.yaml': text }), 'config.yaml');
      expect(() => loadConfig({ config }, environment)).not.toThrow();
    }
  });

  it('runs every container as non-root, with a read-only root and no capabilities', async () => {
    const pods = (await renderOnce(values)).flatMap(({ spec }) => spec?.template?.spec ?? []);
    for (const pod of nonEmpty(pods)) {
      for (const { securityContext } of containersOf(pod)) {
        expect({ ...pod.securityContext, ...securityContext }).toMatchObject({
          runAsNonRoot: true,
          readOnlyRootFilesystem: true,
          allowPrivilegeEscalation: false,
          capabilities: { drop: ['ALL'] },
          seccompProfile: { type: 'RuntimeDefault' },
        });
      }
    }
  });
});

it('renders no field that Kubernetes does not know', async () => {
  const objects = [];
  for (const values of Object.values(SPREAD)) objects.push(...(await renderOnce(values)));
  const misspelt = { apiVersion: 'v1', kind: 'Service', spec: { prots: [] } };
  const report = await unknownFields([...objects, misspelt]);
  expect(report.match(/error .*/g)).toEqual([expect.stringContaining('prots')]);
});

it.each([
  ['Secret', (one) => delete one.data['admin-token'], 'wheelgate/admin-token'],
  ['Service', (one) => Object.assign(one.spec.selector, { a: 'b' }), 'one workload'],
  ['Service', (one) => Object.assign(one.spec.ports[0], { targetPort: 'web' }), 'port web'],
  ['Deployment', (one) => one.spec.template.spec.volumes.pop(), 'one volume data'],
])('would notice a %s that lacks what is referred to (%#)', async (kind, damage, reference) => {
  const objects = structuredClone([...(await renderOnce(SPREAD['the defaults']))]);
  damage(objects.find((object) => object.kind === kind));
  expect(danglingReferences(objects)).toContainEqual(expect.stringContaining(reference));
});

it('gives releases with the longest names valid names of their own', async () => {
  const values = { persistence: { enabled: true }, overrides: { a: {} } };
  const one = await render(values, { release: `${'a.b'.repeat(17)}-1` });
  const other = await render(values, { release: `${'a.b'.repeat(17)}-2` });
  expect(await schemaFaults(one)).toEqual([]);
  expect(one.of('Secret').metadata.name).not.toBe(other.of('Secret').metadata.name);
});

it("has the package's version, the repository's alert rules and an override's keys", () => {
  const { definitions } = JSON.parse(read('deploy/helm/values.schema.json'));
  const { properties } = JSON.parse(read('schemas/override.schema.json'));
  const keysOf = (schema) => Object.keys(schema.properties).sort();
  expect(parse(read('deploy/helm/Chart.yaml')).appVersion).toBe(
    JSON.parse(read('package.json')).version,
  );
  expect(read('deploy/helm/files/alerts.yaml')).toBe(read('deploy/prometheus/alerts.yaml'));
  expect(keysOf(definitions.override)).toEqual(keysOf({ properties }));
  expect(keysOf(definitions.overrideEntries.items)).toEqual(keysOf(properties.block.items));
});

it('with reloadConfig, replaces the pods only for a key that needs a restart', async () => {
  const checksum = async (reloadConfig, config) =>
    podOf(await render({ reloadConfig, config })).metadata.annotations['checksum/config'];
  const reloadable = {
    policy: { cooldown: '7d' },
    files: { clientMaxAge: 0 },
    contact: 'a@b.c',
    identity: { grants: [] },
  };
  const before = await checksum(true, {});
  expect(await checksum(true, reloadable)).toBe(before);
  const files = { s3: { bucket: 'uploads' } };
  expect(await checksum(true, { files, hosted: { projects: ['lab-*'] } })).toBe(
    await checksum(true, { files }),
  );
  expect(await checksum(true, { files: { maxSize: '1GB' } })).not.toBe(before);
  expect(await checksum(false, reloadable)).not.toBe(await checksum(false, {}));
});

it('documents every value, with examples that render', async () => {
  const page = read('docs/kubernetes.md');
  const keys = Object.keys(parse(read('deploy/helm/values.yaml')));
  expect(keys.filter((key) => !new RegExp(`\`${key}[\`.]`).test(page))).toEqual([]);
  for (const [, text] of nonEmpty([...page.matchAll(/^```yaml values\n(.*?)^```/gms)])) {
    expect(await schemaFaults(await render(text))).toEqual([]);
  }
});

describe('the alert rules', () => {
  const rulesOf = async (values) => (await render(values)).of('PrometheusRule').spec;

  it("are the repository's, with the release's namespace", async () => {
    const [{ rules }] = parse(read('deploy/prometheus/alerts.yaml')).groups;
    const labelled = rules.map((rule) => ({
      ...rule,
      labels: { ...rule.labels, namespace: 'tools' },
    }));
    expect((await rulesOf({ prometheusRule: { enabled: true } })).groups[0].rules).toEqual(
      labelled,
    );
  });

  it("fire for the release's own metrics, and not for another's", async () => {
    const rules = await rulesOf({
      prometheusRule: { enabled: true },
      serviceMonitor: { enabled: true },
    });
    const { labels, annotations } = rules.groups[0].rules[0];
    const scenario = (service, alerts) => ({
      interval: '1m',
      input_series: [
        { series: `wheelgate_state_lost{namespace="tools",service="${service}"}`, values: '1 1' },
      ],
      alert_rule_test: [{ eval_time: '1m', alertname: 'WheelgateStateLost', exp_alerts: alerts }],
    });
    const tests = [
      scenario('wheelgate', [{ exp_labels: labels, exp_annotations: annotations }]),
      scenario('staging-wheelgate', []),
    ];
    const cwd = folder({
      'rules.json': JSON.stringify(rules),
      'test.json': JSON.stringify({ rule_files: ['rules.json'], tests }),
    });
    expect(await run('promtool', ['test', 'rules', 'test.json'], { cwd })).toMatchObject({
      code: 0,
    });
  });
});

describe('secrets', () => {
  /** `lookup` finds nothing without a cluster, so a copy of the chart is given its answer. */
  async function upgrade(installed, values = {}) {
    const chart = folderWithChart();
    const path = join(chart, 'templates/secret.yaml');
    const answer = `fromJson ${JSON.stringify(JSON.stringify(installed))} }}`;
    writeFileSync(path, readFileSync(path, 'utf8').replace(/lookup .*/, answer));
    return contentOf((await render(values, { chart })).of('Secret'));
  }

  it('are generated anew for each install', async () => {
    const installs = [await render(), await render()];
    const values = installs.flatMap((objects) => Object.values(contentOf(objects.of('Secret'))));
    expect(new Set(values.filter((value) => /^\w{48}$/.test(value))).size).toBe(4);
  });

  it('are kept by an upgrade', async () => {
    const installed = (await render()).of('Secret');
    expect(await upgrade(installed)).toEqual(contentOf(installed));
  });

  it('are replaced by a value, and generated where an upgrade first needs one', async () => {
    const installed = secret('wheelgate', { 'admin-token': 'old' });
    expect(await upgrade(installed, { adminToken: { value: 'a-new-admin-token' } })).toEqual({
      'admin-token': 'a-new-admin-token',
      'redis-password': expect.stringMatching(/^\w{48}$/),
    });
  });

  it('appear only in the Secret', async () => {
    const values = { adminToken: { value: 'hush'.repeat(4) }, redis: { password: 'hush' } };
    const others = (await render(values)).filter(({ kind }) => kind !== 'Secret');
    expect(JSON.stringify(others)).not.toContain('hush');
  });
});

describe('an upgrade', () => {
  it.each([
    ['the configuration', { config: { offline: true } }],
    ['the certificate authorities', { caBundle: { pem: PEM } }],
    ['the admin token', { adminToken: { value: 'a-new-admin-token' } }],
    ["Redis's password", { redis: { password: 'new' } }],
  ])('replaces the pods when it changes %s', async (_, values) => {
    expect(podOf(await render(values)).metadata).not.toEqual(podOf(await render()).metadata);
  });

  it('keeps the pods, with their caches and local copies, when only an override changes', async () => {
    const blocking = (versions) => render({ overrides: { a: { block: [{ versions }] } } });
    expect(podOf(await blocking('1'))).toEqual(podOf(await blocking('2')));
  });

  it('leaves the number of replicas to the autoscaler', async () => {
    const specOf = async (values) => (await render(values)).of('Deployment').spec;
    expect(await specOf({ replicaCount: 4 })).toHaveProperty('replicas', 4);
    expect(await specOf({ autoscaling: { enabled: true } })).not.toHaveProperty('replicas');
  });
});

describe('the configuration', () => {
  it('takes any setting as it is', async () => {
    const config = {
      workers: 2,
      auth: { anonymousRead: false },
      files: { maxSize: 2_000_000_000, clientMaxAge: 0 },
      cache: { maxSize: variable('PAGES') },
      policy: { cooldown: '7d', deny: ['no', '1.10'] },
      redis: { prefix: 'staging:' },
      aKeyOfALaterRelease: { text: '{{ .Release.Name }}' },
    };
    expect(configOf(await render({ config }))).toMatchObject(config);
  });

  it('reads an unquoted off as wheelgate does', async () => {
    expect(configOf(await render('config: { usage: { detail: off } }')).usage.detail).toBe('off');
  });

  it.each(['100Mi', '1.5Gi', '30G', '2Ti'])('fits the caches to a volume of %s', async (size) => {
    const { files, cache } = configOf(await render({ persistence: { size } }));
    expect(parseSize(files.maxSize) / parseSize(size)).toBeCloseTo(0.6);
    expect(parseSize(cache.maxSize) / parseSize(size)).toBeCloseTo(0.1);
  });

  it.each(['0', '1500ms', '1h30m', '1.5m', '2 minutes'])(
    'has the time for a shutdown.timeout of %s',
    async (timeout) => {
      const { spec } = podOf(await render({ config: { shutdown: { timeout } } }));
      expect(spec.terminationGracePeriodSeconds).toBe(
        Math.ceil(parseDuration(timeout) / 1000) + 30,
      );
    },
  );

  const host = 'pypi.corp.example';
  it.each([
    [{ hosts: [{ host }], tls: [{ hosts: [host] }] }, `https://${host}/`],
    [{ hosts: [{ host }], tls: [{ hosts: ['*.corp.example'] }] }, `https://${host}/`],
    [{ hosts: [{ host }], tls: [{ hosts: ['other.example'] }] }, undefined],
    [{ hosts: [{ host }] }, undefined],
    [{ hosts: [{ host, paths: [{ path: '/pypi(/|$)(.*)' }] }], tls: [{}] }, undefined],
    [{ hosts: [{ host: '*.corp.example' }], tls: [{}] }, undefined],
  ])('takes publicUrl from the Ingress %j only if it is certain', async (ingress, url) => {
    expect(configOf(await render({ ingress: { enabled: true, ...ingress } })).publicUrl).toBe(url);
  });
});

const external = (settings) => ({ ...NO_REDIS, externalRedis: { url: 'redis://r', ...settings } });
const source = (settings) => ({ config: { sources: [{ name: 'a', ...settings }] } });
const sidecar = (settings) => ({ sidecar: { enabled: true, ...settings } });
const trusting = (provider) => ({
  config: {
    auth: { anonymousRead: false },
    identity: { providers: [{ name: 'cluster', ...provider }], grants: [{ provider: 'cluster' }] },
  },
});
const OWN_TOKEN = { tokenFile: '/var/run/secrets/kubernetes.io/serviceaccount/token' };

describe("a sidecar's token", () => {
  const podWith = async (settings, values = {}) => {
    const objects = await render({
      ...values,
      ...sidecar({ example: { enabled: true }, ...settings }),
    });
    return objects.of('Job').spec.template.spec;
  };
  const volumesOf = ({ volumes }) => volumes.filter(({ name }) => name === 'wheelgate-token');

  it("is its service account's, for wheelgate's audience, and no other container has it", async () => {
    const pod = await podWith({}, trusting({ audience: 'wheelgate' }));
    const serviceAccountToken = { path: 'token', audience: 'wheelgate', expirationSeconds: 3600 };
    expect(volumesOf(pod)).toMatchObject([
      { projected: { defaultMode: 0o444, sources: [{ serviceAccountToken }] } },
    ]);
    const holders = containersOf(pod).filter(({ volumeMounts }) =>
      volumeMounts.some(({ name }) => name === 'wheelgate-token'),
    );
    expect(holders.map(({ name }) => name)).toEqual(['wheelgate']);
  });

  it.each([
    { token: { projected: false } },
    { source: { auth: { token: variable('A') } } },
    { centralUrl: `https://me:${variable('A')}@a.example/simple/` },
  ])('is left out with %j', async (settings) => {
    expect(volumesOf(await podWith(settings))).toEqual([]);
  });
});

it.each([
  [{ replicas: 3 }, /replicas/],
  [{ ingress: { enable: true } }, /enable/],
  [{ replicaCount: 'two' }, /replicaCount/],
  [{ service: { port: 70_000 } }, /port/],
  [{ image: { tag: 1.1 } }, /tag/],
  [{ persistence: { size: '10GB' } }, /size/],
  [{ persistence: { accessModes: ['ReadWriteMany'] } }, /accessModes/],
  [{ adminToken: { value: 'short' } }, /adminToken/],
  [{ extraEnv: [{ name: 'A', value: 1 }] }, /extraEnv/],
  [{ ingress: { hosts: [{ host: 'https://a.example' }] } }, /host/],
  [{ podDisruptionBudget: { maxUnavailable: 0 } }, /maxUnavailable/],
  [{ overrides: { a: { blok: [] } } }, /blok/],
  [{ overrides: { a: '' } }, /overrides/],
  ['overrides: { a: { block: [{ versions: 1.10 }] } }', /versions/],
  [external({ url: 'r:6379' }), /url/],
  [external({ sentinel: { name: 'main' } }), /hosts/],

  [NO_REDIS, /several replicas need Redis/],
  [{ ...ALONE, autoscaling: { enabled: true } }, /several replicas need Redis/],
  [{ ...NO_REDIS, replicaCount: 1 }, /would lose every block/],
  [{ externalRedis: { url: 'redis://r' } }, /both the bundled Redis and an external one/],
  [{ config: { redis: { url: 'redis://r' } } }, /both the bundled Redis and an external one/],
  [{ config: { redis: { minReplicas: 1 } } }, /the bundled Redis has no/],
  [{ ...ALONE, externalRedis: { existingSecret: 'a' } }, /no address/],
  [external({ existingSecret: 'a', urlKey: 'a' }), /only one of externalRedis.url/],
  [external({ sentinelPasswordKey: 'a' }), /need externalRedis.existingSecret/],
  [{ ...external(), redis: { enabled: false, password: 'a' } }, /belong to the bundled Redis/],
  [{ redis: { maxMemory: '2Gi' } }, /Redis would be killed/],

  [{ config: { hosted: UPLOADS } }, /all replicas share/],
  [{ config: { hosted: { ...UPLOADS, dir: '/a' }, files: { s3: { bucket: 'a' } } } }, /share/],
  [
    {
      persistence: { enabled: true },
      config: { hosted: { ...UPLOADS, dir: '/var/lib/wheelgate/a' } },
    },
    /all replicas share/,
  ],
  [
    {
      config: { hosted: { ...UPLOADS, dir: '/a' } },
      extraVolumes: [{ name: 'a', emptyDir: {} }],
      extraVolumeMounts: [{ name: 'a', mountPath: '/a' }],
    },
    /all replicas share/,
  ],

  [{ config: { files: { maxSize: '50GB' } } }, /the volume would fill/],
  [{ config: { cache: { maxSize: 5e9 } } }, /the volume would fill/],
  [{ config: { workers: 8 } }, /memory limit/],
  [{ config: { listen: '127.0.0.1:8708' } }, /probes cannot reach it/],
  [{ config: { listen: '8708' } }, /probes cannot reach it/],
  [{ terminationGracePeriodSeconds: 30 }, /would be cut off/],
  [{ config: { shutdown: { timeout: variable('T') } } }, /set terminationGracePeriodSeconds/],
  [{ overrides: { a: {} }, config: { overridesDir: '/a' } }, /reads one folder/],
  [{ extraEnv: [{ name: 'WHEELGATE_ADMIN_TOKEN', value: 'a' }] }, /the chart controls/],
  [{ config: { auth: { adminToken: variable('A') } } }, /would be ignored/],
  [{ redis: { password: 'a', existingSecret: 'a' } }, /both as a value and/],
  [{ autoscaling: { enabled: true, minReplicas: 7 } }, /above autoscaling.maxReplicas/],
  [{ autoscaling: { enabled: true, targetCPUUtilizationPercentage: 0 } }, /needs a target/],
  [{ autoscaling: { enabled: true }, resources: { requests: null } }, /requests.cpu/],
  [{ podDisruptionBudget: { minAvailable: 2 } }, /no node could be drained/],
  [{ serviceMonitor: { enabled: true, interval: '5s' } }, /longer than its interval/],
  [{ ...external(), networkPolicy: { restrictEgress: true } }, /cut off the external Redis/],
  [{ proxy: { httpProxy: 'p:1' }, networkPolicy: { restrictEgress: true } }, /cut off the proxy/],
  [{ proxy: { httpProxy: 'p:1', existingSecret: 'a' } }, /takes the place of/],
  [{ caBundle: { pem: PEM, existingSecret: 'a' } }, /only one of pem/],
  [{ caBundle: { pem: './ca.pem' } }, /must hold PEM/],

  [source({ auth: { password: 'hush' } }), /config.sources\[0\].auth.password holds a secret/],
  [source({ auth: { token: 12_345 } }), /holds a secret/],
  [source({ auth: { token: variable('A:-hush') } }), /holds a secret/],
  [source({ url: 'https://me:hush@a.example/' }), /holds a secret/],
  [source({ url: 'https://hush@a.example/' }), /holds a secret/],
  [source({ url: 'https://hush:@a.example/' }), /holds a secret/],
  [source({ url: variable('A:-https://me:hush@a.example/') }), /holds a secret/],
  [{ config: { files: { s3: { secretAccessKey: 'hush' } } } }, /holds a secret/],
  [{ config: { auth: { adminToken: 'hush' } } }, /holds a secret/],
  [external({ url: 'rediss://:hush@r' }), /externalRedis.url holds a secret/],
  [{ proxy: { httpsProxy: 'http://me:hush@p:1' } }, /holds a password/],
  [{ caBundle: { pem: `${PEM}-----BEGIN PRIVATE KEY-----` } }, /no private key/],
  [sidecar({ centralUrl: 'https://me:hush@a.example/simple/' }), /holds a secret/],

  [{ ...sidecar(), central: { enabled: false } }, /set sidecar.centralUrl/],
  [{ ...sidecar(), config: { auth: { anonymousRead: false } } }, /needs a token/],
  [{ ...sidecar(), ...trusting({ audience: 'another' }) }, /needs a token/],
  [sidecar({ token: { audience: '' } }), /the API server might accept/],
  [sidecar({ token: { audience: 'https://kubernetes.default.svc' } }), /the API server might/],
  [sidecar({ token: { expirationSeconds: 60 } }), /expirationSeconds/],
  [trusting(OWN_TOKEN), /set serviceAccount.automountToken/],
  [
    {
      ...trusting(OWN_TOKEN),
      serviceAccount: { automountToken: true },
      networkPolicy: { restrictEgress: true },
    },
    /cut off the API server/,
  ],
  [sidecar({ centralUrl: 'https://a.example/' }), /centralUrl/],
  [sidecar({ config: { listen: ':8708' } }), /cannot set listen/],
  [sidecar({ config: { files: { maxSize: '8GB' } } }), /the volume would fill/],
  [{ sidecar: { example: { enabled: true } } }, /set sidecar.enabled/],
])('refuses %j', async (values, reason) => {
  const { code, stderr } = await helm('template', ['wheelgate', CHART], values);
  expect(stderr).toMatch(reason);
  expect(code).toBe(1);
});

describe('values that cannot work', () => {
  const restricted = (values, ...extraEgress) => ({
    ...values,
    networkPolicy: { restrictEgress: true, extraEgress },
  });
  const onPort = source({ url: 'https://a.example:8443/simple/' });

  it.each([
    [source({ url: 'https://a.example/simple/?token=hush' }), /value in its query/],
    [source({ url: `https://a.example/?a=${variable('A')}&hush` }), /value in its query/],
    [source({ url: 'https://me:hush/hush@a.example/' }), /holds a secret/],
    [external({ url: 'redis://:hush/hush@r:6379' }), /externalRedis.url must be/],
    [{ adminToken: { value: 'hush' } }, /at least 16 characters/],
    [sidecar({ centralUrl: 'https://me:hush@a.example' }), /central wheelgate's index/],
    [{ podDisruptionBudget: { minAvailable: '60%' } }, /no node could be drained/],
    [{ resources: { limits: { memory: '400Mi' } } }, /is below resources.requests.memory/],
    [{ redis: { resources: { limits: { cpu: 0.05 } } } }, /is below redis.resources/],
    [sidecar({ resources: { limits: { cpu: '50m' } } }), /is below sidecar.resources/],
    [{ image: { repository: 'a.example:5000/b:1' } }, /has a tag or a digest/],
    [{ redis: { image: { repository: 'redis@sha256:00' } } }, /has a tag or a digest/],
    [{ ingress: { enabled: true } }, /needs ingress.hosts/],
    [
      restricted({ config: { policy: { advisories: { from: 'http://a.example:81/a.zip' } } } }),
      /port 81/,
    ],
    [restricted(onPort, EGRESS), /on port 8443/],
    [restricted({ config: { files: { s3: { endpoint: 'http://s3.example' } } } }), /on port 80/],
  ])('are refused, with no secret shown: %j', async (values, reason) => {
    const { stderr } = await helm('template', ['wheelgate', CHART], values);
    expect(stderr).toMatch(reason);
    expect(stderr).not.toContain('hush');
  });

  it.each([
    source({ url: `https://a.example/simple/?token=${variable('A')}` }),
    { image: { repository: 'a.example:5000/b' }, resources: { limits: { cpu: 0.5 } } },
    { replicaCount: 3, podDisruptionBudget: { minAvailable: '60%' } },
    restricted(onPort, { ports: [{ port: 8000, endPort: 9000 }] }),
  ])('do not include %j', async (values) => {
    expect(await helm('template', ['wheelgate', CHART], values)).toMatchObject({ code: 0 });
  });
});

it('refuses a sidecar on a Kubernetes that would wait for it to end', async () => {
  const args = ['--kube-version', 'v1.28.9-eks-1'];
  await expect(render(sidecar(), { args })).rejects.toThrow(/1.29 or later/);
});
