// Where an issuer's keys come from, and what happens when they change or cannot be had.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { MINUTE } from '../src/lib/units.ts';
import { folder } from './support/cleanup.ts';
import { listen } from './support/http.ts';
import { stopClock } from './support/in-process.ts';
import { serveInProcess } from './support/in-process-server.ts';
import { startOidcProvider } from './support/oidc-provider.ts';
import { makeCertificates, startRedis } from './support/services.ts';
import { bearer, cli, startWheelgate } from './support/wheelgate.ts';
import { identityOf, read, settingsFor, statusOf } from './support/workloads.ts';

const KEYS = 'identity_provider_keys{provider="ci"}';
const UP = 'identity_provider_up{provider="ci"}';

/** An identity that is accepted lacks only the admin scope. */
const isAccepted = async (server, token) =>
  (await server.admin('GET', 'tokens', undefined, bearer(token))).status === 403;

async function doctor(settings) {
  const cwd = folder({ 'c.json': JSON.stringify({ dataDir: 'data', ...settings }) });
  return (await cli(['doctor', 'c.json'], { cwd })).stdout;
}

it('follows rotation, and drops cached tokens of a withdrawn key on every replica', async () => {
  const advance = stopClock();
  const oidc = await startOidcProvider();
  const settings = await settingsFor(oidc, { redis: { url: (await startRedis()).url } });
  const [one, other] = [await serveInProcess(settings), await serveInProcess(settings)];
  const first = await oidc.jwt();
  expect([await statusOf(one, first), await statusOf(other, first)]).toEqual([200, 200]);

  advance(1000);
  oidc.rotate();
  const second = await oidc.jwt();
  expect(await statusOf(one, second)).toBe(200);
  expect((await read(one, first)).json.detail).toContain('no signing key with the id');
  await expect.poll(() => isAccepted(other, first)).toBe(false);

  // No token shows the new key this time.
  oidc.rotate();
  advance(5 * MINUTE);
  await expect.poll(() => isAccepted(one, second)).toBe(false);
});

it('answers 503 without keys, and then keeps them through an outage and a restart', async () => {
  const oidc = await startOidcProvider();
  await oidc.stop();
  const settings = await settingsFor(oidc);
  let server = await startWheelgate(settings);
  expect(server.output.stdout).toContain(
    `The provider ci accepts tokens for the audience wheelgate from ${oidc.issuer}, with 1 grant.`,
  );
  expect(await read(server, oidc.jwt())).toMatchObject({
    status: 503,
    headers: { 'retry-after': '5' },
  });
  expect((await server.get('/readyz')).status).toBe(200);
  expect([await server.metric(UP), await server.metric(KEYS)]).toEqual([0, 0]);
  expect(await server.metric('auth_failures_total')).toBe(0);

  await oidc.restart();
  await expect.poll(() => server.metric(UP)).toBe(1);
  expect(await statusOf(server, oidc.jwt())).toBe(200);

  await oidc.stop();
  server = await server.restart();
  expect(await statusOf(server, oidc.jwt())).toBe(200);
  expect(await statusOf(server, oidc.jwt({}, { header: { kid: 'perhaps-new' } }))).toBe(503);

  await oidc.restart();
  const asked = oidc.count();
  server = await server.restart({ offline: true });
  expect(await statusOf(server, oidc.jwt())).toBe(200);
  expect(await statusOf(server, oidc.jwt({}, { header: { kid: 'perhaps-new' } }))).toBe(503);
  expect(oidc.count()).toBe(asked);
});

it('gives a new replica the keys while the issuer answers nonsense', async () => {
  const oidc = await startOidcProvider();
  const redis = await startRedis();
  const settings = await settingsFor(oidc, { redis: { url: redis.url } });
  expect(await statusOf(await serveInProcess(settings), oidc.jwt())).toBe(200);
  oidc.intercept = (_, response) => response.end('<h1>Maintenance</h1>');
  expect(await statusOf(await serveInProcess(settings), oidc.jwt())).toBe(200);
});

it('reads jwksFile in any encoding, and again when it changes, and contacts no issuer', async () => {
  const oidc = await startOidcProvider({ alg: 'ES256' });
  const jwksFile = join(folder(), 'jwks.json');
  const save = (encoding) =>
    writeFileSync(jwksFile, `\ufeff${JSON.stringify(oidc.jwks())}\r\n`, encoding);
  save('utf8');
  const server = await startWheelgate(
    await settingsFor(oidc, { identity: identityOf(oidc, { jwksFile }) }),
  );
  const first = await oidc.jwt();
  expect(await statusOf(server, first)).toBe(200);

  writeFileSync(jwksFile, '{"keys": [');
  await expect.poll(() => server.metric(UP)).toBe(0);
  expect(await statusOf(server, oidc.jwt())).toBe(200);
  expect(await cli(['config', 'check', server.configPath])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/identity\.providers\[0\]\.jwksFile: .*it is not JSON/),
  });

  oidc.rotate();
  save('utf16le');
  await expect.poll(() => isAccepted(server, first)).toBe(false);
  expect(await statusOf(server, oidc.jwt())).toBe(200);
  expect(oidc.count()).toBe(0);
});

it("discovers a cluster's keys with its CA, and with a token that is replaced", async () => {
  const { tls, caFile } = makeCertificates();
  const oidc = await startOidcProvider({ tls });
  const tokenFile = join(folder(), 'token');
  const expectToken = (token) => {
    writeFileSync(tokenFile, `${token}\n`);
    oidc.intercept = ({ headers }, response) =>
      headers.authorization !== `Bearer ${token}` && response.writeHead(403).end();
  };
  expectToken('first');
  const settingsWith = (provider) => settingsFor(oidc, { identity: identityOf(oidc, provider) });
  const server = await serveInProcess(await settingsWith({ caFile, tokenFile }));
  expect(await statusOf(server, oidc.jwt())).toBe(200);
  expectToken('second');
  oidc.rotate();
  expect(await statusOf(server, oidc.jwt())).toBe(200);

  const providers = [{}, { caFile }, { caFile, tokenFile }].map((files, index) => ({
    name: `p${index}`,
    issuer: oidc.issuer,
    audience: `a${index}`,
    ...files,
  }));
  const report = await doctor(await settingsFor(oidc, { identity: { providers } }));
  expect(report).toMatch(
    /provider p0.*FAIL +TLS.*provider p1.*403: set tokenFile.*provider p2.*read 1 signing key.*WARN +grants/s,
  );
});

it('believes discovery only if it names the same issuer, and follows no redirect', async () => {
  const oidc = await startOidcProvider();
  const jwks_uri = `${oidc.issuer}/jwks`;
  const { origin } = await listen(({ url }, response) => {
    const [, name, rest] = /^\/(\w+)(.*)/.exec(url);
    if (rest !== '/.well-known/openid-configuration') return response.writeHead(404).end();
    if (name === 'moved')
      return response.writeHead(302, { location: `${origin}/path${rest}` }).end();
    const issuer = `${origin}/${name}${name.startsWith('slash') ? '/' : ''}`;
    response.end(JSON.stringify({ issuer, jwks_uri: name === 'file' ? 'file:///keys' : jwks_uri }));
  });
  const statuses = { path: 200, 'slash/': 200, slashless: 503, moved: 503, file: 503 };
  const providers = Object.keys(statuses).map((path, index) => ({
    name: `p${index}`,
    issuer: `${origin}/${path}`,
    audience: 'wheelgate',
  }));
  const grants = providers.map(({ name }) => ({
    provider: name,
    claims: { sub: 'workload' },
    scopes: ['read'],
  }));
  const settings = await settingsFor(oidc, { identity: { providers, grants } });
  const server = await serveInProcess(settings);
  for (const [path, status] of Object.entries(statuses)) {
    expect(await statusOf(server, oidc.jwt({ iss: `${origin}/${path}` })), path).toBe(status);
  }
  expect(await doctor(settings)).toMatch(
    /names the issuer "\S+slashless\/".*answered 302.*not an https:/s,
  );
});
