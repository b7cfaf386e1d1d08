import { hash } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { sdist, sha256, tarball, wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { run } from './support/processes.ts';
import { startRedis } from './support/services.ts';
import { leftovers, legacyUpload } from './support/uploads.ts';
import { bearer, startProxy, startWheelgate } from './support/wheelgate.ts';

const HOSTED = { hosted: { projects: ['lab-*'] } };
const lab = wheel('lab-x', '1.0', { requires: ['six'], python: '>=2.7' });
const six = wheel('six', '1.0');

describe('real clients', () => {
  it('twine uploads, skips what exists, and pip installs the result', async () => {
    const { upstream, server } = await startProxy([six, wheel('lab-x', '99')], HOSTED);
    const source = sdist('lab-x', '1.0');
    const cwd = folder({ [lab.filename]: lab.bytes, [source.filename]: source.bytes });
    const env = {
      TWINE_USERNAME: '__token__',
      TWINE_PASSWORD: await server.token('ci', ['upload'], { projects: ['lab-x'] }),
    };
    const twine = (...args) =>
      run(
        'twine',
        ['upload', '--non-interactive', '--repository-url', `${server.url}/legacy/`, ...args],
        { cwd, env },
      );
    expect(await twine(lab.filename)).toMatchObject({ code: 0 });
    expect(await twine(lab.filename)).toMatchObject({ code: 0 });
    writeFileSync(join(cwd, lab.filename), wheel('lab-x', '1.0', { salt: 'rebuilt' }).bytes);
    expect(await twine(lab.filename)).toMatchObject({
      code: 1,
      text: expect.stringContaining('File already exists'),
    });
    expect(await twine('--skip-existing', lab.filename, source.filename)).toMatchObject({
      code: 0,
      text: expect.stringContaining('Skipping'),
    });

    expect((await pipInstall(server.index, ['lab-x'])).installed).toEqual(['lab_x-1.0', 'six-1.0']);
    expect((await server.page('lab-x')).json.files).toMatchObject([
      {
        'requires-python': '>=2.7',
        'core-metadata': { sha256: sha256(lab.metadata) },
        size: lab.bytes.length,
      },
      { filename: source.filename },
    ]);
    expect((await server.get('/simple/?format=json')).json.projects).toEqual([
      { name: 'lab-x' },
      { name: 'six' },
    ]);
    expect(JSON.stringify(upstream.requests)).not.toContain('lab');
  });

  it('Poetry builds and uploads, and pip installs the result', async () => {
    const { server } = await startProxy([], HOSTED);
    const project =
      '[tool.poetry]\nname = "lab-poem"\nversion = "1.0"\ndescription = ""\nauthors = []\n';
    const cwd = folder({ 'pyproject.toml': project, 'lab_poem/__init__.py': '' });
    const env = {
      POETRY_REPOSITORIES_GATE_URL: `${server.url}/legacy/`,
      POETRY_PYPI_TOKEN_GATE: await server.token('ci', ['upload']),
      POETRY_VIRTUALENVS_CREATE: 'false',
      PYTHON_KEYRING_BACKEND: 'keyring.backends.null.Keyring',
    };
    const poetry = (...args) =>
      run('poetry', ['publish', '-n', '-r', 'gate', ...args], { cwd, env });
    expect(await poetry('--build')).toMatchObject({ code: 0 });
    expect((await poetry()).code).toBe(0);
    writeFileSync(join(cwd, 'lab_poem/__init__.py'), '# rebuilt');
    expect((await poetry('--build')).code).toBe(1);
    expect((await poetry('--skip-existing')).code).toBe(0);
    expect((await pipInstall(server.index, ['lab-poem'])).installed).toEqual(['lab_poem-1.0']);
  });
});

describe('who may publish what', () => {
  it('needs the upload scope for that project, and a hosted name that is open', async () => {
    const { server } = await startProxy([six], HOSTED);
    const status = async (file, token) => (await legacyUpload(server, file, { token })).status;
    const [reader, other] = [
      await server.token('r', ['read']),
      await server.token('o', ['upload'], { projects: ['lab-y'] }),
    ];
    expect(await status(lab, 'wrong')).toBe(401);
    expect(await status(lab, reader)).toBe(403);
    expect(await status(lab, other)).toBe(403);
    expect(await status(wheel('six', '9'))).toBe(403);
    for (const [marker, expected] of [
      ['archived', 403],
      ['quarantined', 403],
      ['deprecated', 200],
    ]) {
      await server.override('lab-x', { status: { status: marker } });
      expect(await status(lab)).toBe(expected);
    }
  });

  it("extends a public project only under an operator's tracks, and never takes upstream's filenames", async () => {
    const { upstream, server } = await startProxy([six]);
    const patched = wheel('six', '1.0+acme1');
    await server.override('six', { tracks: ['https://elsewhere.test/simple/six/'] });
    expect(await legacyUpload(server, patched)).toMatchObject({
      status: 409,
      phrase: expect.stringContaining(`${upstream.url}six/`),
    });
    await server.override('six', { tracks: [`${upstream.url}six/`] });
    expect((await legacyUpload(server, patched)).status).toBe(200);
    expect((await legacyUpload(server, wheel('six', '1.0', { salt: 'x' }))).status).toBe(409);
    expect(await server.filenames('six')).toEqual([patched.filename, six.filename]);
    expect((await pipInstall(server.index, ['six==1.0'])).installed).toEqual(['six-1.0+acme1']);
    await server.override('six', {});
    expect((await server.page('six')).status).toBe(409);
  });

  it('refuses replicas that would not see the same files', async () => {
    const redis = { url: (await startRedis()).url };
    const { server } = await startProxy([], {
      redis,
      hosted: { projects: ['lab-*'], dir: folder() },
    });
    await expect(
      startWheelgate({
        redis,
        sources: server.config.sources,
        hosted: { projects: ['lab-*'], dir: folder() },
      }),
    ).rejects.toThrow("would not see each other's uploads");
  });
});

describe('files', () => {
  const renamed = (file, filename, version = file.version) => ({ ...file, filename, version });
  const withBytes = (file, bytes) => ({ ...file, bytes, sha256: sha256(bytes) });
  const source = sdist('lab-x', '1.0');

  it('refuses a bad upload with the reason, and leaves nothing behind', async () => {
    const { server } = await startProxy([], { ...HOSTED, limits: { fileSize: '1MB' } });
    const cases = [
      [renamed(lab, '../lab_x-1.0-py3-none-any.whl'), {}, 400, /not the name of a wheel/],
      [renamed(lab, 'lab_x-1.0-py2.7.egg'), {}, 400, /not the name of a wheel/],
      [lab, { name: 'lab-y' }, 400, /declared with the name "lab-y"/],
      [lab, { sha256_digest: '0'.repeat(64) }, 400, /declared sha256/],
      [lab, { md5_digest: '0'.repeat(32) }, 400, /declared md5/],
      [lab, { blake2_256_digest: '0'.repeat(64) }, 400, /declared blake2_256/],
      [lab, { ':action': 'remove_pkg' }, 400, /only :action=file_upload/],
      [lab, { attestations: '[{}]' }, 400, /attestations is not valid/],
      [
        renamed(lab, 'lab_x-2.0-py3-none-any.whl', '2.0'),
        {},
        400,
        /metadata .* has the version "1.0"/,
      ],
      [
        wheel('lab-x', '1.0', { metadata: 'Name: six\nVersion: 1.0\n' }),
        {},
        400,
        /has the name "six"/,
      ],
      [withBytes(lab, lab.bytes.subarray(0, 300)), {}, 400, /not a readable zip/],
      [withBytes(source, source.bytes.subarray(0, -10)), {}, 400, /not a readable \.tar\.gz/],
      [withBytes(source, tarball({ 'a/setup.py': '' })), {}, 400, /no PKG-INFO/],
      [wheel('lab-x', '1.0', { size: 9e6 }), {}, 413, /larger than 1 MB/],
    ];
    for (const [file, fields, status, phrase] of cases) {
      expect(await legacyUpload(server, file, { fields })).toMatchObject({
        status,
        phrase: expect.stringMatching(phrase),
      });
    }
    for (const [type, body] of [
      ['text/plain', 'x'],
      ['multipart/form-data', 'x'],
      ['multipart/form-data; boundary=b', '--b\r\nContent-Dis'],
    ]) {
      expect(
        (
          await server.get(
            '/legacy/',
            { ...bearer(), 'content-type': type },
            { method: 'POST', body },
          )
        ).status,
      ).toBe(400);
    }
    expect((await server.page('lab-x')).status).toBe(404);
    expect(leftovers(server.config.dataDir)).toEqual([]);
  });

  it('cleans up after a client that disconnects', async () => {
    const { server } = await startProxy([], HOSTED);
    const headers = { ...bearer(), 'content-type': 'multipart/form-data; boundary=b' };
    const upload = request(`${server.url}/legacy/`, { method: 'POST', headers }).on(
      'error',
      () => undefined,
    );
    upload.write(
      `--b\r\nContent-Disposition: form-data; name="content"; filename="${lab.filename}"\r\n\r\n${'x'.repeat(100_000)}`,
    );
    await expect.poll(() => leftovers(server.config.dataDir)).toHaveLength(1);
    upload.destroy();
    await expect.poll(() => leftovers(server.config.dataDir)).toEqual([]);
  });

  it('keeps a published file for ever, under any spelling, whatever becomes of the cache', async () => {
    const { server: first } = await startProxy([], { ...HOSTED, files: { maxSize: '1kB' } });
    const fields = { md5_digest: hash('md5', lab.bytes, 'base64url') };
    expect((await legacyUpload(first, lab, { fields, signature: 'signed' })).status).toBe(200);
    expect(
      (await legacyUpload(first, renamed(lab, 'Lab.X-1.0.0-py3.py2-none-any.whl'))).status,
    ).toBe(409);
    await first.kill();
    for (const name of ['files', 'pages.mdb']) {
      rmSync(join(first.config.dataDir, name), { recursive: true });
    }
    const server = await first.restart();
    expect((await server.file(lab)).body).toEqual(lab.bytes);
    expect((await server.file(lab, '.asc')).text).toBe('signed');
    await server.override('lab-x', { block: [{ versions: '*' }] });
    expect((await server.file(lab)).status).toBe(403);
    expect((await legacyUpload(server, wheel('lab-x', '1.0', { salt: 'x' }))).status).toBe(409);
  });
});
