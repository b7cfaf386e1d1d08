import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { call, JSON_TYPE, listen } from './support/http.ts';
import { sdist, wheel, zip } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { startProxy } from './support/wheelgate.ts';

const DAY = 86_400_000;
const uploadedAt = (file, instant) => ({
  ...file,
  entry: { 'upload-time': new Date(instant).toISOString() },
});
const [v1, v2] = ['1.0', '2.0'].map((version) =>
  wheel('demo', version, { requires: version === '2.0' ? [] : ['six; extra == "x"'] }),
);
const record = (id, name, events, rest = {}) =>
  JSON.stringify({
    id,
    affected: [{ package: { ecosystem: 'PyPI', name }, ranges: [{ type: 'ECOSYSTEM', events }] }],
    ...rest,
  });
const malware = (name) => record(`MAL-${name}`, name, [{ introduced: '2.0' }, { fixed: '3.0' }]);
const verdictIn = (listed) => {
  if (!listed) return 'withheld';
  return listed.yanked ? 'yanked' : 'served';
};
const ready = (server) =>
  expect.poll(async () => (await server.get('/readyz')).status, { timeout: 60_000 }).toBe(200);

describe('cooldown', () => {
  it('releases a file when its time comes, with no upstream request and no purge', async () => {
    const { upstream, server } = await startProxy([v1], { policy: { cooldown: '3d' } });
    const due = Date.now() + 4000;
    upstream.files.push(uploadedAt(v2, due - 3 * DAY));
    expect(await server.file(v2)).toMatchObject({
      status: 403,
      phrase: expect.stringContaining('3d cooldown until'),
    });
    for (let listed = false; !listed; ) {
      const asked = Date.now();
      listed = (await server.filenames('demo')).length === 2;
      expect(listed ? Date.now() >= due : asked < due).toBe(true);
    }
    expect((await server.file(v2)).status).toBe(200);
    expect(upstream.count('/simple/demo/')).toBe(1);
  });

  it('is lifted by a pattern or by allow, and why says when it ends', async () => {
    const files = [v1, uploadedAt(v2, Date.now()), uploadedAt(wheel('acme-x', '1.0'), Date.now())];
    const { server } = await startProxy(files, {
      policy: { cooldown: '3d', cooldownExempt: ['acme-*'] },
    });
    expect((await pipInstall(server.index, ['demo', 'acme-x'])).installed).toEqual([
      'acme_x-1.0',
      'demo-1.0',
    ]);
    expect((await server.cli(['why', 'demo==2.0'])).stdout).toMatch(
      /withheld .* in a 3d cooldown until \d{4}-\S+ \(3d left\)/,
    );
    await server.override('demo', { allow: [{ versions: '2.0' }] });
    expect((await pipInstall(server.index, ['demo'])).installed).toEqual(['demo-2.0']);
  });

  it('dates files by first sight where the source gives no times, durably, and never publishes that date', async () => {
    const { upstream, server } = await startProxy([v1], {
      upstream: { format: 'html' },
      source: { ttl: '0' },
      policy: { cooldown: '1d' },
    });
    expect(await server.filenames('demo')).toEqual([v1.filename]);
    upstream.files.push(v2);
    const young = (await server.get('/explain/demo')).json.files[1];
    expect(young).toMatchObject({ verdict: 'withheld', rule: 'cooldown' });
    const again = await server.restart();
    expect((await again.get('/explain/demo')).json.files[1]).toEqual(young);
    await again.override('demo', { allow: [{ versions: '*' }] });
    expect((await again.page('demo')).text).not.toContain('upload-time');
  });
});

describe('dates, lists and views', () => {
  it("lists what existed by a date, under today's blocks, with links that stay there", async () => {
    const { server } = await startProxy(
      [uploadedAt(v1, '2025-05-31T23:59:59Z'), uploadedAt(v2, '2025-06-01T00:00:01Z')],
      { views: { v: {} } },
    );
    expect((await pipInstall(`${server.url}/at/2025-06-01/simple/`, ['demo'])).installed).toEqual([
      'demo-1.0',
    ]);
    expect(await server.filenames('demo', '/at/2025-06-01T12:00:00Z')).toHaveLength(2);
    for (const prefix of ['/at/2025-06-01', '/views/v/at/2025-06-01', '/at/2025-06-01/views/v']) {
      const { files, versions } = (await server.page('demo', prefix)).json;
      const { pathname } = new URL(files[0].url, `${server.url}${prefix}/simple/demo/`);
      expect(pathname.startsWith(`${prefix}/packages/`), pathname).toBe(true);
      expect(versions, prefix).toEqual(['1.0']);
      expect((await server.get(`${prefix}/files/demo/${v2.filename}`)).status).toBe(403);
    }
    await server.override('demo', { block: [{ versions: '1' }] });
    expect(await server.filenames('demo', '/at/2025-06-01')).toEqual([]);
    expect((await server.page('demo', '/at/june')).status).toBe(400);
  });

  it.each([
    [{ deny: ['de*'] }, 'deny'],
    [{ only: ['other'] }, 'only'],
  ])('never asks upstream for a name that %j refuses', async (policy, rule) => {
    const { upstream, server } = await startProxy([v1], { policy });
    expect((await server.page('demo')).json).toMatchObject({
      files: [],
      _wheelgate: { reasons: [{ rule }] },
    });
    const paths = [
      upstream.pathOf(v1),
      '/pypi/demo/json',
      '/pypi/demo/1.0/json',
      '/explain/demo',
      '/project/demo/',
    ];
    expect(await Promise.all(paths.map(async (path) => (await server.get(path)).status))).toEqual([
      403, 200, 200, 200, 200,
    ]);
    expect(upstream.requests).toEqual([]);
  });

  it('makes pip obey an org field through a view', async () => {
    const { server } = await startProxy([v1], {
      views: { shipping: { require: { '_approved-uses': 'distribution' } } },
    });
    const shipped = async () =>
      (await pipInstall(`${server.url}/views/shipping/simple/`, ['demo'])).installed;
    await server.override('demo', { fields: { '_approved-uses': ['internal'] } });
    expect(await shipped()).toEqual([]);
    expect(await server.filenames('demo')).toEqual([v1.filename]);
    await server.override('demo', { fields: { '_approved-uses': ['internal', 'distribution'] } });
    expect(await shipped()).toEqual(['demo-1.0']);
    expect(await server.page('demo', '/views/shiping')).toMatchObject({
      status: 404,
      phrase: expect.stringContaining('"shipping"'),
    });
  });
});

describe('advisories', () => {
  it('reads a folder of JSON and YAML, follows it, and keeps a record that breaks', async () => {
    const yaml =
      'id: PYSEC-1\naffected:\n- package: {ecosystem: PyPI, name: Demo}\n  versions: [1.10]\ndatabase_specific: {severity: HIGH}\n';
    const from = folder({ 'demo/PYSEC-1.yaml': yaml });
    const { server } = await startProxy(
      ['1.1', '1.10', '2.0'].map((version) => wheel('demo', version)),
      { policy: { advisories: { from, refresh: '100ms', high: 'yank' } } },
    );
    const verdicts = async () =>
      (await server.get('/explain/demo')).json.files?.map(({ verdict }) => verdict).join(' ');
    await expect.poll(verdicts).toBe('served yanked served');
    writeFileSync(join(from, 'demo/PYSEC-1.yaml'), 'id: [');
    writeFileSync(join(from, 'MAL-demo.json'), malware('demo'));
    await expect.poll(verdicts).toBe('served yanked withheld');
    expect((await server.file(v2)).phrase).toBe('MAL-demo (malware), fixed in 3.0');
    expect((await server.get('/pypi/demo/2.0/json')).json).toMatchObject({
      urls: [],
      vulnerabilities: [{ id: 'MAL-demo', fixed_in: ['3.0'] }],
    });
  });

  it('is not ready before a first set, refreshes a URL conditionally, and keeps the last good set across a restart', async () => {
    const feed = { body: undefined, conditional: 0 };
    const { origin } = await listen(({ headers }, response) => {
      const etag = `"${feed.body?.length}"`;
      const unchanged = headers['if-none-match'] === etag;
      if (unchanged) feed.conditional++;
      const status = unchanged ? 304 : 200;
      response.writeHead(feed.body ? status : 500, { etag }).end(feed.body);
    });
    const { server } = await startProxy([v1, v2], {
      policy: { advisories: { from: `${origin}/all.zip`, refresh: '100ms' } },
    });
    await expect
      .poll(() => server.get('/readyz'))
      .toMatchObject({
        status: 503,
        phrase: expect.stringMatching(/advisories are not loaded.*500/),
      });
    expect((await server.page('demo')).status).toBe(503);
    expect((await server.file(v2)).status).toBe(503);
    expect((await server.get('/healthz')).status).toBe(200);
    feed.body = zip({ 'MAL-demo.json': malware('demo') });
    await expect.poll(() => feed.conditional).toBeGreaterThan(0);
    feed.body = Buffer.from('no zip');
    const again = await server.restart();
    await expect
      .poll(async () => (await again.get('/readyz')).json.warnings)
      .toEqual([expect.stringContaining('advisories')]);
    expect(await again.filenames('demo')).toEqual([v1.filename]);
  });

  it('loads 50,000 records from a zip', async () => {
    const records = Array.from({ length: 50_000 }, (_, at) => [
      `MAL-${at}.json`,
      malware(at === 31_337 ? 'demo' : `p${at}`),
    ]);
    const from = join(folder({ 'osv.zip': zip(Object.fromEntries(records)) }), 'osv.zip');
    const { server } = await startProxy([v1, v2], { policy: { advisories: { from } } });
    await ready(server);
    expect(await server.metric('advisory_records')).toBe(50_000);
    expect(await server.filenames('demo')).toEqual([v1.filename]);
  });
});

describe("PyPI's JSON API", () => {
  it('is built from the page and core metadata where upstream has none', async () => {
    const { server } = await startProxy([v1, sdist('demo', '1.0'), v2], {
      upstream: { format: 'html' },
    });
    await server.override('demo', { yank: [{ versions: '2', reason: 'oops' }] });
    const { json } = await server.get('/pypi/Demo/json');
    expect(json).toMatchObject({
      info: {
        name: 'demo',
        version: '1.0',
        summary: 'Ein Päckchen',
        requires_dist: ['six; extra == "x"'],
        yanked: false,
      },
      releases: {
        '1.0': [
          { packagetype: 'bdist_wheel', digests: { sha256: v1.sha256 } },
          { packagetype: 'sdist' },
        ],
        '2.0': [{ yanked: true, yanked_reason: 'oops' }],
      },
    });
    const release = (await server.get('/pypi/demo/2/json')).json;
    expect(release.info).toMatchObject({ version: '2.0', yanked: true, requires_dist: [] });
    expect(
      (await call(new URL(release.urls[0].url, `${server.url}/pypi/demo/2/json`).href)).body,
    ).toEqual(v2.bytes);
    expect((await server.get('/pypi/demo/9/json')).status).toBe(404);
    expect((await server.get('/pypi/none/json')).status).toBe(404);
  });

  it("is relayed where upstream has it, describing our latest release rather than upstream's", async () => {
    const { upstream, server } = await startProxy([v1, v2]);
    upstream.on('/json', ({ url }, response) => {
      const version = url.includes('1.0') ? '1.0' : '2.0';
      response.end(
        JSON.stringify({
          info: { version, summary: `of ${version}` },
          urls: [{ filename: 'unlisted-1.zip' }],
          vulnerabilities: [{ id: `V-${version}` }],
        }),
      );
    });
    expect((await server.get('/pypi/demo/json')).json.info.summary).toBe('of 2.0');
    await server.override('demo', { block: [{ versions: '2' }] });
    const { json, text } = await server.get('/pypi/demo/json');
    expect(json.info.summary).toBe('of 1.0');
    expect(json.vulnerabilities).toEqual([{ id: 'V-1.0' }]);
    expect(Object.keys(json.releases)).toEqual(['1.0']);
    expect(text).not.toContain('unlisted');
  });
});

it('agrees on every file across both formats, the JSON API, /explain and downloads', async () => {
  const from = folder({
    'a.json': JSON.stringify(
      Array.from({ length: 200 }, (_, at) =>
        JSON.parse(
          record(
            `X-${at}`,
            `p${at}`,
            [{ introduced: String(at % 5) }, { fixed: String((at % 5) + 1) }],
            { database_specific: { severity: ['HIGH', 'LOW'][at % 2] } },
          ),
        ),
      ),
    ),
  });
  const views = {
    strict: { cooldown: '5d', advisories: { low: 'block' } },
    picky: { require: { _ok: true }, deny: ['*7'] },
  };
  const { upstream, server } = await startProxy([], {
    views,
    policy: { cooldown: '2d', advisories: { from, high: 'block', low: 'yank' } },
  });
  await ready(server);
  // Offset by half a day, so that no cooldown or expiry ends between two requests.
  const instant = fc
    .integer({ min: -8, max: 2 })
    .map((days) => new Date(Date.now() + (days + 0.5) * DAY).toISOString());
  const entries = fc.array(
    fc.record(
      {
        versions: fc.constantFrom('1', '>=2', '<3', '*', '2.*'),
        reason: fc.constant('why'),
        expires: instant,
      },
      { requiredKeys: ['versions'] },
    ),
    { maxLength: 1 },
  );
  const status = fc.record({
    status: fc.constantFrom('active', 'archived', 'deprecated', 'quarantined'),
  });
  const document = fc.record(
    {
      yank: entries,
      block: entries,
      allow: entries,
      status,
      fields: fc.record({ _ok: fc.boolean() }),
    },
    { requiredKeys: [] },
  );
  const file = fc.record({
    version: fc.constantFrom('1.0', '2.0rc1', '2.0', '2.1+cpu', '3.0'),
    build: fc.constantFrom(wheel, sdist),
    time: instant,
    yanked: fc.constantFrom(false, false, true, 'theirs'),
  });
  const files = fc.uniqueArray(file, {
    minLength: 1,
    selector: ({ version, build }) => version + build.name,
  });
  const prefix = fc
    .tuple(
      fc.constantFrom('', '/views/strict', '/views/picky'),
      fc.oneof(
        fc.constant(''),
        instant.map((time) => `/at/${time}`),
      ),
    )
    .map((parts) => parts.join(''));

  let runs = 0;
  const seen = new Set();
  const property = fc.asyncProperty(files, document, prefix, async (specs, override, base) => {
    const name = `p${runs++}`;
    upstream.files = specs.map(({ version, build, time, yanked }) => ({
      ...build(name, version),
      entry: { 'upload-time': time, yanked },
    }));
    await server.override(name, override);
    const [json, html, jsonApi, explained] = await Promise.all([
      server.get(`${base}/simple/${name}/`, { accept: JSON_TYPE }),
      server.get(`${base}/simple/${name}/`),
      server.get(`${base}/pypi/${name}/json`),
      server.get(`${base}/explain/${name}`),
    ]);
    for (const { filename } of upstream.files) {
      const named = (entry) => entry.filename === filename;
      const { verdict, rule } = explained.json.files.find(named) ?? {
        verdict: 'withheld',
        ...explained.json.refusal,
      };
      const anchor = html.text.split('\n').find((line) => line.includes(`>${filename}<`));
      const listings = {
        JSON: json.json.files.find(named),
        HTML: anchor && { yanked: anchor.includes('data-yanked') },
        'the JSON API': Object.values(jsonApi.json.releases).flat().find(named),
      };
      for (const [where, listed] of Object.entries(listings)) {
        expect(verdictIn(listed), `${filename} in ${where}`).toBe(verdict);
      }
      expect((await server.get(`${base}/files/${name}/${filename}`)).status).toBe(
        verdict === 'withheld' ? 403 : 200,
      );
      seen.add(rule);
    }
  });
  await fc.assert(property, { numRuns: 150 });
  expect(seen.size).toBeGreaterThanOrEqual(9);
});
