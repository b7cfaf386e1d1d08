import { describe, expect, it } from 'vitest';
import { loadedText, openBrowser, signIn } from './support/browser.ts';
import { wheel } from './support/packages.ts';
import { pipInstall } from './support/pip.ts';
import { startNginx } from './support/services.ts';
import { startUpstream } from './support/upstream.ts';
import { ADMIN_TOKEN, startProxy, startWheelgate } from './support/wheelgate.ts';

const [v1, v2] = ['1.0', '2.0'].map((version) => wheel('demo', version));
const MARKUP = '<img src=x id=injected>"';
const press = (page, name) => page.getByRole('button', { name, exact: true }).first().click();

describe('in Chromium', () => {
  it('signs in, blocks a version, finds who has it, and reverts, with markup shown as text', async () => {
    const { server } = await startProxy([v1, v2], { usage: { detail: 'identified' } });
    await pipInstall(server.index, ['demo']);
    await server.file(v2, '', {
      'user-agent': `x/1 ${JSON.stringify({ installer: { name: MARKUP }, user_data: MARKUP })}`,
    });
    const { page, complaints } = await openBrowser();
    const showsMarkupAsText = async () => {
      expect(await loadedText(page)).toContain(MARKUP.slice(0, -1));
      expect(await page.locator('#injected').count()).toBe(0);
    };

    await page.goto(server.url);
    await page.getByLabel('Project name').fill('DEM');
    await press(page, 'Search');
    await page.getByRole('link', { name: 'demo', exact: true }).click();
    await page.getByRole('link', { name: 'Sign in' }).click();
    await signIn(page, ADMIN_TOKEN);
    expect(await page.context().cookies()).toMatchObject([
      { httpOnly: true, sameSite: 'Strict', value: expect.not.stringContaining(ADMIN_TOKEN) },
    ]);

    await page.getByLabel('Versions', { exact: true }).fill('2.0');
    await page.getByLabel('Reason').first().fill(MARKUP);
    await press(page, 'Preview');
    expect(await loadedText(page)).toContain('would have hit 2 downloads');
    expect((await server.filenames('demo')).length).toBe(2);
    await showsMarkupAsText();
    await press(page, 'Save');
    await showsMarkupAsText();
    expect(await pipInstall(server.index, ['demo==2.0'])).toMatchObject({ code: 1, installed: [] });

    await page.getByRole('link', { name: 'Exposure' }).click();
    await showsMarkupAsText();
    await page.getByRole('link', { name: 'Who?' }).click();
    expect(await loadedText(page)).toMatch(/pip · Python 3/);
    await showsMarkupAsText();
    for (const name of ['Usage', 'Audit']) {
      await page.getByRole('link', { name }).click();
      await showsMarkupAsText();
    }

    await page.getByRole('link', { name: 'demo' }).click();
    await press(page, 'Revert');
    await press(page, 'Save');
    expect((await pipInstall(server.index, ['demo==2.0'])).installed).toEqual(['demo-2.0']);
    await server.override('demo', { fields: { _note: MARKUP } });
    await page.reload();
    await showsMarkupAsText();
    expect(complaints).toEqual([]);
  });

  it('settles a conflict, sets a status and a field, under a sub-path and on a phone', async () => {
    const [first, second] = await Promise.all([startUpstream([v1]), startUpstream([v2])]);
    const server = await startWheelgate({
      sources: [
        { name: 'internal', url: first.url },
        { name: 'public', url: second.url },
      ],
      auth: { anonymousRead: false },
    });
    const nginx = await startNginx(
      (port) =>
        `server { listen 127.0.0.1:${port}; location /gate/ { proxy_pass ${server.url}/; } }`,
    );
    const { page, complaints } = await openBrowser({ viewport: { width: 375, height: 700 } });
    await page.goto(`http://127.0.0.1:${nginx.port}/gate/project/Demo`);
    await signIn(page, await server.token('ops', ['override']));
    expect(await loadedText(page)).toContain('demo is on several sources');

    await page.getByText('Menu').click();
    await page.getByRole('navigation').getByRole('link', { name: 'Conflicts' }).click();
    await press(page, 'Use only internal');
    await press(page, 'Save');
    for (const [section, values] of [
      ['Set the status', {}],
      ['Set an org field', { Name: '_uses', Value: '["internal"]' }],
    ]) {
      await page.getByText(section).click();
      for (const [label, value] of Object.entries(values)) {
        await page.getByLabel(label, { exact: true }).fill(value);
      }
      await page.locator('details', { hasText: section }).getByRole('button').click();
      await press(page, 'Save');
    }
    expect((await server.admin('GET', 'overrides/demo')).json).toEqual({
      sources: ['internal'],
      status: { status: 'deprecated' },
      fields: { _uses: ['internal'] },
    });
    expect(await page.locator('html').evaluate((root) => root.scrollWidth)).toBe(375);
    expect(complaints).toEqual([]);
    await press(page, 'Sign out');
    expect(page.url()).toContain('/gate/console/sign-in');
  });
});

describe('forms', () => {
  const post = (server, path, fields, headers = {}) =>
    server.get(`/console/${path}`, headers, {
      method: 'POST',
      body: String(new URLSearchParams(fields)),
    });
  async function signedIn(server, token) {
    const cookie = (await post(server, 'sign-in', { token })).headers['set-cookie'][0].split(
      ';',
    )[0];
    return {
      cookie,
      csrf: /name="csrf" value="(\w+)"/.exec((await server.get('/', { cookie })).text)[1],
    };
  }

  it('need the CSRF token, our origin, the scope, and the revision that was previewed', async () => {
    const { server } = await startProxy([v1]);
    const { cookie, csrf } = await signedIn(
      server,
      await server.token('ops', ['override'], { projects: ['demo'] }),
    );
    const save = async (project, fields, headers = {}) =>
      (
        await post(
          server,
          `overrides/${project}/save`,
          { document: '{}', csrf, ...fields },
          { cookie, ...headers },
        )
      ).status;
    expect(await save('demo', { csrf: 'x' })).toBe(403);
    expect(await save('demo', {}, { origin: 'http://evil.test' })).toBe(403);
    expect(await save('demo', {}, { 'sec-fetch-site': 'same-site' })).toBe(403);
    expect(await save('other', {})).toBe(403);
    expect((await server.get('/console/audit', { cookie })).status).toBe(403);
    expect((await server.get('/admin/overrides', { cookie })).status).toBe(401);
    expect(await save('demo', {})).toBe(303);
    expect(await save('demo', {})).toBe(412);
    await server.admin('DELETE', 'tokens/ops');
    expect((await server.get('/console/conflicts', { cookie })).headers.location).toContain(
      'sign-in',
    );
  });

  it('end a sign-in for good, and never send the browser elsewhere', async () => {
    const { server } = await startProxy([]);
    const { cookie, csrf } = await signedIn(server, ADMIN_TOKEN);
    await post(server, 'sign-out', { csrf }, { cookie });
    expect((await server.get('/console/', { cookie })).status).toBe(303);
    expect(
      (await post(server, 'sign-in', { token: ADMIN_TOKEN, next: '/evil.test' })).headers.location,
    ).toBe('../');
    expect(await post(server, 'sign-in', { token: 'wrong' })).toMatchObject({
      status: 401,
      text: expect.stringContaining('unknown, expired or revoked'),
    });
  });
});

it('shows a project of 4,000 files as a short page, newest first, with when a cooldown ends', async () => {
  const files = Array.from({ length: 4000 }, (_, at) => ({
    ...v1,
    version: `1.${at % 200}`,
    filename: `demo-1.${at % 200}-${at}-py3-none-any.whl`,
  }));
  files.push({ ...v2, entry: { 'upload-time': '2999-01-01T10:00:00Z' } });
  const { server } = await startProxy(files, { policy: { cooldown: '2d' } });
  const { text, headers } = await server.get('/project/demo/');
  expect([...text.matchAll(/<code>(.*?)<\/code>/g)].slice(0, 3).map((match) => match[1])).toEqual([
    '2.0',
    '1.199',
    '1.198',
  ]);
  expect(text.length).toBeLessThan(50_000);
  expect(text).toContain('2999-01-03 10:00');
  expect(headers['content-security-policy']).toContain("default-src 'none'");
  expect((await server.get('/project/demo/?version=1.7')).text.match(/\.whl</g)).toHaveLength(20);
});
