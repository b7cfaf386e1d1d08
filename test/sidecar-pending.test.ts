// A sidecar's cached copy of a file that its centre has yet to check.
import { unzipSync } from 'fflate';
import { expect, it } from 'vitest';
import { sha256, wheel, zip } from './support/packages.ts';
import { freePort } from './support/processes.ts';
import { startProxy, startWheelgate } from './support/wheelgate.ts';

const INSPECT = { policy: { inspect: {} } };
const HELD = { status: 403, text: expect.stringMatching(/held until .*x_init\.pth/) };
const UNCHECKED = { status: 503, text: expect.stringContaining('has yet to be checked') };

const young = (file, minutes = 0) => ({
  ...file,
  entry: { 'upload-time': new Date(Date.now() - minutes * 60_000).toISOString() },
});
function withMembers(file, members) {
  const bytes = zip({ ...unzipSync(file.bytes), ...members });
  return { ...file, bytes, sha256: sha256(bytes) };
}
const hooked = (file) => withMembers(file, { 'x_init.pth': 'import os; os.getcwd()\n' });
const licensed = (file, license) =>
  withMembers(file, {
    [`demo-${file.version}.dist-info/METADATA`]: `Metadata-Version: 2.4\nName: demo\nVersion: ${file.version}\nLicense-Expression: ${license}\n`,
  });

const old = wheel('demo', '1.0');
const bad = young(hooked(wheel('demo', '1.1')), 2);
const good = young(wheel('demo', '1.2'), 1);
/** The background queue takes the latest uploads, so it leaves those above to their downloads. */
const newer = Array.from({ length: 9 }, (_, at) => young(wheel('demo', `2.${at}`)));

const sidecarOf = (server) => startWheelgate({ sources: [{ name: 'central', url: server.index }] });
const statusOf = async (server, file) => (await server.file(file)).status;
const fileRequestsOf = (sidecar) =>
  sidecar.metric('upstream_response_seconds_count{source="central",kind="file"}');

async function marked(server) {
  const { files } = (await server.page('demo')).json;
  return files.filter((file) => file['_wheelgate-pending']).map(({ filename }) => filename);
}

it('waits for the centre once an allow has ended, through two sidecars', async () => {
  const { server: centre, upstream } = await startProxy([old, bad, good, ...newer], INSPECT);
  const near = await sidecarOf(centre);
  const far = await sidecarOf(near);
  await centre.override('demo', { allow: [{ versions: '>=1.1' }] });
  for (const file of [bad, good]) expect(await statusOf(far, file)).toBe(200);

  upstream.intercept = ({ url }, response) =>
    url.endsWith(old.filename) && response.writeHead(503).end();
  await centre.override('demo', {});
  await far.override('demo', { allow: [{ versions: '==1.1' }] });
  await expect.poll(() => marked(far)).toContain(bad.filename);
  for (const headers of [{}, { range: 'bytes=-100' }, { 'if-none-match': `"${bad.sha256}"` }]) {
    expect(await far.file(bad, '', headers)).toMatchObject(UNCHECKED);
  }
  expect(await near.file(bad)).toMatchObject(UNCHECKED);

  upstream.intercept = undefined;
  expect(await far.file(bad)).toMatchObject(HELD);
  expect(await near.file(bad)).toMatchObject(HELD);
  expect((await far.file(good)).body).toEqual(good.bytes);
  expect(await marked(far)).not.toContain(good.filename);
});

it('serves in an outage, and after a restart, only what the centre had cleared', async () => {
  const cold = young(wheel('demo', '1.3'));
  const listen = `127.0.0.1:${await freePort()}`;
  const { server: plain } = await startProxy([old, bad, good, cold, ...newer], { listen });
  const sidecar = await sidecarOf(plain);
  for (const file of [old, bad, good]) expect(await statusOf(sidecar, file)).toBe(200);
  expect(await marked(sidecar)).toEqual([]);
  expect(await fileRequestsOf(sidecar)).toBe(3);

  const centre = await plain.restart(INSPECT);
  await expect.poll(() => marked(sidecar)).toContain(bad.filename);
  // One request for the cached file's first byte, and one for the other file.
  for (const file of [good, cold, old, good, cold]) expect(await statusOf(sidecar, file)).toBe(200);
  expect(await fileRequestsOf(sidecar)).toBe(5);

  await centre.kill();
  const restarted = await sidecar.restart();
  for (const file of [old, good, cold]) expect(await statusOf(restarted, file)).toBe(200);
  expect(await restarted.file(bad)).toMatchObject(UNCHECKED);
});

it("has the centre read a cached wheel's own licence, though it knows a sibling's", async () => {
  const [mit, agpl] = [
    licensed(wheel('demo', '1.0', { tag: 'py2-none-any' }), 'MIT'),
    licensed(wheel('demo', '1.0', { tag: 'py3-none-any' }), 'AGPL-3.0-only'),
  ];
  const { server: centre } = await startProxy([mit, agpl], {
    upstream: { metadata: false },
    source: { metadata: false },
    policy: { licenses: { deny: ['AGPL-3.0-only'] } },
  });
  const sidecar = await sidecarOf(centre);
  await centre.override('demo', { allow: [{ filename: agpl.filename }] });
  for (const file of [mit, agpl]) expect(await statusOf(sidecar, file)).toBe(200);

  await centre.override('demo', {});
  await expect.poll(() => marked(sidecar)).toEqual([agpl.filename]);
  expect((await centre.get('/simple/demo/')).text).toContain('data-wheelgate-pending="true"');
  expect(await sidecar.file(agpl)).toMatchObject({
    status: 403,
    text: expect.stringContaining('AGPL-3.0-only is denied'),
  });
});
