// What an `allow` lifts and lets in, and how each route, command and page says so.
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { unzipSync } from 'fflate';
import { expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { consoleAs } from './support/console.ts';
import { sha256, wheel, zip } from './support/packages.ts';
import { until } from './support/processes.ts';
import { startReceiver } from './support/receiver.ts';
import { startUpstream } from './support/upstream.ts';
import { startProxy, startWheelgate } from './support/wheelgate.ts';

const young = (file) => ({ ...file, entry: { 'upload-time': new Date().toISOString() } });
const [v1, v2, v3] = [wheel('lib', '1.0'), young(wheel('lib', '2.0')), young(wheel('lib', '3.0'))];

function report(from, id, name, version) {
  const affected = [{ package: { ecosystem: 'PyPI', name }, versions: [version] }];
  const draft = join(folder(), 'draft');
  writeFileSync(draft, JSON.stringify({ id, published: '2020-01-01T00:00:00Z', affected }));
  renameSync(draft, join(from, `${id}.json`));
}

async function start(files, policy = {}) {
  const from = folder();
  report(from, 'MAL-0', 'evil', '1.0');
  const [hook, slack] = [await startReceiver(), await startReceiver()];
  const started = await startProxy(files, {
    policy: { cooldown: '3d', advisories: { from, refresh: '1s' }, ...policy },
    webhooks: [{ url: hook.url }, { url: slack.url, format: 'slack' }],
  });
  await until(async () => (await started.server.get('/readyz')).status === 200, 'the advisories');
  const slackText = () => slack.accepted.map(({ text }) => text).join('\n');
  return { ...started, from, hook, slackText, browser: await consoleAs(started.server) };
}

const ask = async (server, versions) => {
  const body = JSON.stringify({ project: 'lib', versions, reason: 'needed' });
  return (await server.get('/requests', {}, { method: 'POST', body })).json;
};
const approve = async (server, versions) =>
  (await server.admin('POST', `requests/${(await ask(server, versions)).id}/approve`)).json;
const statusOf = (server, file) => async () => (await server.file(file)).status;
const SLOWLY = { timeout: 30_000 };

it('lifts, by an approval, only the malware that was reported by then', async () => {
  const { server, from, browser } = await start([v1, v2, v3]);
  await approve(server, '2.0');
  expect((await server.file(v2)).status).toBe(200);
  await server.cli(['yank', 'lib==1.0']);
  expect(await browser.read('project/lib/')).toContain('not for malware');

  report(from, 'MAL-1', 'lib', '2.0');
  await expect.poll(statusOf(server, v2), SLOWLY).toBe(403);
  expect((await approve(server, '2.0')).warnings).toEqual(['It is reported as malware (MAL-1)']);
  expect((await server.file(v2)).status).toBe(200);

  report(from, 'MAL-2', 'lib', '2.0');
  await expect.poll(statusOf(server, v2), SLOWLY).toBe(403);
  await server.cli(['allow', 'lib==2.0', '--expires', '1d']);
  expect((await server.file(v2)).status).toBe(200);
  await approve(server, '2.0');
  expect((await server.admin('GET', 'overrides/lib')).json.allow).toMatchObject([
    expect.not.objectContaining({ 'known-malware': expect.anything() }),
    { 'known-malware': ['MAL-1', 'MAL-2'] },
  ]);
});

it('does not approve, unasked, what was reported as malware while the request waited', async () => {
  const { server, from } = await start([v1, v2]);
  const { id } = await ask(server, '2.0');
  report(from, 'MAL-1', 'lib', '2.0');
  await expect.poll(async () => (await server.file(v2)).text, SLOWLY).toContain('MAL-1');

  expect(await server.admin('POST', `requests/${id}/approve`)).toMatchObject({
    status: 409,
    json: { detail: expect.stringContaining('malware (MAL-1)') },
  });
  expect((await server.file(v2)).status).toBe(403);
  await server.cli(['requests', 'approve', id, '--versions', '2.0']);
  expect((await server.file(v2)).status).toBe(200);
});

it('says where an allow still serves malware, and puts that first', async () => {
  const others = ['a', 'b', 'c', 'd', 'e'].map((name) => wheel(name, '1.0'));
  const { server, from, hook, slackText, browser } = await start([v1, v2, v3, ...others]);
  await server.override('lib', { allow: [{ versions: '2.0', reason: 'needed' }] });
  for (const file of [v2, ...others, ...others]) await server.file(file);
  await server.admin('POST', 'batch?action=block', 'a\nb\nc\nd\ne');
  report(from, 'MAL-1', 'lib', '2.0');

  const servedByAllow = { reason: 'needed', expires: null };
  const words = 'still served, by an allow that does not expire (needed)';
  const events = await hook.waitFor('exposure.found', 6);
  expect(events.filter((one) => one.servedByAllow)).toMatchObject([
    { project: 'lib', servedByAllow },
  ]);
  await expect.poll(slackText, SLOWLY).toContain(words);
  const [first] = (await server.admin('GET', 'exposure')).json.exposures;
  expect(first).toMatchObject({ project: 'lib', malware: true, servedByAllow });
  expect((await server.cli(['exposure'])).stdout).toContain(words);
  expect((await browser.get('console/exposure?format=csv')).text).toContain(words);
  expect(await browser.read('console/exposure')).toContain(words);
  expect(await browser.read('console/')).toMatch(/Exposure See all lib 2\.0 malware still served/);

  const page = await browser.read('project/lib/');
  expect(page).toContain('2.0 is reported as malware (MAL-1), and is still served by an allow');
  expect(page).toContain('The nearest served version is 1.0');
  expect(page).not.toMatch(/pip install|Policy withholds these/);
  expect(await browser.read('project/lib/?version=1.0')).toContain('pip install');
});

it('warns of malware, findings and blocks wherever an allow is made', async () => {
  const bytes = zip({ 'x_init.pth': 'import os; os.getcwd()\n', ...unzipSync(v2.bytes) });
  const hooked = { ...v2, bytes, sha256: sha256(bytes) };
  const { server, upstream, browser } = await start([v1, hooked], { cooldown: '0s', inspect: {} });
  await server.override('other', { block: [{ versions: '*', reason: 'compromised' }] });
  await server.file(hooked).catch(() => undefined);
  await expect.poll(statusOf(server, hooked), SLOWLY).toBe(403);

  const asked = upstream.count('/evil/') + upstream.count('/other/');
  const list = 'evil <2\nother==1.0\nlib==2.0\nlib==1.0';
  const warnings = [
    'evil <2: It is reported as malware (MAL-0)',
    'other ==1.0: An allow does not lift this: blocked: compromised',
    expect.stringMatching(/^lib ==2\.0: An allow sets aside a finding in 2\.0: adds x_init\.pth/),
  ];
  const batch = (query) => server.admin('POST', `batch?action=allow${query}`, list);
  expect((await batch('&dry-run')).json.warnings).toEqual(warnings);
  const pasted = await browser.post('console/block', { list, action: 'allow' });
  expect(pasted.text).toContain('It is reported as malware (MAL-0)');
  const file = join(folder({ 'list.txt': list }), 'list.txt');
  expect((await server.cli(['allow', '-r', file, '--dry-run'])).stdout).toContain(warnings[0]);
  const saved = (await batch('')).json;
  expect(saved.warnings).toEqual(warnings);
  expect(upstream.count('/evil/') + upstream.count('/other/')).toBe(asked);

  await server.admin('POST', `batch/${saved.revision}/revert`);
  for (const [args, warning] of [
    [['evil==1.0', '--dry-run'], 'It is reported as malware (MAL-0)'],
    [['evil==1.0'], 'It is reported as malware (MAL-0)'],
    [['other==1.0'], 'An allow does not lift this: blocked: compromised'],
    [['lib==2.0'], 'An allow sets aside a finding in 2.0'],
  ]) {
    expect((await server.cli(['allow', ...args])).stdout).toContain(warning);
  }
});

it('tells a wait from a block, and says that an approved release is still blocked', async () => {
  const { server, hook, slackText, browser } = await start([v1, v2, v3]);
  await server.override('lib', { block: [{ versions: '3.0', reason: 'compromised' }] });
  await ask(server, '2.0');
  await approve(server, '3.0');

  const page = await browser.read('console/requests');
  expect(page).toContain('waiting in a 3d cooldown');
  expect(page).toContain('Approved, but still withheld: blocked: compromised');
  expect(await hook.waitFor('request.closed')).toMatchObject([
    { outcome: 'approved', stillWithheld: ['blocked: compromised'] },
  ]);
  await expect.poll(slackText, SLOWLY).toMatch(/but it is still withheld\n.*blocked: compromised/);
});

it("sends a sidecar's developer to the central server, without its credentials", async () => {
  const { server: centre } = await startProxy([v1, v2], { views: { prod: { cooldown: '3d' } } });
  const token = await centre.token('sidecar', ['read']);
  const url = `${centre.url.replace('//', `//__token__:${token}@`)}/views/prod/simple/`;
  const sidecar = await startWheelgate({ sources: [{ name: 'central', url }] });
  const askAt = `${centre.url}/project/lib/?view=prod`;

  const opened = await ask(sidecar, '2.0');
  expect(opened).toMatchObject({ askAt, warnings: [expect.stringContaining(askAt)] });
  const { stdout } = await sidecar.cli(['request', 'lib==2.0', '--reason', 'needed']);
  expect(stdout).toContain(`Ask the central server, at ${askAt}`);
  expect(stdout).not.toContain('For the answer');
  const options = /run this command again with (.*)/.exec(stdout)[1].split(' ');
  const env = { WHEELGATE_TOKEN: await centre.token('developer', ['read']) };
  await sidecar.cli(['request', 'lib==2.0', '--reason', 'needed', ...options], { env });
  expect((await centre.admin('GET', 'requests')).json.requests).toMatchObject([
    { by: 'developer', view: 'prod', isWait: true },
  ]);
  for (const path of ['/project/lib/?version=2.0', `/console/requests/${opened.id}?sent`]) {
    const { text } = await sidecar.get(path);
    expect(text).toContain(`<a href="${askAt}">Ask the central server</a>`);
    expect(text).not.toMatch(new RegExp(`Send request|answer will appear|${token}`));
  }
});

it('sends a browser to the Conflicts page for a name in conflict', async () => {
  const upstreams = [await startUpstream([v1]), await startUpstream([v2])];
  const sources = upstreams.map(({ url }, at) => ({ name: `source${at}`, url }));
  const { text } = await (await startWheelgate({ sources })).get('/project/lib/');
  expect(text).toMatch(
    /several sources \(source0, source1\)\..*console\/conflicts">Conflicts page/,
  );
  expect(text).not.toContain('PATCH');
});
