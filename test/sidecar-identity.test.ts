// A sidecar that reads from its centre with a service account's token, which the kubelet rotates.
import { expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { call } from './support/http.ts';
import { startOidcProvider } from './support/oidc-provider.ts';
import { wheel } from './support/packages.ts';
import { projectFile, serviceAccountClaims } from './support/service-account.ts';
import { cli, startProxy, startWheelgate } from './support/wheelgate.ts';

const [one, two, three] = ['1.0', '2.0', '3.0'].map((version) => wheel('lib', version));
const other = wheel('other', '1.0');
const EXPIRED = { iat: 1_700_000_000, nbf: 1_700_000_000, exp: 1_700_000_600 };

async function startPair(source = {}) {
  const cluster = await startOidcProvider();
  const { server: centre } = await startProxy([one, two, three, other], {
    auth: { anonymousRead: false },
    identity: {
      providers: [{ name: 'cluster', issuer: cluster.issuer, audience: 'wheelgate' }],
      grants: [
        { provider: 'cluster', claims: { sub: 'system:serviceaccount:ci:*' }, scopes: ['read'] },
      ],
    },
  });
  const volume = folder();
  const rotate = async (namespace, name, claims = {}) =>
    projectFile(
      volume,
      'token',
      await cluster.jwt({ ...serviceAccountClaims(namespace, name), ...claims }),
    );
  const auth = { tokenFile: await rotate('ci', 'build') };
  const sidecar = await startWheelgate({
    sources: [
      { name: 'central', url: centre.index, auth, wheelgate: true, metadata: false, ...source },
    ],
  });
  const query = { package: { name: 'lib', ecosystem: 'PyPI' }, version: '3.0' };
  const malwareCheck = () =>
    call(`${sidecar.url}/osv-enforce/v1/query`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(query),
    });
  const doctor = () => cli(['doctor', '--config', sidecar.configPath, '--project', 'lib']);
  return { centre, sidecar, rotate, malwareCheck, doctor };
}

it("sends the file's current token with every kind of request, and is counted by name", async () => {
  const { centre, sidecar, rotate, malwareCheck, doctor } = await startPair();
  await centre.override('lib', { block: [{ versions: '3', reason: 'compromised' }] });
  expect((await sidecar.file(one)).status).toBe(200);

  // Only what is sent with the new token can succeed.
  await rotate('ci', 'build', EXPIRED);
  expect((await sidecar.page('other')).status).toBe(502);
  await rotate('ci', 'release');
  expect(await sidecar.filenames('other')).toEqual([other.filename]);
  expect((await sidecar.file(two)).body).toEqual(two.bytes);
  expect(await sidecar.file(three)).toMatchObject({ status: 403, phrase: 'blocked: compromised' });
  expect((await malwareCheck()).text).toContain('compromised');
  await expect
    .poll(async () =>
      (await centre.admin('GET', 'usage/lib')).json.rows
        .map((row) => `${row.token} ${row.version}`)
        .sort(),
    )
    .toEqual(['cluster:ci/build 1.0', 'cluster:ci/release 2.0']);
  expect(await doctor()).toMatchObject({ code: 0 });
});

it.each([
  ['has expired', ['ci', 'build', EXPIRED], /expired/],
  ['has no grant', ['sandbox', 'build'], /grant/],
])(
  "gives the centre's reason when the token %s, and remembers no absence",
  async (_, token, reason) => {
    const { centre, sidecar, rotate, malwareCheck, doctor } = await startPair();
    await centre.override('lib', { block: [{ versions: '3', reason: 'compromised' }] });
    expect((await sidecar.file(three)).status).toBe(403);
    await rotate(...token);

    const reads = {
      page: () => sidecar.page('other'),
      root: () => sidecar.get('/simple/'),
      metadata: () => sidecar.file(two, '.metadata'),
      file: () => sidecar.file(two),
      malwareCheck,
    };
    for (const [name, read] of Object.entries(reads)) {
      const { status, phrase } = await read();
      expect(phrase, name).toMatch(reason);
      expect([403, 502, 503], name).toContain(status);
    }
    expect((await sidecar.get('/pypi/lib/1.0/json')).text).toMatch(reason);
    expect((await sidecar.file(three)).status).toBe(403);
    expect(sidecar.logs()).toContainEqual(
      expect.objectContaining({ level: 'warn', error: expect.stringMatching(reason) }),
    );
    expect(await doctor()).toMatchObject({ code: 1, text: expect.stringMatching(reason) });

    await rotate('ci', 'build');
    for (const [name, read] of Object.entries(reads)) expect((await read()).status, name).toBe(200);
  },
);

it('keeps the reason while the centre throttles it, and recovers with the next token', async () => {
  const { sidecar, rotate } = await startPair({ notFound: [401, 404], maxStale: '1ms' });
  expect((await sidecar.page('lib')).status).toBe(200);
  await rotate('ci', 'build', EXPIRED);
  await expect.poll(async () => (await sidecar.page('lib')).text).toMatch(/maxStale.*expired/);

  const answers = [];
  for (let count = 0; count < 25; count++) answers.push(await sidecar.page('other'));
  expect([...new Set(answers.map(({ status }) => status))]).toEqual([502, 503]);
  expect(answers.filter(({ text }) => !text.includes('expired'))).toEqual([]);
  await rotate('ci', 'build');
  expect(await sidecar.filenames('other')).toEqual([other.filename]);
});
