// Prefetch where it meets the other settings: sources, tokens, rules, a reload and a sidecar.
import { writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { wheel } from './support/packages.ts';
import { allOf, installer, newRequests, prefetched } from './support/prefetch.ts';
import { until } from './support/processes.ts';
import { startUpstream } from './support/upstream.ts';
import { bearer, startProxy, startWheelgate } from './support/wheelgate.ts';

const app = wheel('app', '1.0', { requires: ['lib'] });
const lib = wheel('lib', '1.0');
const withoutWheels = (names: string[]) => names.filter((name) => !name.endsWith('.whl'));

it('is narrowed and turned off by a reload', async () => {
  const pairs = ['a', 'b'].map((name) => [
    wheel(name, '1.0', { requires: [`${name}-lib`] }),
    wheel(`${name}-lib`, '1.0'),
  ]);
  const { upstream, server } = await startProxy(pairs.flat(), { prefetch: false });
  await installer(server).resolve(pairs[0][0]);
  expect(newRequests(upstream)).toEqual(withoutWheels(allOf(pairs[0][0])));

  const config = { ...server.config, prefetch: { files: false } };
  writeFileSync(server.configPath, JSON.stringify(config));
  expect((await server.admin('POST', 'reload')).status).toBe(200);
  await installer(server).resolve(pairs[1][0]);
  expect(newRequests(upstream)).toEqual(withoutWheels(allOf(...pairs[1])));
});

it("follows routing and a token's projects, and records no conflict and no download", async () => {
  const root = wheel('app', '1.0', { requires: ['acme-lib', 'secret', 'lib', 'twice'] });
  const own = wheel('acme-lib', '1.0');
  const upstream = await startUpstream([root, lib, wheel('secret', '1.0'), wheel('twice', '1.0')]);
  const second = await startUpstream([wheel('twice', '2.0')]);
  const corp = await startUpstream([own]);
  const server = await startWheelgate({
    auth: { anonymousRead: false },
    policy: { keepRemoved: '0s' },
    sources: [
      { name: 'corp', url: corp.url, projects: ['acme-*'] },
      { name: 'public', url: upstream.url },
      { name: 'second', url: second.url },
    ],
  });
  const projects = ['app', 'acme-*', 'lib', 'twice'];
  const headers = bearer(await server.token('build', ['read'], { projects }));
  await installer(server, { headers }).resolve(root);
  expect(newRequests(upstream)).toEqual([...allOf(root, lib), 'twice'].sort());
  expect(newRequests(corp)).toEqual(allOf(own));
  expect(await server.metric('conflicts_total')).toBe(0);
  expect(await server.metric('verdicts_total{verdict="served"}')).toBe(1);

  // Only a file that was served is kept when its source removes it.
  upstream.files = [root];
  await server.admin('DELETE', 'cache/lib');
  expect((await server.file(lib, '', headers)).status).toBe(404);
});

it('reads a wheel that has no metadata, from a page that has no sizes', async () => {
  const settings = { upstream: { format: 'html' }, source: { metadata: false } };
  const { upstream, server } = await startProxy([app, lib], settings);
  const pip = installer(server);
  await pip.page('app');
  await pip.wheel(app);
  expect(newRequests(upstream)).toEqual(['app', app.filename, 'lib', lib.filename]);
});

it('fetches no wheel that a rule has yet to decide on, or that would crowd the cache', async () => {
  const large = wheel('large', '1.0', { size: 2e6 });
  const root = wheel('root', '1.0', { requires: ['lib', 'large'] });
  const { upstream, server } = await startProxy([app, root, lib, large], {
    files: { maxSize: '1MB' },
    views: { legal: { licenses: { deny: ['AGPL-3.0-only'] } } },
  });
  await installer(server, { prefix: '/views/legal' }).resolve(app);
  expect(newRequests(upstream)).toEqual(withoutWheels(allOf(app, lib)));
  await installer(server).resolve(root);
  const wheels = newRequests(upstream).filter((name) => name.endsWith('.whl'));
  expect(wheels).toEqual([lib.filename, root.filename]);
});

it("leaves half of a source's slots free, and a request goes ahead of what is queued", async () => {
  const names = Array.from({ length: 6 }, (_, index) => `dep-${index}`);
  const root = wheel('root', '1.0', { requires: names });
  const files = [root, ...names.map((name) => wheel(name, '1.0'))];
  const { upstream, server } = await startProxy(files, { source: { concurrency: 4 } });
  let isHeld = true;
  const pages = () => upstream.requests.flatMap(({ url }) => /(dep-\d)\/$/.exec(url)?.[1] ?? []);
  upstream.intercept = async ({ url }) => {
    if (url.includes('/dep-') && pages().length <= 2) await until(() => !isHeld, 'the release');
  };
  const pip = installer(server, { waits: false });
  await pip.resolve(root);
  await until(() => pages().length >= 2, 'two prefetches');
  const queued = names.findLast((name) => !pages().includes(name));
  expect((await pip.page(queued)).status).toBe(200);
  expect(pages().slice(2)).toEqual([queued]);
  isHeld = false;
  await prefetched(server);
  expect(newRequests(upstream)).toEqual(allOf(...files));
});

it("asks for nothing during a source's Retry-After", async () => {
  const { upstream, server } = await startProxy([app, lib]);
  await server.file(app, '.metadata', { 'user-agent': 'Mozilla/5.0' });
  upstream.on('/busy/', (_, response) => response.writeHead(429, { 'retry-after': '300' }).end());
  expect((await server.page('busy')).status).toBe(503);
  upstream.requests.length = 0;
  await installer(server).resolve(app);
  expect(newRequests(upstream)).toEqual([]);
  expect(await server.metric('prefetches_skipped_total{reason="busy"}')).toBe(2);
});

it('leaves a sidecar its wheels to download, and marks nothing as served at the centre', async () => {
  const other = wheel('other', '1.0');
  const root = wheel('root', '1.0', { requires: ['lib', 'other'] });
  const { upstream, server: centre } = await startProxy([root, lib, other]);
  const sources = [{ name: 'centre', url: centre.index }];
  const sidecar = await startWheelgate({ sources });
  const pip = installer(sidecar);
  await pip.resolve(root);
  await prefetched(centre);
  expect(newRequests(upstream)).toEqual(withoutWheels(allOf(root, lib, other)));
  await pip.wheel(lib);

  // The centre remembers a removed file only if it has served it.
  upstream.files = ['lib', 'other'].map((name) => wheel(name, '2.0'));
  const remembered = async (name: string) => {
    await centre.admin('DELETE', `cache/${name}`);
    return (await centre.get(`/explain/${name}`)).json.files.map(({ version }) => version).sort();
  };
  expect(await remembered('lib')).toEqual(['1.0', '2.0']);
  expect(await remembered('other')).toEqual(['2.0']);
});

it('fetches each thing once for several workers, and shuts down cleanly while a source hangs', async () => {
  const stuck = wheel('stuck', '1.0', { requires: ['silent'] });
  const { upstream, server } = await startProxy([app, lib, stuck], { workers: 2 });
  const clients = Array.from({ length: 4 }, () => installer(server));
  await Promise.all(clients.map((client) => client.resolve(app)));
  expect(newRequests(upstream)).toEqual(allOf(app, lib));

  upstream.on('/silent/', () => true);
  await installer(server, { waits: false }).resolve(stuck);
  await until(() => upstream.count('/silent/'), 'the prefetch to begin');
  await server.stop();
  expect(server.child.exitCode).toBe(0);
  expect(server.logs().filter(({ level }) => level === 'error')).toEqual([]);
});
