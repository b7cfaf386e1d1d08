import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { folder } from './support/cleanup.ts';
import { itIf, nonEmpty } from './support/conditional.ts';
import { call, listen } from './support/http.ts';
import { sdist, sha256, wheel } from './support/packages.ts';
import { installedIn, pip, pipInstall, pythonsByPip, SYSTEM_PYTHON } from './support/pip.ts';
import { freePort, has, launch, run, untilListening } from './support/processes.ts';
import { requirePythonModule } from './support/programs.ts';
import { makeCertificates, startNginx } from './support/services.ts';
import { startUpstream } from './support/upstream.ts';
import { startProxy, startWheelgate } from './support/wheelgate.ts';

const [app, ...libs] = [
  wheel('app', '1.0', { requires: ['lib'] }),
  ...['1.0', '2.0', '3.0'].map((version) => wheel('lib', version)),
];
const EXPECTED = ['app-1.0', 'lib-1.0'];

/** A proxy that blocks lib 3.0 and yanks 2.0. `emptied` restarts it with an empty cache. */
async function proxy() {
  const overridesDir = folder({ 'lib.yaml': 'block: [{versions: 3}]\nyank: [{versions: 2}]' });
  const { server } = await startProxy([app, ...libs], {
    overridesDir,
    listen: `127.0.0.1:${await freePort()}`,
    usage: { detail: 'identified' },
  });
  return { server, emptied: () => server.restart({ dataDir: folder() }) };
}

it.each(pythonsByPip())(
  'pip $version installs, locks, and installs from the lock against an empty cache',
  async ({ version, python }) => {
    const { server, emptied } = await proxy();
    // pip ignores yanks before 19.2.
    const wanted = Number.parseFloat(version) < 19.2 ? ['app', 'lib<2'] : ['app'];
    expect((await pipInstall(server.index, wanted, { python })).installed).toEqual(EXPECTED);
    const saved = folder();
    await pip(server.index, ['download', '--dest', saved, ...wanted], { python });
    const pins = [app, ...libs].filter(({ filename }) => readdirSync(saved).includes(filename));
    writeFileSync(
      join(saved, 'lock.txt'),
      pins
        .map((file) => `${file.project}==${file.version} --hash=sha256:${file.sha256}\n`)
        .join(''),
    );
    const fresh = await emptied();
    expect(
      (
        await pipInstall(fresh.index, ['--require-hashes', '-r', join(saved, 'lock.txt')], {
          python,
        })
      ).installed,
    ).toEqual(EXPECTED);
    expect((await fresh.admin('GET', 'usage/app')).json.rows).toMatchObject([
      { installer: 'pip', python: expect.stringMatching(/^[23]\.\d+$/) },
    ]);
  },
);

const PROJECT =
  '[project]\nname = "mine"\nversion = "1"\nrequires-python = ">=3.8"\ndependencies = ["app"]\n';
const clients = {
  poetry: {
    lock: 'poetry.lock',
    files: (index) => ({
      'pyproject.toml': `[tool.poetry]\nname = "mine"\nversion = "1"\ndescription = ""\nauthors = []\n[tool.poetry.dependencies]\npython = ">=3.8"\napp = "*"\n[[tool.poetry.source]]\nname = "gate"\nurl = "${index}"\ndefault = true\n`,
    }),
    commands: [
      ['install', '--no-root'],
      ['install', '--no-root'],
    ],
  },
  pdm: {
    lock: 'pdm.lock',
    files: (index) => ({
      'pyproject.toml': `${PROJECT}[[tool.pdm.source]]\nname = "pypi"\nurl = "${index}"\n`,
    }),
    commands: [
      ['install', '--no-self'],
      ['sync', '--no-self'],
    ],
  },
  pipenv: {
    lock: 'Pipfile.lock',
    files: (index) => ({
      Pipfile: `[[source]]\nname = "gate"\nurl = "${index}"\nverify_ssl = false\n[packages]\napp = "*"\n`,
    }),
    commands: [['install'], ['sync']],
  },
  uv: {
    lock: 'uv.lock',
    files: (index) => ({
      'pyproject.toml': `${PROJECT}[[tool.uv.index]]\nurl = "${index}"\ndefault = true\n`,
    }),
    commands: [['sync'], ['sync', '--frozen']],
  },
};

describe.each(Object.entries(clients))('%s', (name, { lock, files, commands }) => {
  // Debian has no package of uv, so it is the one client that is optional.
  itIf(name !== 'uv' || has('uv'), 'needs uv on PATH')(
    'installs, locks, and installs from the lock against an empty cache',
    async () => {
      requirePythonModule(SYSTEM_PYTHON, 'ensurepip');
      const { server, emptied } = await proxy();
      const cwd = folder(files(server.index));
      const venv = join(cwd, '.venv');
      // The clients use this as their proxy, so a request to any other host fails the test.
      const strays = [];
      const sink = await listen(
        (request, response) => strays.push(request.url) && response.writeHead(502).end(),
      );
      sink.server.on('connect', (request, socket) => strays.push(request.url) && socket.destroy());
      const env = {
        ...{
          HTTPS_PROXY: sink.origin,
          HTTP_PROXY: sink.origin,
          NO_PROXY: '127.0.0.1',
          PIP_CONFIG_FILE: '/dev/null',
          PIP_DISABLE_PIP_VERSION_CHECK: '1',
        },
        ...{
          VIRTUAL_ENV: venv,
          PATH: `${venv}/bin:${process.env.PATH}`,
          PYTHON_KEYRING_BACKEND: 'keyring.backends.null.Keyring',
        },
        ...{
          PDM_CHECK_UPDATE: 'false',
          PDM_PYPI_URL: server.index,
          PIPENV_PYPI_MIRROR: server.index,
          UV_PYTHON_DOWNLOADS: 'never',
        },
      };
      const install = async (args) => {
        rmSync(venv, { recursive: true, force: true });
        await run(SYSTEM_PYTHON, ['-m', 'venv', venv]);
        expect(await run(name, args, { cwd, env })).toMatchObject({ code: 0 });
        const [python] = readdirSync(join(venv, 'lib'));
        return installedIn(join(venv, 'lib', python, 'site-packages')).filter((one) =>
          /^(app|lib)-/.test(one),
        );
      };
      expect(await install(commands[0])).toEqual(EXPECTED);
      const fresh = await emptied();
      expect(await install(commands[1])).toEqual(EXPECTED);
      expect(await fresh.cli(['check', '--strict', lock], { cwd })).toMatchObject({
        code: 0,
        stdout: expect.stringContaining('Checked 2 pins'),
      });
      expect((await fresh.admin('GET', 'usage/app')).json.rows[0].installer).toMatch(
        /^(poetry|pdm|unearth|pip|uv|requests)$/,
      );
      expect(strays).toEqual([]);
    },
  );
});

describe("what uv's index client accepts", () => {
  // The types that uv-pypi-types deserialises a page into. Any mismatch fails the whole page.
  const hashes = z.record(z.string(), z.string());
  const page = z.object({
    'project-status': z.object({ status: z.string(), reason: z.string().optional() }).optional(),
    files: z.array(
      z.object({
        filename: z.string(),
        url: z.string(),
        hashes,
        size: z.int().min(0).optional(),
        'upload-time': z.iso.datetime().optional(),
        yanked: z.union([z.boolean(), z.string()]).optional(),
        'requires-python': z.string().nullish(),
        'core-metadata': z.union([z.boolean(), hashes]).nullish(),
      }),
    ),
  });
  const UV = {
    accept:
      'application/vnd.pypi.simple.v1+json, application/vnd.pypi.simple.v1+html;q=0.2, text/html;q=0.01',
  };

  it('is what we send, from an upstream that sends what it does not', async () => {
    const nulls = {
      size: null,
      'upload-time': null,
      yanked: null,
      hashes: null,
      'core-metadata': null,
    };
    const odd = {
      size: -1,
      'upload-time': '2020-01-01',
      yanked: 1,
      hashes: { sha1: 'a'.repeat(40), sha256: 7 },
      'requires-python': 3,
    };
    const { upstream, server } = await startProxy([
      { ...libs[0], entry: nulls },
      { ...libs[1], entry: odd },
      sdist('lib', '3.0'),
    ]);
    upstream.extras.lib = { 'project-status': null };
    expect(page.parse((await server.get('/simple/lib/', UV)).json).files).toHaveLength(3);
    expect((await server.get('/simple/lib/')).text.match(/#\w+=/g)).toEqual(['#sha256=']);
  });

  it('includes its way to metadata, HEAD and then Range, and its one error type', async () => {
    const { server } = await startProxy([app], { upstream: { format: 'html' } });
    const { headers } = await server.get(
      `/files/app/${app.filename}`,
      { 'accept-encoding': 'identity' },
      { method: 'HEAD' },
    );
    const tail = await server.file(app, '', {
      range: `bytes=${headers['content-length'] - 22}-${headers['content-length'] - 1}`,
    });
    expect(headers['accept-ranges']).toBe('bytes');
    expect(tail.status).toBe(206);
    expect(tail.body).toEqual(app.bytes.subarray(-22));
    expect((await server.get('/simple/none/', UV)).headers['content-type']).toBe(
      'application/problem+json',
    );
  });
});

describe('networks', () => {
  it('works behind nginx, under a sub-path, with TLS', async () => {
    const { caFile, certFile, keyFile, ca } = makeCertificates();
    const { server } = await proxy();
    const { port } = await startNginx(
      (listening) =>
        `server { listen 127.0.0.1:${listening} ssl; ssl_certificate ${certFile}; ssl_certificate_key ${keyFile}; location /python/ { proxy_pass ${server.url}/; } }`,
    );
    const root = `https://127.0.0.1:${port}/python`;
    expect((await pipInstall(`${root}/simple`, ['--cert', caFile, 'App'])).installed).toEqual(
      EXPECTED,
    );
    expect((await call(`${root}/simple/App`, { ca })).headers.location).toBe('app/');
    expect((await call(`${root}/files/lib/${libs[2].filename}`, { ca })).phrase).toBe('blocked');
  });

  it('reaches upstream through tinyproxy, trusting a private CA', async () => {
    const { caFile, tls } = makeCertificates();
    const [secure, plain] = await Promise.all([
      startUpstream([app], { tls }),
      startUpstream([libs[0]]),
    ]);
    const port = await freePort();
    const tinyproxy = launch('tinyproxy', ['-d', '-c', 'conf'], {
      cwd: folder({
        conf: `Port ${port}\nListen 127.0.0.1\nLogLevel Connect\nBasicAuth me secret\nMaxClients 20\n`,
      }),
    });
    await untilListening(port);
    const sources = (extra = {}) => [
      { name: 'secure', url: secure.url, projects: ['app'], ...extra },
      { name: 'plain', url: plain.url },
    ];
    const through = `http://me:secret@localhost:${port}`;
    const env = { HTTPS_PROXY: through, http_proxy: through };

    const distrustful = await startWheelgate({ sources: sources() }, { env });
    expect((await distrustful.page('app')).phrase).toContain('certificate is not trusted');
    for (const [extra, variables] of [
      [{ caFile }, {}],
      [{}, { NODE_EXTRA_CA_CERTS: caFile }],
      [{}, { REQUESTS_CA_BUNDLE: caFile }],
    ]) {
      const server = await startWheelgate(
        { sources: sources(extra) },
        { env: { ...env, ...variables } },
      );
      expect((await pipInstall(server.index, ['app'])).installed).toEqual(EXPECTED);
    }
    expect(nonEmpty(plain.requests).every(({ headers }) => headers.via.includes('tinyproxy'))).toBe(
      true,
    );

    await tinyproxy.kill();
    const [cut, direct] = await Promise.all(
      [{}, { NO_PROXY: '127.0.0.1' }].map((more) =>
        startWheelgate({ sources: sources({ caFile }) }, { env: { ...env, ...more } }),
      ),
    );
    expect((await cut.page('app')).status).toBe(503);
    expect((await direct.page('app')).status).toBe(200);
  });
});

it('keeps the index paths and file links of proxpi, devpi and Nexus working', async () => {
  const aliases = [
    '/index/',
    '/root/pypi/+simple/',
    '/repository/pypi/simple',
    { path: '/root/prod/+simple/', view: 'none' },
  ];
  const { server } = await startProxy([app, libs[0]], {
    aliases,
    views: { none: { deny: ['*'] } },
  });
  const installs = await Promise.all(
    ['/index', '/root/pypi/+simple', '/repository/pypi/simple', '/root/prod/+simple'].map((path) =>
      pipInstall(server.url + path, ['app']),
    ),
  );
  expect(installs.map(({ installed }) => installed)).toEqual([EXPECTED, EXPECTED, EXPECTED, []]);
  for (const path of [
    '/index/app',
    '/root/pypi/+f/abc/0123456789abc',
    '/repository/pypi/packages/app/1.0',
  ]) {
    expect(sha256((await server.get(`${path}/${app.filename}`)).body)).toBe(app.sha256);
  }
  expect((await server.get('/root/pypi/+simple')).headers.location).toBe('./+simple/');
  expect((await server.get('/repository/pypi/pypi/app/json')).status).toBe(200);
});
