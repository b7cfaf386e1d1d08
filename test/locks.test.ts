import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { call, JSON_TYPE, latch } from './support/http.ts';
import { sdist, wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { launch, run } from './support/processes.ts';
import { startNginx } from './support/services.ts';
import { MAIN, startProxy, startWheelgate } from './support/wheelgate.ts';

const app = wheel('app', '1.0+x', { requires: ['lib'] });
const libs = ['1.0', '2.0', '3.0', '4.0'].map((version) => wheel('lib', version));
const EXPECTED = ['app-1.0+x', 'lib-1.0'];
const line = (...files) =>
  `${files[0].project}==${files[0].version}${files.map(({ sha256 }) => ` --hash=sha256:${sha256}`).join('')}\n`;
const lockOf = (text, name = 'requirements.txt') => join(folder({ [name]: text }), name);
const installLocked = async (index, lock) =>
  (await pipInstall(index, ['--require-hashes', '-r', lock])).installed;

describe('check', () => {
  it('lists each problem with its reason and the nearest served version, and exits accordingly', async () => {
    const { server } = await startProxy([app, ...libs, sdist('lib', '4.0')], {
      views: { none: { deny: ['app'] } },
    });
    await server.override('lib', {
      block: [{ versions: '3', reason: 'compromised' }, { filename: libs[3].filename }],
      yank: [{ versions: '2', reason: 'flaky' }],
    });
    await server.override('app', { status: { status: 'archived' } });
    const uvLock = (file, hash) =>
      `version = 1\n[[package]]\nname = "lib"\nversion = "${file.version}"\nsource = {registry = "r"}\nsdist = {url = "lib-${file.version}.tar.gz"}\nwheels = [{url = "${file.filename}", hash = "sha256:${hash}"}]`;
    const cases = [
      [line(libs[0]), [], 0, []],
      ['lib==2', [], 0, ['warning yanked 1.0']],
      ['lib==2', ['--strict'], 1, ['warning yanked 1.0']],
      ['lib==3', [], 1, ['error withheld 4.0']],
      ['lib==4', [], 0, ['warning withheld 1.0']],
      [uvLock(libs[3], libs[3].sha256), [], 1, ['error withheld 1.0']],
      [uvLock(libs[0], '0'.repeat(64)), [], 1, ['error hash-mismatch 4.0', 'error missing 4.0']],
      [line({ ...libs[0], sha256: '0'.repeat(64) }), [], 1, ['error hash-mismatch 4.0']],
      ['lib==0.9\nabsent==1', [], 1, ['error missing 1.0', 'error missing undefined']],
      [
        'app==1.0\n-e ../other\nloose',
        [],
        0,
        [
          'warning archived undefined',
          'warning unchecked undefined',
          'warning unchecked undefined',
        ],
      ],
      ['app==1.0', ['--view', 'none'], 1, ['error withheld undefined']],
    ];
    for (const [text, flags, code, findings] of cases) {
      const result = await server.cli(['check', '--json', ...flags, lockOf(text)]);
      const label = [text, ...flags].join(' ');
      expect(result.code, label).toBe(code);
      expect(
        JSON.parse(result.stdout).findings.map(
          ({ severity, problem, nearest }) => `${severity} ${problem} ${nearest}`,
        ),
        label,
      ).toEqual(findings);
    }
    expect((await server.cli(['check', lockOf('\nlib==3')])).stdout).toMatch(
      /requirements\.txt:2: error: lib==3: withheld: blocked: compromised \(nearest served: 4\.0\)/,
    );
  });

  it('exits 2, with no stack trace, when it could not check', async () => {
    const { upstream, server } = await startProxy([], { auth: { anonymousRead: false } });
    const lock = lockOf('lib==1');
    await upstream.stop();
    const results = await Promise.all([
      server.cli(['check', lock]),
      server.cli(['check', 'absent.txt']),
      server.cli(['check', lock, '--view', 'typo']),
      server.cli(['check', lock, '--nonsense']),
      server.cli(['check', lock], { env: { WHEELGATE_TOKEN: '' } }),
      server.cli(['check', lock, '--url', upstream.origin]),
      server.cli(['check', lock, '--url', `${server.url}/wrong`]),
    ]);
    expect(results.map(({ code }) => code)).toEqual(Array(7).fill(2));
    for (const { text } of results) expect(text).not.toContain('    at ');
  });
});

describe('warm', () => {
  it('fills the cache, so that pip install --require-hashes works with upstream stopped', async () => {
    const { upstream, server } = await startProxy([app, ...libs], {
      upstream: { format: 'html' },
      source: { ttl: '0' },
    });
    const lock = lockOf(line(app) + line(libs[0]));
    expect(await server.cli(['warm', lock])).toMatchObject({
      code: 0,
      stderr: '',
      stdout: expect.stringContaining('Fetched 2 files'),
    });
    await upstream.stop();
    expect((await server.admin('GET', 'usage')).json.downloads).toBe(0);
    expect(await installLocked((await server.restart()).index, lock)).toEqual(EXPECTED);
  });

  it('picks up after an interruption, only for the given targets, with a bar on a terminal', async () => {
    const builds = [
      'cp312-cp312-manylinux2014_x86_64',
      'cp312-cp312-win_amd64',
      'cp311-cp311-win_amd64',
    ].map((tag) => wheel('fast', '1.0', { tag }));
    const { upstream, server } = await startProxy([...builds, libs[0], sdist('fast', '1.0')]);
    const args = [
      MAIN,
      'warm',
      lockOf('lib==1\nfast==1'),
      '--url',
      server.url,
      '--jobs',
      '1',
      '--python',
      '3.12',
      '--platform',
      'windows',
    ];
    const [reached, gate] = [latch(), latch()];
    upstream.intercept = ({ url }) =>
      url.endsWith(builds[1].filename) && (reached.release() ?? gate.released);
    const interrupted = launch(process.execPath, args);
    await reached.released;
    await interrupted.kill();
    gate.release();
    const { stdout, code } = await run('script', [
      '-qec',
      [process.execPath, ...args].join(' '),
      '/dev/null',
    ]);
    expect(code).toBe(0);
    expect(stdout).toMatch(/\[-+\] 0\/2.*cached already/s);
    expect(upstream.requests.flatMap(({ url }) => /[^/]+\.(?:whl|gz)$/.exec(url) ?? [])).toEqual([
      libs[0].filename,
      builds[1].filename,
    ]);
  });
});

describe('export', () => {
  it("works with wheelgate stopped: as a file:// index, behind nginx, and as another wheelgate's source", async () => {
    const { upstream, server } = await startProxy([app, ...libs], { upstream: { format: 'html' } });
    await server.override('lib', {
      yank: [{ versions: '1', reason: 'old' }],
      fields: { _team: 'web' },
    });
    const [lock, out] = [lockOf(line(app) + line(libs[0])), join(folder(), 'an index')];
    expect(await server.cli(['export', lock, '--out', out])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('Exported 2 files of 2 projects'),
    });
    await Promise.all([server.kill(), upstream.stop()]);
    expect(readdirSync(join(out, 'simple/lib'))).toEqual([
      'index.html',
      'index.v1_html',
      'index.v1_json',
    ]);

    const { port } = await startNginx(
      (listening) => `server { listen 127.0.0.1:${listening}; include "${out}/nginx.conf"; }`,
    );
    const served = `http://127.0.0.1:${port}/simple/`;
    const second = await startWheelgate({
      sources: [{ name: 'export', url: served, keepFields: true }],
    });
    expect(
      await Promise.all(
        [`file://${encodeURI(out)}/simple`, served, second.index].map((index) =>
          installLocked(index, lock),
        ),
      ),
    ).toEqual(Array(3).fill(EXPECTED));
    expect((await second.page('lib')).json).toMatchObject({
      _team: 'web',
      versions: ['1.0'],
      files: [{ yanked: 'old', 'core-metadata': {} }],
    });
    const accepts = [
      '*/*',
      `${JSON_TYPE}, text/html;q=0.01`,
      `${JSON_TYPE};q=0, application/vnd.pypi.simple.v1+html`,
    ];
    const types = await Promise.all(
      accepts.map(
        async (accept) =>
          (await call(`${served}lib/`, { headers: { accept } })).headers['content-type'],
      ),
    );
    expect(types).toEqual(['text/html', JSON_TYPE, 'application/vnd.pypi.simple.v1+html']);
  });

  it('adds to an earlier export, repairs it, takes out what is now withheld, and leaves other folders alone', async () => {
    const { server } = await startProxy([app, ...libs]);
    const out = folder();
    const exported = (text, to = out) => server.cli(['export', lockOf(text), '--out', to]);
    await exported('lib==1\nlib==2\napp==1.0');
    await server.override('lib', { block: [{ versions: '>=2,<4' }] });
    writeFileSync(join(out, 'files/lib', libs[0].filename), 'damaged');
    expect(await exported('lib==3\nlib==4')).toMatchObject({
      code: 1,
      stdout: expect.stringContaining(`${libs[1].filename}: removed`),
    });
    expect(libs.map(({ filename }) => existsSync(join(out, 'files/lib', filename)))).toEqual([
      true,
      false,
      false,
      true,
    ]);
    expect(await installLocked(`file://${out}/simple`, lockOf(line(app) + line(libs[0])))).toEqual(
      EXPECTED,
    );
    expect(await exported('lib==1', folder({ 'notes.txt': 'mine' }))).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('not an earlier export'),
    });
  });
});
