// Workloads' tokens: what is accepted, what is refused, and for how long.
import { createHmac, generateKeyPairSync, sign } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { decodeJwt } from 'jose';
import { expect, it } from 'vitest';
import { readDocument } from '../src/lib/input/read-document.ts';
import { MINUTE } from '../src/lib/units.ts';
import { folder } from './support/cleanup.ts';
import { consoleAs } from './support/console.ts';
import { call, finish, listen } from './support/http.ts';
import { composeServices, stopClock } from './support/in-process.ts';
import { serveInProcess } from './support/in-process-server.ts';
import { blocksOf } from './support/manual.ts';
import { startOidcProvider } from './support/oidc-provider.ts';
import { wheel } from './support/packages.ts';
import { run } from './support/processes.ts';
import { startRedis } from './support/services.ts';
import { legacyUpload } from './support/uploads.ts';
import { bearer, startWheelgate } from './support/wheelgate.ts';
import {
  assemble,
  DEMO,
  identityOf,
  inSeconds,
  READ_GRANT,
  read,
  settingsFor,
  statusOf,
} from './support/workloads.ts';

const basic = (credentials) => ({ authorization: `Basic ${btoa(credentials)}` });

it('accepts a token on two replicas, and says which check each other one fails', async () => {
  const oidc = await startOidcProvider();
  const elsewhere = [];
  const stranger = await listen((incoming, outgoing) =>
    outgoing.end(String(elsewhere.push(incoming.url))),
  );
  const settings = await settingsFor(oidc, { redis: { url: (await startRedis()).url } });
  const replicas = await Promise.all([startWheelgate(settings), startWheelgate(settings)]);

  const token = await oidc.jwt();
  const claims = decodeJwt(token);
  const [{ kid, publicKey, privateKey }] = oidc.keys;
  const own = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const curve = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const withRsa = (key) => (text) => sign('sha256', Buffer.from(text), key);
  const pem = publicKey.export({ type: 'spki', format: 'pem' });
  const links = { jku: `${stranger.origin}/jku`, x5u: `${stranger.origin}/x5u` };
  const jwk = own.publicKey.export({ format: 'jwk' });
  const altered = (await oidc.jwt({ sub: 'other' })).replace(/\..*\./, `.${token.split('.')[1]}.`);
  const refusals = [
    [oidc.jwt({ aud: 'other' }), 'its audience is "other", and must be "wheelgate"'],
    [oidc.jwt({ aud: undefined }), 'its audience is absent'],
    [oidc.jwt({ iss: stranger.origin }), `its issuer, "${stranger.origin}", is not configured`],
    [oidc.jwt({ iss: `${oidc.issuer}/` }), 'is not configured'],
    [oidc.jwt({ exp: inSeconds(-1) }), 'it expired at'],
    [oidc.jwt({ exp: undefined }), 'it has no expiry'],
    [oidc.jwt({ nbf: inSeconds(300) }), 'it is not valid before'],
    [assemble({ alg: 'none' }, claims), 'its algorithm, "none", is not one that uses a public key'],
    [
      assemble({ alg: 'HS256', kid }, claims, (text) =>
        createHmac('sha256', pem).update(text).digest(),
      ),
      'its algorithm, "HS256"',
    ],
    [
      oidc.jwt({}, { header: { alg: 'PS256' } }),
      `"PS256", is not the one that its issuer's key is for`,
    ],
    [oidc.jwt({}, { key: { ...curve, alg: 'ES256', kid } }), '"ES256", is not the one'],
    [assemble({ alg: 'RS256', kid }, claims), 'its signature is wrong'],
    [altered, 'its signature is wrong'],
    [
      assemble({ alg: 'RS256', jwk, ...links }, claims, withRsa(own.privateKey)),
      'its signature is wrong',
    ],
    [
      assemble({ alg: 'RS256', kid: 'own', ...links }, claims, withRsa(own.privateKey)),
      'no signing key with the id "own"',
    ],
    [
      assemble({ alg: 'RS256', kid, crit: ['b64'], b64: true }, claims, withRsa(privateKey)),
      'crit',
    ],
    ['eyJub3Q.anNvbg.x', 'not a well-formed JWT'],
  ];

  for (const server of replicas) {
    for (const headers of [bearer(token), basic(`__token__:${token}`), basic(`${token}:`)]) {
      expect((await server.page('demo', '', headers)).status).toBe(200);
    }
    expect((await server.file(DEMO, '', bearer(token))).body).toEqual(DEMO.bytes);
    expect(await server.metric('identity_checks_total{outcome="verified"}')).toBe(1);
    expect((await server.admin('GET', 'tokens', undefined, bearer(token))).status).toBe(403);
    expect(await statusOf(server, oidc.jwt({ aud: ['other', 'wheelgate'] }))).toBe(200);
    expect(await statusOf(server, oidc.jwt({ groups: 'x'.repeat(10_000) }))).toBe(200);

    for (const [bad, reason] of refusals) {
      const { status, phrase, json } = await read(server, bad);
      expect([status, phrase, json.detail]).toEqual([
        401,
        json.detail,
        expect.stringContaining(reason),
      ]);
    }
    const ungranted = await read(server, oidc.jwt({ sub: 'other' }));
    expect(ungranted.status).toBe(403);
    expect(ungranted.json.detail).toContain('ci:other is verified, but no grant matches it');
    expect(ungranted.text).not.toContain('workload');
    expect(server.output.stderr).not.toContain(token.split('.')[2]);
  }
  expect(elsewhere).toEqual([]);
});

it.each([
  ['workflow', ({ steps }) => steps[1].run],
  ['pipeline', ({ test }) => test.script.join('\n')],
  ['pod', ({ containers }) => containers[0].args[0]],
])("runs the script of the manual's %s, up to pip", async (kind, scriptOf) => {
  const oidc = await startOidcProvider();
  const server = await serveInProcess(await settingsFor(oidc));
  const runner = await listen(async ({ url, headers }, response) => {
    const aud = headers.authorization === 'Bearer job' && new URLSearchParams(url).get('audience');
    response.end(JSON.stringify({ value: await oidc.jwt({ aud }) }));
  });
  const token = await oidc.jwt();
  const script = scriptOf(readDocument(blocksOf('docs/identity.md', `yaml ${kind}`)[0]))
    .replace(/https(.*)wheelgate.corp.example/, `http$1127.0.0.1:${server.port}`)
    .replace('/identity', folder({ token }))
    .replace(/^pip .*/m, 'curl -sSf "$PIP_INDEX_URL"demo/');
  const env = {
    ACTIONS_ID_TOKEN_REQUEST_URL: `${runner.origin}/?api-version=2.0`,
    ACTIONS_ID_TOKEN_REQUEST_TOKEN: 'job',
    WHEELGATE_TOKEN: token,
  };
  expect((await run('sh', ['-ec', script], { env })).stdout).toContain(DEMO.filename);
});

it('serves a valid token from an address that floods it with forgeries', async () => {
  const oidc = await startOidcProvider();
  const server = await serveInProcess(await settingsFor(oidc));
  const claims = decodeJwt(await oidc.jwt({ iat: inSeconds(-60) }));
  const flood = (header) =>
    Array.from({ length: 60 }, (_, index) =>
      read(
        server,
        assemble({ alg: 'RS256', ...header(index) }, { ...claims, index }, () =>
          Buffer.alloc(256, 1),
        ),
      ),
    );
  await Promise.all(flood((index) => ({ kid: `made-up-${index}` })));
  await Promise.all(flood(() => ({})));
  const forgeries = flood(() => ({ kid: oidc.keys[0].kid }));

  expect(await statusOf(server, oidc.jwt())).toBe(200);
  for (const { status, json } of await Promise.all(forgeries)) {
    expect([status, json.detail]).toEqual([429, expect.stringContaining('its signature is wrong')]);
  }
  // One at the start, and one in each cooldown.
  expect(oidc.count('/jwks')).toBeLessThan(10);

  oidc.rotate();
  expect(await statusOf(server, oidc.jwt({ iat: inSeconds(1) }))).toBe(200);
});

it('ends a cached token at its expiry, but not an upload that it has begun', async () => {
  const advance = stopClock();
  const oidc = await startOidcProvider();
  const identity = identityOf(oidc, {}, [{ ...READ_GRANT, scopes: ['read', 'upload'] }]);
  const server = await serveInProcess(
    await settingsFor(oidc, { identity, hosted: { projects: ['lab'] } }),
  );
  const token = await oidc.jwt();
  const file = wheel('lab', '1.0');
  expect(await statusOf(server, token)).toBe(200);

  // Passes on the headers, and then the body once the token has expired.
  const slowLink = await listen(async (incoming, outgoing) => {
    const headers = { ...incoming.headers, expect: '100-continue' };
    const forward = request(`${server.url}/legacy/`, { method: 'POST', headers });
    await once(forward, 'continue');
    advance(10 * MINUTE - 1);
    expect(await statusOf(server, token)).toBe(200);
    advance(1);
    expect((await read(server, token)).json.detail).toContain('it expired at 2030-01-01T00:10:00Z');
    const [response] = await once(incoming.pipe(forward), 'response');
    outgoing.writeHead(response.statusCode).end((await finish(response)).body);
  });
  expect(await legacyUpload({ url: slowLink.origin }, file, { token })).toMatchObject({
    status: 200,
  });
  expect((await legacyUpload(server, wheel('lab', '2.0'), { token })).status).toBe(401);
});

it('ignores a bad token where anyone may read, but keeps an expired one in its view', async () => {
  const oidc = await startOidcProvider();
  const silent = await listen(() => undefined);
  const identity = identityOf(oidc, {}, [{ ...READ_GRANT, view: 'strict' }]);
  identity.providers.push({ name: 'silent', issuer: silent.origin, audience: 'wheelgate' });
  const server = await serveInProcess(
    await settingsFor(oidc, { identity, auth: {}, views: { strict: {} } }),
  );

  for (const claims of [
    { iss: silent.origin },
    { iss: 'https://other.example' },
    { aud: 'x' },
    { sub: 'x' },
  ]) {
    expect(await statusOf(server, oidc.jwt(claims))).toBe(200);
  }
  for (const token of [await oidc.jwt(), await oidc.jwt({ exp: inSeconds(-1) })]) {
    // Unlike a read, this waits for the check however long it takes.
    await server.admin('GET', 'tokens', undefined, bearer(token));
    expect(await statusOf(server, token)).toBe(403);
    expect(await statusOf(server, token, '/views/strict')).toBe(200);
  }
});

it('takes an admin token that looks like an identity for the admin token', async () => {
  const oidc = await startOidcProvider();
  for (const adminToken of [await oidc.jwt(), `wgi_${'a'.repeat(43)}`]) {
    const server = await serveInProcess(await settingsFor(oidc, { auth: { adminToken } }));
    expect((await server.admin('GET', 'tokens', undefined, bearer(adminToken))).status).toBe(200);
  }
});

it('applies a reload to cached tokens in every worker, and never shows a client secret', async () => {
  const oidc = await startOidcProvider();
  const server = await startWheelgate(await settingsFor(oidc, { identity: undefined, workers: 2 }));
  const token = await oidc.jwt();
  const shown = [];
  const statusesAfter = async (identity) => {
    writeFileSync(server.configPath, JSON.stringify({ ...server.config, identity }));
    shown.push((await server.admin('POST', 'reload')).text);
    return [
      ...new Set(await Promise.all(Array.from({ length: 6 }, () => statusOf(server, token)))),
    ];
  };
  const client = (clientSecret) => ({ clientId: 'console', clientSecret });

  expect((await read(server, token)).json.detail).toBe('the token is unknown, expired or revoked');
  expect(await statusesAfter(identityOf(oidc, client('hush-1')))).toEqual([200]);
  const fetches = oidc.count('/jwks');
  expect(await statusesAfter(identityOf(oidc, client('hush-2'), []))).toEqual([403]);
  expect(await statusesAfter(identityOf(oidc, { audience: 'other' }))).toEqual([401]);
  expect(await statusesAfter(identityOf(oidc, client('hush-3')))).toEqual([200]);
  expect(oidc.count('/jwks')).toBe(fetches);
  shown.push(await (await consoleAs(server)).read('console/policy'));
  expect(shown.at(-1)).toContain('The provider ci accepts');
  expect(await statusesAfter(undefined)).toEqual([401]);

  const everything = [
    ...shown,
    (await server.admin('GET', 'audit')).text,
    server.output.stderr,
  ].join();
  expect(everything).toContain('identity.providers.ci.clientSecret');
  expect(everything).not.toContain('hush');
});

it('logs out a token that has no grant now, and does not pretend to revoke any other', async () => {
  const oidc = await startOidcProvider();
  const settings = await settingsFor(oidc, { redis: { url: (await startRedis()).url } });
  const { identities, issuedTokens } = await composeServices(settings);
  const server = await serveInProcess(settings);
  const logOut = (token) =>
    call(`${server.url}/login`, { method: 'DELETE', headers: bearer(token) });

  const ungranted = await identities.verify(await oidc.jwt({ sub: 'other' }));
  const { token } = await issuedTokens.issue(ungranted, { purpose: 'login', lifetime: MINUTE });
  const answers = [await logOut(token), await logOut(await oidc.jwt())];
  expect(answers.map(({ status }) => status)).toEqual([204, 422]);
  expect(await issuedTokens.find(token)).toBeUndefined();
});

it('honours an issued token on every replica, until it is revoked or expires', async () => {
  const advance = stopClock();
  const oidc = await startOidcProvider();
  const redis = await startRedis();
  const identity = identityOf(oidc, {}, [{ ...READ_GRANT, scopes: ['admin'] }]);
  const settings = await settingsFor(oidc, { identity, redis: { url: redis.url } });
  const { identities, issuedTokens } = await composeServices(settings);
  const replica = await serveInProcess(settings);
  const verified = await identities.verify(await oidc.jwt());
  const issue = async (purpose, also = []) =>
    (await issuedTokens.issue(verified, { purpose, lifetime: 5 * MINUTE, also }))?.token;

  const spend = [{ collection: 'spent', key: 'one', value: '1', expected: { value: null } }];
  const upload = await issue('upload', spend);
  expect(await issue('upload', spend)).toBeUndefined();
  expect((await read(replica, upload)).json.detail).toContain('lacks the read scope');

  const [revoked, kept, idle] = [await issue('login'), await issue('login'), await issue('login')];
  expect(await statusOf(replica, idle)).toBe(200);
  await issuedTokens.revoke(idle);
  expect([await statusOf(replica, revoked), await statusOf(replica, kept)]).toEqual([200, 200]);
  await issuedTokens.revoke(revoked);
  advance(MINUTE);
  expect([await statusOf(replica, revoked), await statusOf(replica, kept)]).toEqual([401, 200]);

  await redis.kill();
  advance(MINUTE);
  expect([
    await statusOf(replica, upload.replace(/.{8}$/, 'whatever')),
    // The replica last saw it while it was valid.
    await statusOf(replica, idle),
    await statusOf(replica, kept),
  ]).toEqual([503, 503, 200]);
  advance(3 * MINUTE);
  expect(await statusOf(replica, kept)).toBe(401);
});
