// What is prefetched for whom. Each test has projects of its own, so that they can share a server.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { folder, shared } from './support/cleanup.ts';
import { sdist, wheel } from './support/packages.ts';
import { pipInstall, pythonsByPip } from './support/pip.ts';
import { allOf, installer, newRequests, prefetched, userAgentOf } from './support/prefetch.ts';
import { until } from './support/processes.ts';
import { startProxy } from './support/wheelgate.ts';

let upstream: Awaited<ReturnType<typeof startProxy>>['upstream'];
let server: Awaited<ReturnType<typeof startProxy>>['server'];

beforeAll(() =>
  shared(async () => {
    const views = { strict: { deny: ['denied'], cooldown: '7d' } };
    ({ upstream, server } = await startProxy([], { views }));
  }),
);
beforeEach(() => {
  upstream.intercept = undefined;
  upstream.requests.length = 0;
});

function publish(name: string, version = '1.0', options = {}, entry = undefined) {
  const file = { ...wheel(name, version, options), entry };
  upstream.files.push(file);
  return file;
}

/** Each wheel requires the next. */
const chain = (...names: string[]) =>
  names.map((name, at) => publish(name, '1.0', { requires: names.slice(at + 1, at + 2) }));
const begun = async () => {
  const lines = (await server.get('/metrics')).text.split('\n');
  return lines.filter((line) => line.startsWith('wheelgate_prefetches_total'));
};

describe.each(pythonsByPip().filter(({ version }) => Number.parseInt(version, 10) >= 22))(
  'pip $version',
  ({ version, python }) => {
    const nameOf = (role: string) => `${role}-${version.replaceAll('.', '')}`;
    const readsMetadata = version.localeCompare('23.2', 'en', { numeric: true }) >= 0;

    it('finds a dependency fetched before it could know of it, and nothing fetched twice', async () => {
      const [app, lib, leaf] = chain(nameOf('app'), nameOf('lib'), nameOf('leaf'));
      const other = publish(nameOf('other'));
      // pip reads its own requirements in order, so it waits here before it follows any.
      upstream.intercept = async ({ url }) => {
        if (url !== `/simple/${other.project}/`) return;
        await until(() => upstream.count(leaf.filename), 'the last wheel to be prefetched');
      };
      const args = [app.project, other.project];
      expect((await pipInstall(server.index, args, { python })).installed).toHaveLength(4);
      await prefetched(server);
      const needed = allOf(app, lib, leaf, other);
      expect(newRequests(upstream)).toEqual(
        needed.filter((name) => readsMetadata || !name.endsWith('.metadata')),
      );
    });

    it('sets off nothing with hashes and pinned versions', async () => {
      const pinned = chain(nameOf('locked'), nameOf('pinned'));
      const newer = readsMetadata ? pinned.slice(1) : pinned;
      for (const { project } of newer) publish(project, '2.0');
      const path = join(folder(), 'requirements.txt');
      const lines = pinned.map((one) => `${one.project}==1.0 --hash=sha256:${one.sha256}\n`);
      writeFileSync(path, lines.join(''));
      const before = await begun();
      expect((await pipInstall(server.index, ['-r', path], { python })).installed).toHaveLength(2);
      await prefetched(server);
      expect(await begun()).toEqual(before);
    });
  },
);

it('fetches what markers, extras, constraints, yanks and tags choose, and counts its use', async () => {
  const requires = ['native<3', 'opts[Fast]', 'win; os_name == "nt"', 'docs; extra == "docs"'];
  const root = publish('root', '1.0', { requires: [...requires, 'source', 'far @ https://x/y'] });
  const native = publish('native', '2.0', { tag: 'cp39-abi3-manylinux_2_28_x86_64' });
  for (const tag of ['py3-none-any', 'cp311-cp311-manylinux_2_39_x86_64', 'cp311-cp311-win_amd64'])
    publish('native', '2.0', { tag });
  publish('native', '2.1', {}, { yanked: true });
  publish('native', '2.2', {}, { 'requires-python': '>=3.12' });
  for (const version of ['2.3rc1', '3.0']) publish('native', version);
  const opts = publish('opts', '1.0', { requires: ['fast; extra == "fast"', 'b; extra == "b"'] });
  const fast = publish('fast');
  publish('source', '1.0');
  upstream.files.push(sdist('source', '2.0'));
  const used = async () => (await server.metric('prefetch_used_bytes_total{kind="wheel"}')) ?? 0;
  const usedBefore = await used();

  const pip = installer(server);
  await pip.resolve(root);
  expect(newRequests(upstream)).toEqual([...allOf(root, native, opts, fast), 'source'].sort());
  expect(await used()).toBe(usedBefore);
  await pip.resolve(native);
  for (let times = 0; times < 2; times++) expect((await pip.wheel(native)).status).toBe(200);
  expect(newRequests(upstream)).toEqual([]);
  expect(await used()).toBe(usedBefore + native.bytes.length);
});

it.each([
  ['poetry', 'poetry/2.5.0 CPython/3.11.7 Linux/6.1'],
  ['uv-lock', userAgentOf('uv', '0.13.15', { subcommand: ['lock'] })],
  ['curl', 'curl/8.5.0'],
])('gives %s only pages, and the metadata that is certain', async (name, agent) => {
  const root = publish(name, '1.0', { requires: [`${name}-pure`, `${name}-native`] });
  const pure = publish(`${name}-pure`);
  publish(`${name}-native`, '1.0', { tag: 'cp311-cp311-manylinux_2_17_x86_64' });
  await installer(server, { agent }).resolve(root);
  const metadata = [root, pure].map(({ filename }) => `${filename}.metadata`);
  expect(newRequests(upstream)).toEqual([name, pure.project, `${name}-native`, ...metadata].sort());
});

it('fetches as much for uv as for pip', async () => {
  const files = chain('uv-app', 'uv-lib', 'uv-leaf');
  const agent = userAgentOf('uv', '0.13.15', { subcommand: ['pip', 'install'] });
  await installer(server, { agent }).resolve(files[0]);
  expect(newRequests(upstream)).toEqual(allOf(...files));
});

it('fetches nothing for a wheel that is asked for without its page', async () => {
  const [first] = chain('by-url', 'by-url-lib');
  await installer(server, { agent: userAgentOf('pip', '22.0.4') }).wheel(first);
  expect(newRequests(upstream)).toEqual(['by-url', first.filename].sort());
});

it('follows the view, its date and blocks', async () => {
  const root = publish('viewed', '1.0', { requires: ['denied', 'aging'] });
  publish('denied');
  const old = publish('aging', '1.0');
  publish('aging', '2.0');
  publish('aging', '3.0', {}, { 'upload-time': '2022-01-01T00:00:00Z' });
  const young = publish('aging', '4.0', {}, { 'upload-time': new Date().toISOString() });
  await server.override('aging', { block: [{ versions: '2.0' }] });
  await installer(server, { prefix: '/views/strict/at/2021-01-01' }).resolve(root);
  expect(newRequests(upstream)).toEqual(allOf(root, old));
  await installer(server, { prefix: '/views/strict' }).resolve(root);
  expect(newRequests(upstream).filter((name) => name.includes('.whl'))).toEqual(
    allOf({ ...young, filename: young.filename.replace('4.0', '3.0') }).slice(1),
  );
});

it('chooses only among the files of a narrowed page', async () => {
  const root = publish('narrow', '1.0', { requires: ['narrow-lib'] });
  const pure = publish('narrow-lib');
  publish('narrow-lib', '1.0', { tag: 'cp311-cp311-manylinux_2_17_x86_64' });
  await installer(server, { prefix: '/for/3.11-windows' }).resolve(root);
  expect(newRequests(upstream)).toEqual(allOf(root, pure));
});

it('lets a request join a prefetch, and drops a file that is blocked while it waits', async () => {
  const root = publish('joined', '1.0', { requires: ['slow', 'late'] });
  const [slow, late] = [publish('slow'), publish('late')];
  let release: () => void;
  const held = new Promise<void>((resolve) => {
    release = resolve;
  });
  upstream.intercept = ({ url }) => (/slow\/|late.*metadata/.test(url) ? held : undefined);
  const pip = installer(server, { waits: false });
  await pip.resolve(root);
  await until(
    () => upstream.count('/slow/') && upstream.count(`${late.filename}.metadata`),
    'two prefetches',
  );
  await server.override('late', { block: [{ versions: '*' }] });
  const joining = pip.page('slow');
  release();
  expect((await joining).status).toBe(200);
  await prefetched(server);
  expect(newRequests(upstream)).toEqual(allOf(root, slow, late).filter((n) => n !== late.filename));
});

it('revalidates expired pages all at once, and nothing while they are fresh', async () => {
  const [root, ...rest] = chain('old-a', 'old-b', 'old-c', 'old-d');
  const pip = installer(server);
  await pip.resolve(root);
  const before = await begun();
  await pip.resolve(root);
  await installer(server).resolve(root);
  expect(await begun()).toEqual(before);

  for (const { project } of rest) await server.admin('DELETE', `cache/${project}`);
  upstream.requests.length = 0;
  upstream.intercept = async () =>
    void (await until(() => upstream.requests.length === 3, 'all three'));
  await pip.resolve(root);
  expect(upstream.requests.filter(({ headers }) => headers['if-none-match'])).toHaveLength(3);
  expect(newRequests(upstream)).toEqual(['old-b', 'old-c', 'old-d']);
});

it('stops for a client whose choices keep differing from ours', async () => {
  const names = ['guess-a', 'guess-b', 'guess-c'];
  const root = publish('guess', '1.0', { requires: names });
  const older = names.map((name) => publish(name, '1.0'));
  for (const name of names) publish(name, '2.0');
  const [next] = chain('guess-next', 'guess-last');
  const pip = installer(server);
  for (const file of [root, ...older]) await pip.resolve(file);
  upstream.requests.length = 0;
  await pip.resolve(next);
  expect(newRequests(upstream)).toEqual(['guess-next', `${next.filename}.metadata`].sort());
});

it('fetches no wheel for a client that resolves for another platform', async () => {
  const root = publish('cross', '1.0', { requires: ['cross-lib'], tag: 'cp311-cp311-win_amd64' });
  publish('cross-lib');
  await installer(server).resolve(root);
  expect(newRequests(upstream).filter((name) => name.endsWith('.whl'))).toEqual([]);
});

it('bounds the requirements, the depth and the size', async () => {
  const requires = Array.from({ length: 10_000 }, (_, index) => `junk-${index}`);
  await installer(server).resolve(publish('greedy', '1.0', { requires }));
  expect(newRequests(upstream).length).toBeLessThanOrEqual(3 + 64);

  const deep = chain(...Array.from({ length: 13 }, (_, index) => `deep-${index}`));
  await installer(server).resolve(deep[0]);
  expect(newRequests(upstream)).toEqual(allOf(...deep.slice(0, 11)));

  const root = publish('sized', '1.0', { requires: ['huge'] });
  const huge = publish('huge', '1.0', {}, { size: 1e9 });
  await installer(server).resolve(root);
  expect(newRequests(upstream)).toEqual(allOf(root, huge).filter((n) => n !== huge.filename));
});

it('goes on with the next install of a client whose last one was stopped', async () => {
  const requires = Array.from({ length: 20 }, (_, index) => `absent-${index}`);
  const broken = publish('broken', '1.0', { requires });
  const pip = installer(server);
  await pip.resolve(broken);
  await pip.wheel(broken);
  expect(await server.metric('prefetches_skipped_total{reason="missing"}')).toBeGreaterThan(7);
  newRequests(upstream);

  const next = chain('next-app', 'next-lib');
  await pip.resolve(next[0]);
  expect(newRequests(upstream)).toEqual(allOf(...next));
});

it('gives up a wheel of no listed size when it turns out large, and still serves it', async () => {
  const root = publish('unsized', '1.0', { requires: ['bulky'] });
  const bulky = publish('bulky', '1.0', { size: 17 * 2 ** 20 }, { size: undefined });
  const pip = installer(server);
  await pip.resolve(root);
  expect(upstream.count(bulky.filename)).toBe(1);
  expect((await pip.wheel(bulky)).status).toBe(200);
  expect(upstream.count(bulky.filename)).toBe(2);
});

it('leaves no back-off after failures that no client saw', async () => {
  const names = ['frail-a', 'frail-b', 'frail-c', 'frail-d'];
  const root = publish('frail', '1.0', { requires: names });
  for (const name of names) publish(name);
  await installer(server).resolve(root);
  for (const name of names) await server.admin('DELETE', `cache/${name}`);
  upstream.intercept = (_, response) => response.writeHead(500).end();
  await installer(server).resolve(root);
  upstream.intercept = undefined;
  expect(await server.metric('source_up{source="public"}')).toBe(1);
  expect((await server.page('frail-a')).headers['cache-status']).toContain('detail=unchanged');
});
