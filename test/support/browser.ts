import { chromium } from 'playwright-core';
import { defer } from './cleanup.ts';
import { requireProgram } from './programs.ts';

/** A page in the Chromium on PATH. `complaints` collects console errors, such as CSP violations. */
export async function openBrowser(options = {}) {
  const executablePath = process.env.CHROMIUM ?? requireProgram('chromium');
  const args = [
    '--disable-quic',
    '--disable-background-networking',
    '--disable-component-update',
    '--disable-sync',
  ];
  const browser = await chromium.launch({ executablePath, args });
  defer(() => browser.close());
  const page = await browser.newPage(options);
  const complaints = [];
  page.on(
    'console',
    (message) =>
      message.type() === 'error' &&
      !message.text().includes('status of') &&
      complaints.push(message.text()),
  );
  return { page, complaints };
}

export async function signIn(page, token: string) {
  await page.getByLabel('Token').fill(token);
  await page.keyboard.press('Enter');
  await page.getByRole('button', { name: 'Sign out' }).waitFor();
  await page.waitForLoadState();
}

/** A click returns when the next page begins, which may yet lack its end and its stylesheet. */
export async function loadedText(page, selector = 'main') {
  await page.waitForLoadState();
  return page.locator(selector).innerText();
}
