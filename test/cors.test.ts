import { expect, it } from 'vitest';
import { openBrowser } from './support/browser.ts';
import { JSON_TYPE, listen } from './support/http.ts';
import { wheel } from './support/packages.ts';
import { ADMIN_TOKEN, bearer, startProxy } from './support/wheelgate.ts';

const LAB = 'https://lab.example';
const ALLOW = 'access-control-allow-origin';
const [good, blocked] = [wheel('demo', '1.0', { size: 3e6 }), wheel('demo', '2.0')];
const preflight = (server, path, origin = LAB) =>
  server.get(path, { origin, 'access-control-request-method': 'GET' }, { method: 'OPTIONS' });

it('opens every answer of the read routes to a listed origin, and nothing else', async () => {
  const { server } = await startProxy([good, blocked], {
    cors: ['HTTPS://Lab.example:443/'],
    views: { prod: {} },
    aliases: [{ path: '/prod/', view: 'prod' }],
  });
  await server.override('demo', { block: [{ versions: '==2.0' }] });
  for (const path of [
    '/simple/',
    '/simple/demo/',
    '/simple/Demo',
    '/simple/absent/',
    '/prod/demo/',
    '/views/prod/at/2030-01-01/simple/demo/',
    '/pypi/demo/json',
    '/explain/demo',
    `/files/demo/${good.filename}`,
    `/files/demo/${good.filename}.metadata`,
    `/files/demo/${blocked.filename}`,
  ]) {
    expect((await server.get(path, { origin: LAB })).headers[ALLOW], path).toBe(LAB);
    expect((await server.get(path, { origin: `${LAB}.evil` })).headers[ALLOW]).toBeUndefined();
    expect((await server.get(path)).headers.vary, path).toContain('Origin');
    expect((await preflight(server, path)).status, path).toBe(204);
  }
  expect((await server.page('demo')).headers.vary).toBe('Accept, Accept-Encoding, Origin');
  expect((await preflight(server, '/simple/', 'https://other.example')).status).toBe(403);
  for (const path of ['/', '/project/demo/', '/admin/tokens', '/legacy/', '/upload/', '/metrics']) {
    const { headers } = await server.get(path, { origin: LAB, ...bearer() });
    expect(headers[ALLOW], path).toBeUndefined();
    expect((await preflight(server, path)).headers[ALLOW], path).toBeUndefined();
  }
});

it.each([
  [['*'], '*', 204],
  [[], undefined, 405],
])('with cors: %j, answers all origins alike', async (cors, allowed, status) => {
  const { server } = await startProxy([good], { cors });
  const { headers } = await server.page('demo', '', { origin: LAB });
  expect(headers[ALLOW]).toBe(allowed);
  expect(headers.vary).toBe('Accept, Accept-Encoding');
  expect((await preflight(server, '/simple/demo/')).status).toBe(status);
});

it('lets a page in Chromium read pages, files and refusals with a token', async () => {
  const site = () => listen((_, response) => response.end('a page'));
  const [listed, other] = [await site(), await site()];
  const { server } = await startProxy([good, blocked], {
    cors: [listed.origin],
    auth: { anonymousRead: false },
  });
  await server.override('demo', { block: [{ versions: '==2.0' }] });
  const { page } = await openBrowser();
  const read = (path, headers = bearer(ADMIN_TOKEN)) =>
    page.evaluate(
      ([url, sent]) =>
        fetch(url, { headers: sent }).then(
          async (response) => ({
            status: response.status,
            size: (await response.arrayBuffer()).byteLength,
            range: response.headers.get('content-range'),
          }),
          () => 'refused',
        ),
      [server.url + path, headers],
    );
  const file = `/files/demo/${good.filename}`;

  await page.goto(listed.origin);
  expect((await read('/simple/Demo', { ...bearer(), accept: JSON_TYPE })).status).toBe(200);
  expect((await read(file)).size).toBe(good.bytes.length);
  expect((await read(file, { ...bearer(), range: 'bytes=-10' })).range).toMatch(/^bytes \d+-/);
  expect((await read(`/files/demo/${blocked.filename}`)).status).toBe(403);
  expect((await read('/simple/demo/', {})).status).toBe(401);
  expect(await read('/admin/overrides')).toBe('refused');
  await page.goto(other.origin);
  expect(await read(file)).toBe('refused');
});
