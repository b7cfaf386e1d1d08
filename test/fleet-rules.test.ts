// The rules on releases, where several processes must agree: replicas, workers and sidecars.
import { unzipSync } from 'fflate';
import { expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { sdist, sha256, wheel, zip } from './support/packages.ts';
import { startRedis } from './support/services.ts';
import { startUpstream } from './support/upstream.ts';
import { startProxy, startWheelgate } from './support/wheelgate.ts';

const DAY = 86_400_000;
/** Each request opens a connection, and workers take connections in turn. */
const REQUESTS = 8;

const aged = (days, file) => ({
  ...file,
  entry: { 'upload-time': new Date(Date.now() - days * DAY).toISOString() },
});
const licensed = (license, name, version, options = {}) => {
  const text = `Metadata-Version: 2.4\nName: ${name}\nVersion: ${version}\nLicense-Expression: ${license}\n`;
  return wheel(name, version, { metadata: Buffer.from(text), ...options });
};

/** An old wheel, and one with a start-up hook that has just joined its release. */
function withLateHook(name) {
  const plain = wheel(name, '1.0', { tag: 'py3-none-any' });
  const bytes = zip({ 'x_init.pth': 'import os\n', ...unzipSync(plain.bytes) });
  return [wheel(name, '1.0'), aged(0, { ...plain, bytes, sha256: sha256(bytes) })];
}

/** Two replicas on one Redis. The second has two workers. */
async function startFleet(files, policy) {
  const [redis, upstream] = await Promise.all([startRedis(), startUpstream(files)]);
  const sources = [{ name: 'public', url: upstream.url }];
  const replicas = await Promise.all(
    [1, 2].map((workers) =>
      startWheelgate({ sources, policy, workers, redis: { url: redis.url } }),
    ),
  );
  /** The distinct answers of all three processes. */
  const everywhere = async (ask) => {
    const asking = Array.from({ length: REQUESTS }, (_, at) => ask(replicas[at % 2]));
    return [...new Set(await Promise.all(asking))];
  };
  const rulings = (file) =>
    everywhere(async (replica) => {
      const { status, phrase } = await replica.file(file, '', { connection: 'close' });
      return status === 403 ? phrase : status;
    });
  const pages = (name) =>
    everywhere(async (replica) =>
      (await replica.page(name, '', { connection: 'close' })).json.files
        ?.map(({ filename }) => filename)
        .join(),
    );
  return { redis, upstream, replicas, everywhere, rulings, pages };
}

const refused = (words) => [expect.stringContaining(words)];

it('gives one answer to each of the four rules in every process, also without Redis', async () => {
  const [flawed, fix, later] = [
    wheel('fixed', '1.0'),
    aged(2, wheel('fixed', '2.0')),
    aged(2, wheel('fixed', '2.1')),
  ];
  const typo = aged(10, wheel('dmeo', '1.0'));
  const [built, source] = [wheel('built', '1.0'), sdist('built', '1.0')];
  const [free, denied] = [licensed('MIT', 'demo', '1.0'), licensed('SSPL-1.0', 'demo', '2.0')];
  const cleared = licensed('MIT', 'mixed', '1.0');
  const sibling = licensed('SSPL-1.0', 'mixed', '1.0', { tag: 'py3-none-any' });
  const ranges = [{ type: 'ECOSYSTEM', events: [{ introduced: '0' }, { fixed: '2.0' }] }];
  const affected = [{ package: { ecosystem: 'PyPI', name: 'fixed' }, ranges }];
  const { redis, upstream, replicas, everywhere, rulings, pages } = await startFleet(
    [flawed, fix, later, typo, built, source, free, denied, cleared, sibling],
    {
      cooldown: '7d',
      cooldownFixes: '1d',
      advisories: { from: folder({ 'a.json': JSON.stringify({ id: 'X-1', affected }) }) },
      minProjectAge: '30d',
      sdists: 'unless-wheel',
      licenses: { deny: ['SSPL-1.0'] },
    },
  );
  await expect
    .poll(() => everywhere(async (replica) => (await replica.get('/readyz')).status))
    .toEqual([200]);

  expect(await pages('demo')).toEqual([free.filename]);
  expect(upstream.count(`${denied.filename}.metadata`)).toBe(1);
  expect(await rulings(cleared)).toEqual([200]);
  expect((await replicas[0].file(sibling)).status).toBe(403);
  await expect.poll(() => rulings(cleared)).toEqual(refused('SSPL-1.0 is denied'));

  const expectEachRule = async () => {
    expect(await pages('fixed')).toEqual([`${flawed.filename},${fix.filename}`]);
    expect(await rulings(fix)).toEqual([200]);
    expect(await rulings(later)).toEqual(refused('7d cooldown'));
    expect(await rulings(typo)).toEqual(refused('less than 30d old'));
    expect(await rulings(source)).toEqual(refused('serves no sdist'));
    expect(await rulings(denied)).toEqual(refused('SSPL-1.0 is denied'));
    expect(await rulings(cleared)).toEqual(refused('SSPL-1.0 is denied'));
    expect(await rulings(free)).toEqual([200]);
  };
  await expectEachRule();
  await redis.kill();
  await expectEachRule();
});

it('shares holds from before and during an outage of Redis, without being asked', async () => {
  const [old, late] = withLateHook('demo');
  const { redis, upstream, replicas, rulings } = await startFleet([old, late], { inspect: {} });
  expect((await replicas[0].file(late)).status).toBe(403);
  await expect
    .poll(() => replicas[1].logs().map(({ msg }) => msg))
    .toContain('copied the findings for use without Redis');
  await redis.kill();
  expect(await rulings(old)).toEqual(refused('x_init.pth'));

  const [before, after] = withLateHook('other');
  upstream.files.push(before, after);
  expect((await replicas[0].file(after)).status).toBe(403);
  await redis.start();
  await expect.poll(async () => (await replicas[1].file(before)).status).toBe(403);
});

it('has a sidecar date a project from what its centre serves, and so withhold an old one', async () => {
  const [first, latest] = [wheel('demo', '1.0'), aged(2, wheel('demo', '2.0'))];
  const typo = aged(2, wheel('dmeo', '1.0'));
  const { server: centre } = await startProxy([first, latest, typo]);
  await centre.override('demo', { block: [{ versions: '1.0' }] });
  const sidecar = await startWheelgate({
    sources: [{ name: 'centre', url: centre.index }],
    policy: { minProjectAge: '30d' },
  });
  for (const file of [latest, typo]) {
    expect((await sidecar.file(file)).phrase).toContain('less than 30d old');
  }
});

it('reads a licence again when a mutable source without hashes changes the file', async () => {
  const unhashed = (license) => ({ ...licensed(license, 'demo', '1.0'), hashes: {} });
  const [before, after] = ['MIT', 'SSPL-1.0'].map(unhashed);
  const { server, upstream } = await startProxy([before], {
    policy: { licenses: { deny: ['SSPL-1.0'] } },
    source: { mutable: true, ttl: '1s' },
    upstream: { pypiPaths: false, metadata: false },
  });
  expect((await server.file(before)).status).toBe(200);
  upstream.files = [after];
  const sent = [];
  await expect
    .poll(async () => {
      const { status, body } = await server.file(after);
      sent.push(sha256(body));
      return status;
    })
    .toBe(403);
  expect(sent).not.toContain(after.sha256);
});
