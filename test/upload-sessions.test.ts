import { hash } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { call, JSON_TYPE } from './support/http.ts';
import { sdist, wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { startRedis, startS3 } from './support/services.ts';
import {
  leftovers,
  legacyUpload,
  startTollgate,
  UPLOAD_TYPE,
  uploader,
} from './support/uploads.ts';
import { startProxy, startWheelgate } from './support/wheelgate.ts';

const lab = wheel('lab-x', '1.0', { requires: ['six'] });
const source = sdist('lab-x', '1.0');
const RELEASE = { name: 'Lab_X', version: '1.0' };

async function hosting(hosted = {}, rest = {}) {
  const { server } = await startProxy([wheel('six', '1.0')], {
    hosted: { projects: ['lab-*'], ...hosted },
    ...rest,
  });
  return { server, client: uploader(server) };
}

/** S3 is behind a proxy that can pause requests, so the test decides how long processing takes. */
async function hostingOnS3(hosted = {}, rest = {}) {
  const s3 = await startS3();
  const tollgate = await startTollgate(s3.port);
  return {
    tollgate,
    s3,
    ...(await hosting(hosted, {
      files: { s3: { ...s3.settings, endpoint: tollgate.origin } },
      ...rest,
    })),
  };
}

describe('a release', () => {
  it('installs from its preview, and is a 404 elsewhere until it is published', async () => {
    const { server, client } = await hosting({}, { policy: { cooldown: '1d' } });
    const { links } = await client.stage(lab, source);
    expect((await pipInstall(links.stage, ['lab-x'])).installed).toEqual(['lab_x-1.0', 'six-1.0']);
    const paths = [
      '/simple/lab-x/',
      `/files/lab-x/${lab.filename}`,
      '/pypi/lab-x/json',
      '/explain/lab-x',
      `/stage/${'0'.repeat(40)}/simple/lab-x/`,
    ];
    for (const path of paths) expect((await server.get(path)).status).toBe(404);
    expect((await server.get('/simple/')).text).not.toContain('lab-x');

    await server.override('lab-x', { allow: [{ versions: '*' }] });
    expect(await client.post(links.publish)).toMatchObject({
      status: 201,
      headers: { location: links.session },
      json: { status: 'published' },
    });
    expect(await server.filenames('lab-x')).toEqual([lab.filename, source.filename]);
    expect((await call(`${links.stage}lab-x/`)).status).toBe(404);
    await server.stop();
    expect(server.output.stderr).not.toContain(links.session.slice(-40));
  });

  it('is previewed without credentials, where all else needs them', async () => {
    const { client } = await hosting({}, { auth: { anonymousRead: false } });
    const { links } = await client.stage(lab);
    expect((await pipInstall(links.stage, ['--no-deps', 'lab-x'])).installed).toEqual([
      'lab_x-1.0',
    ]);
  });

  it('serves its attestations as provenance', async () => {
    const publicUrl = 'https://pypi.corp.test';
    const { server, client } = await hosting({}, { publicUrl });
    const attestations = [
      {
        version: 1,
        verification_material: { certificate: 'Yw==' },
        envelope: { statement: 'cw==', signature: 'cw==' },
      },
    ];
    const session = await client.open(lab);
    const upload = await client.transfer(session, lab);
    const attest = async (value) =>
      (
        await client.send(
          'POST',
          upload.mechanism.attestations_url,
          JSON.stringify(value),
          'application/json',
        )
      ).status;
    expect(await attest([{ version: 2 }])).toBe(422);
    expect(await attest(attestations)).toBe(201);
    expect((await client.post(upload.links.complete)).status).toBe(201);
    expect(await attest(attestations)).toBe(409);
    await client.post(session.links.publish);
    expect(session.links.session.startsWith(publicUrl)).toBe(true);
    expect((await server.page('lab-x')).json.files[0].provenance).toBe(
      `${publicUrl}/files/lab-x/${lab.filename}.provenance`,
    );
    expect((await server.file(lab, '.provenance')).json).toMatchObject({
      version: 1,
      attestation_bundles: [{ attestations }],
    });
  });
});

describe('the protocol', () => {
  it('answers with the required statuses, headers and keys', async () => {
    const { server, client } = await hosting();
    const created = await client.post('/upload/', RELEASE);
    const { links, 'session-token': token } = created.json;
    const common = {
      meta: { 'api-version': '2.0' },
      'expires-at': expect.stringMatching(/^[\d-]{10}T[\d:]{8}Z$/),
    };
    expect(created).toMatchObject({
      status: 201,
      headers: { location: links.session, 'content-type': UPLOAD_TYPE },
      json: { ...common, status: 'open', files: {}, mechanisms: ['http-post-bytes'] },
    });
    expect(token.length).toBe(40);
    expect(links.stage).toBe(`${server.url}/stage/${token}/simple/`);

    const begun = await client.begin(created.json, lab, {
      hashes: { sha256: lab.sha256, blake2b: hash('blake2b512', lab.bytes) },
    });
    expect(begun).toMatchObject({
      status: 202,
      headers: { 'retry-after': '1' },
      json: { ...common, status: 'pending', mechanism: { identifier: 'http-post-bytes' } },
    });
    const link = begun.json.links['file-upload-session'];
    expect((await client.send('GET', links.session)).json.files).toEqual({
      [lab.filename]: { status: 'pending', link, notices: [] },
    });
    expect(link).toContain(token);
    expect(await client.post(links.publish)).toMatchObject({
      status: 409,
      json: { errors: [{ source: lab.filename, message: 'is pending' }] },
    });
    expect((await client.begin(created.json, lab)).status).toBe(409);
    await client.send('POST', begun.json.mechanism.file_url, lab.bytes, 'application/octet-stream');
    expect(await client.post(begun.json.links.complete)).toMatchObject({
      status: 201,
      headers: { location: link },
      json: { status: 'completed' },
    });

    const expiry = async (url, seconds) =>
      Date.parse((await client.post(url, { 'extend-for': seconds })).json['expires-at']) -
      Date.parse(created.json['expires-at']);
    expect(await expiry(links.extend, 60)).toBe(60_000);
    expect(await expiry(begun.json.links.extend, 60)).toBe(120_000);
    expect(await expiry(links.extend, 1e9)).toBeCloseTo(23 * 86_400_000, -4);
    expect((await client.send('DELETE', link)).status).toBe(204);
    expect(await client.status(link)).toBe('canceled');
    expect((await client.send('GET', links.session)).json.files).toEqual({});
  });

  it('refuses bad requests in the form of RFC 9457', async () => {
    const { client } = await hosting({}, { limits: { fileSize: '1MB' } });
    const session = await client.open(lab);
    const { mechanism } = (await client.begin(session, source)).json;
    const answers = await Promise.all([
      client.send(
        'POST',
        '/upload/',
        JSON.stringify({ meta: { 'api-version': '2.0' }, ...RELEASE }),
        'application/json',
      ),
      client.send('POST', '/upload/', '{'),
      client.post('/upload/', { ...RELEASE, meta: { 'api-version': '3.0' } }),
      client.post('/upload/', { ...RELEASE, meta: undefined }),
      client.post('/upload/', { name: 'lab x', version: '1' }),
      client.post('/upload/', { name: 'lab-x', version: 'one' }),
      client.begin(session, { ...lab, filename: 'lab_x-1.0.exe' }),
      client.begin(session, wheel('lab-x', '2.0')),
      client.begin(session, lab, { hashes: { md5: '0'.repeat(32) } }),
      client.begin(session, lab, { size: 2e6 }),
      client.begin(session, lab, { mechanism: 'vnd-acme-postal' }),
      client.send('POST', mechanism.file_url, source.bytes, 'text/plain'),
      client.send(
        'POST',
        mechanism.file_url,
        Buffer.alloc(source.bytes.length + 1),
        'application/octet-stream',
      ),
      client.send('GET', '/upload/unknown'),
    ]);
    expect(answers.map(({ status }) => status)).toEqual([
      415, 400, 400, 400, 400, 400, 400, 400, 400, 409, 422, 415, 413, 404,
    ]);
    for (const { status, headers, json } of answers) {
      expect(headers['content-type'], json.title).toBe('application/problem+json');
      expect(json).toMatchObject({
        status,
        title: expect.any(String),
        meta: { 'api-version': '2.0' },
      });
      expect(json.errors[0]).toEqual({ source: expect.any(String), message: expect.any(String) });
    }
  });

  it.each([
    [{ size: 99_999 }, /99999 bytes/],
    [{ hashes: { sha256: lab.sha256, sha512: '0'.repeat(128) } }, /declared sha512/],
  ])('puts a file declared with %j in error, and keeps none of it', async (fields, reason) => {
    const { server, client } = await hosting();
    const session = await client.open(lab);
    const { links } = await client.transfer(session, lab, fields);
    expect(await client.post(links.complete)).toMatchObject({
      status: 400,
      phrase: expect.stringMatching(reason),
    });
    expect(await client.status(links['file-upload-session'])).toBe('error');
    expect((await client.post(session.links.publish)).status).toBe(409);
    await expect.poll(() => leftovers(server.config.dataDir)).toEqual([]);
  });

  it('authorises every request afresh, and hides a session from those who may not see it', async () => {
    const { server, client } = await hosting();
    const { links } = await client.open(lab);
    const upload = (await client.begin({ links }, lab)).json;
    const requests = [
      ['POST', '/upload/'],
      ['GET', links.session],
      ['DELETE', links.session],
      ...[
        links.upload,
        links.extend,
        links.publish,
        upload.links.complete,
        upload.links.extend,
        upload.mechanism.file_url,
        upload.mechanism.attestations_url,
      ].map((url) => ['POST', url]),
      ['GET', upload.links['file-upload-session']],
      ['DELETE', upload.links['file-upload-session']],
    ];
    const ask = (token) =>
      Promise.all(
        requests.map(([method, url]) =>
          uploader(server, token).send(
            method,
            url,
            JSON.stringify({ meta: { 'api-version': '2.0' }, ...RELEASE }),
          ),
        ),
      );
    for (const [at, { status, headers }] of (await ask('')).entries()) {
      const label = requests[at].join(' ');
      expect(status, label).toBe(401);
      expect(headers['www-authenticate'], label).toContain('Bearer');
    }
    const otherProject = await server.token('other', ['upload'], { projects: ['lab-y'] });
    for (const [at, { status, headers }] of (await ask(otherProject)).entries()) {
      const label = requests[at].join(' ');
      expect(status, label).toBe(403);
      expect(headers.location, label).toBeUndefined();
    }

    const colleague = uploader(server, await server.token('colleague', ['upload']));
    expect(await colleague.post('/upload/', { ...RELEASE, version: '1' })).toMatchObject({
      status: 409,
      headers: { location: links.session },
    });
    expect((await colleague.begin({ links }, source)).status).toBe(202);
    await server.admin('DELETE', 'tokens/colleague');
    expect((await colleague.send('GET', links.session)).status).toBe(401);
  });

  it('reserves a new name for the life of its stage, and registers it when the stage is published empty', async () => {
    const { server, client } = await hosting();
    const token = await server.token('rival', ['upload']);
    const rival = uploader(server, token);
    const first = await client.open(lab);
    expect((await rival.post('/upload/', { ...RELEASE, version: '2' })).status).toBe(409);
    expect((await legacyUpload(server, lab, { token })).status).toBe(409);
    expect((await client.send('DELETE', first.links.session)).status).toBe(204);
    expect(await client.status(first.links.session)).toBe('canceled');
    expect((await client.begin(first, lab)).status).toBe(404);
    const second = await rival.open(lab);
    expect(second['session-token']).not.toBe(first['session-token']);
    expect((await server.page('lab-x')).status).toBe(404);
    await rival.post(second.links.publish);
    expect(await server.filenames('lab-x')).toEqual([]);
  });

  it('replaces a completed file, and checks filenames again when it publishes', async () => {
    const { server, client } = await hosting();
    const session = await client.stage(wheel('lab-x', '1.0', { salt: 'first' }), lab, source);
    expect(
      (
        await call(`${session.links.stage}lab-x/`, { headers: { accept: JSON_TYPE } })
      ).json.files.map(({ hashes }) => hashes.sha256),
    ).toEqual([lab.sha256, source.sha256]);
    const rebuilt = sdist('lab-x', '1.0', { python: '>=3' });
    expect((await legacyUpload(server, rebuilt)).status).toBe(200);
    expect(await client.post(session.links.publish)).toMatchObject({
      status: 409,
      json: { errors: [{ source: source.filename }] },
    });
    expect(await client.status(session.links.session)).toBe('open');
    expect(await server.filenames('lab-x')).toEqual([source.filename]);
    expect((await client.begin(session, source)).status).toBe(409);
  });

  it('expires an abandoned session, and removes its files', async () => {
    const { server, client } = await hosting({ sessionTtl: '3s' });
    const { links } = await client.stage(lab);
    expect(leftovers(server.config.dataDir)).toHaveLength(2);
    await expect.poll(() => leftovers(server.config.dataDir)).toEqual([]);
    expect(await client.status(links.session)).toBe('canceled');
    expect((await call(links.stage)).status).toBe(404);
  });
});

describe('deferred processing', () => {
  it('refuses to delete a file while it is checked, and reports the outcome by polling', async () => {
    const { tollgate, client } = await hostingOnS3({ deferAfter: '50ms' });
    const session = await client.open(lab);
    const uploads = [
      await client.transfer(session, lab),
      await client.transfer(session, { ...lab, filename: source.filename }),
    ];
    const barrier = tollgate.hold('GET');
    for (const { links } of uploads) {
      expect(await client.post(links.complete)).toMatchObject({
        status: 202,
        headers: { 'retry-after': '1' },
        json: { status: 'processing' },
      });
      expect((await client.send('DELETE', links['file-upload-session'])).status).toBe(409);
    }
    barrier.open();
    await expect
      .poll(async () => Object.values((await client.send('GET', session.links.session)).json.files))
      .toMatchObject([
        { status: 'completed' },
        { status: 'error', notices: [expect.stringContaining('.tar.gz')] },
      ]);
  });

  it('reserves filenames while it publishes, releases them when that fails, and can be retried', async () => {
    const { tollgate, server, client } = await hostingOnS3({ deferAfter: '50ms' });
    const { links } = await client.stage(lab, source);
    const barrier = tollgate.hold('HEAD');
    expect(await client.post(links.publish)).toMatchObject({
      status: 202,
      headers: { location: links.session },
      json: { status: 'processing' },
    });
    expect((await client.send('DELETE', links.session)).status).toBe(409);
    expect((await legacyUpload(server, source)).status).toBe(409);
    expect((await server.page('lab-x')).status).toBe(404);
    await server.override('lab-x', { status: { status: 'archived' } });
    barrier.open();
    await expect
      .poll(async () => (await client.send('GET', links.session)).json)
      .toMatchObject({ status: 'error', notices: [expect.stringContaining('archived')] });

    await server.override('lab-x', {});
    expect((await legacyUpload(server, source)).status).toBe(200);
    await client.send(
      'DELETE',
      (await client.send('GET', links.session)).json.files[source.filename].link,
    );
    await client.post(links.publish);
    await expect.poll(() => client.status(links.session)).toBe('published');
    expect((await server.file(lab)).body).toEqual(lab.bytes);
  });
});

describe('atomicity', () => {
  it('lets exactly one of several publishers on different replicas have a filename, and shows whole releases only', async () => {
    const { server: a } = await hostingOnS3({}, { redis: { url: (await startRedis()).url } });
    const b = await startWheelgate({ ...a.config, dataDir: folder() });
    for (let round = 0; round < 8; round++) {
      const [staged, ...rivals] = ['s', 'a', 'b'].map((salt) =>
        wheel('lab-x', `${round}`, { salt }),
      );
      const companion = sdist('lab-x', `${round}`);
      const { links } = await uploader(a).stage(staged, companion);
      const publishing = async () => {
        // The legacy uploads take longer, so delay this more in each round to vary the winner.
        for (let wait = 0; wait < round * 6; wait++) await a.get('/healthz');
        return uploader(b).post(links.publish);
      };
      let racing = true;
      const race = Promise.all([
        publishing(),
        legacyUpload(a, rivals[0]),
        legacyUpload(b, rivals[1]),
      ]).finally(() => {
        racing = false;
      });
      while (racing) {
        const hashes = (await a.page('lab-x')).json.files?.map((file) => file.hashes.sha256) ?? [];
        expect(hashes.includes(staged.sha256)).toBe(hashes.includes(companion.sha256));
      }
      const statuses = (await race).map(({ status }) => (status < 300 ? 'won' : status));
      expect(statuses.toSorted()).toEqual([409, 409, 'won']);
      for (const replica of [a, b]) {
        await expect
          .poll(async () => (await replica.file(staged)).body)
          .toEqual([staged, ...rivals][statuses.indexOf('won')].bytes);
      }
    }
  });

  it.each([
    ['storing bytes', 'PUT', 'transfer'],
    ['checking a file', 'GET', 'complete'],
    ['storing metadata', 'PUT', 'complete'],
    ['publishing', 'HEAD', 'publish'],
    ['a legacy upload', 'PUT', 'legacy'],
    ['having published', undefined, 'publish'],
  ])('leaves the release whole or absent after kill -9 while %s', async (_, method, step) => {
    const { tollgate, server: first, client } = await hostingOnS3();
    const session = await client.stage(source);
    const upload =
      step === 'complete' || step === 'publish' ? await client.transfer(session, lab) : undefined;
    if (step === 'publish') await client.post(upload.links.complete);
    const barrier = tollgate.hold(method);
    const steps = {
      transfer: () => client.transfer(session, lab),
      complete: () => client.post(upload.links.complete),
      publish: () => client.post(session.links.publish),
      legacy: () => legacyUpload(first, lab),
    };
    await Promise.race([barrier.reached, steps[step]().catch(() => undefined)]);
    const server = await first.restart();
    barrier.open();
    expect(await server.filenames('lab-x')).toEqual(
      method ? undefined : [source.filename, lab.filename],
    );

    // Whichever step was interrupted, `publish --skip-existing` completes the release.
    await expect
      .poll(async () => (await uploader(server).send('GET', session.links.session)).text)
      .not.toContain('"processing"');
    const cwd = folder({ [lab.filename]: lab.bytes });
    expect(await server.cli(['publish', '--skip-existing', lab.filename], { cwd })).toMatchObject({
      code: 0,
    });
    for (const file of [source, lab]) expect((await server.file(file)).body).toEqual(file.bytes);
  });
});

describe('wheelgate publish', () => {
  const other = wheel('lab-y', '2.0');
  const dist = (...files) => ({
    cwd: folder(Object.fromEntries(files.map(({ filename, bytes }) => [filename, bytes]))),
  });
  const names = (...files) => files.map(({ filename }) => filename);

  it.each([['5s'], ['0']])(
    'stages, then publishes or cancels by id, with deferAfter %s',
    async (deferAfter) => {
      const { server } = await hosting({ deferAfter });
      const { stdout } = await server.cli(
        ['publish', '--stage', ...names(lab, source, other)],
        dist(lab, source, other),
      );
      const [first, second] = [...stdout.matchAll(/session publish (\w+)/g)].map(
        (match) => match[1],
      );
      expect((await pipInstall(/--index-url (\S+)/.exec(stdout)[1], ['lab-x'])).installed).toEqual([
        'lab_x-1.0',
        'six-1.0',
      ]);
      expect((await server.cli(['session', 'publish', first])).stdout).toContain('is published');
      expect((await server.cli(['session', 'cancel', second])).stdout).toBe(
        'The session is canceled.\n',
      );
      expect((await server.filenames('lab-x')).sort()).toEqual(names(lab, source));
      expect((await server.page('lab-y')).status).toBe(404);
    },
  );

  it('publishes nothing, and leaves no session, when one file is bad', async () => {
    const { server, client } = await hosting();
    const broken = { ...other, bytes: 'no zip' };
    expect(await server.cli(['publish', ...names(lab, broken)], dist(lab, broken))).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('not a readable zip'),
    });
    expect((await server.page('lab-x')).status).toBe(404);
    expect((await client.post('/upload/', RELEASE)).status).toBe(201);
  });
});
