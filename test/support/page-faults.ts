// Checks a console page with axe-core, on a desktop and on a phone.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');
/** The markup is the same on both screens, so the second needs only the rules about its looks. */
const VISUAL_RULES = ['color-contrast', 'link-in-text-block', 'scrollable-region-focusable'];
export const SCREENS = [
  { width: 1280, height: 800, colorScheme: 'light' },
  { width: 375, height: 700, colorScheme: 'dark', runOnly: VISUAL_RULES },
];

/** What is wrong with the page that is open, on either screen. */
export async function faultsOf(page) {
  await page.waitForLoadState();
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
