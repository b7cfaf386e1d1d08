import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { describe, expect, it } from 'vitest';
import { Api } from '../src/cli/client/api.ts';
import { UploadCredentials } from '../src/cli/client/upload-credentials.ts';
import { defer, folder } from './support/cleanup.ts';
import { call, finish, listen } from './support/http.ts';
import { stopClock } from './support/in-process.ts';
import { startOidcProvider } from './support/oidc-provider.ts';
import { wheel } from './support/packages.ts';
import { run, until } from './support/processes.ts';
import { startRedis } from './support/services.ts';
import { createSigstore } from './support/sigstore.ts';
import { leftovers, legacyUpload, uploader } from './support/uploads.ts';
import { ADMIN_TOKEN, bearer, cli, startProxy, startWheelgate } from './support/wheelgate.ts';

const PYTP = 'application/vnd.pypi.pytp.v1+json';
const JOB = {
  sub: 'repo:acme/demo:ref:refs/tags/v1',
  repository: 'acme/demo',
  workflow_ref: 'acme/demo/.github/workflows/release.yml@refs/tags/v1',
};
const [first, second, third] = ['1.0', '2.0', '3.0'].map((version) => wheel('lab-x', version));

const saying = (words) => expect.stringContaining(words);
const refusal = (status, code, words = '') => ({
  status,
  json: { status, errors: [{ code, description: saying(words) }] },
});
/** With the headers that uv sends. */
const exchange = (server, route, token, rest = {}) =>
  call(`${server.url}/_/oidc/${route}`, {
    method: 'POST',
    headers: { accept: '*/*', 'content-type': 'application/json' },
    body: JSON.stringify({ token, ...rest }),
  });
const mint = (server, jwt, rest = {}) => exchange(server, 'mint-token', jwt, rest);

async function start(settings = {}) {
  const oidc = await startOidcProvider({ alg: 'ES256' });
  const grant = (repository, rest) => ({ provider: 'ci', claims: { repository }, ...rest });
  const identity = {
    providers: [{ name: 'ci', issuer: oidc.issuer, audience: 'wheelgate' }],
    grants: [
      grant('acme/demo', { scopes: ['read', 'upload'], projects: ['lab-x'] }),
      grant('acme/platform', { scopes: ['admin'] }),
      grant('acme/reader', { scopes: ['read'] }),
    ],
  };
  const hosted = { projects: ['lab-*'], dir: folder() };
  const { server } = await startProxy([], {
    identity,
    hosted,
    auth: { anonymousRead: false },
    ...settings,
  });
  const credential = async (claims = JOB) =>
    (await mint(server, await oidc.jwt(claims))).json.token;
  const reload = async (change) => {
    change(server.config.identity);
    writeFileSync(server.configPath, JSON.stringify(server.config));
    expect((await server.admin('POST', 'reload')).status).toBe(200);
  };
  return { oidc, server, credential, reload };
}

describe('the exchange', () => {
  it("serves uv's requests, and twine uploads with the credential until it is burnt", async () => {
    const { oidc, server } = await start();
    const { audience } = (await server.get('/_/oidc/audience', { accept: '*/*' })).json;
    const jwt = await oidc.jwt({ ...JOB, aud: audience });
    const asked = Math.floor(Date.now() / 1000);
    const minted = await mint(server, jwt);
    const { token, expires } = minted.json;
    expect(minted.headers['cache-control']).toBe('no-store');
    expect(expires).toBeGreaterThanOrEqual(asked + 900);
    expect(expires).toBeLessThanOrEqual(Date.now() / 1000 + 901);

    const twine = ({ filename, bytes }) =>
      run(
        'twine',
        ['upload', '--non-interactive', '--repository-url', `${server.url}/legacy/`, filename],
        {
          cwd: folder({ [filename]: bytes }),
          env: { TWINE_USERNAME: '__token__', TWINE_PASSWORD: token },
        },
      );
    expect(await twine(first)).toMatchObject({ code: 0 });
    expect((await server.file(first, '', bearer())).body).toEqual(first.bytes);
    expect((await server.admin('GET', 'audit')).text).toMatch(/"by": "[^"]*acme\/demo/);
    expect((await legacyUpload(server, wheel('lab-y', '1.0'), { token })).status).toBe(403);

    for (const burnt of [token, token, 'nonsense', ADMIN_TOKEN]) {
      expect((await exchange(server, 'burn-token', burnt)).status).toBe(202);
    }
    expect((await legacyUpload(server, second, { token })).status).toBe(401);
    expect((await legacyUpload(server, second)).status).toBe(200);
    expect(server.output.stderr).not.toContain(token);
    expect(server.output.stderr).not.toContain(jwt);
  });

  it('refuses an upload whose credential is burnt while the file is arriving', async () => {
    const { server, credential } = await start();
    const token = await credential();
    const headers = { ...bearer(token), 'content-type': 'multipart/form-data; boundary=b' };
    const upload = request(`${server.url}/legacy/`, { method: 'POST', headers, agent: false });
    const part = `Content-Disposition: form-data; name="content"; filename="${first.filename}"`;
    upload.write(`--b\r\n${part}\r\n\r\n`);
    upload.write(first.bytes);
    await until(() => leftovers(server.config.dataDir).length > 0, 'the upload to be admitted');
    await exchange(server, 'burn-token', token);
    const [response] = await once(upload.end('\r\n--b--\r\n'), 'response');
    expect((await finish(response)).status).toBe(401);
  });

  it('gives a credential that only uploads, even to an administrator', async () => {
    const { server, credential, reload } = await start();
    const token = await credential({ repository: 'acme/platform' });
    expect((await legacyUpload(server, first, { token })).status).toBe(200);
    expect((await server.file(first, '', bearer(token))).status).toBe(403);
    expect((await server.get('/admin/tokens', bearer(token))).status).toBe(403);
    expect(await mint(server, token)).toMatchObject(refusal(422, 'invalid-token'));
    const signIn = (secret) =>
      call(`${server.url}/console/sign-in`, {
        method: 'POST',
        headers: { 'content-type': 'application/x-www-form-urlencoded', origin: server.url },
        body: String(new URLSearchParams({ token: secret })),
      });
    expect((await signIn(ADMIN_TOKEN)).status).toBe(303);
    expect((await signIn(token)).status).toBe(403);

    await reload((identity) => identity.grants.splice(1, 1));
    expect((await legacyUpload(server, second, { token })).status).toBe(403);
  });

  it('says why it refuses, leaves the token unspent, and throttles only failures', async () => {
    const { oidc, server, reload } = await start();
    const refused = async (claims) => mint(server, await oidc.jwt({ ...JOB, ...claims }));
    expect(await refused({ aud: 'pypi' })).toMatchObject(refusal(422, 'invalid-token', 'audience'));
    expect(await refused({ exp: 1 })).toMatchObject(refusal(422, 'invalid-token', 'expired'));
    expect(await refused({ repository: 'acme-evil/demo' })).toMatchObject(
      refusal(422, 'invalid-publisher', 'no grant matches'),
    );
    expect(await mint(server, ADMIN_TOKEN)).toMatchObject(refusal(422, 'invalid-token'));
    expect(await mint(server, 7)).toMatchObject(refusal(422, 'invalid-payload'));
    expect(await mint(server, 'x'.repeat(40_000))).toMatchObject(refusal(413, 'too-large'));

    const jwt = await oidc.jwt({ repository: 'acme/reader' });
    expect(await mint(server, jwt)).toMatchObject(refusal(422, 'invalid-publisher', 'upload'));
    await reload((identity) => identity.grants[2].scopes.push('upload'));
    expect(await mint(server, jwt, { features: ['single-use-token'] })).toMatchObject(
      refusal(422, 'invalid-payload', 'multi-use-token'),
    );
    for (let count = 0; count < 20; count++) await mint(server, 'nonsense');
    expect(await mint(server, 'nonsense')).toMatchObject(refusal(429, 'throttled'));
    expect((await mint(server, jwt, { features: ['multi-use-token'] })).status).toBe(200);
  });

  it('is discovered under its public URL, while a provider is configured', async () => {
    const { server, reload } = await start({ publicUrl: 'https://corp.example/pypi/' });
    const discover = (path, headers = {}) =>
      server.get(`/.well-known/pytp?discover=${encodeURIComponent(path)}`, headers);
    expect(await discover('/pypi/legacy/')).toMatchObject({
      headers: { 'content-type': PYTP },
      json: {
        'audience-endpoint': 'https://corp.example/pypi/_/oidc/audience',
        'token-mint-endpoint': 'https://corp.example/pypi/_/oidc/mint-token',
      },
    });
    expect((await discover('/pypi/upload/', { accept: PYTP })).status).toBe(200);
    expect((await discover('/pypi/legacy/', { accept: 'text/html' })).status).toBe(406);
    expect((await discover('/legacy/')).status).toBe(404);
    expect((await discover('')).status).toBe(404);

    await reload((identity) => Object.assign(identity, { providers: [], grants: [] }));
    expect((await discover('/pypi/legacy/')).status).toBe(404);
    expect(await server.get('/_/oidc/audience')).toMatchObject(refusal(404, 'not-enabled'));
    expect(await mint(server, 'anything')).toMatchObject(refusal(404, 'not-enabled'));
  });
});

describe('an identity token mints once', () => {
  const replay = refusal(422, 'invalid-reuse-token');
  const race = async (servers, jwt) => {
    const racing = [1, 2, 3, 4].flatMap(() => servers.map((server) => mint(server, jwt)));
    const answers = await Promise.all(racing);
    const winners = answers.filter(({ status }) => status === 200);
    expect(winners).toHaveLength(1);
    expect(answers.filter(({ status }) => status === 422)).toHaveLength(answers.length - 1);
    return winners[0].json.token;
  };

  it('across workers and a restart, and under its other valid signature', async () => {
    const { oidc, server } = await start({ workers: 2 });
    const jwt = await oidc.jwt({ ...JOB, jti: undefined });
    const token = await race([server], jwt);
    await server.stop();
    const restarted = await startWheelgate(server.config);
    expect(await mint(restarted, jwt)).toMatchObject(replay);
    expect(await mint(restarted, withOtherSignature(jwt))).toMatchObject(replay);
    expect((await legacyUpload(restarted, first, { token })).status).toBe(200);
  });

  it('across replicas, which share its credential, and through an outage of Redis', async () => {
    const redis = await startRedis();
    const { oidc, server: a } = await start({ redis: { url: redis.url } });
    const b = await startWheelgate({ ...a.config, dataDir: folder() });
    await race([a, b], await oidc.jwt(JOB));
    const [jwt, unspent] = [await oidc.jwt(JOB), await oidc.jwt(JOB)];
    const { token } = (await mint(a, jwt)).json;
    expect(await mint(b, jwt)).toMatchObject(replay);
    const client = uploader(b, token);
    expect((await client.post((await client.stage(first)).links.publish)).status).toBe(201);
    await exchange(a, 'burn-token', token);
    expect((await legacyUpload(b, second, { token })).status).toBe(401);

    await redis.kill();
    for (const answer of [mint(b, jwt), mint(b, unspent), exchange(b, 'burn-token', token)]) {
      expect(await answer).toMatchObject(refusal(503, 'unavailable'));
    }
    await redis.start();
    await until(async () => (await mint(b, jwt)).status === 422, 'Redis to be back');
    expect((await mint(b, unspent)).status).toBe(200);
  });
});

/** ECDSA's (r, s) and (r, n - s) are both valid. */
function withOtherSignature(jwt: string) {
  const order = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n;
  const [header, payload, signature] = jwt.split('.');
  const hex = Buffer.from(signature, 'base64url').toString('hex');
  const s = (order - BigInt(`0x${hex.slice(64)}`)).toString(16).padStart(64, '0');
  return `${header}.${payload}.${Buffer.from(hex.slice(0, 64) + s, 'hex').toString('base64url')}`;
}

it("takes only an identity's own attestations, though verification is off", async () => {
  const sigstore = createSigstore();
  const policy = { attestations: { verify: false, trustedRoot: sigstore.writeRoot() } };
  const { oidc, server, credential } = await start({ policy });
  const attest = (file, options = {}) =>
    JSON.stringify([sigstore.attest(file, { issuer: oidc.issuer, ...options })]);
  const upload = (token, attestations, file = first) =>
    legacyUpload(server, file, { token, fields: { attestations } });
  const refused = (words) => ({ status: 400, text: saying(words) });
  const foreign = { repository: 'https://github.com/acme/demo-evil' };
  const token = await credential();
  const otherWorkflow = await credential({ ...JOB, workflow_ref: 'acme/demo/x.yml@refs/tags/v1' });
  const mixed = JSON.stringify([{}, foreign].flatMap((one) => JSON.parse(attest(first, one))));

  for (const [secret, attestations, words] of [
    [token, attest(first, { signer: 'other' }), 'its signature is wrong'],
    [token, attest(first, { issuer: 'https://gitlab.com' }), 'its issuer is https://gitlab.com'],
    [token, mixed, 'its repository is acme/demo-evil'],
    [await oidc.jwt(JOB), attest(first, foreign), 'its repository is acme/demo-evil'],
    [otherWorkflow, attest(first), 'its workflow is'],
  ]) {
    expect(await upload(secret, attestations)).toMatchObject(refused(words));
  }
  expect((await upload(token, attest(first))).status).toBe(200);
  expect((await upload(ADMIN_TOKEN, attest(second, foreign), second)).status).toBe(200);

  // Handing a step of a session to a static token does not lift the check.
  const [job, person] = [uploader(server, token), uploader(server)];
  const session = await job.open(third);
  const stage = async (sender, attester, attestations) => {
    const { mechanism, links } = await sender.transfer(session, third);
    await attester.send('POST', mechanism.attestations_url, attestations);
    const completion = await person.post(links.complete);
    if (completion.status === 400) await job.send('DELETE', links['file-upload-session']);
    return completion;
  };
  expect(await stage(job, person, attest(third, foreign))).toMatchObject(refused('demo-evil'));
  expect(await stage(person, job, attest(third, foreign))).toMatchObject(refused('demo-evil'));
  expect((await stage(job, job, attest(third))).status).toBe(201);
  expect((await person.post(session.links.publish)).status).toBe(201);
});

describe('wheelgate publish', () => {
  /** The runner's token service, and the variables that lead a job to it. */
  async function startGithub(oidc, claims = JOB) {
    const audiences = [];
    const { origin } = await listen(async ({ url, headers }, response) => {
      const query = new URL(url, origin).searchParams;
      if (headers.authorization !== 'Bearer runner' || query.get('api-version') !== '2.0') {
        return response.writeHead(403).end();
      }
      audiences.push(query.get('audience'));
      response.end(JSON.stringify({ value: await oidc.jwt({ ...claims, aud: audiences.at(-1) }) }));
    });
    const env = {
      GITHUB_ACTIONS: 'true',
      ACTIONS_ID_TOKEN_REQUEST_URL: `${origin}/token?api-version=2.0`,
      ACTIONS_ID_TOKEN_REQUEST_TOKEN: 'runner',
    };
    return { audiences, env };
  }
  const publish = ({ url }, { filename, bytes }, env, ...flags) =>
    cli(['publish', filename, '--url', url, ...flags], { cwd: folder({ [filename]: bytes }), env });
  const failure = (words) => ({ code: 1, text: saying(words) });

  it("finds its identity on GitHub, for its own issuer's audience", async () => {
    const { oidc, server, reload } = await start();
    const other = await startOidcProvider({ alg: 'ES256' });
    await reload(({ providers, grants }) => {
      providers.unshift({ name: 'other', issuer: other.issuer, audience: 'elsewhere' });
      grants.push({ provider: 'other', claims: { sub: 'x' }, scopes: ['upload'] });
    });
    const { audiences, env } = await startGithub(oidc);
    const staged = await publish(server, first, env, '--stage', '--json');
    expect(audiences).toEqual(['elsewhere', 'wheelgate']);
    const [{ id }] = JSON.parse(staged.stdout).releases;
    await cli(['session', 'publish', id, '--url', server.url], { env });
    expect((await server.file(first, '', bearer())).status).toBe(200);

    audiences.length = 0;
    const withToken = { ...env, WHEELGATE_TOKEN: ADMIN_TOKEN };
    expect(await publish(server, second, withToken)).toMatchObject({ code: 0 });
    expect(audiences).toEqual([]);

    const stranger = await startGithub(oidc, { repository: 'acme/stranger' });
    for (const [changes, words] of [
      [{ ACTIONS_ID_TOKEN_REQUEST_URL: '' }, 'id-token: write'],
      [{ ACTIONS_ID_TOKEN_REQUEST_TOKEN: 'old' }, 'status 403'],
      [stranger.env, 'no grant matches'],
    ]) {
      expect(await publish(server, third, { ...env, ...changes })).toMatchObject(failure(words));
    }
  });

  it('finds it on GitLab, twice in one job, and burns what it mints even if it fails', async () => {
    const { oidc, server } = await start({ log: { requests: true } });
    const gitlab = { GITLAB_CI: 'true', CI_SERVER_URL: oidc.issuer };
    expect(await publish(server, first, gitlab)).toMatchObject(
      failure('id_tokens:\n    WHEELGATE_ID_TOKEN:\n      aud: "wheelgate"'),
    );
    const job = async () => ({ ...gitlab, WHEELGATE_ID_TOKEN: await oidc.jwt(JOB) });
    const env = await job();
    expect(await publish(server, first, env)).toMatchObject({ code: 0 });
    expect(await publish(server, second, env)).toMatchObject({ code: 0 });
    expect(await publish(server, wheel('lab-y', '1.0'), await job())).toMatchObject(
      failure('lacks the upload scope for lab-y'),
    );
    const burns = () => server.logs().filter(({ path }) => path === '/_/oidc/burn-token');
    await until(() => burns().length === 2, 'both burns to be logged');
  });

  it('mints again before a credential expires, and burns them all', async () => {
    const { oidc, server } = await start();
    const jwts = [await oidc.jwt(JOB), await oidc.jwt(JOB)];
    const api = new Api(server.url, undefined, {});
    defer(() => api.close());
    const credentials = new UploadCredentials(api, async () => jwts.pop());
    const advance = stopClock();
    const [early, same] = await Promise.all([credentials.current(), credentials.current()]);
    advance(10 * 60_000);
    const late = await credentials.current();
    expect(same).toBe(early);
    expect(late).not.toBe(early);
    const statuses = async () => [
      (await legacyUpload(server, first, { token: early })).status,
      (await legacyUpload(server, first, { token: late })).status,
    ];
    expect(await statuses()).toEqual([200, 200]);
    await credentials.burn();
    expect(await statuses()).toEqual([401, 401]);
  });

  it('does not send an identity over plain HTTP', () => {
    const api = new Api('http://wheelgate.invalid', undefined, {});
    defer(() => api.close());
    expect(() => new UploadCredentials(api, async () => '')).toThrow('only over HTTPS');
  });
});
