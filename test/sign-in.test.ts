// Signing in to the console through a real OpenID provider.
import { writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { openBrowser, signIn } from './support/browser.ts';
import { folder } from './support/cleanup.ts';
import { submit } from './support/console-tour.ts';
import { listen } from './support/http.ts';
import { startOidcProvider } from './support/oidc-provider.ts';
import { wheel } from './support/packages.ts';
import { faultsOf } from './support/page-faults.ts';
import { makeCertificates, startRedis } from './support/services.ts';
import { grantsOf, providerOf, redeem, visitor } from './support/sign-in.ts';
import { underSubPath } from './support/sub-path.ts';
import { ADMIN_TOKEN, bearer, cli, startProxy, startWheelgate } from './support/wheelgate.ts';

const ANALYST = 'staff:analyst@corp.example';
const files = [wheel('demo', '1.0'), wheel('demo', '2.0')];
const identityOf = (oidc, rest = {}) => ({
  providers: [providerOf(oidc, 'staff', rest)],
  grants: grantsOf(),
});
const reload = async (server, identity) => {
  writeFileSync(server.configPath, JSON.stringify({ ...server.config, identity }));
  expect((await server.admin('POST', 'reload')).status).toBe(200);
};
const refusal = (text, status = 403) => ({ status, text: expect.stringContaining(text) });

it("lets Chromium sign in from another site, under a sub-path, and block in a person's name", async () => {
  const oidc = await startOidcProvider({ host: 'localhost' });
  const behind = {};
  const url = await underSubPath(behind);
  oidc.redirectUris = [`${url}/console/sign-in/staff/callback`];
  const { server } = await startProxy(files, { publicUrl: url, identity: identityOf(oidc) });
  behind.url = server.url;
  const { page, complaints } = await openBrowser();
  const faults = [];
  const press = (name) => page.getByRole('button', { name }).click();
  const enter = async (account) => {
    await page.getByLabel('Account').fill(account);
    await press('Continue');
  };

  await page.goto(`${url}/console/block`);
  await page.getByRole('link', { name: 'Sign in with staff' }).click();
  await press('Cancel');
  expect(await page.getByRole('alert').innerText()).toContain('access_denied');
  faults.push(...(await faultsOf(page)));

  await page.getByRole('link', { name: 'Sign in with staff' }).click();
  await enter('contractor');
  await page.getByRole('heading', { name: 'No access' }).waitFor();
  await page.reload();
  expect(await page.getByRole('alert').innerText()).toContain('staff:contractor@corp.example');
  expect(await page.content()).not.toMatch(/security|engineering|platform/);
  faults.push(...(await faultsOf(page)));

  await page.context().clearCookies({ domain: 'localhost' });
  await page.getByRole('link', { name: 'Use another account' }).click();
  await enter('analyst');
  await page.waitForURL(`${url}/console/block`);
  expect(oidc.requests.some((one) => one.url.includes('prompt=login'))).toBe(true);
  await submit(page, { url }, [
    'console/block',
    { fill: { list: 'demo==2.0', reason: 'a worm' }, press: 'Preview', see: 'demo' },
    { press: 'Apply as one change', see: 'demo' },
  ]);
  expect(await server.filenames('demo')).toEqual([files[0].filename]);
  expect((await server.admin('GET', 'audit')).json.entries[0].by).toBe(ANALYST);
  expect((await page.goto(`${url}/console/tokens`)).status()).toBe(403);
  expect(await page.innerText('main')).toContain('ask whoever runs');

  const chat = await listen((_, response) =>
    response
      .writeHead(200, { 'content-type': 'text/html' })
      .end(`<link rel="icon" href="data:,"><a href="${url}/console/block">A link</a>`),
  );
  const followLink = async () => {
    await page.goto(chat.origin.replace('127.0.0.1', 'localhost'));
    await page.getByRole('link').click();
  };
  await followLink();
  await page.getByRole('button', { name: 'Preview' }).waitFor();
  await page.goto(`${url}/`);
  await page.goBack();
  await page.getByRole('button', { name: 'Preview' }).waitFor();

  const [cookie] = (await page.context().cookies(`${url}/`)).filter(({ path }) => path === '/sub/');
  expect(cookie).toMatchObject({ httpOnly: true, sameSite: 'Strict' });
  await page.context().clearCookies();
  await followLink();
  await page.getByLabel('Token').waitFor();
  await page.goto(`${url}/console/sign-in?next=console/tokens`);
  await signIn(page, ADMIN_TOKEN);
  faults.push(...(await faultsOf(page)));
  await submit(page, { url }, [
    'console/tokens',
    { open: 'End all', press: 'Yes, end all', see: 'have ended' },
  ]);
  const after = await server.get('/console/', { cookie: `${cookie.name}=${cookie.value}` });
  expect(after.status).toBe(303);
  expect([...faults, ...complaints]).toEqual([]);
});

it('refuses a callback that is not the answer to this browser, or cannot be verified', async () => {
  const [oidc, other] = await Promise.all([startOidcProvider(), startOidcProvider()]);
  const providers = [providerOf(oidc), providerOf(other, 'partner')];
  const { server } = await startProxy(files, { identity: { providers, grants: grantsOf() } });
  const person = visitor(server);
  const changed = (url, parameters) => {
    const copy = new URL(url);
    for (const [name, value] of Object.entries(parameters)) copy.searchParams.set(name, value);
    return copy;
  };
  const answer = async (parameters = {}) =>
    person.authorize(changed(await person.start(), parameters), 'analyst');

  const callback = await answer();
  const stranger = visitor(server);
  expect(await stranger.send(callback)).toMatchObject(refusal('state'));
  await stranger.start();
  expect(await stranger.send(callback)).toMatchObject(refusal('state'));
  for (const state of ['', 'wrong', `${callback.searchParams.get('state')}x`]) {
    expect(await person.send(changed(callback, { state }))).toMatchObject(refusal('state'));
  }
  expect(await person.send(callback.href.replace('/staff/', '/partner/'))).toMatchObject(
    refusal('state'),
  );
  expect(await person.send(changed(callback, { iss: other.issuer }))).toMatchObject(refusal('iss'));
  expect(oidc.count('/token') + other.count('/token')).toBe(0);

  expect(await person.send(await answer({ nonce: 'wrong' }))).toMatchObject(refusal('nonce'));
  const code = (await answer()).searchParams.get('code');
  expect(await person.send(changed(callback, { code }))).toMatchObject(refusal('invalid_grant'));

  const [key] = other.jwks().keys;
  const keys = JSON.stringify({ keys: [{ ...key, kid: oidc.keys[0].kid }] });
  oidc.intercept = ({ url }, response) =>
    url === '/jwks' && response.writeHead(200, { 'content-type': 'application/json' }).end(keys);
  expect(await person.send(await answer())).toMatchObject(refusal('signature'));
  expect([await person.name(), await stranger.name()]).toEqual([undefined, undefined]);

  oidc.intercept = undefined;
  oidc.rotate();
  const start = await person.start();
  await person.start();
  await person.send(await person.authorize(start, 'analyst'));
  expect(await person.name()).toBe(ANALYST);
  await person.post('console/sign-out');
  const again = await person.authorize(start, 'analyst');
  expect(await person.send(again)).toMatchObject(refusal('used already'));
  expect(await person.name()).toBeUndefined();

  expect(await visitor(server).signIn('analyst', 'partner')).toMatchObject(refusal('No access'));
  for (const next of ['//evil.example', 'https://evil.example', '\\evil.example', '../x']) {
    const { headers } = await person.signIn(
      'analyst',
      'staff',
      `?${new URLSearchParams({ next })}`,
    );
    expect(headers.refresh).toBe('0; url=../../../');
  }
  expect((await person.send('console/sign-in/nobody')).status).toBe(404);
});

it('works with each kind of client, and with groups that need a scope or userinfo', async () => {
  const post = { token_endpoint_auth_method: 'client_secret_post' };
  const kinds = {
    basic: [{}, {}],
    post: [{ client: post, configuration: { clientAuthMethods: ['client_secret_post'] } }, {}],
    chosen: [{ client: post }, { clientAuthMethod: 'client_secret_post' }],
    public: [{ client: { token_endpoint_auth_method: 'none' } }, { clientSecret: undefined }],
    userinfo: [{ userinfoOnly: true }, {}],
    scope: [{ groupsScope: 'groups' }, {}],
    named: [{ groupsScope: 'teams' }, { scopes: ['email', 'teams'] }],
  };
  const names = Object.keys(kinds);
  const started = await Promise.all(
    names.map((name) => startOidcProvider({ alg: 'ES256', ...kinds[name][0] })),
  );
  const providers = names.map((name, at) => providerOf(started[at], name, kinds[name][1]));
  const identity = { providers, grants: names.flatMap((name) => grantsOf(name)) };
  const { server } = await startProxy(files, { identity, trustedProxies: ['127.0.0.1'] });

  for (const [at, name] of names.entries()) {
    const person = visitor(server);
    await person.signIn('analyst', name);
    expect(await person.name()).toBe(`${name}:analyst@corp.example`);
    const { headers } = started[at].requests.find(({ url }) => url === '/token');
    expect('authorization' in headers).toBe(['basic', 'userinfo', 'scope', 'named'].includes(name));
  }

  started[4].intercept = ({ url }, response) => url === '/me' && response.writeHead(503).end();
  expect((await visitor(server).signIn('analyst', 'userinfo')).status).toBe(502);

  const forwarded = await server.get('/console/sign-in/basic', {
    'x-forwarded-proto': 'https',
    'x-forwarded-host': 'packages.corp.example',
    'x-forwarded-prefix': '/py',
  });
  expect(new URL(forwarded.headers.location).searchParams.get('redirect_uri')).toBe(
    'https://packages.corp.example/py/console/sign-in/basic/callback',
  );
  expect(forwarded.headers['set-cookie'][0]).toMatch(/Path=\/py\/console\/sign-in\/.*Secure/);
});

it('trusts a provider by its caFile, and does not let visitors flood it', async () => {
  const { caFile, tls } = makeCertificates();
  const oidc = await startOidcProvider({ tls });
  const providers = [providerOf(oidc, 'staff', { caFile }), providerOf(oidc, 'untrusted')];
  const { server } = await startProxy(files, { identity: { providers } });
  const start = (name) => server.get(`/console/sign-in/${name}`);

  const answers = await Promise.all(Array.from({ length: 20 }, () => start('staff')));
  expect(answers.map(({ status }) => status)).toEqual(Array(20).fill(303));
  expect(oidc.count()).toBe(1);
  expect(await start('untrusted')).toMatchObject(refusal('certificate', 503));
  const login = await server.get(`/console/login?challenge=${'a'.repeat(43)}`);
  expect(login.text).toContain('Sign in with staff');
  expect(login.text).not.toContain('name="token"');
});

it('applies the grants in force, outlasts an outage, and never outlives a token', async () => {
  const oidc = await startOidcProvider();
  const identity = identityOf(oidc, { audience: 'jobs' });
  const { server } = await startProxy(files, { identity, auth: { anonymousRead: false } });
  const [person, holder, job, admin] = [1, 2, 3, 4].map(() => visitor(server));
  const withToken = (who, token) => who.send('console/sign-in', { form: { token } });
  await person.signIn('analyst');

  const token = await person.loginToken();
  await withToken(holder, token);
  expect(await holder.name()).toBe(ANALYST);
  expect((await holder.confirmLogin()).code).toBeUndefined();
  await server.get('/login', bearer(token), { method: 'DELETE' });
  expect(await holder.name()).toBeUndefined();

  const claims = { aud: 'jobs', groups: ['engineering'] };
  expect(await withToken(job, await oidc.jwt({ aud: 'jobs' }))).toMatchObject(refusal('no grant'));
  await withToken(job, await oidc.jwt(claims));
  expect(await job.name()).toBe('staff:workload');
  expect((await job.send('console/block')).status).toBe(403);
  expect((await job.confirmLogin()).code).toBeUndefined();

  const callback = await admin.authorize(await admin.start(), 'operator');
  await oidc.stop();
  expect(await admin.send(callback)).toMatchObject(refusal('cannot be reached', 503));
  await withToken(admin, ADMIN_TOKEN);
  expect([await admin.name(), await person.name()]).toEqual(['admin', ANALYST]);

  await reload(server, { ...identity, grants: [{ ...identity.grants[0], scopes: ['read'] }] });
  expect(await admin.send('console/sign-in/staff')).toMatchObject(refusal('name="token"', 503));
  expect((await person.send('console/block')).status).toBe(403);
  expect([await person.name(), await job.name()]).toEqual([ANALYST, undefined]);
  await reload(server, undefined);
  expect(await person.name()).toBeUndefined();
});

it("finishes on another replica, stores nothing for visitors, and ends all of a leaver's", async () => {
  const [oidc, redis] = await Promise.all([startOidcProvider(), startRedis()]);
  const settings = { redis: { url: redis.url }, identity: identityOf(oidc) };
  const { server } = await startProxy(files, settings);
  const second = await startWheelgate({
    ...settings,
    sources: server.config.sources,
    publicUrl: server.url,
  });
  const [person, colleague] = [visitor(server), visitor(server)];
  await visitor(server).signIn('contractor');
  const callback = await person.authorize(await person.start(), 'analyst');
  expect(await redis.command('KEYS', '*sign-ins*')).toEqual([]);

  await person.send(callback.href.replace(server.url, second.url));
  expect(await person.name()).toBe(ANALYST);
  expect(await redis.command('KEYS', '*sign-ins*')).toHaveLength(1);
  await colleague.signIn('developer');
  const { token } = (await redeem(second, await person.confirmLogin())).json;
  const [waiting, kept] = [await person.confirmLogin(), await colleague.loginToken()];
  const statuses = (secret) =>
    Promise.all(
      [server, second].map(async (one) => (await one.get('/whoami', bearer(secret))).status),
    );
  expect(await statuses(token)).toEqual([200, 200]);
  expect((await server.get('/admin/people', bearer(token))).status).toBe(403);
  expect((await server.cli(['people', 'list'])).stdout).toMatch(
    /analyst@corp.example +1 +1 +\S+:\d\dZ/,
  );
  expect(await server.cli(['people', 'sign-out', 'Analyst@corp.example'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`did you mean ${ANALYST}?`),
  });

  expect((await server.cli(['people', 'sign-out', ANALYST])).stdout).toBe(
    `Ended 1 sign-in and 1 login token of ${ANALYST}.\n`,
  );
  expect(await statuses(token)).toEqual([401, 401]);
  expect(await person.name()).toBeUndefined();
  expect((await redeem(second, waiting)).status).toBe(403);
  expect(await statuses(kept)).toEqual([200, 200]);
  expect((await second.admin('GET', 'audit')).json.entries[0]).toMatchObject({
    action: 'person.sign-out',
    subject: ANALYST,
  });
  expect((await server.admin('POST', 'people/sign-out', { name: ANALYST })).status).toBe(404);
});

it('logs a claim that never came, and carries people on to a page that needs a sign-in', async () => {
  const oidc = await startOidcProvider({ groupsScope: 'teams' });
  const settings = { identity: identityOf(oidc), auth: { anonymousRead: false } };
  const { server } = await startProxy(files, settings);
  const person = visitor(server);
  const form = (await person.send('project/demo/')).next;
  const callback = await person.authorize(await person.start('staff', form.search), 'analyst');
  expect(await person.send(callback)).toMatchObject(refusal('No access'));
  await expect.poll(() => server.logs().find(({ absent }) => absent)?.absent).toEqual(['groups']);

  await reload(server, identityOf(oidc, { scopes: ['email', 'teams'] }));
  const afresh = await person.send(
    await person.authorize((await person.send(callback)).next, 'analyst'),
  );
  expect(afresh.headers.refresh).toBe('0; url=../../../project/demo/');
  expect((await person.send(form)).next.pathname).toBe('/project/demo/');
  expect((await person.send('project/demo/')).status).toBe(200);

  // As a browser navigates over plain HTTP.
  const headers = { accept: 'text/html,application/xhtml+xml' };
  const stranger = visitor(server);
  const onward = (await stranger.send(form, { headers })).headers.refresh.replace('0; url=', '');
  expect((await stranger.send(new URL(onward, form), { headers })).text).toContain('name="token"');
});

it('has doctor check each client, or say that it could not, and print the redirect URI', async () => {
  const [oidc, vague] = await Promise.all([startOidcProvider(), startOidcProvider()]);
  vague.intercept = ({ url }, response) =>
    url === '/token' &&
    response
      .writeHead(400, { 'content-type': 'application/json' })
      .end('{"error":"invalid_grant"}');
  const providers = [
    providerOf(oidc),
    providerOf(oidc, 'wrong', { clientSecret: 'mistyped' }),
    providerOf(vague, 'vague'),
  ];
  const settings = {
    dataDir: 'data',
    publicUrl: 'http://127.0.0.1:1/py',
    sources: [{ name: 'public', url: `${oidc.issuer}/simple/` }],
    identity: { providers },
  };
  const cwd = folder({ 'c.json': JSON.stringify(settings) });
  const { stdout } = await cli(['doctor', 'c.json'], { cwd });
  expect(stdout).toMatch(
    /wheelgate is accepted.*provider wrong.*FAIL +client.*invalid_client.*provider vague.*WARN +client +not checked/s,
  );
  expect(stdout).toContain('http://127.0.0.1:1/py/console/sign-in/staff/callback');
  expect(stdout).not.toContain('mistyped');
});
