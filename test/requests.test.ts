// Requests for an exception: by the API, the command line and the console.
import { writeFileSync } from 'node:fs';
import { request as forward } from 'node:http';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadedText, openBrowser, signIn } from './support/browser.ts';
import { folder } from './support/cleanup.ts';
import { call, listen } from './support/http.ts';
import { wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { startRedis } from './support/services.ts';
import { ADMIN_TOKEN, bearer, cli, startProxy, startWheelgate } from './support/wheelgate.ts';

const young = (file) => ({
  ...file,
  entry: { 'upload-time': new Date(Date.now() - 60_000).toISOString() },
});
const [v1, v2, v3] = [wheel('lib', '1.0'), young(wheel('lib', '2.0')), young(wheel('lib', '3.0'))];
const contact = 'https://chat.corp.example/python';
const policy = { cooldown: '3d', deny: ['evil'] };
const LIB_2 = { project: 'lib', versions: '2.0', reason: 'fixes our outage' };

const ask = (server, body = LIB_2, headers = {}, prefix = '') =>
  call(`${server.url}${prefix}/requests`, { method: 'POST', headers, body: JSON.stringify(body) });
const allowsOf = async (server) => (await server.admin('GET', 'overrides/lib')).json.allow;
const actionsOf = async (server) =>
  (await server.admin('GET', 'audit')).json.entries.map(({ action }) => action).reverse();

it('takes a refused pin to an install, from the command line, through a backup', async () => {
  const { server: first } = await startProxy([v1, v2, v3], { contact, policy });
  const asDeveloper = { env: { WHEELGATE_TOKEN: '' } };
  const asked = await first.cli(
    ['request', 'Lib==2.0', '--reason', 'fixes our outage'],
    asDeveloper,
  );
  const [, id] = /as request (\w+)\./.exec(asked.stdout);
  expect(await ask(first, { ...LIB_2, reason: 'ours too' })).toMatchObject({
    status: 200,
    json: { id, joined: true, reason: 'ours too', contact },
  });

  const [backup, dataDir] = ['backup.tgz', 'data'].map((name) => join(folder(), name));
  expect((await cli(['backup', backup, '--config', first.configPath])).code).toBe(0);
  expect((await cli(['restore', backup, '--data-dir', dataDir])).code).toBe(0);
  const server = await first.restart({ dataDir });

  expect((await server.cli(['requests', 'list'])).stdout).toMatch(
    /lib==2\.0: waiting.*fixes our outage.*ours too.*Withheld: in a 3d cooldown/s,
  );
  expect((await server.file(v2)).status).toBe(403);
  expect((await server.cli(['requests', 'approve', id, '--expires', '2d'])).code).toBe(0);
  const [allow] = await allowsOf(server);
  expect(Math.round((Date.parse(allow.expires) - Date.now()) / 3_600_000)).toBe(48);
  expect((await pipInstall(server.index, ['lib'])).installed).toEqual(['lib-2.0']);
  expect((await server.cli(['requests', 'show', id], asDeveloper)).stdout).toContain(
    `approved\nAllowed until ${allow.expires}: lib==2.0`,
  );
  expect((await server.get(`/requests/${id}`)).text).not.toMatch(/outage|anonymous|admin/);
  expect((await server.cli(['requests', 'decline', id, '--reason', 'no'])).stderr).toContain(
    'already approved by admin',
  );
  expect((await server.cli(['revert', 'lib'])).code).toBe(0);
  expect((await server.file(v2)).status).toBe(403);
});

it('approves narrowly, and says what an allow does not lift', async () => {
  const { upstream, server } = await startProxy([v1, v2, v3], { policy });
  const approve = async (body, terms = undefined) =>
    server.admin(
      'POST',
      `requests/${(await ask(server, { ...LIB_2, ...body })).json.id}/approve`,
      terms,
    );
  await server.override('lib', {
    block: [{ versions: '3.0', reason: 'compromised' }],
    allow: [{ versions: '1.0' }],
  });

  expect((await approve({ versions: '>=1' })).json).toMatchObject({
    allowed: ['==2.0', '==3.0'],
    warnings: ['An allow does not lift this: blocked: compromised'],
  });
  expect((await server.file(v3)).status).toBe(403);
  expect((await approve({ versions: '1.0' })).json.warnings).toEqual(['Nothing withholds it now']);
  expect((await allowsOf(server))[0]).toEqual({ versions: '1.0' });
  expect(await approve({ project: 'evil', versions: '*' })).toMatchObject({
    status: 409,
    json: { detail: expect.stringContaining('An allow does not lift this: denied by policy') },
  });
  expect(upstream.count('/evil/')).toBe(0);
  for (const expires of ['0s', '2001-01-01', 'never', '999999999d']) {
    expect((await approve({}, { expires })).status, expires).toBe(422);
  }
  await upstream.stop();
  expect((await approve({ project: 'other' })).json).toMatchObject({
    status: 'approved',
    warnings: [expect.stringContaining('It could not be checked')],
  });
});

it('refuses bad, forged and excessive requests', async () => {
  const { server } = await startProxy([v1, v2], { policy });
  const statusOf = async (body, headers = {}) =>
    (await ask(server, { ...LIB_2, ...body }, headers)).status;
  for (const body of [
    { project: '../x' },
    { versions: '>2,<1' },
    { reason: ' \n' },
    { reason: 'x'.repeat(1001) },
    { status: 'approved' },
  ]) {
    expect(await statusOf(body), JSON.stringify(body)).toBe(422);
  }
  expect(await statusOf({ reason: 'x'.repeat(20_000) })).toBe(413);
  for (const headers of [{ origin: 'https://other.example' }, { 'sec-fetch-site': 'cross-site' }]) {
    expect(await statusOf({}, headers)).toBe(403);
    const form = { method: 'POST', headers, body: 'project=lib&reason=x' };
    expect((await call(`${server.url}/console/requests`, form)).status).toBe(403);
  }
  expect((await ask(server, LIB_2, {}, '/views/none')).status).toBe(404);
  expect(await actionsOf(server)).toEqual([]);

  const repeat = async (count, versionsOf) => {
    const statuses = [];
    for (let at = 0; at < count; at++) statuses.push(await statusOf({ versions: versionsOf(at) }));
    return statuses;
  };
  expect(await repeat(21, (at) => `9.${at}`)).toEqual([...Array(20).fill(201), 429]);
  expect(await repeat(10, () => '9.0')).toEqual([...Array(9).fill(200), 429]);
  expect(await statusOf({}, bearer())).toBe(201);
});

it("keeps to a token's projects and view", async () => {
  const { server } = await startProxy([v1, v2], {
    auth: { anonymousRead: false },
    views: { ci: { cooldown: '3d' } },
  });
  const [inView, reader, otherOperator] = [
    await server.token('ci', ['read'], { view: 'ci' }),
    await server.token('reader', ['read'], { projects: ['other'] }),
    await server.token('operator', ['override'], { projects: ['other'] }),
  ].map(bearer);

  expect((await ask(server)).status).toBe(401);
  expect((await ask(server, LIB_2, reader)).status).toBe(403);
  expect((await ask(server, LIB_2, inView)).status).toBe(403);
  const { id } = (await ask(server, LIB_2, inView, '/views/ci')).json;
  const statusFor = async (path, headers) => (await server.get(path, headers)).status;
  for (const [path, withoutToken] of [
    [`/requests/${id}`, 401],
    [`/console/requests/${id}`, 303],
  ]) {
    const statuses = await Promise.all([{}, reader, inView].map((one) => statusFor(path, one)));
    expect(statuses).toEqual([withoutToken, 403, 200]);
  }
  expect((await server.admin('GET', 'requests', undefined, otherOperator)).json.requests).toEqual(
    [],
  );
  for (const token of [inView, otherOperator]) {
    for (const action of ['approve', 'decline']) {
      const answer = await server.admin('POST', `requests/${id}/${action}`, { reason: 'x' }, token);
      expect(answer.status).toBe(403);
    }
  }
  expect((await server.admin('GET', 'requests')).json.requests).toMatchObject([
    { id, by: 'ci', view: 'ci', causes: [expect.stringContaining('cooldown')] },
  ]);
});

it('opens a request once and closes it once, when two replicas race', async () => {
  const redis = { url: (await startRedis()).url };
  const { server: a } = await startProxy([v1, v2], { policy, redis });
  const b = await startWheelgate({ sources: a.config.sources, policy, redis });

  const opened = await Promise.all(
    [a, b, a, b].map((one, at) => ask(one, { ...LIB_2, reason: `r${at}` })),
  );
  expect(opened.map(({ status }) => status).sort()).toEqual([200, 200, 200, 201]);
  const [{ id, others }] = (await b.admin('GET', 'requests')).json.requests;
  expect(others).toHaveLength(3);

  const closed = await Promise.all(
    [a, b, a, b].map((one) => one.admin('POST', `requests/${id}/approve`)),
  );
  expect(closed.map(({ status }) => status).sort()).toEqual([200, 409, 409, 409]);
  expect(await actionsOf(a)).toEqual(['request.open', 'request.approve']);
  for (const one of [a, b]) expect(await allowsOf(one)).toHaveLength(1);
});

it('keeps its requests and their bounds through a reload, in two workers under a sub-path', async () => {
  const front = await listen((incoming, outgoing) => {
    const { method, headers, url } = incoming;
    if (!url.startsWith('/python/')) return outgoing.writeHead(404).end();
    const target = server.url + url.slice('/python'.length);
    incoming.pipe(
      forward(target, { method, headers, agent: false }, (answer) =>
        answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers)),
      ),
    );
  });
  const outside = { url: `${front.origin}/python` };
  const { server } = await startProxy([v1, v2], {
    workers: 2,
    publicUrl: outside.url,
    policy,
    views: { ci: {} },
  });
  const { json: opened, headers } = await ask(outside);
  expect((await call(opened.url)).text).toContain('No operator has answered yet');
  const inView = (await ask(outside, LIB_2, {}, '/views/ci')).json;

  const changed = { contact, policy: { cooldown: '9d' }, views: {} };
  writeFileSync(server.configPath, JSON.stringify({ ...server.config, ...changed }));
  expect((await server.admin('POST', 'reload')).status).toBe(200);
  expect((await ask(outside)).json).toMatchObject({ id: opened.id, joined: true, contact });
  expect((await server.admin('GET', 'requests')).json.requests).toMatchObject([
    { id: opened.id, causes: [expect.stringContaining('9d cooldown')] },
    { id: inView.id, warnings: [expect.stringContaining('It could not be checked')] },
  ]);

  const flood = await Promise.all(
    Array.from({ length: 24 }, (_, at) => ask(outside, { ...LIB_2, versions: `9.${at}` })),
  );
  const statuses = flood.map(({ status }) => status).sort();
  expect(statuses).toEqual([...Array(18).fill(201), ...Array(6).fill(429)]);

  expect((await server.cli(['requests', 'approve', opened.id, '--url', outside.url])).code).toBe(0);
  expect((await call(headers.location)).json.status).toBe('approved');
  const downloads = await Promise.all([v2, v2, v2, v2].map((file) => server.file(file)));
  expect(downloads.map(({ status }) => status)).toEqual([200, 200, 200, 200]);
});

describe('in Chromium', () => {
  it('says what to do next, takes a request, and shows its answer', async () => {
    const { server } = await startProxy([v1, v2], { contact, policy });
    const { page, complaints } = await openBrowser();
    const text = () => loadedText(page);
    const press = (name) => page.getByRole('button', { name, exact: true }).first().click();
    const send = async (reason) => {
      await page.getByLabel('Why you need it').fill(reason);
      await press('Send request');
    };

    await page.goto(`${server.url}/project/lib/`);
    expect(await text()).toMatch(
      /lib 2\.0 is withheld.*The wait ends in about 3 days.*nearest served version is 1\.0/s,
    );
    expect(await page.getByRole('link', { name: contact }).first().getAttribute('href')).toBe(
      contact,
    );
    await page.getByLabel('Version that you need').fill('two');
    await send('<b id=injected>for the outage');
    expect(await text()).toContain('Not sent: versions');
    await page.getByLabel('Version that you need').fill('2.0');
    await press('Send request');
    expect(await text()).toContain('No operator has answered yet');
    const libOutcome = page.url();

    await page.goto(`${server.url}/project/evil/`);
    expect(await text()).toContain('An exception cannot lift this rule');
    await send('please');
    const evilOutcome = page.url();

    await page.goto(`${server.url}/console/requests`);
    await signIn(page, ADMIN_TOKEN);
    expect(await text()).toContain('<b id=injected>for the outage');
    await press('Approve');
    expect((await server.file(v2)).status).toBe(200);
    await page.getByLabel('Or decline, because').fill('it is malware');
    await press('Decline');
    expect(await text()).toContain('No request is waiting');

    await press('Sign out');
    await page.goto(libOutcome);
    expect(await text()).toContain('Approved: lib==2.0 is allowed until');
    expect(await text()).not.toContain('for the outage');
    await page.goto(evilOutcome);
    expect(await text()).toContain('Declined: it is malware');
    expect(complaints).toEqual([]);
  });
});
