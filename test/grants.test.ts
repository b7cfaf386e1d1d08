// What identities may do through a real server, and the names under which it records them.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { githubClaims, kubernetesClaims } from './support/claims.ts';
import { folder } from './support/cleanup.ts';
import { startOidcProvider } from './support/oidc-provider.ts';
import { wheel } from './support/packages.ts';
import { startReceiver } from './support/receiver.ts';
import { legacyUpload, uploader } from './support/uploads.ts';
import { bearer, cli, startProxy, startWheelgate } from './support/wheelgate.ts';

const [demo, core, kit] = ['demo', 'lab-core', 'web-kit'].map((name) => wheel(name, '1.0'));
const BLOCK = { block: [{ versions: '1.0', reason: 'hijacked' }] };
const ofLab = (grant) => ({ provider: 'github', claims: { repository: 'acme/lab' }, ...grant });

/** One issuer stands in for two, which its audiences tell apart. */
async function start(grants, settings = {}) {
  const oidc = await startOidcProvider();
  const providers = [
    { name: 'github', issuer: oidc.issuer, audience: 'pipelines' },
    { name: 'cluster', issuer: oidc.issuer, audience: 'wheelgate' },
  ];
  const { server } = await startProxy([demo, core, kit], {
    identity: { providers, grants },
    views: { cpu: {}, gpu: {} },
    ...settings,
  });
  const jwtOf = (repository, rest = {}) =>
    oidc.jwt({ ...githubClaims(repository, rest), aud: 'pipelines' });
  return { oidc, server, jwtOf };
}

async function statusesOf(server, jwt, paths) {
  const responses = await Promise.all(paths.map((path) => server.get(path, bearer(jwt))));
  return Object.fromEntries(paths.map((path, at) => [path, responses[at].status]));
}

it('names a repository and a service account in the audit trail, requests, usage and exposure', async () => {
  const [REPOSITORY, ACCOUNT] = ['github:acme/lab', 'cluster:ci/builder'];
  const slack = await startReceiver();
  const { oidc, server, jwtOf } = await start(
    [
      ofLab({ scopes: ['read', 'override'] }),
      { provider: 'cluster', claims: { 'kubernetes.io': { namespace: 'ci' } }, scopes: ['read'] },
    ],
    { auth: { anonymousRead: false }, webhooks: [{ url: slack.url, format: 'slack' }] },
  );
  const runs = [await jwtOf('acme/lab'), await jwtOf('acme/lab', { ref: 'refs/tags/v1' })];
  const pod = await oidc.jwt(kubernetesClaims('ci', 'builder'));
  const tokenFile = join(folder({ token: pod }), 'token');
  const sidecar = await startWheelgate({
    sources: [{ name: 'centre', url: server.index, auth: { tokenFile } }],
  });
  const json = async (path) => (await server.admin('GET', path)).json;
  const ask = (jwt, versions) => {
    const body = JSON.stringify({ project: 'demo', versions, reason: 'needed' });
    return server.get('/requests', bearer(jwt), { method: 'POST', body });
  };

  for (const jwt of runs) await server.file(demo, '', bearer(jwt));
  await sidecar.file(demo);
  const simulation = await server.admin('POST', 'simulate', { policy: { deny: ['demo'] } });
  await server.admin('PUT', 'overrides/demo', BLOCK, bearer(runs[0]));
  await ask(runs[1], '1.0');
  await ask(pod, '2.0');

  const both = [
    { token: REPOSITORY, downloads: 2 },
    { token: ACCOUNT, downloads: 1 },
  ];
  const { rows } = await json('usage/demo');
  expect(rows.sort((a, b) => b.downloads - a.downloads)).toMatchObject(both);
  expect((await json('exposure')).exposures).toMatchObject([{ project: 'demo', who: both }]);
  expect((await json('requests')).requests.map(({ by }) => by)).toEqual([REPOSITORY, ACCOUNT]);
  expect((await json('audit')).entries).toMatchObject([
    { action: 'request.open', by: ACCOUNT },
    { action: 'request.open', by: REPOSITORY },
    { action: 'override.put', by: REPOSITORY },
  ]);
  const filtered = await server.cli(['audit', '--by', ACCOUNT, '--json']);
  expect(JSON.parse(filtered.stdout).entries).toMatchObject([{ by: ACCOUNT }]);
  const csv = await server.admin('GET', 'exposure?format=csv');
  for (const name of [REPOSITORY, ACCOUNT]) {
    expect(csv.text).toContain(`,${name},`);
    expect(simulation.text).toContain(`"token": "${name}"`);
    await expect
      .poll(() => slack.accepted.map(({ text }) => text).join('\n'))
      .toContain(`${name} asks for an exception`);
  }
});

it('never mixes two grants, and shows a stranger nothing', async () => {
  const { server, jwtOf } = await start(
    [
      ofLab({ scopes: ['read'], view: 'cpu' }),
      ofLab({ scopes: ['read', 'audit'], projects: ['lab-*'] }),
      ofLab({ scopes: ['override'], projects: ['web-*'] }),
      ofLab({ scopes: ['upload'], projects: ['own-a'] }),
    ],
    { auth: { anonymousRead: false }, hosted: { projects: ['own-*'] } },
  );
  const jwt = await jwtOf('acme/lab');
  const get = (path) => server.get(path, bearer(jwt));
  for (const file of [core, kit]) {
    await server.file(file, '', bearer());
    await server.override(file.project, BLOCK);
  }

  const expected = {
    '/simple/lab-core/': 200,
    '/simple/demo/': 403,
    '/simple/': 403,
    '/views/cpu/simple/demo/': 200,
    '/views/gpu/simple/demo/': 403,
    [`/views/cpu/files/demo/${demo.filename}`]: 200,
    [`/files/demo/${demo.filename}`]: 403,
    '/project/demo/': 403,
    '/project/demo/?view=cpu': 200,
    '/admin/usage': 403,
    '/admin/usage/lab-core': 200,
    '/admin/usage/web-kit': 403,
    '/admin/overrides/lab-core': 403,
    '/admin/overrides/web-kit': 200,
  };
  expect(await statusesOf(server, jwt, Object.keys(expected))).toEqual(expected);
  expect((await get('/admin/audit')).json.entries).toMatchObject([{ subject: 'lab-core' }]);
  expect((await get('/admin/exposure')).json.exposures).toMatchObject([{ project: 'lab-core' }]);
  expect((await get('/admin/overrides')).text).not.toContain('lab-core');
  expect((await get('/search?q=web-kit')).text).not.toContain('"name": "web-kit"');
  expect((await get('/views/cpu/search?q=web-kit')).text).toContain('"name": "web-kit"');
  const batch = { changes: [{ action: 'block', project: 'lab-core', versions: '2' }] };
  expect((await server.admin('POST', 'batch', batch, bearer(jwt))).text).toContain(
    'the identity github:acme/lab lacks the override scope for lab-core',
  );
  const upload = (name) => legacyUpload(server, wheel(name, '1.0'), { token: jwt });
  expect([(await upload('own-a')).status, (await upload('own-b')).status]).toEqual([200, 403]);

  const stranger = bearer(await jwtOf('acme-evil/x'));
  for (const path of ['/', '/simple/demo/', '/search?q=lab', '/requests/0', '/admin/audit']) {
    const { status, text } = await server.get(path, stranger);
    expect([path, status]).toEqual([path, 403]);
    expect(text).toContain('the identity github:acme-evil/x is verified, but no grant matches it');
    expect(text).not.toContain('acme/lab');
  }
});

it('keeps an identity to its views where anyone may read, and warns of a loose grant', async () => {
  const { server, jwtOf } = await start(
    [
      ofLab({ scopes: ['read'], view: 'cpu' }),
      { provider: 'github', claims: { repository: 'acme*' }, scopes: ['upload'] },
    ],
    { hosted: { projects: ['own-*'] } },
  );
  const paths = ['/simple/demo/', '/views/cpu/simple/demo/', '/views/gpu/simple/demo/', '/'];
  const statuses = async (repository) =>
    Object.values(await statusesOf(server, await jwtOf(repository), paths));
  expect(await statuses('acme/lab')).toEqual([403, 200, 403, 200]);
  expect(await statuses('acme/web')).toEqual([200, 200, 200, 200]);
  expect(await statuses('other/x')).toEqual([200, 200, 200, 200]);

  const warning = 'identity.grants[1] does not say whose repositories it is for';
  expect(server.output.stdout).toContain(warning);
  expect((await cli(['config', 'check', server.configPath])).stderr).toContain(warning);
  expect((await server.admin('POST', 'reload')).json.warnings[0]).toContain(warning);

  writeFileSync(server.configPath, JSON.stringify({ ...server.config, views: {} }));
  expect((await server.admin('POST', 'reload')).text).toContain('identity.grants[0].view');
});

it("holds a new project's name for every run of the repository that staged it", async () => {
  const { server, jwtOf } = await start(
    [{ provider: 'github', claims: { repository: 'acme/*' }, scopes: ['upload'] }],
    { hosted: { projects: ['own-*'] } },
  );
  await uploader(server, await jwtOf('acme/lab')).open(wheel('own-a', '1.0'));
  const uploadAs = async (repository) =>
    legacyUpload(server, wheel('own-a', '2.0'), {
      token: await jwtOf(repository, { ref: 'refs/tags/v2' }),
    });
  expect((await uploadAs('acme/web')).text).toContain('that github:acme/lab has staged');
  expect((await uploadAs('acme/lab')).status).toBe(200);
});
