// An incident from the command line and the API: a list is blocked, undone, and reported on.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { openShell, stepsOf } from './support/manual.ts';
import { wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { startRedisCluster } from './support/redis-cluster.ts';
import { startRedis } from './support/services.ts';
import { startUpstream } from './support/upstream.ts';
import { bearer, startProxy, startWheelgate } from './support/wheelgate.ts';

const [v1, v2] = ['1.0', '2.0'].map((version) => wheel('demo', version));
const other = wheel('other', '1.0');
const blockOf = (project, versions = '*') => ({ action: 'block', project, versions });
const MANY = Array.from({ length: 999 }, (_, at) => blockOf(`project-${at}`, '==1.0'));
const statusAt = (server, file) => async () => (await server.file(file)).status;
const overridden = async (server) => (await server.admin('GET', 'overrides')).json.overrides;

it('follows the runbook', async () => {
  const files = ['1.82.6', '1.82.7', '1.82.8'].map((version) => wheel('chatlib', version));
  const { server } = await startProxy(files);
  const builds = await server.token('web-builds', ['read']);
  const token = await server.token('on-call', ['override', 'audit']);
  const index = server.index.replace('//', `//x:${builds}@`);
  const installed = async () =>
    (await pipInstall(index, ['chatlib'], { env: { CI: '1' } })).installed;
  const shell = openShell({ url: server.url, token });
  const steps = stepsOf('docs/incident.md');
  const undo = steps.findIndex(({ section }) => section.includes('Undo'));

  expect(await installed()).toEqual(['chatlib-1.82.8']);
  await shell.follow(steps.slice(0, undo));
  expect(await installed()).toEqual(['chatlib-1.82.6']);
  expect(await statusAt(server, files[2])()).toBe(403);
  expect(readFileSync(join(shell.home, 'exposure.csv'), 'utf8')).toContain('web-builds');

  await shell.follow(steps.slice(undo));
  expect(await statusAt(server, files[2])()).toBe(200);
  expect((await overridden(server)).map(({ project }) => project)).toEqual([
    'chatlib',
    'chatlib-extras',
  ]);
});

it('changes nothing for a list that it cannot read, and reads one as Windows saves it', async () => {
  const { server } = await startProxy([v1, v2], { workers: 2 });
  const cwd = folder({
    'bad.txt': 'demo==1.0\nask Sam about this\npkg:npm/demo@2.0\n',
    'excel.csv': Buffer.from('name,version,note\r\ndemo,1.0\xa0,caf\xe9\r\n', 'latin1'),
    'good.csv': Buffer.from('\ufeffName;Version\r\nDemo;2.0\r\nother;\r\n', 'utf16le'),
  });
  const cli = (...args) => server.cli(args, { cwd });

  expect(await cli('block', '-r', 'good.csv', '-r', 'bad.txt', '-r', 'absent')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/bad.txt: 2 lines.*line 2: .*line 3: .*absent: there is no/s),
  });
  const badExpiry = await cli('block', '-r', 'good.csv', '--expires', 'soon');
  expect(badExpiry.stderr.match(/expires: expected a date/g)).toHaveLength(1);
  expect((await cli('block', 'demo', '-r', 'good.csv')).code).toBe(2);
  expect((await cli('block', '-r', 'good.csv', '--undo')).code).toBe(2);
  expect((await cli('yank', '-r', 'excel.csv', '--dry-run')).stdout).toMatch(/yank +demo +==1.0\n/);
  expect(await overridden(server)).toEqual([]);

  const { stdout } = await cli('block', '-r', 'good.csv', '--url', server.url);
  expect(stdout).toContain('line 3: other has no version, so this means every version');
  expect(stdout).toContain(`wheelgate revert --batch 1 --url ${server.url}/`);
  const statuses = await Promise.all(Array.from({ length: 8 }, statusAt(server, v2)));
  expect(new Set(statuses)).toEqual(new Set([403]));

  expect((await cli('revert', 'demo')).code).toBe(0);
  expect(await statusAt(server, v2)()).toBe(200);
  expect((await cli('revert', '--batch', '1')).stdout).toMatch(/demo .* since\n.*other .*removed/);
  expect(await cli('revert', '--batch', '1')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('already reverted, by revision 3'),
  });
});

it('says what a block does to a release that is in its cooldown', async () => {
  const { server } = await startProxy([v1], { policy: { cooldown: '36500d' } });
  const { stdout } = await server.cli(['block', 'demo==1.0']);
  expect(stdout).toContain('It changes the rule that withholds 1 file,');
  expect(stdout).toContain(`${v1.filename}  withheld: cooldown -> block`);
});

it('takes a batch by API, whole or not at all, within the limits of the token', async () => {
  const { upstream, server } = await startProxy([v1, v2, other]);
  const limited = bearer(await server.token('team', ['override'], { projects: ['demo'] }));
  const post = (path, body, headers) => server.admin('POST', `batch${path}`, body, headers);
  const changes = [blockOf('Demo', '2.0'), { action: 'yank', project: 'other', reason: 'broken' }];
  await server.file(v2);
  const asked = upstream.requests.length;

  const bad = [blockOf('a b'), blockOf('a', '==1,==2'), { action: 'allow', project: 'a' }];
  expect((await post('', { changes: [...changes, ...bad] })).json.errors).toMatchObject([
    { path: 'changes[2].project' },
    { path: 'changes[3].versions' },
    { path: 'changes[4].versions' },
  ]);
  for (const body of [{ changes: [] }, {}, 'null', '', 'demo==1.0']) {
    expect((await post('', body)).status).toBe(422);
  }
  expect((await post('?action=block', 'demo\nwhat is this')).json.errors[0].path).toBe('line 2');
  expect((await post('', { changes }, limited)).json.detail).toContain('scope for other');
  expect((await post('', { changes }, bearer(await server.token('r', ['read'])))).status).toBe(403);
  const preview = await post('?dry-run&action=block&expires=2001-01-01', 'demo', limited);
  expect(preview.json).toMatchObject({
    revision: null,
    warnings: [expect.stringMatching('passed')],
  });
  expect(preview.json.hits).toEqual([
    { project: 'demo', version: '2.0', downloads: 1, lastDay: expect.any(String) },
  ]);
  expect(await overridden(server)).toEqual([]);

  const { revision } = (await post('', { changes })).json;
  expect(upstream.requests).toHaveLength(asked);
  expect(await statusAt(server, v2)()).toBe(403);
  expect((await server.page('other')).json.files[0].yanked).toBe('broken');
  expect((await server.admin('GET', 'audit')).json.entries[0]).toMatchObject({
    revision,
    action: 'override.batch',
    subject: '2 projects',
    detail: { changes: [{ project: 'demo' }, { project: 'other', versions: '*' }] },
  });
  expect((await server.admin('GET', 'overrides/demo/history')).json.history).toMatchObject([
    { revision, action: 'batch', document: { block: [{ versions: '2.0' }] } },
  ]);

  expect((await post(`/${revision}/revert`, '', limited)).status).toBe(403);
  for (const wrong of [1, 99, 'x']) expect((await post(`/${wrong}/revert`)).status).toBe(404);
  expect((await post(`/${revision}/revert?dry-run`)).json.revision).toBeNull();
  expect(await statusAt(server, v2)()).toBe(403);
  const both = await Promise.all([post(`/${revision}/revert`), post(`/${revision}/revert`)]);
  expect(both.map(({ status }) => status).sort()).toEqual([200, 409]);
  expect(await overridden(server)).toEqual([]);
});

it('can revert a batch after a backup is restored', async () => {
  const { server } = await startProxy([v1]);
  await server.admin('POST', 'batch', { changes: [blockOf('demo')] });
  const [archive, dataDir] = [join(folder(), 'backup.tar.gz'), join(folder(), 'data')];
  await server.cli(['backup', archive, '--data-dir', server.config.dataDir]);
  await server.cli(['restore', archive, '--data-dir', dataDir]);
  const restored = await server.restart({ dataDir });
  expect(await statusAt(restored, v1)()).toBe(403);
  await restored.admin('POST', 'batch/1/revert');
  expect(await statusAt(restored, v1)()).toBe(200);
});

it.each([
  ['one Redis', startRedis],
  ['a Redis Cluster', startRedisCluster],
])('passes 1,000 projects between replicas on %s, while the source is down', async (_, start) => {
  const redis = await start();
  const { upstream, server: a } = await startProxy([v1], { redis: { url: redis.url } });
  const b = await startWheelgate({ ...a.config, dataDir: folder() });
  await b.file(v1);
  await upstream.stop();

  const changes = [...MANY, blockOf('demo')];
  expect((await a.admin('POST', 'batch', { changes })).json.revision).toBe(1);
  await expect.poll(statusAt(b, v1)).toBe(403);
  expect(await overridden(b)).toHaveLength(1000);
  expect((await b.admin('POST', 'batch/1/revert')).json.revision).toBe(2);
  expect((await a.admin('POST', 'batch/1/revert')).status).toBe(409);
  expect(await overridden(a)).toEqual([]);
  expect(await statusAt(b, v1)()).toBe(200);
});

it('tells a token with only the audit scope who is exposed, in any view', async () => {
  const gpu = wheel('demo', '2.0+gpu');
  const [main, special] = await Promise.all([startUpstream([v1, other]), startUpstream([gpu])]);
  const server = await startWheelgate({
    usage: { detail: 'identified' },
    sources: [
      { name: 'public', url: main.url },
      { name: 'gpu', url: special.url, default: false },
    ],
    views: { gpu: { sources: ['gpu'] } },
  });
  const builds = bearer(await server.token('builds', ['read']));
  const auditor = bearer(await server.token('auditor', ['audit']));
  const limited = bearer(await server.token('team', ['audit'], { projects: ['other'] }));
  const get = (path, headers = auditor) => server.admin('GET', path, undefined, headers);
  const agent = { 'user-agent': 'uv/1 {"ci": true, "user_data": "=1+1"}' };
  await server.get(`/views/gpu/files/demo/${gpu.filename}`, { ...builds, ...agent });
  await server.file(other, '', { dnt: '1' });
  expect((await get('exposure')).json.exposures).toEqual([]);

  await server.admin('POST', 'batch?action=block&reason=a,"b"', 'demo\nother');
  const { exposures, detail } = (await get('exposure')).json;
  expect(detail).toBe('identified');
  expect(exposures.find(({ project }) => project === 'demo').who).toMatchObject([
    { token: 'builds', address: '127.0.0.1', ci: 'true', view: 'gpu', downloads: 1 },
  ]);
  expect(
    parse((await get('exposure?format=csv')).text, { bom: true, columns: true }),
  ).toContainEqual(
    expect.objectContaining({ version: "'2.0+gpu", causes: 'block: a,"b"', user_data: "'=1+1" }),
  );
  const { stdout } = await server.cli(['exposure']);
  expect(stdout).toContain('builds at 127.0.0.1 (CI, view gpu, =1+1)');
  expect(stdout).toMatch(/^other .* not recorded$/m);

  expect((await get('exposure', limited)).json.exposures).toMatchObject([{ project: 'other' }]);
  const paths = ['usage', 'usage/demo', 'usage/other', 'exposure'];
  const statuses = (headers) =>
    Promise.all(paths.map(async (one) => (await get(one, headers)).status));
  expect(await statuses(auditor)).toEqual([200, 200, 200, 200]);
  expect(await statuses(limited)).toEqual([403, 403, 200, 200]);
  expect(await statuses(builds)).toEqual([403, 403, 403, 403]);
});
