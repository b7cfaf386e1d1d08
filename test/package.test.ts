// Installs the product in each supported way (a clone, a tarball, a git URL) and runs it.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, lstatSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { createBLAKE2b } from 'hash-wasm';
import { expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { launch, run } from './support/processes.ts';
import { requireProgram } from './support/programs.ts';
import { startS3 } from './support/services.ts';
import { legacyUpload } from './support/uploads.ts';
import { startUpstream } from './support/upstream.ts';
import { ADMIN_TOKEN, attach, ROOT } from './support/wheelgate.ts';

const LONG = { timeout: 600_000 };
/** npm needs the user's registry settings, but not those of the npm that is running the tests. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(?:npm_|WHEELGATE_|NODE_ENV$|PATH$)/.test(name),
  ),
);
const npm = async (cwd, ...args) =>
  expect(await run('npm', args, { cwd, env })).toMatchObject({ code: 0 });

/** A repository of the working tree, with nothing installed or built. */
function freshClone() {
  requireProgram('git');
  const cwd = folder();
  const files = execFileSync(
    'git',
    ['ls-files', '-z', '--cached', '--others', '--exclude-standard'],
    { cwd: ROOT },
  )
    .toString()
    .split('\0');
  for (const file of files.filter((name) => name && existsSync(join(ROOT, name)))) {
    cpSync(join(ROOT, file), join(cwd, file));
  }
  for (const args of [
    'init -q',
    'add .',
    '-c user.name=test -c user.email=test@example.invalid commit -qm copy',
  ]) {
    execFileSync('git', args.split(' '), { cwd });
  }
  return cwd;
}

async function proxiesPip(command, args, cwd) {
  // So long an entry is parsed in a worker thread, whose code is a separate file in dist/.
  const entry = { _padding: 'x'.repeat(1e6) };
  const upstream = await startUpstream([{ ...wheel('demo', '1.0'), entry }]);
  const settings = {
    WHEELGATE_UPSTREAM: upstream.url,
    WHEELGATE_LISTEN: '127.0.0.1:0',
    WHEELGATE_DATA_DIR: folder(),
    NO_PROXY: `127.0.0.1,${env.NO_PROXY ?? ''}`,
  };
  const server = await attach(launch(command, args, { cwd, env: { ...env, ...settings } }));
  expect((await pipInstall(server.index, ['demo'])).installed).toEqual(['demo-1.0']);
  for (const path of ['/', '/project/demo/', '/assets/console.css']) {
    expect((await server.get(path)).status).toBe(200);
  }
  expect(await server.stop()).toBe(0);
}

/** An upload with a BLAKE2 digest, into a bucket whose credentials the SDK must find by itself. */
async function hostsInBucket(command) {
  const [s3, upstream] = [await startS3(), await startUpstream()];
  const { accessKeyId, secretAccessKey, ...bucket } = s3.settings;
  const cwd = folder({
    credentials: `[default]\naws_access_key_id=${accessKeyId}\naws_secret_access_key=${secretAccessKey}\n`,
    'config.json': JSON.stringify({
      listen: '127.0.0.1:0',
      dataDir: 'data',
      sources: [{ name: 'public', url: upstream.url }],
      hosted: { projects: ['ours'] },
      files: { s3: bucket },
    }),
  });
  const settings = {
    WHEELGATE_ADMIN_TOKEN: ADMIN_TOKEN,
    AWS_SHARED_CREDENTIALS_FILE: join(cwd, 'credentials'),
    AWS_EC2_METADATA_DISABLED: 'true',
  };
  const server = await attach(
    launch(command, ['serve', '--config', 'config.json'], { cwd, env: settings }),
  );
  const file = wheel('ours', '1.0');
  const fields = { blake2_256_digest: (await createBLAKE2b(256)).update(file.bytes).digest() };
  expect(await legacyUpload(server, file, { fields })).toMatchObject({ status: 200 });
  expect(readdirSync(s3.directory, { recursive: true }).join()).toContain('hosted');
  expect((await pipInstall(server.index, ['ours'])).installed).toEqual(['ours-1.0']);
}

it('serves after npm start alone, in a fresh clone', LONG, () =>
  proxiesPip('npm', ['start'], freshClone()),
);

it('serves when it is installed from npm pack', LONG, async () => {
  const [clone, prefix] = [freshClone(), folder()];
  await npm(clone, 'pack', '--pack-destination', prefix);
  const [tarball] = readdirSync(prefix);
  await npm(prefix, 'install', '--global', '--prefix', prefix, `./${tarball}`);
  expect(readdirSync(join(prefix, 'lib/node_modules/wheelgate/schemas'))).toEqual([
    'config.schema.json',
    'override.schema.json',
  ]);
  expect(readdirSync(join(prefix, 'lib/node_modules/wheelgate/dist'))).toContain(
    'THIRD-PARTY-NOTICES.txt',
  );
  await proxiesPip(join(prefix, 'bin/wheelgate'), ['serve'], folder());
  await hostsInBucket(join(prefix, 'bin/wheelgate'));
});

it('serves when a checkout is installed globally', LONG, async () => {
  const prefix = folder();
  await npm(freshClone(), 'install', '--global', '--prefix', prefix, '.');
  await proxiesPip(join(prefix, 'bin/wheelgate'), ['serve'], folder());
});

it('serves when it is installed globally from a git URL', LONG, async () => {
  const prefix = folder();
  await npm(folder(), 'install', '--global', '--prefix', prefix, `git+file://${freshClone()}`);
  // npm can succeed, and leave a link to a clone that it has deleted.
  expect(lstatSync(join(prefix, 'lib/node_modules/wheelgate')).isDirectory()).toBe(true);
  await proxiesPip(join(prefix, 'bin/wheelgate'), ['serve'], folder());
});

it('serves when a project installs it from a git URL', LONG, async () => {
  const project = folder({ 'package.json': '{}' });
  await npm(project, 'install', `git+file://${freshClone()}`);
  await proxiesPip(join(project, 'node_modules/.bin/wheelgate'), ['serve'], folder());
});
