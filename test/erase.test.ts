// Erasing an uploaded file, and the warnings about what policy withholds of an upload.
import { readFileSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { listen } from './support/http.ts';
import { sdist, wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { startS3Mock } from './support/s3-mock.ts';
import { startRedis } from './support/services.ts';
import { filesHolding, isCached } from './support/stored.ts';
import { legacyUpload, startTollgate, uploader } from './support/uploads.ts';
import { bearer, cli, startProxy, startWheelgate } from './support/wheelgate.ts';

const SECRET = 'hunter2-hunter2';
const metadata = Buffer.from(`Metadata-Version: 2.1\nName: lab-a\nVersion: 2.0\n\n${SECRET}\n`);
const good = wheel('lab-a', '1.0');
const leak = wheel('lab-a', '2.0', { metadata });
const hosted = { projects: ['lab-*'] };
const SLOW = { timeout: 30_000 };
const erase = (server, file = leak, headers = {}) =>
  server.admin('DELETE', `hosted/${file.project}/${file.filename}`, undefined, headers);
const secretsIn = (server) => filesHolding(server.config.dataDir, SECRET);
const backupText = (path) => gunzipSync(readFileSync(path)).toString('latin1');
async function warm(server) {
  for (const suffix of ['', '', '', '.metadata', '.metadata', '.metadata']) {
    expect((await server.file(leak, suffix)).status).toBe(200);
  }
}

describe('erasing an upload', () => {
  it('leaves nothing of it on the disk, at any URL or in any page, and its name stays taken', async () => {
    const { server } = await startProxy([], {
      hosted,
      workers: 2,
      views: { strict: { cooldown: '7d' } },
      aliases: ['/repository/pypi/simple/'],
    });
    await legacyUpload(server, good);
    await legacyUpload(server, leak, { signature: SECRET });
    await warm(server);
    await server.file(leak, '.asc');
    await server.get('/pypi/lab-a/2.0/json');
    await server.get('/project/lab-a/');
    const client = uploader(server);
    const session = await client.stage(leak);
    expect(secretsIn(server).length).toBeGreaterThanOrEqual(8);

    const uploadToken = bearer(await server.token('ci', ['upload', 'override']));
    expect((await erase(server, leak, uploadToken)).status).toBe(403);
    expect((await erase(server, wheel('lab-a', '3.0'))).status).toBe(404);
    expect(await server.cli(['erase', `dist/${leak.filename}`, '--reason', 'a key'])).toMatchObject(
      {
        code: 0,
        stdout: expect.stringContaining(`Erased ${leak.filename}`),
      },
    );
    expect(secretsIn(server)).toEqual([]);

    const paths = ['', '/views/strict', '/at/2099-01-01', '/repository/pypi'].flatMap((prefix) =>
      ['files/lab-a', `packages/aa/bb/${'c'.repeat(60)}`, 'packages/py3/l/lab-a'].flatMap(
        (folder) =>
          ['', '.metadata', '.asc', '.provenance'].map(
            (part) => `${prefix}/${folder}/${leak.filename}${part}`,
          ),
      ),
    );
    const stage = `/stage/${session['session-token']}`;
    for (const path of [...paths, `${stage}/files/lab-a/${leak.filename}`]) {
      expect((await server.get(path)).status, path).toBe(410);
    }
    expect((await server.file(leak, '', { 'if-none-match': `"${leak.sha256}"` })).status).toBe(410);
    for (const path of ['/simple/lab-a/', '/pypi/lab-a/json', `${stage}/simple/lab-a/`]) {
      const page = await server.get(path);
      expect([page.status, page.text.includes(leak.filename)], path).toEqual([200, false]);
    }
    expect((await server.get('/pypi/lab-a/2.0/json')).status).toBe(404);
    expect((await server.get('/project/lab-a/')).text).not.toContain(SECRET);
    expect((await pipInstall(server.index, ['lab-a'])).installed).toEqual(['lab_a-1.0']);

    const respelt = { ...leak, filename: 'Lab_A-2.0.0-py3.py2-none-any.whl' };
    for (const file of [leak, respelt]) {
      expect(await legacyUpload(server, file)).toMatchObject({
        status: 409,
        phrase: expect.stringContaining('erased'),
      });
      expect((await client.begin(session, file)).status).toBe(409);
    }
    expect((await erase(server, respelt)).json).toMatchObject({
      filename: leak.filename,
      status: 'erased',
    });
    const { entries } = (await server.admin('GET', 'audit')).json;
    expect(entries.filter(({ action }) => action === 'release.erase')).toMatchObject([
      { subject: 'lab-a', by: 'admin', detail: { filename: leak.filename, reason: 'a key' } },
    ]);
  });

  it('names the files that have the same metadata, and keeps the name claimed after the last', async () => {
    const twin = wheel('lab-a', '2.0', { metadata, tag: 'cp312-none-any' });
    const { server } = await startProxy([wheel('lab-a', '9.0')], { hosted });
    await legacyUpload(server, leak);
    await uploader(server).stage(twin);
    expect((await erase(server)).json.warnings).toEqual([expect.stringContaining(twin.filename)]);
    expect((await erase(server, twin)).json.warnings).toEqual([]);
    expect(secretsIn(server)).toEqual([]);
    expect(await server.filenames('lab-a')).toEqual([]);
    for (const path of ['/project/lab-a/', '/project/']) {
      expect((await server.get(path)).status, path).toBe(200);
    }
    const unclaimed = await server.restart({ hosted: { projects: ['tools-*'] } });
    expect((await unclaimed.page('lab-a')).status).toBe(409);
  });

  it('outlives a crash and an outage of the bucket, and reaches a replica that was off', async () => {
    const [redis, s3] = await Promise.all([startRedis(), startS3Mock()]);
    const shared = { hosted, redis: { url: redis.url }, files: { s3: s3.settings } };
    const { server: first } = await startProxy([], shared);
    const start = () => startWheelgate({ ...shared, sources: first.config.sources });
    await legacyUpload(first, leak);
    const [running, off] = await Promise.all([start(), start()]);
    for (const server of [running, off]) await warm(server);
    await off.kill();

    s3.denied = ['DeleteObject'];
    expect(await erase(first)).toMatchObject({ status: 202, json: { status: 'pending' } });
    await first.kill();
    await expect.poll(async () => (await running.file(leak)).status, SLOW).toBe(410);
    await expect.poll(() => secretsIn(running), SLOW).toEqual([]);
    expect(s3.keysIn('hosted/')).toHaveLength(2);
    s3.denied = [];
    await expect.poll(() => s3.keysIn('hosted/'), SLOW).toEqual([]);

    expect(secretsIn(off)).toHaveLength(2);
    const back = await off.restart();
    expect(secretsIn(back)).toEqual([]);
    expect((await back.file(leak)).status).toBe(410);
  });

  it('keeps a copy that was on its way out of the cache', async () => {
    const s3 = await startS3Mock();
    const gate = await startTollgate(s3.port);
    const files = { s3: { ...s3.settings, endpoint: gate.origin } };
    const { server } = await startProxy([], { hosted, files });
    await legacyUpload(server, leak);
    const read = gate.hold('GET');
    const downloading = server.file(leak);
    await read.reached;
    s3.denied = ['DeleteObject'];
    await erase(server);
    read.open();
    expect((await downloading).status).toBe(410);
    expect(secretsIn(server)).toEqual([]);
  });

  it('leaves later backups, and is not undone by restoring an earlier one over it', async () => {
    const { server } = await startProxy([], { hosted });
    await legacyUpload(server, good);
    await legacyUpload(server, leak);
    await uploader(server).stage(leak);
    const [earlier, later] = ['earlier', 'later'].map((name) => join(folder(), name));
    const config = ['--config', server.configPath];
    await cli(['backup', earlier, ...config]);
    await erase(server);
    await cli(['backup', later, ...config]);
    expect([earlier, later].map((path) => backupText(path).includes(SECRET))).toEqual([
      true,
      false,
    ]);

    await server.kill();
    expect((await cli(['restore', earlier, '--force', ...config])).code).toBe(0);
    expect(secretsIn(server)).toEqual([]);
    const dataDir = join(folder(), 'data');
    expect((await cli(['restore', later, '--data-dir', dataDir])).code).toBe(0);
    for (const restored of [await server.restart(), await server.restart({ dataDir })]) {
      expect(await restored.filenames('lab-a')).toEqual([good.filename]);
      expect((await restored.file(leak)).status).toBe(410);
      expect((await restored.cli(['verify'])).code).toBe(0);
    }
  });

  it('reaches a sidecar that would keep a removed file, also after a block', async () => {
    const { server: central } = await startProxy([], { hosted });
    await legacyUpload(central, leak);
    const sidecar = await startWheelgate({
      sources: [{ name: 'central', url: central.index }],
      policy: { keepRemoved: '1ms' },
    });
    const statusNow = async () => {
      await sidecar.page('lab-a', '', { 'cache-control': 'no-cache' });
      return (await sidecar.file(leak)).status;
    };
    await warm(sidecar);
    await central.override('lab-a', { block: [{ versions: '2.0' }] });
    await expect.poll(statusNow, SLOW).toBe(403);
    expect(isCached(sidecar, leak)).toBe(true);

    await erase(central);
    await expect.poll(statusNow, SLOW).toBe(410);
    await expect.poll(() => secretsIn(sidecar), SLOW).toEqual([]);
    await expect.poll(() => sidecar.filenames('lab-a'), SLOW).toEqual([]);
  });

  it('gets 410 from a sidecar that never served it, also if it was the last file', async () => {
    const { server: central } = await startProxy([], { hosted });
    const only = wheel('lab-b', '1.0');
    for (const file of [good, leak, only]) await legacyUpload(central, file);
    for (const file of [leak, only]) await erase(central, file);
    const sidecar = await startWheelgate({ sources: [{ name: 'central', url: central.index }] });
    expect(await statusesOfLeak(sidecar)).toEqual([410, 410, 410, 410]);
    expect((await sidecar.file(only)).text).toContain('was erased by an administrator');
    expect((await sidecar.file(wheel('lab-a', '9.0'))).status).toBe(404);
    expect((await sidecar.file(good)).status).toBe(200);
  });

  /** A sidecar that has `leak`, behind a relay that is slow to say what became of a file. */
  async function sidecarWithLeak(policy) {
    const { server: central } = await startProxy([], { hosted });
    await legacyUpload(central, leak);
    const link = { canAnswer: true, failure: { status: 401, headers: {}, body: '' } };
    const relay = await listen(async (request, response) => {
      if (request.headers.range) {
        const { status, headers, body } = link.failure;
        if (!link.canAnswer) return response.writeHead(status, headers).end(body);
        await sleep(200);
      }
      get(central.url + request.url, { headers: request.headers }, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
      );
    });
    const sidecar = await startWheelgate({
      sources: [{ name: 'central', url: `${relay.origin}/simple/` }],
      policy,
    });
    await warm(sidecar);
    const pageNow = async () =>
      (await sidecar.page('lab-a', '', { 'cache-control': 'no-cache' })).text;
    const before = await pageNow();
    await erase(central);
    const revalidate = () => expect.poll(pageNow, SLOW).not.toBe(before);
    return { sidecar, link, revalidate };
  }
  const statusesOfLeak = async (server) =>
    (
      await Promise.all([
        server.file(leak),
        server.file(leak, '.metadata'),
        server.file(leak, '', { range: 'bytes=0-9' }),
        fetch(`${server.url}/files/lab-a/${leak.filename}`, { method: 'HEAD' }),
      ])
    ).map(({ status }) => status);

  it.each([{}, { keepRemoved: '1ms' }])(
    'gets 410 from a sidecar at once, under %j',
    async (policy) => {
      const { sidecar, revalidate } = await sidecarWithLeak(policy);
      await revalidate();
      expect(await statusesOfLeak(sidecar)).toEqual([410, 410, 410, 410]);
    },
  );

  it('is not served by a sidecar that cannot learn why it has gone', async () => {
    const { sidecar, link, revalidate } = await sidecarWithLeak({ keepRemoved: '1ms' });
    link.canAnswer = false;
    await revalidate();
    expect(await statusesOfLeak(sidecar)).toEqual([503, 503, 503, 503]);
    for (const failure of [
      { status: 200, headers: { 'content-length': '0' }, body: '' },
      { status: 200, headers: { 'content-type': 'text/html' }, body: '<h1>Sign in</h1>' },
      ...[403, 404, 410].map((status) => ({ status, headers: {}, body: 'from a gateway' })),
    ]) {
      link.failure = failure;
      expect((await sidecar.file(leak)).status, JSON.stringify(failure)).toBe(503);
    }
    link.canAnswer = true;
    await expect.poll(() => statusesOfLeak(sidecar), SLOW).toEqual([410, 410, 410, 410]);
  });

  it('is told to readers without its reason, and stays in the trail after restores', async () => {
    const { server } = await startProxy([], { hosted });
    await legacyUpload(server, good);
    await legacyUpload(server, leak);
    await server.file(leak);
    await server.get('/explain/lab-a');
    const backup = [join(folder(), 'earlier'), '--config', server.configPath];
    await cli(['backup', ...backup]);
    await server.admin('DELETE', `hosted/lab-a/${leak.filename}?reason=deploy-key`);

    const paths = [
      '/describe/lab-a?version=2.0.0',
      '/project/lab-a/?version=2.0',
      '/pypi/lab-a/2.0/json',
    ];
    const texts = await Promise.all(paths.map(async (path) => (await server.get(path)).text));
    const cwd = folder({ 'requirements.txt': 'lab-a==2.0\n' });
    for (const args of [
      ['why', 'lab-a==2.0'],
      ['check', 'requirements.txt'],
    ]) {
      texts.push((await server.cli(args, { cwd })).stdout);
    }
    for (const text of texts) {
      expect(text).toContain(`${leak.filename} was erased by an administrator on 20`);
      expect(text).not.toContain('deploy-key');
    }
    expect((await server.get('/explain/lab-a')).json.erased).toEqual([
      { filename: leak.filename, version: '2.0', erasedAt: expect.any(String) },
    ]);
    expect((await server.admin('GET', 'exposure')).json.exposures).toMatchObject([
      { version: '2.0', causes: [{ rule: 'erased' }] },
    ]);

    await server.kill();
    for (const _ of ['once', 'again']) await cli(['restore', '--force', ...backup]);
    expect((await (await server.restart()).cli(['audit'])).stdout).toMatch(
      /Kept the erasure of lab_a-2.0\S+, by admin at \S+: deploy-key/,
    );
  });
});

it('warns when the plain index or a view withholds what has been published', async () => {
  const { server } = await startProxy([], { hosted, views: { strict: { cooldown: '7d' } } });
  const source = sdist('lab-a', '1.0');
  const cwd = folder(
    Object.fromEntries([good, source, leak].map((one) => [one.filename, one.bytes])),
  );
  const inView =
    /^warning: policy withholds lab_a-1.0\S+, lab_a-1.0\S+ in the view strict: in a 7d cooldown until \S+\n$/;
  expect(await server.cli(['publish', good.filename, source.filename], { cwd })).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(inView),
  });

  await server.override('lab-a', { block: [{ versions: '>=2', reason: 'frozen' }] });
  const staged = await server.cli(['publish', leak.filename, '--stage', '--json'], { cwd });
  expect(JSON.parse(staged.stdout).releases[0].warnings).toEqual([
    `policy will withhold ${leak.filename}: blocked: frozen`,
  ]);
  const next = wheel('lab-a', '3.0');
  expect((await legacyUpload(server, next)).text).toBe(
    `OK\nwarning: policy withholds ${next.filename}: blocked: frozen\n`,
  );
  await server.override('lab-a', { allow: [{ versions: '4.0' }] });
  expect((await legacyUpload(server, wheel('lab-a', '4.0'))).text).toBe('OK\n');
});

it('lets a sidecar keep a file that was only removed, through a restart in an outage', async () => {
  const other = wheel('lab-a', '3.0');
  const { server: central, upstream } = await startProxy([good, other]);
  const sidecar = await startWheelgate({
    sources: [{ name: 'central', url: central.index }],
    policy: { keepRemoved: '1ms' },
  });
  const revalidate = (server) => server.page('lab-a', '', { 'cache-control': 'no-cache' });
  await sidecar.file(good);
  await revalidate(sidecar);
  upstream.on('/simple/lab-a/', (_, response) =>
    response
      .writeHead(200, { 'content-type': 'text/html' })
      .end(`<a href="/${other.filename}">${other.filename}</a>`),
  );
  await expect
    .poll(async () => {
      await revalidate(central);
      return (await revalidate(sidecar)).text;
    }, SLOW)
    .toContain('removed upstream');
  expect((await sidecar.file(good)).status).toBe(200);
  await central.kill();
  expect((await (await sidecar.restart()).file(good)).status).toBe(200);
});

it("reports an erased release to audits and to uv's malware check, through a sidecar too", async () => {
  const from = folder();
  const affected = [{ package: { ecosystem: 'PyPI', name: 'other' }, versions: ['1'] }];
  writeFileSync(join(from, 'MAL-1.json'), JSON.stringify({ id: 'MAL-1', affected }));
  const { server } = await startProxy([], { hosted, policy: { advisories: { from } } });
  await expect.poll(async () => (await server.get('/readyz')).status, SLOW).toBe(200);
  for (const file of [good, leak, sdist('lab-a', '2.0')]) await legacyUpload(server, file);
  await server.cli(['erase', leak.filename, '--reason', SECRET]);
  const sidecar = await startWheelgate({
    sources: [{ name: 'central', url: server.index, wheelgate: true }],
  });

  for (const [base, prefix] of [
    ['osv', ''],
    ['osv-enforce', 'MAL-'],
  ]) {
    for (const one of [server, sidecar]) {
      const query = async (version) => {
        const body = JSON.stringify({ package: { ecosystem: 'PyPI', name: 'lab-a' }, version });
        return (await fetch(`${one.url}/${base}/v1/query`, { method: 'POST', body })).json();
      };
      expect(await query('1.0')).toEqual({});
      const { vulns } = await query('2.0.0');
      expect(vulns).toMatchObject([{ id: expect.stringMatching(`^${prefix}WHEELGATE-ERASED-`) }]);
      expect(JSON.stringify(vulns)).not.toContain(SECRET);
      expect((await one.get(`/${base}/v1/vulns/${vulns[0].id}`)).json).toEqual(vulns[0]);
    }
  }
});
