// Every page of the console, in Chromium. Pages are found by following links, so a new one is
// checked without a change here. A page that only a form leads to needs a row in `FORMS`.
import { expect, it } from 'vitest';
import { SECTIONS } from '../src/http/console/views/navigation.tsx';
import { openBrowser, signIn } from './support/browser.ts';
import { startBusyServer } from './support/busy-server.ts';
import { FORMS, submit, visitEveryPage } from './support/console-tour.ts';
import { faultsOf, SCREENS } from './support/page-faults.ts';
import { ADMIN_TOKEN, bearer } from './support/wheelgate.ts';

it('has only pages that pass axe-core, fit a phone and keep to the CSP', async () => {
  const server = await startBusyServer();
  const { page, complaints } = await openBrowser();
  const faults = [];
  const inspect = async () => faults.push(...(await faultsOf(page)));

  await visitEveryPage(page, server, inspect);
  await page.goto(`${server.url}/console/sign-in`);
  await signIn(page, ADMIN_TOKEN);
  const visited = await visitEveryPage(page, server, inspect);
  for (const form of FORMS) await submit(page, server, form, inspect);

  expect(visited).toEqual(expect.arrayContaining(SECTIONS.map(([path]) => `/${path}`)));
  expect(visited).toContain('/console/held/idna/2.1.0');
  expect(faults).toEqual([]);
  expect(complaints).toEqual([]);
}, 600_000);

it('works without script, and with script copies a snippet, over plain HTTP too', async () => {
  const server = await startBusyServer();
  const { page } = await openBrowser({ javaScriptEnabled: false, viewport: SCREENS[1] });
  await page.goto(`${server.url}/console/`);
  await signIn(page, ADMIN_TOKEN);
  await page.getByText('Menu', { exact: true }).click();
  await page.getByRole('link', { name: 'Index', exact: true }).click();
  expect(await page.getByRole('button', { name: 'Copy' }).count()).toBe(0);
  for (const form of FORMS) await submit(page, server, form);

  const scripted = await page.context().browser().newPage();
  await scripted.goto(`${server.url}/console/tokens`);
  await signIn(scripted, ADMIN_TOKEN);
  for (const origin of ['secure', 'plain']) {
    // This is all that an origin which is not secure lacks.
    if (origin === 'plain') await scripted.addInitScript('delete Navigator.prototype.clipboard');
    await scripted.getByLabel('Name', { exact: true }).fill(origin);
    await scripted.getByLabel('audit reports').check();
    await scripted.getByRole('button', { name: 'Create' }).click();
    await scripted.getByRole('button', { name: 'Copy' }).click();
    await scripted.getByRole('button', { name: 'Copied' }).waitFor();
    await scripted.getByRole('searchbox').press('ControlOrMeta+V');
    const pasted = bearer(await scripted.getByRole('searchbox').inputValue());
    expect((await server.admin('GET', 'audit', undefined, pasted)).status).toBe(200);
    await server.admin('DELETE', `tokens/${origin}`);
  }
});
