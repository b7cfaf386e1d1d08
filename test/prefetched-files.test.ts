// The first download of a file that was prefetched, and what it leaves on record.
import { rmSync } from 'node:fs';
import { expect, it } from 'vitest';
import { sha256, wheel } from './support/packages.ts';
import { installer, newRequests } from './support/prefetch.ts';
import { cachePathOf } from './support/stored.ts';
import { startProxy } from './support/wheelgate.ts';

const small = wheel('small', '1.0');
const large = wheel('large', '1.0', { size: 2e6 });
const unused = wheel('unused', '1.0');
const app = wheel('app', '1.0', { requires: ['small', 'large', 'unused'] });

async function afterPrefetch(settings = {}) {
  const { upstream, server } = await startProxy([app, small, large, unused], settings);
  await installer(server).resolve(app);
  newRequests(upstream);
  return { upstream, server };
}

it('is a miss once, and is remembered as served after a shutdown', async () => {
  const { upstream, server: first } = await afterPrefetch({ policy: { keepRemoved: '30d' } });
  for (const file of [large, small]) {
    for (const status of ['wheelgate; fwd=uri-miss', 'wheelgate; hit']) {
      const { headers, body } = await first.file(file);
      expect([headers['cache-status'], sha256(body)]).toEqual([status, file.sha256]);
    }
  }
  expect(newRequests(upstream)).toEqual([]);

  await first.stop();
  const server = await first.restart();
  upstream.files = [small, large, unused].map(({ project }) => wheel(project, '2.0'));
  const versions = [];
  for (const { project } of [small, large, unused]) {
    await server.admin('DELETE', `cache/${project}`);
    versions.push((await server.page(project)).json.versions.sort());
  }
  expect(versions).toEqual([['1.0', '2.0'], ['1.0', '2.0'], ['2.0']]);
});

it('is fetched again if it has left the disk, and is held to its pin', async () => {
  const { upstream, server } = await afterPrefetch();
  rmSync(cachePathOf(server, small));
  upstream.on('.whl', (_, response) => response.end(wheel('small', '1.0', { salt: 'x' }).bytes));
  expect((await server.file(small)).status).toBe(502);
  upstream.intercept = undefined;
  expect(sha256((await server.file(small)).body)).toBe(small.sha256);
});
