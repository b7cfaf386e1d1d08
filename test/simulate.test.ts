// "What would this policy break?"
import { describe, expect, it } from 'vitest';
import { loadedText, openBrowser, signIn } from './support/browser.ts';
import { folder } from './support/cleanup.ts';
import { listen } from './support/http.ts';
import { START, stopClock } from './support/in-process.ts';
import { proxyInProcess } from './support/in-process-server.ts';
import { wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { ADMIN_TOKEN, bearer, cli, startProxy } from './support/wheelgate.ts';

const [HOUR, DAY] = [3_600_000, 86_400_000];
const uploadedAt = (time, ...args) => ({
  ...wheel(...args),
  entry: { 'upload-time': new Date(time).toISOString() },
});
const simulate = async (server, proposal, query = '') =>
  (await server.admin('POST', `simulate${query}`, proposal)).json;

describe('a replay', () => {
  const [old, young] = [wheel('demo', '1.0'), uploadedAt(START + 6 * HOUR, 'demo', '2.0')];

  /** `young` is downloaded on the 2nd, 4th and 11th of January, and it is now the 21st. */
  async function afterTwentyDays(settings = {}) {
    const advance = stopClock();
    const { server, upstream } = await proxyInProcess([old, young], settings);
    const ci = bearer(await server.token('ci', ['read']));
    for (const days of [1, 2, 7]) {
      advance(days * DAY);
      await server.file(young, '', ci);
      await server.file(old);
    }
    advance(10 * DAY);
    return { server, upstream };
  }

  it('counts downloads whose source would not be asked, and names what else differs', async () => {
    const { server, upstream } = await afterTwentyDays();
    const same = { name: 'renamed', url: upstream.url };
    expect(await simulate(server, { sources: [same] })).toMatchObject({
      refused: 0,
      maybeRefused: 0,
    });
    expect(
      await simulate(server, { sources: [{ name: 'new', url: 'http://127.0.0.1:1/' }] }),
    ).toMatchObject({
      refused: 0,
      maybeRefused: 6,
      warnings: [expect.stringMatching(/is removed, new is new/)],
    });
    const whole = { sources: [same], hosted: { projects: ['demo'] }, aliases: ['/index'] };
    expect(await simulate(server, whole)).toMatchObject({
      refused: 6,
      refusals: [{ rule: 'source' }, { rule: 'source' }],
      warnings: ['sources differ', 'hosted.projects', 'aliases'].map((text) =>
        expect.stringContaining(text),
      ),
    });
    expect((await simulate(server, { policy: {} }, '?since=2031-01-01')).status).toBe(422);
  });

  it('judges each download as of its day, and says for whom', async () => {
    const { server } = await afterTwentyDays();
    const report = await simulate(server, { policy: { cooldown: '3d' } });
    expect(report).toMatchObject({ downloads: 6, refused: 1, maybeRefused: 1, unchecked: [] });
    expect(report.refusals).toMatchObject([
      {
        version: '2.0',
        rule: 'cooldown',
        certain: true,
        lastDay: '2030-01-02',
        who: [{ token: 'ci' }],
      },
      { version: '2.0', rule: 'cooldown', certain: false, lastDay: '2030-01-04' },
    ]);
    expect(await simulate(server, { policy: { cooldown: '3d' } }, '?since=12d')).toMatchObject({
      downloads: 2,
      refusals: [],
    });
    expect((await server.file(young)).status).toBe(200);
  });

  it('honours an allow, and blames the policy for no block', async () => {
    const { server } = await afterTwentyDays();
    await server.override('demo', { allow: [{ versions: '2.0' }], block: [{ versions: '1.0' }] });
    expect((await simulate(server, { policy: { cooldown: '30d' } })).refusals).toEqual([]);
  });

  it('applies an advisory only from the day that it was published', async () => {
    const record = (version, age) =>
      JSON.stringify({
        id: `MAL-${version}`,
        published: new Date(Date.now() - age).toISOString(),
        affected: [{ package: { ecosystem: 'PyPI', name: 'demo' }, versions: [version] }],
      });
    const from = folder({ 'a.json': record('1.0', 2 * DAY), 'b.json': record('2.0', -2 * DAY) });
    const files = [old, wheel('demo', '2.0')];
    const { server } = await startProxy(files, {
      policy: { advisories: { from, malware: 'ignore' } },
    });
    await expect.poll(async () => (await server.get('/readyz')).status).toBe(200);
    for (const file of files) expect((await server.file(file)).status).toBe(200);
    const { refusals } = await simulate(server, { policy: { advisories: { malware: 'block' } } });
    expect(refusals).toMatchObject([{ version: '1.0', rule: 'advisory', downloads: 1 }]);
  });

  it('says what it could not check', async () => {
    const { server, upstream } = await afterTwentyDays();
    await server.admin('DELETE', 'cache/demo');
    upstream.files = [];
    const advisories = { from: `${upstream.origin}/osv.zip` };
    const report = await simulate(server, { policy: { cooldown: '3d', advisories } });
    // A file that we have served keeps its date after its source has removed it.
    expect(report).toMatchObject({
      refused: 1,
      warnings: [expect.stringContaining('none loaded')],
    });
    expect(upstream.count('osv.zip')).toBe(0);
  });
});

it("applies a view's rules to that view's downloads alone", async () => {
  const demo = wheel('demo', '1.0');
  const { server } = await proxyInProcess([demo], { views: { ship: {}, lab: {} } });
  for (const prefix of ['', '/views/ship', '/views/lab']) {
    await server.get(
      `${prefix}/files/demo/${demo.filename}`,
      prefix.includes('ship') ? { dnt: '1' } : {},
    );
  }
  const { refusals } = await simulate(server, { views: { ship: { deny: ['demo'] } } });
  expect(refusals.map(({ view, rule }) => `${view} ${rule}`).sort()).toEqual([
    'lab view',
    'ship deny',
  ]);
});

it('needs the audit scope, a valid proposal, and counts to replay', async () => {
  const { server } = await proxyInProcess([], { usage: { detail: 'off' } });
  const statusOf = async (scope, body) =>
    (
      await server.admin(
        'POST',
        'simulate',
        body,
        bearer(await server.token(`t${Math.random()}`, [scope])),
      )
    ).status;
  expect(await statusOf('override', { policy: {} })).toBe(403);
  expect(await statusOf('audit', { policy: { cooldwn: '1d' } })).toBe(422);
  expect(await statusOf('audit', {})).toBe(422);
  expect(await statusOf('audit', { policy: {} })).toBe(409);
});

it("lists pip's downloads from the command line and in Chromium, and reloads from there", async () => {
  const files = [uploadedAt(Date.now() - HOUR, 'demo', '2.0')];
  const { server } = await startProxy(files, { source: { auth: { token: 'hunter2' } } });
  await pipInstall(server.index, ['demo']);
  const cwd = folder({
    'new.yaml': `redis: { url: "\${UNSET}" }\npolicy:\n  cooldown: 7d\n`,
    'typo.yaml': 'polcy: { cooldown: 7d }',
  });
  expect((await server.cli(['simulate', 'new.yaml', '--since', '30d'], { cwd })).stdout).toMatch(
    /demo==2\.0: in a 7d cooldown.*1 by anonymous \(pip\).*would have refused 1\./s,
  );
  expect((await server.cli(['simulate', 'typo.yaml'], { cwd })).stderr).toMatch(/polcy.*"policy"/);

  const { page, complaints } = await openBrowser();
  await page.goto(`${server.url}/console/policy`);
  await signIn(page, ADMIN_TOKEN);
  expect(await page.content()).not.toContain('hunter2');
  await page.getByRole('button', { name: 'Reload the file' }).click();
  expect(await loadedText(page)).toContain('has been read again');
  await page.getByLabel('Proposed policy').fill('policy: { cooldown: 7d }');
  await page.getByRole('button', { name: 'Simulate' }).click();
  expect(await loadedText(page)).toMatch(/it refuses 1.*demo 2\.0.*anonymous/s);
  expect(complaints).toEqual([]);
});

it("sends a file's sources without credentials, and finds no difference in the file in force", async () => {
  const { server } = await startProxy([], { hosted: { projects: ['Lab_*'] }, aliases: ['/index'] });
  expect(
    JSON.parse((await server.cli(['simulate', server.configPath, '--json'])).stdout).warnings,
  ).toEqual([]);

  let sent = '';
  const recorder = await listen(async (request, response) => {
    for await (const chunk of request) sent += chunk;
    response.writeHead(400).end();
  });
  const url = 'https://me:hunter2@corp.test/hunter2/?key=hunter2';
  const sources = [{ name: 'internal', url, auth: { token: 'hunter2' } }];
  const cwd = folder({ 'new.json': JSON.stringify({ sources, auth: { adminToken: 'hunter2' } }) });
  await cli(['simulate', 'new.json', '--url', recorder.origin], {
    cwd,
    env: { WHEELGATE_TOKEN: ADMIN_TOKEN },
  });
  expect(sent).toContain('internal');
  expect(sent).not.toContain('hunter2');
});
