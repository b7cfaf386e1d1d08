import { readdirSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { folder } from './support/cleanup.ts';
import { sdist, wheel } from './support/packages.ts';
import { pip, pipInstall } from './support/pip.ts';
import { startRedis } from './support/services.ts';
import { startProxy } from './support/wheelgate.ts';

const libs = ['1.0', '2.0', '3.0'].map((version) => wheel('lib', version));
const files = [wheel('app', '1.0', { requires: ['lib'] }), ...libs, sdist('old', '1.0')];

describe.each([
  ['json', 'lmdb'],
  ['html', 'lmdb'],
  ['json', 'redis'],
  ['html', 'redis'],
])('from a %s upstream, on %s', (format, store) => {
  it('installs, obeys overrides, and goes on doing so after kill -9 with upstream stopped', async () => {
    const redis = store === 'redis' ? { url: (await startRedis()).url } : undefined;
    const { upstream, server } = await startProxy(files, { upstream: { format }, redis });
    expect((await pipInstall(server.index, ['app'])).installed).toEqual(['app-1.0', 'lib-3.0']);
    await server.override('lib', {
      yank: [{ versions: '2.0', reason: 'breaks TLS' }],
      block: [{ versions: '3.0', reason: 'compromised' }],
    });

    const obeys = async ({ index, url }) => {
      const out = folder();
      const [latest, pinned, direct] = await Promise.all([
        pipInstall(index, ['app']),
        pipInstall(index, ['lib==2.0']),
        pipInstall(index, [url + upstream.pathOf(libs[2])]),
        pip(index, ['download', '--dest', out, 'old']),
      ]);
      expect(latest.installed).toEqual(['app-1.0', 'lib-1.0']);
      expect(pinned).toMatchObject({
        installed: ['lib-2.0'],
        text: expect.stringContaining('Reason for being yanked: breaks TLS'),
      });
      expect(direct).toMatchObject({
        installed: [],
        text: expect.stringContaining('403 Client Error: blocked: compromised'),
      });
      expect(readdirSync(out)).toEqual(['old-1.0.tar.gz']);
    };
    await obeys(server);
    await upstream.stop();
    // Every page has expired by the time of the restart, so they are served stale.
    await obeys(
      await server.restart({ sources: [{ name: 'public', url: upstream.url, ttl: '1ms' }] }),
    );
  });
});

it('installs what was fetched before with offline: true, and asks upstream nothing', async () => {
  const { upstream, server } = await startProxy(files, { source: { ttl: '1ms' } });
  await pipInstall(server.index, ['app']);
  const offline = await server.restart({ offline: true });
  upstream.requests.length = 0;
  expect((await pipInstall(offline.index, ['app'])).installed).toEqual(['app-1.0', 'lib-3.0']);
  expect((await offline.page('old')).status).toBe(503);
  expect((await offline.file(libs[0])).status).toBe(503);
  expect(upstream.requests).toEqual([]);
});

it('lets pip install --dry-run resolve from .metadata when upstream has only HTML', async () => {
  const heavy = [
    wheel('app', '1.0', { requires: ['lib'], size: 2e6 }),
    wheel('lib', '1.0', { size: 2e6 }),
  ];
  const { server } = await startProxy(heavy, { upstream: { format: 'html' } });
  const { code, text } = await pip(server.index, ['install', '--dry-run', 'app']);
  expect(code).toBe(0);
  expect(text).toContain('Would install app-1.0 lib-1.0');
  const asked = () =>
    server
      .logs()
      .flatMap(
        ({ path, status }) => (status === 200 && /([^/]+\.metadata)$/.exec(path)?.[1]) || [],
      );
  await expect.poll(asked).toEqual(heavy.map(({ filename }) => `${filename}.metadata`));
});
