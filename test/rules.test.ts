import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { itWithCorpus } from './support/conditional.ts';
import { corpusText } from './support/corpus.ts';
import { call, latch } from './support/http.ts';
import { wheel } from './support/packages.ts';
import { startUpstream } from './support/upstream.ts';
import { bearer, startProxy, startWheelgate } from './support/wheelgate.ts';

const files = ['1.4', '1.4.post1', '2.0rc1'].map((version) => wheel('demo', version));
const PATH = 'overrides/demo';
const verdicts = async (server, name = 'demo') =>
  (await server.get(`/explain/${name}`)).json.files.map(({ verdict }) => verdict).join(' ');

async function signIn(server, token) {
  const post = (path, fields, headers = {}) =>
    call(`${server.url}/console/${path}`, {
      method: 'POST',
      body: String(new URLSearchParams(fields)),
      headers,
    });
  const [cookie] = (await post('sign-in', { token })).headers['set-cookie'][0].split(';');
  const [, csrf] = /name="csrf" value="(\w+)"/.exec((await server.get('/', { cookie })).text);
  return (path, fields) => post(path, { csrf, ...fields }, { cookie });
}

describe('ranges', () => {
  it('are read alike by a dry run, a block and who', async () => {
    const { server } = await startProxy(files);
    for (const file of files) await server.file(file);
    const block = [{ versions: '>1.4,<2.0' }];
    const { json } = await server.admin('PUT', `${PATH}?dry-run`, { block });
    expect(json.changes.map(({ version }) => version)).toEqual(['1.4.post1', '2.0rc1']);
    expect(json.warnings).toEqual([]);
    await server.override('demo', { block });
    expect(await verdicts(server)).toBe('served withheld withheld');
    expect((await server.cli(['who', 'demo>1.4,<2.0'])).stdout).toContain('2 downloads');
  });

  it('that nothing can satisfy are refused in a write, and load from a file with a warning', async () => {
    const block = [{ versions: '==1.4,==1.5' }, { versions: '2.0rc1' }];
    const overridesDir = folder({ 'demo.json': JSON.stringify({ block }) });
    const { server } = await startProxy(files, { overridesDir });
    expect(await server.admin('PUT', PATH, { block })).toMatchObject({
      status: 422,
      json: { errors: [{ path: 'block[0].versions' }] },
    });
    expect((await server.admin('GET', 'usage/demo?versions===1,==2')).status).toBe(422);
    expect(await verdicts(server)).toBe('served served withheld');
    expect((await server.cli(['show', 'demo'])).stdout).toContain('no version can satisfy');
  });
});

describe('a write', () => {
  it('says what it removed, in a body that can be sent back', async () => {
    const { server } = await startProxy(files);
    await server.override('demo', { block: [{ versions: '1.4', reason: 'bad 🐍' }] });
    const block = [{ versions: '2.0rc1' }];
    const { json, headers } = await server.override('demo', { block });
    expect(json).toEqual({ block, removed: ['block 1.4 (bad 🐍)'] });
    expect(headers['wheelgate-removed']).toBe('"block 1.4 (bad ?)"');
    expect((await server.override('demo', json)).json).toEqual({ block });
    const patched = await server.admin('PATCH', PATH, { block: [{ versions: '3' }] });
    expect(patched.json.removed).toEqual(['block 2.0rc1']);
    expect((await server.admin('DELETE', PATH)).headers['wheelgate-removed']).toBe('"block 3"');
  });

  it('by command or in the console keeps a permanent block, and shows what it removes', async () => {
    const { server } = await startProxy(files);
    await server.cli(['block', 'demo==1.4', '--reason', 'bad']);
    const { stdout } = await server.cli(['block', 'demo==1.4', '--expires', '1h']);
    expect(stdout).toContain('stays in force permanently');
    expect((await server.get('/explain/demo')).json.files[0]).not.toHaveProperty('until');

    const post = await signIn(server, await server.token('ops', ['override']));
    const preview = async (fields) =>
      (await post('overrides/demo/preview', { list: 'block', versions: '1.4', ...fields })).text;
    expect(await preview({ edit: 'add', expires: '2h' })).toContain('stays in force permanently');
    expect(await preview({ edit: 'remove' })).toContain('This removes: block ==1.4 (bad)');
    const undone = await server.cli(['block', 'demo==1.4', '--undo']);
    expect(undone.stdout).toContain('Removed: block ==1.4 (bad)');
  });

  it('by command is saved before a source is asked, and ends while the source hangs', async () => {
    const { upstream, server } = await startProxy(files);
    const gate = latch();
    upstream.intercept = () => gate.released;
    const blocking = server.cli(['block', 'demo==1.4']);
    await expect.poll(() => upstream.requests).toHaveLength(1);
    expect((await server.admin('GET', PATH)).status).toBe(200);
    expect((await blocking).stdout).toMatch(/^Saved.*a source has not answered yet/s);
    gate.release();
  });
});

describe('private names', () => {
  async function start(settings = {}) {
    const [internal, open] = await Promise.all([
      startUpstream([wheel('acme-lib', '1.0'), wheel('routed', '1.0')]),
      startUpstream([wheel('acme-lib', '9.0'), ...files]),
    ]);
    const server = await startWheelgate({
      sources: [
        { name: 'internal', url: internal.url, projects: ['acme-*', 'secret-plan'] },
        { name: 'public', url: open.url },
      ],
      hosted: { projects: ['lab-*'] },
      ...settings,
    });
    return { server, open };
  }

  it('are not sent elsewhere by an override token, by any route', async () => {
    const { server, open } = await start();
    await server.override('routed', { sources: ['internal'] });
    const token = await server.token('ops', ['override']);
    for (const [method, path, body] of [
      ['PUT', 'lab-x', { sources: ['public'] }],
      ['PUT', 'acme-lib?dry-run', { sources: ['internal', 'public'] }],
      ['PATCH', 'acme-lib', { tracks: [`${open.url}acme-lib/`] }],
      ['PATCH', 'routed', { sources: null }],
      ['PUT', 'routed', { block: [{ versions: '1' }] }],
      ['DELETE', 'routed?dry-run', undefined],
      ['DELETE', 'routed', undefined],
    ]) {
      const { status } = await server.admin(method, `overrides/${path}`, body, bearer(token));
      expect(status, `${method} ${path}`).toBe(403);
    }
    const env = { WHEELGATE_TOKEN: token };
    expect((await server.cli(['revert', 'routed'], { env })).stderr).toContain('admin scope');
    const post = await signIn(server, token);
    expect((await post('overrides/routed/preview', { edit: 'sources' })).status).toBe(403);
    const document = '{"sources": ["public"]}';
    expect((await post('overrides/lab-x/save', { document })).status).toBe(403);
    expect(open.requests).toEqual([]);

    expect((await server.cli(['block', 'routed==1.0'], { env })).code).toBe(0);
    expect((await server.admin('PUT', 'overrides/lab-x', document)).status).toBe(201);
  });

  it('are shown on the home page only to a token that may read them', async () => {
    const { server } = await start({ auth: { anonymousRead: false } });
    let count = 0;
    const shownTo = async (scopes, rest = {}) => {
      const token = await server.token(`t${count++}`, scopes, rest);
      const { text } = await server.get('/?q=lib', bearer(token));
      return ['acme-*', 'secret-plan', 'acme-lib'].filter((name) => text.includes(name));
    };
    expect(await shownTo(['read'])).toEqual(['acme-*', 'secret-plan', 'acme-lib']);
    expect(await shownTo(['read'], { projects: ['acme-*'] })).toEqual(['acme-*', 'acme-lib']);
    expect(await shownTo(['read'], { projects: ['demo'] })).toEqual([]);
    expect(await shownTo(['upload'])).toEqual([]);
    expect(await shownTo(['override'])).toEqual([]);
    expect((await server.get('/', bearer())).text).toContain('[[proxy-index]]');
  });
});

describe('advisories', () => {
  const ghsa = (name, fixed) =>
    JSON.stringify({
      id: 'GHSA-xq59-7jf3-rjc6',
      database_specific: { severity: 'CRITICAL' },
      affected: [
        {
          package: { ecosystem: 'PyPI', name },
          ranges: [{ type: 'ECOSYSTEM', events: [{ introduced: '0' }, { fixed }] }],
        },
      ],
    });
  const loaded = (server) =>
    expect.poll(async () => (await server.get('/readyz')).status).toBe(200);

  itWithCorpus('withhold piccolo only before the fix that an alias names', async () => {
    const from = folder({
      'a.yaml': corpusText('osv-edge/PYSEC-2023-241.yaml'),
      'b.json': ghsa('piccolo', '1.1.1'),
    });
    const { server } = await startProxy(
      ['1.1.0', '1.1.1', '1.30.0'].map((version) => wheel('piccolo', version)),
      { policy: { advisories: { from, critical: 'block' } } },
    );
    await loaded(server);
    expect(await verdicts(server, 'piccolo')).toBe('withheld served served');
  });

  it('are shown while their class is ignored', async () => {
    const from = folder({ 'a.json': ghsa('demo', '1.4.post1') });
    const { server } = await startProxy(files, { policy: { advisories: { from } } });
    await loaded(server);
    await server.file(files[0]);
    const id = 'GHSA-xq59-7jf3-rjc6';
    expect((await server.get('/explain/demo')).json.files).toMatchObject([
      { verdict: 'served', advisories: [{ id, class: 'critical', fixedIn: '1.4.post1' }] },
      { advisories: [] },
      { advisories: [] },
    ]);
    expect((await server.cli(['why', 'demo==1.4'])).stdout).toMatch(`affected by ${id} (critical)`);
    expect((await server.get('/project/demo/')).text).toContain(id);
    expect((await server.cli(['exposure'])).stdout).toContain(id);
  });

  it('are read again when the saved table is of an earlier edition', async () => {
    const from = folder({ 'a.json': ghsa('demo', '1.4.post1') });
    const policy = { advisories: { from, critical: 'block' } };
    const { server } = await startProxy(files, { policy });
    await loaded(server);
    const path = join(server.config.dataDir, 'advisories.table');
    const saved = readFileSync(path, 'utf8');
    writeFileSync(path, saved.replace(/,"edition":\d+/, '').replace('1.4.post1', '9'));
    const restarted = await server.restart();
    await expect.poll(() => verdicts(restarted)).toBe('withheld served served');
  });
});

it('says in why, the console and the exposure report that upstream removed a file', async () => {
  const { upstream, server } = await startProxy(files);
  await server.file(files[0]);
  upstream.files = [];
  await server.admin('DELETE', 'cache/demo');
  const removal = /removed upstream, as first seen at \d{4}-/;
  const expectReports = async (state) => {
    expect((await server.cli(['why', 'demo==1.4'])).stdout, state).toMatch(removal);
    expect((await server.get('/project/demo/')).text, state).toMatch(removal);
    expect((await server.cli(['exposure'])).stdout, state).toMatch(removal);
  };
  await expectReports('withheld');
  await server.override('demo', { allow: [{ versions: '1.4' }] });
  expect(await verdicts(server)).toBe('yanked');
  await expectReports('kept');
  await server.override('demo', { block: [{ versions: '1.4' }] });
  await expectReports('blocked');
});
