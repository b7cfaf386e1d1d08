import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { latch } from './support/http.ts';
import { wheel } from './support/packages.ts';
import { startProxy } from './support/wheelgate.ts';

const files = ['1.1', '1.10', '2.0'].map((version) => wheel('demo', version));
const [v11, v110, v2] = files;
const PATH = 'overrides/demo';
const verdicts = async (server) =>
  (await server.get('/explain/demo')).json.files.map(({ verdict }) => verdict).join(' ');

describe('the API', () => {
  it('creates, replaces, patches and deletes, each at once, at no cost upstream, and with a history', async () => {
    const { upstream, server } = await startProxy(files);
    await server.file(v2);
    const block = { block: [{ versions: '2.0' }], fields: { _a: 1, _b: 2 } };
    expect((await server.admin('PUT', PATH, {})).status).toBe(201);
    expect((await server.admin('PUT', 'overrides/Demo/', block)).status).toBe(200);
    expect(await server.filenames('demo')).toEqual([v11.filename, v110.filename]);
    expect((await server.file(v2)).status).toBe(403);
    expect((await server.file(v2, '.metadata')).status).toBe(403);
    expect((await server.admin('PATCH', PATH, { block: null, fields: { _a: null } })).json).toEqual(
      { fields: { _b: 2 } },
    );
    expect((await server.page('demo')).json._b).toBe(2);
    expect((await server.file(v2)).status).toBe(200);
    expect((await server.admin('GET', 'overrides')).json.overrides).toMatchObject([
      { project: 'demo', api: { by: 'admin' } },
    ]);
    expect((await server.admin('DELETE', PATH)).status).toBe(204);
    expect((await server.admin('GET', PATH)).status).toBe(404);
    expect((await server.admin('DELETE', PATH)).status).toBe(404);
    expect(upstream.requests).toHaveLength(2);

    const { history } = (await (await server.restart()).admin('GET', `${PATH}/history`)).json;
    expect(history.map(({ action, by, document }) => [action, by, document])).toEqual([
      ['delete', 'admin', null],
      ['patch', 'admin', { fields: { _b: 2 } }],
      ['put', 'admin', block],
      ['put', 'admin', {}],
    ]);
    expect(history[0].at).toMatch(/^\d{4}-.*Z$/);
  });

  it('needs a token', async () => {
    const { server } = await startProxy(files);
    for (const authorization of ['', 'Bearer wrong']) {
      expect(await server.admin('PUT', PATH, {}, { authorization })).toMatchObject({
        status: 401,
        headers: { 'www-authenticate': expect.stringContaining('Basic') },
      });
    }
    expect((await server.admin('GET', PATH)).status).toBe(404);
  });

  it('lets one of several conditional writes win, and loses no concurrent patch', async () => {
    const { server } = await startProxy(files);
    const { etag } = (await server.override('demo', {})).headers;
    const many = (write) =>
      Promise.all(Array.from({ length: 10 }, (_, at) => write({ fields: { [`_f${at}`]: at } })));
    const racing = await many((document) =>
      server.admin('PUT', PATH, document, { 'if-match': etag }),
    );
    expect(racing.map(({ status }) => status).sort()).toEqual([200, ...Array(9).fill(412)]);
    expect((await server.admin('PUT', PATH, {}, { 'if-none-match': '*' })).status).toBe(412);
    await many((document) => server.admin('PATCH', PATH, document));
    expect(Object.keys((await server.admin('GET', PATH)).json.fields)).toHaveLength(10);
  });

  it('applies a block to a request that was already waiting on upstream', async () => {
    const { upstream, server } = await startProxy(files);
    const gate = latch();
    upstream.intercept = () => gate.released;
    const waiting = server.file(v2);
    await expect.poll(() => upstream.requests).toHaveLength(1);
    await server.override('demo', { block: [{ versions: '*' }] });
    gate.release();
    expect((await waiting).status).toBe(403);
  });

  it('answers 200 with no files for a quarantine, and shows status, fields and tracks in both formats', async () => {
    const { server } = await startProxy(files);
    const owner = ['https://owner.test/simple/demo/'];
    const status = { status: 'quarantined', reason: '<b>"bad"</b>\r\nX-Injected: 1 – né 🐍' };
    await server.override('demo', {
      status,
      fields: { _uses: ['<i>'] },
      tracks: owner,
      'alternate-locations': owner,
    });
    expect((await server.page('demo')).json).toMatchObject({
      files: [],
      'project-status': status,
      _uses: ['<i>'],
      meta: { tracks: owner },
      'alternate-locations': owner,
      _wheelgate: { withheld: 3 },
    });
    const html = (await server.get('/simple/demo/')).text;
    expect(html).toContain('<meta name="wheelgate:_uses" content="[&quot;&lt;i&gt;&quot;]">');
    expect(html).not.toMatch(/<[bi]>/);
    const refused = await server.file(v2);
    expect(refused.status).toBe(403);
    expect(refused.phrase).toBe('quarantined: <b>"bad"</b> X-Injected: 1 - ne ?');
    expect(refused.headers['x-injected']).toBeUndefined();
    expect(refused.json.detail).toBe(`quarantined: ${status.reason}`);
  });

  it('lifts an entry when it expires', async () => {
    const { server } = await startProxy(files);
    const expires = Date.now() + 2000;
    await server.override('demo', {
      block: [{ filename: v2.filename, expires: new Date(expires).toISOString() }],
    });
    await expect.poll(() => server.filenames('demo')).toHaveLength(3);
    expect(Date.now()).toBeGreaterThanOrEqual(expires);
  });

  it('previews a change without making it', async () => {
    const { server } = await startProxy(files);
    await server.file(v2);
    const { json } = await server.admin('PUT', `${PATH}?dry-run`, {
      block: [{ versions: '2', reason: 'bad' }],
      yank: [{ versions: '9' }],
    });
    expect(json).toMatchObject({
      changes: [{ filename: v2.filename, from: 'served', to: 'withheld', reason: 'bad' }],
      warnings: ['yank[0] (9) matches nothing'],
      recentDownloads: 1,
    });
    expect((await server.admin('PUT', `${PATH}?dryrun`, {})).json.errors[0].message).toContain(
      'did you mean "dry-run"',
    );
    expect((await server.admin('GET', PATH)).status).toBe(404);
  });
});

describe('bodies', () => {
  it('are read as shells send them', async () => {
    const { server } = await startProxy(files);
    const yaml = '# why\r\nblock:\r\n  - versions: 1.10\r\n    reason: café\r\n';
    const bodies = [
      [yaml, 'application/x-www-form-urlencoded'],
      [Buffer.from(`\ufeff${yaml}`, 'utf16le'), 'application/json'],
      [Buffer.from(yaml, 'latin1'), 'text/plain; charset=iso-8859-1'],
      [
        '\ufeff{\r\n\t"block": [{"versions": 1.10, "reason": "café"}]\r\n}',
        'application/octet-stream',
      ],
    ];
    for (const [body, type] of bodies) {
      expect((await server.admin('PUT', PATH, body, { 'content-type': type })).json).toEqual({
        block: [{ versions: '1.10', reason: 'café' }],
      });
    }
    expect(await verdicts(server)).toBe('served withheld served');
  });

  it('are refused with every fault and its path, and change nothing', async () => {
    const { server } = await startProxy(files);
    await server.override('demo', { yank: [{ versions: '2' }] });
    const document = {
      blcok: [],
      yank: [{ versions: 'latest' }, { reason: 'no target' }, { filename: 'a', expires: 'soon' }],
      status: { status: 'dead' },
      fields: { team: 1, _wheelgate: 1 },
      tracks: ['https://owner.test/simple/', 'https://me:pw@owner.test/simple/demo/'],
      sources: ['pubilc'],
    };
    const { status, json } = await server.admin('PUT', PATH, document);
    expect(status).toBe(422);
    expect(json.errors.map(({ path }) => path).sort()).toEqual([
      'blcok',
      'fields._wheelgate',
      'fields.team',
      'sources[0]',
      'status.status',
      'tracks[0]',
      'tracks[1]',
      'yank[0].versions',
      'yank[1]',
      'yank[2].expires',
    ]);
    expect(JSON.stringify(json)).toMatch(/did you mean \\"public\\".*did you mean \\"block\\"/);
    for (const [body, expected] of [
      ['', 422],
      ['null', 422],
      ['{"yank": [', 422],
      ['['.repeat(500_000), 422],
      [`# ${'x'.repeat(1_100_000)}`, 413],
    ]) {
      expect((await server.admin('PUT', PATH, body, { connection: 'keep-alive' })).status).toBe(
        expected,
      );
    }
    expect(await verdicts(server)).toBe('served served yanked');
  });
});

describe('overridesDir', () => {
  it('adds to the API, which wins on fields, and follows changes', async () => {
    const overridesDir = folder({
      'Demo.yaml':
        'block: [{versions: 1.10}]\nstatus: {status: archived}\nfields: {_a: file, _b: file}',
      '.demo.yaml.swp': '{',
    });
    const { server } = await startProxy(files, { overridesDir });
    await server.override('demo', {
      block: [{ versions: '2' }],
      status: { status: 'deprecated' },
      fields: { _a: 'api' },
    });
    expect((await server.page('demo')).json).toMatchObject({
      files: [{ filename: v11.filename }],
      'project-status': { status: 'archived' },
      _a: 'api',
      _b: 'file',
    });
    rmSync(join(overridesDir, 'Demo.yaml'));
    writeFileSync(
      join(overridesDir, 'demo.json'),
      Buffer.from('\ufeff{"yank": [{"versions": "1.1"}]}', 'utf16le'),
    );
    await expect.poll(() => verdicts(server)).toBe('yanked served withheld');
  });

  it.each(['blok: []', 'block: [', ''])(
    'keeps the last good version of a file that becomes %j, across a restart',
    async (broken) => {
      const overridesDir = folder({ 'demo.yaml': 'block: [{versions: 2}]' });
      const { server } = await startProxy(files, { overridesDir });
      writeFileSync(join(overridesDir, 'demo.yaml'), broken);
      await expect
        .poll(async () => (await server.admin('GET', 'overrides')).json.brokenFiles)
        .toMatchObject([{ file: 'demo.yaml' }]);
      expect(await verdicts(server)).toBe('served served withheld');
      expect(await verdicts(await server.restart())).toBe('served served withheld');
    },
  );

  it("follows a ConfigMap's swap of links", async () => {
    const overridesDir = folder();
    const mount = (name, text) => {
      mkdirSync(join(overridesDir, name));
      writeFileSync(join(overridesDir, name, 'demo.yaml'), text);
      symlinkSync(name, join(overridesDir, '..next'));
      renameSync(join(overridesDir, '..next'), join(overridesDir, '..data'));
    };
    mount('..1', '{}');
    symlinkSync('..data/demo.yaml', join(overridesDir, 'demo.yaml'));
    const { server } = await startProxy(files, { overridesDir });
    mount('..2', 'yank: [{versions: "*"}]');
    await expect.poll(() => verdicts(server)).toBe('yanked yanked yanked');
  });
});

describe('the commands', () => {
  it('edit an override without JSON, and without losing a concurrent edit', async () => {
    const { server } = await startProxy(files);
    const commands = [
      ['block', 'demo==2.0', '--reason', 'bad\x1b[2J'],
      ['yank', v11.filename],
      ['allow', 'demo>=1.10', '--expires', '7d'],
      ['status', 'demo', 'deprecated'],
      ['field', 'demo', '_min', '1.10'],
    ];
    const results = await Promise.all(commands.map((args) => server.cli(args)));
    for (const [at, { code, stderr }] of results.entries()) {
      expect(stderr, commands[at][0]).toBe('');
      expect(code, commands[at][0]).toBe(0);
    }
    expect(
      JSON.parse((await server.cli(['show', 'demo', '--json'])).stdout).api.document,
    ).toMatchObject({
      block: [{ versions: '==2.0' }],
      yank: [{ filename: v11.filename }],
      allow: [{ expires: expect.stringMatching(/Z$/) }],
      status: { status: 'deprecated' },
      fields: { _min: '1.10' },
    });
    expect((await server.cli(['why', 'demo==2.0'])).stdout).toMatch(
      /withheld .* blocked: bad \[2J\nThe nearest served version is 1\.10\./,
    );
  });

  it('undo, revert, preview and list', async () => {
    const { server } = await startProxy(files);
    await server.cli(['block', 'demo==2.0']);
    const { history } = JSON.parse((await server.cli(['history', 'demo', '--json'])).stdout);
    const { revision } = history[0];
    const after = async (...args) => (await server.cli(args)) && verdicts(server);
    expect(await after('block', 'demo', '--dry-run')).toBe('served served withheld');
    expect(await after('yank', 'demo<2')).toBe('yanked yanked withheld');
    expect(await after('revert', 'demo')).toBe('served served withheld');
    expect(await after('block', 'demo==2.0', '--undo')).toBe('served served served');
    expect(await after('revert', 'demo', String(revision))).toBe('served served withheld');
    expect((await server.cli(['history', 'demo'])).stdout.trim().split('\n')).toHaveLength(6);
    expect((await server.cli(['yank', 'demo==7'])).stdout).toContain('matches nothing');
    expect(await server.cli(['block', 'demo==8', '--undo'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('no entry for ==8 (it has: ==2.0)'),
    });
  });
});
