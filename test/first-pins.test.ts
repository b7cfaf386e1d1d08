// A page's hashes are pinned from its first answer on, however the server ends.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { wheel } from './support/packages.ts';
import { startProxy } from './support/wheelgate.ts';

const [READ, SERVED] = ['read', 'served'].map((name) => wheel(name, '1.0'));
const NEIGHBOUR = wheel('served', '2.0');
const REPLACED = [READ, NEIGHBOUR].map((file) => ({ ...file, hashes: { sha256: 'e'.repeat(64) } }));

const hashesOn = async (server, name) =>
  (await server.page(name)).json.files.map(({ hashes }) => hashes.sha256);

it('keeps the pins of pages that change after a kill -9', async () => {
  const { upstream, server } = await startProxy([READ, SERVED, NEIGHBOUR], { source: { ttl: 0 } });
  await server.file(SERVED);
  await server.page('read');
  await server.kill();
  upstream.files = [SERVED, ...REPLACED];

  const second = await server.restart();
  expect(await hashesOn(second, 'read')).toEqual([READ.sha256]);
  await second.kill();

  // A download has put all of its project's pins into the state.
  rmSync(join(server.config.dataDir, 'pages.mdb'));
  expect(await hashesOn(await second.restart(), 'served')).toEqual([
    SERVED.sha256,
    NEIGHBOUR.sha256,
  ]);
});
