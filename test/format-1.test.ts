// Opens a data directory and a backup that the released build wrote. See fixtures/format-1/.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { extract } from 'tar-stream';
import { describe, expect, it } from 'vitest';
import { clockAt, serve, startSources, writeConfig } from './fixtures/format-1/setup.ts';
import { folder } from './support/cleanup.ts';
import { JSON_TYPE } from './support/http.ts';
import { sha256, wheel } from './support/packages.ts';
import { legacyUpload, uploader } from './support/uploads.ts';
import { bearer, cli, MAIN } from './support/wheelgate.ts';

const FIXTURE = fileURLToPath(new URL('./fixtures/format-1/', import.meta.url));
/** An hour after the fixture was written, when nothing in it has expired. */
const SOON = '2025-01-15T13:00:00Z';
/** Two days after, when its pages are stale. */
const STALE = '2025-01-17T13:00:00Z';
const YEARS_LATER = '2045-01-15T13:00:00Z';

const manifest = JSON.parse(readFileSync(join(FIXTURE, 'manifest.json'), 'utf8'));
const { tokens, sessions } = manifest;
const files = Object.fromEntries(
  Object.entries(manifest.files).map(([name, file]) => [
    name,
    { ...file, bytes: Buffer.from(file.bytes, 'base64') },
  ]),
);
const UPSTREAM_FILES = Object.values(files).filter(({ project }) => project !== 'lab-tool');
const LAST_REVISION = manifest.state['/admin/state'].revision;

async function unpackDataDirectory() {
  const dataDir = folder();
  const tar = extract();
  tar.end(gunzipSync(readFileSync(join(FIXTURE, 'data.tar.gz'))));
  for await (const entry of tar) {
    const path = join(dataDir, entry.header.name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, await buffer(entry));
  }
  return dataDir;
}

async function succeed(args: string[]) {
  const { code, text } = await cli(args);
  if (code !== 0) throw new Error(`wheelgate ${args[0]} failed: ${text}`);
}

async function restoreBackup(backup = join(FIXTURE, 'backup.tar.gz')) {
  const dataDir = folder();
  await succeed(['restore', '--config', writeConfig(dataDir, {}), backup]);
  // A backup has neither of these, and the tests need them.
  const original = await unpackDataDirectory();
  for (const name of ['admin-token', 'advisories.table']) {
    writeFileSync(join(dataDir, name), readFileSync(join(original, name)));
  }
  return dataDir;
}

async function open(dataDir: string, { now = SOON, down = false, upstream = UPSTREAM_FILES } = {}) {
  const sources = Object.assign(await startSources(upstream), { down });
  // The file has been broken since, so only its saved version can apply.
  const config = writeConfig(dataDir, { 'filed.yaml': 'block: [' });
  const server = await serve(MAIN, config, sources, clockAt(now));
  return {
    sources,
    server,
    admin: (method, path, body = undefined, headers = {}) =>
      server.admin(method, path, body, { ...bearer(tokens.admin), ...headers }),
    command: async (...args) =>
      (await server.cli(args, { env: { WHEELGATE_TOKEN: tokens.admin } })).stdout,
  };
}

// Later releases may add fields, so answers need only contain what the released build answered.
async function expectAnswers(server, answers, headers) {
  for (const [path, answer] of Object.entries(answers)) {
    expect((await server.get(path, headers)).json, path).toMatchObject(answer);
  }
}

const expectState = (server) => expectAnswers(server, manifest.state, bearer(tokens.admin));
const expectPages = (server) => expectAnswers(server, manifest.pages, { accept: JSON_TYPE });

async function expectHostedFiles(server) {
  for (const [path, digest] of Object.entries(manifest.hostedFiles)) {
    expect(sha256((await server.get(path)).body), path).toBe(digest);
  }
}

const removeCachedFiles = (dataDir) =>
  rmSync(join(dataDir, 'files'), { recursive: true, force: true });

describe.each([
  ['the data directory', unpackDataDirectory],
  ['the backup', restoreBackup],
])('%s', (_, prepare) => {
  it('has its overrides, history, audit trail, tokens, usage and conflict', async () => {
    const { server, admin, command } = await open(await prepare());
    await expectState(server);
    expect((await admin('GET', 'overrides/demo')).headers.etag).toBe('"2"');
    expect((await admin('GET', 'overrides/lifted')).status).toBe(404);
    expect((await server.file(files.blocked)).status).toBe(403);

    const statusWith = async (token) =>
      (await admin('GET', 'tokens', undefined, bearer(token))).status;
    expect(await statusWith(tokens.reader), 'valid, without the scope').toBe(403);
    expect(await statusWith(tokens.revoked), 'revoked').toBe(401);

    expect(await command('show', 'demo')).toContain('naïve bug');
    expect(await command('history', 'lifted')).toMatch(/\(deleted\).*block/s);
    expect(await command('token', 'list')).toMatch(/publisher.*reader/s);
    expect(await command('who', 'demo==1.0')).toMatch(/1 download.*reader +pip/s);
  });

  it('lists the same files, and knows when each was first seen', async () => {
    const { server } = await open(await prepare());
    await expectPages(server);
    expect(await server.filenames('bare', '/at/2025-01-15T11:00:00Z')).toEqual([
      files.unhashed.filename,
    ]);
  });

  it('has its uploads with their companions, and its publishing sessions', async () => {
    const dataDir = await prepare();
    removeCachedFiles(dataDir);
    const { server } = await open(dataDir);
    await expectHostedFiles(server);
    const client = uploader(server, tokens.publisher);
    for (const [name, session] of Object.entries(sessions)) {
      expect((await client.send('GET', session.links.session)).json, name).toMatchObject(session);
    }
    await client.post(sessions.open.links.publish);
    expect((await server.file(files.staged)).body).toEqual(files.staged.bytes);
  });

  it('refuses changed bytes for a listed hash pin and for a learnt one', async () => {
    const dataDir = await prepare();
    removeCachedFiles(dataDir);
    const changed = [files.neverDownloaded, files.unhashed].map((file) => {
      const bytes = Buffer.from(file.bytes).reverse();
      return { ...file, bytes, sha256: sha256(bytes) };
    });
    const upstream = [files.cached, ...changed];
    const { server } = await open(dataDir, { now: YEARS_LATER, upstream });
    for (const file of [files.neverDownloaded, files.unhashed]) {
      const listed = (await server.page(file.project)).json.files;
      const { hashes } = listed.find(({ filename }) => filename === file.filename);
      expect(hashes, file.filename).toEqual({ sha256: file.sha256 });
      const response = await server.file(file);
      expect(response.status, file.filename).toBe(502);
      expect(response.text, file.filename).toContain('hash mismatch');
    }
    expect((await server.file(files.cached)).body).toEqual(files.cached.bytes);
  });

  it('takes new writes, which survive a restart', async () => {
    const dataDir = await prepare();
    const first = await open(dataDir);
    const change = { status: { status: 'deprecated' } };
    const patched = await first.admin('PATCH', 'overrides/demo', change, { 'if-match': '"2"' });
    expect(patched.headers.etag).toBe(`"${LAST_REVISION + 1}"`);
    const { token } = (await first.admin('POST', 'tokens', { name: 'new', scopes: ['upload'] }))
      .json;
    const upload = wheel('lab-tool', '4.0');
    expect((await legacyUpload(first.server, upload, { token })).status).toBe(200);
    expect((await first.server.file(files.cached)).status).toBe(200);
    await first.server.stop();

    const { server, admin } = await open(dataDir);
    const { history } = (await admin('GET', 'overrides/demo/history')).json;
    expect(history.map(({ revision }) => revision)).toEqual([LAST_REVISION + 1, 2, 1]);
    expect((await server.file(upload)).body).toEqual(upload.bytes);
    expect((await admin('GET', 'usage/demo?versions===1.0')).json.downloads).toBe(2);
    await expectHostedFiles(server);
  });
});

describe('only the data directory', () => {
  it.each([SOON, STALE, YEARS_LATER])(
    'serves its cache with the sources down, at %s',
    async (now) => {
      const dataDir = await unpackDataDirectory();
      // Without the wheel, its metadata cannot be derived again.
      const digest = files.yanked.sha256;
      rmSync(join(dataDir, 'files/sha256', digest.slice(0, 2), digest));
      const { server } = await open(dataDir, { now, down: true });

      await expectPages(server);
      for (const file of [files.cached, files.unhashed]) {
        expect((await server.file(file)).body, file.filename).toEqual(file.bytes);
      }
      expect((await server.file(files.yanked, '.metadata')).text).toBe(files.yanked.metadata);
      await expectHostedFiles(server);
    },
  );

  it('serves a cached 404 with the sources down', async () => {
    const { server } = await open(await unpackDataDirectory(), { down: true });
    expect((await server.page('absent')).status).toBe(404);
    expect((await server.page('never-asked-for')).status).toBe(503);
  });

  it('revalidates the page that was purged, with its ETag, and no other', async () => {
    const { server, sources } = await open(await unpackDataDirectory());
    for (const project of ['demo', 'bare', 'absent', 'purged']) await server.page(project);
    const requests = sources.requests.filter(({ url }) => url.includes(':7001/simple/'));
    expect(requests).toMatchObject([
      {
        url: 'http://127.0.0.1:7001/simple/purged/',
        headers: { 'if-none-match': expect.stringMatching(/^"[0-9a-f]{64}"$/) },
      },
    ]);
  });

  it('enforces the last good override file and advisories', async () => {
    const { server, command } = await open(await unpackDataDirectory(), { down: true });
    const byFile = await server.file(files.blockedByFile);
    expect(byFile.status).toBe(403);
    expect(byFile.text).toContain('by file');
    expect((await server.file(files.malware)).status).toBe(403);
    expect(await command('why', 'demo==1.4')).toContain('MAL-2025-1');
  });

  it.each([
    [SOON, 200],
    [STALE, 303],
  ])('answers its console sign-in at %s with %d', async (now, status) => {
    const { server } = await open(await unpackDataDirectory(), { now });
    expect((await server.get('/console/', { cookie: manifest.cookie })).status).toBe(status);
  });

  it('removes the upload that was listed as garbage, and nothing published', async () => {
    const dataDir = await unpackDataDirectory();
    removeCachedFiles(dataDir);
    const hosted = join(dataDir, 'hosted');
    const garbage = readdirSync(hosted).find((name) =>
      readFileSync(join(hosted, name)).equals(files.canceled.bytes),
    );
    expect(garbage).toBeDefined();
    const { server } = await open(dataDir);
    // Cancelling a session starts a collection.
    await uploader(server, tokens.publisher).send('DELETE', sessions.open.links.session);
    await expect.poll(() => readdirSync(hosted)).not.toContain(garbage);
    await expectHostedFiles(server);
  });

  it('refuses to start with hosted storage that lacks its marker', async () => {
    const dataDir = await unpackDataDirectory();
    rmSync(join(dataDir, 'hosted'), { recursive: true });
    await expect(open(dataDir)).rejects.toThrow('not the one that the state store belongs to');
  });

  it('can be backed up and restored by this build', async () => {
    const backup = join(folder(), 'backup.tar.gz');
    await succeed(['backup', '--config', writeConfig(await unpackDataDirectory(), {}), backup]);
    const { server } = await open(await restoreBackup(backup));
    await expectState(server);
    await expectHostedFiles(server);
  });
});
