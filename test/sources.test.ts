import { describe, expect, it } from 'vitest';
import { latch } from './support/http.ts';
import { wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { startUpstream } from './support/upstream.ts';
import { startWheelgate } from './support/wheelgate.ts';

const ours = wheel('acme-lib', '1.0');
const theirs = wheel('acme-lib', '99.0');

async function twoSources({ internal: first = {}, public: second = {}, ...settings } = {}) {
  const [internal, open] = await Promise.all([
    startUpstream([ours]),
    startUpstream([theirs, wheel('six', '1.0'), wheel('evil-x', '1.0')]),
  ]);
  const sources = [
    { name: 'internal', url: internal.url, ...first },
    { name: 'public', url: open.url, ...second },
  ];
  return { internal, open, server: await startWheelgate({ sources, ...settings }) };
}
const install = async (server, name = 'acme-lib') =>
  (await pipInstall(server.index, [name])).installed;

describe('a private name that is also public', () => {
  it('comes from the source that claims it, and is never sent to the public source', async () => {
    const { internal, open, server } = await twoSources({
      internal: { projects: ['acme-*'], auth: { token: 'inner' } },
    });
    expect(await install(server)).toEqual(['acme_lib-1.0']);
    expect(await install(server, 'six')).toEqual(['six-1.0']);
    for (const path of [open.pathOf(theirs), '/simple/acme-other/', '/pypi/acme-lib/json']) {
      await server.get(path);
    }
    expect(JSON.stringify(open.requests)).not.toMatch(/acme|inner/);
    expect(JSON.stringify(internal.requests)).not.toContain('six');
  });

  it('is a 409 that names the fix when it is unclaimed, until an operator settles it', async () => {
    const { server } = await twoSources();
    expect(await install(server)).toEqual([]);
    expect(await server.page('acme-lib')).toMatchObject({
      status: 409,
      phrase: expect.stringMatching(/internal, public.*overrides\/acme-lib.*"sources"/),
    });
    expect((await server.file(theirs)).status).toBe(409);
    expect((await server.admin('GET', 'conflicts')).json.conflicts).toMatchObject([
      { project: 'acme-lib', sources: ['internal', 'public'] },
    ]);
    await server.override('acme-lib', { sources: ['internal'] });
    expect(await install(server)).toEqual(['acme_lib-1.0']);
    expect((await server.file(theirs)).status).toBe(404);
    expect((await server.admin('GET', 'conflicts')).json.conflicts).toEqual([]);
  });

  it.each([
    ['claimed', { projects: ['acme-*'] }],
    ['unclaimed', {}],
  ])('is a 5xx when it is %s and the private source is down', async (_, claims) => {
    const { internal, server } = await twoSources({ internal: claims });
    await internal.stop();
    expect(await install(server)).toEqual([]);
    expect((await server.page('acme-lib')).status).toBe(503);
    expect((await server.file(theirs)).status).toBe(503);
  });

  it('is not taken from the public index that the private one redirects to', async () => {
    const { internal, open, server } = await twoSources({
      internal: { projects: ['acme-*'], fileHosts: ['127.0.0.1'] },
    });
    internal.on('/', ({ url }, response) =>
      response
        .writeHead(302, { location: open.origin + (url.includes('lib') ? url : '/login') })
        .end(),
    );
    expect((await server.page('acme-lib')).status).toBe(404);
    expect((await server.page('acme-sso')).status).toBe(502);
    expect(open.requests).toEqual([]);
  });

  it('is not taken from elsewhere when the source that its override names leaves the configuration', async () => {
    const { server } = await twoSources();
    await server.override('acme-lib', { sources: ['internal'] });
    expect(
      (await (await server.restart({ sources: server.config.sources.slice(1) })).page('acme-lib'))
        .status,
    ).toBe(503);
  });
});

describe('merging', () => {
  it('joins a source that tracks another, asking both at once', async () => {
    const { internal, open, server } = await twoSources();
    internal.extras['acme-lib'] = { meta: { tracks: [`${open.url}acme-lib/`] } };
    const asked = latch();
    internal.intercept = () => asked.released;
    open.intercept = () => asked.release();
    expect((await server.page('acme-lib')).json).toMatchObject({
      versions: ['1.0', '99.0'],
      meta: { tracks: [`${open.url}acme-lib/`] },
    });
    expect(await install(server)).toEqual(['acme_lib-99.0']);
    expect(await install(server, 'acme-lib<2')).toEqual(['acme_lib-1.0']);
  });

  it('joins mirrors that are configured to track one owner, and names that owner', async () => {
    const mirror = { tracks: 'https://owner.test/simple' };
    const { server } = await twoSources({ internal: mirror, public: mirror });
    expect((await server.page('acme-lib')).json).toMatchObject({
      files: [{}, {}],
      meta: { tracks: ['https://owner.test/simple/acme-lib/'] },
    });
  });

  it('keeps apart the bytes that two sources have under one filename', async () => {
    const { open, server } = await twoSources();
    const twin = wheel('acme-lib', '1.0', { salt: 'public' });
    open.files = [twin];
    for (const [source, file] of [
      ['internal', ours],
      ['public', twin],
      ['internal', ours],
    ]) {
      await server.override('acme-lib', { sources: [source] });
      expect((await server.file(ours)).body).toEqual(file.bytes);
    }
  });

  it('goes on serving through an outage, from the cached page of each source', async () => {
    const { internal, open, server } = await twoSources({
      internal: { ttl: '0' },
      public: { ttl: '0' },
    });
    await install(server, 'six');
    await Promise.all([internal.stop(), open.stop()]);
    expect(await install(await server.restart(), 'six')).toEqual(['six-1.0']);
  });
});

it('lists the union of the sources, less what is denied or claimed elsewhere', async () => {
  const { open, server } = await twoSources({
    internal: { projects: ['acme-*'] },
    policy: { deny: ['evil-*'] },
  });
  open.files.push(wheel('acme-squat', '1.0'));
  expect((await server.get('/simple/?format=json')).json.projects).toEqual([
    { name: 'acme-lib' },
    { name: 'six' },
  ]);
});

it("takes a source's notFound statuses for a missing project, and hides a URL with tracks: false", async () => {
  const { internal, server } = await twoSources({
    internal: { notFound: [403], tracks: false },
    public: { projects: ['six'] },
  });
  internal.on('/other/', (_, response) => response.writeHead(403).end());
  expect((await server.page('other')).status).toBe(404);
  expect((await server.page('acme-lib')).json.meta.tracks).toBeUndefined();
});

it('serves the projects of a flat page, from one fetch', async () => {
  const files = [wheel('jaxlib', '1.0'), wheel('jax', '1.0'), wheel('jaxlib', '2.0+cuda')];
  const upstream = await startUpstream(files);
  upstream.on('/all.html', (_, response) =>
    response.end(files.map((file) => `<a href="${upstream.pathOf(file)}">x</a>`).join('')),
  );
  const server = await startWheelgate({
    sources: [{ name: 'flat', url: `${upstream.origin}/all.html`, flat: true, projects: ['jax*'] }],
  });
  expect(await install(server, 'jaxlib')).toEqual(['jaxlib-2.0+cuda']);
  expect(await server.filenames('jax')).toEqual([files[1].filename]);
  expect((await server.page('jaxed')).status).toBe(404);
  expect((await server.get('/simple/?format=json')).json.projects.length).toBe(2);
  expect(upstream.count('/all.html')).toBe(1);
});
