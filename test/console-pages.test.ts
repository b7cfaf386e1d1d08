// Every page of the console, in Chromium. Pages are found by following links, so a new one is
// checked without a change here. A page that only a form leads to needs a row in `FORMS`.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { expect, it } from 'vitest';
import { SECTIONS } from '../src/http/console/views/navigation.tsx';
import { openBrowser, signIn } from './support/browser.ts';
import { startBusyServer } from './support/busy-server.ts';
import { FORMS, submit, visitEveryPage } from './support/console-tour.ts';
import { ADMIN_TOKEN, bearer } from './support/wheelgate.ts';

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');
/** The markup is the same on both screens, so the second needs only the rules about its looks. */
const VISUAL_RULES = ['color-contrast', 'link-in-text-block', 'scrollable-region-focusable'];
const SCREENS = [
  { width: 1280, height: 800, colorScheme: 'light' },
  { width: 375, height: 700, colorScheme: 'dark', runOnly: VISUAL_RULES },
];

/** What is wrong with the page that is open, on either screen. */
async function faultsOf(page) {
  const faults = [];
  if ((await page.getByRole('search').count()) === 0) faults.push('no search');
  const timestamp = /\S+T\d\d:\d\d\S*Z/.exec(await page.locator('main').textContent());
  if (timestamp) faults.push(`shows the raw timestamp ${timestamp[0]}`);
  await page.evaluate(AXE);
  for (const { colorScheme, runOnly, ...size } of SCREENS) {
    await page.setViewportSize(size);
    await page.emulateMedia({ colorScheme });
    const found = await page.evaluate(
      async (options) => {
        for (const details of document.querySelectorAll('details')) details.open = true;
        const { violations } = await window.axe.run(options);
        const { scrollWidth, clientWidth } = document.documentElement;
        return [
          ...violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
          ...(scrollWidth > clientWidth ? [`scrolls sideways, to ${scrollWidth}`] : []),
        ];
      },
      { preload: false, resultTypes: ['violations'], ...(runOnly && { runOnly }) },
    );
    faults.push(...found.map((fault) => `at ${size.width}: ${fault}`));
  }
  return faults.map((fault) => `${page.url()} ${fault}`);
}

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
