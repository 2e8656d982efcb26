import AxeBuilder from '@axe-core/playwright';
import { afterAll, afterEach, beforeAll, describe, expect } from 'vitest';
import { executablePath, launch, NO_CHROMIUM } from './browser.ts';

/** Gives `body` a way to open pages. After each test, none may have thrown, broken the CSP or called another origin. */
export function describeInChromium(name, body) {
  const skipped = !executablePath && !process.env.CI;
  if (skipped) console.warn(`Skipping "${name}": ${NO_CHROMIUM}`);
  describe.skipIf(skipped)(name, () => {
    let browser;
    const faults = [];
    beforeAll(async () => {
      browser = await launch();
    });
    afterAll(() => browser?.close());
    afterEach(async () => {
      await Promise.all(browser.contexts().map((context) => context.close()));
      expect(faults.splice(0)).toEqual([]);
    });

    body(async (url, options) => {
      const context = await browser.newContext(options);
      const page = await context.newPage();
      page.on('pageerror', (error) => faults.push(error.message));
      page.on('console', (message) => /Content.Security.Policy/i.test(message.text()) && faults.push(message.text()));
      page.on(
        'request',
        (request) => new URL(request.url()).origin !== new URL(url).origin && faults.push(request.url()),
      );
      await page.goto(url);
      return page;
    });
  });
}

export const go = (page, path) => page.evaluate((hash) => location.assign(hash), `#/${path}`);
export const region = (page, name) => page.getByRole('region', { name, exact: true });
export const button = (within, name) => within.getByRole('button', { name, exact: true });
export const shows = (locator, text) => locator.filter({ hasText: text }).first().waitFor();

/** Checks the page as it stands. Only colours differ between the themes. */
export async function expectAccessible(page) {
  for (const colorScheme of ['light', 'dark']) {
    await page.emulateMedia({ colorScheme });
    // Sending axe's source again would take longer than the check.
    const axeSource = (await page.evaluate(() => 'axe' in window)) ? ';' : undefined;
    const axe = new AxeBuilder({ page, axeSource }).setLegacyMode().options({ resultTypes: ['violations'] });
    const { violations, passes } = await (colorScheme === 'dark' ? axe.withRules('color-contrast') : axe).analyze();
    expect(passes.map(({ id }) => id)).toContain('color-contrast');
    const found = violations.flatMap(({ id, nodes }) =>
      nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`),
    );
    expect(found, `${page.url()} in ${colorScheme}`).toEqual([]);
  }
}

export const focused = (page) =>
  page.evaluate(() => {
    const element = document.activeElement;
    return element.labels?.[0]?.textContent ?? element.getAttribute('aria-label') ?? element.textContent;
  });

/** Presses Tab until the focus is on what has this name. Each stop on the way must show that it has the focus. */
export async function tabTo(page, name) {
  for (let presses = 0; presses < 60; presses++) {
    if ((await focused(page)) === name) return;
    await page.keyboard.press('Tab');
    const ring = await page.evaluate(
      () =>
        document.activeElement === document.body || getComputedStyle(document.activeElement).outlineStyle !== 'none',
    );
    expect(ring, `a focus ring on ${await focused(page)}`).toBe(true);
  }
  throw new Error(`Tab never reached "${name}"`);
}

export async function press(page, name) {
  await page.getByText(name, { exact: true }).first().waitFor();
  await tabTo(page, name);
  await page.keyboard.press('Enter');
}
