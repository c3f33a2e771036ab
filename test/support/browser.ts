import axe from 'axe-core';
import { type Browser, chromium, type Page } from 'playwright-core';
import { findProgram } from './programs.js';

export type { Browser, BrowserContext, Page } from 'playwright-core';

const executablePath = findProgram('chromium', 'chromium-browser', 'google-chrome');

/** For `describe.skipIf(!hasChromium)`. In CI a skipped test fails the run. */
export const hasChromium = executablePath !== undefined;

/** Headless Chromium. Start one for a spec file; each `browser.newPage()` has its own cookies. */
export function launchBrowser(args: string[] = []): Promise<Browser> {
  if (!executablePath) throw new Error('No chromium on PATH. On Debian: apt-get install chromium');
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic', ...args] });
}

/**
 * What axe-core finds wrong with the page, a line for each element: expect it to equal `[]`.
 * It is evaluated through the debugger, so the page's Content-Security-Policy stays in force.
 */
export async function accessibilityViolations(page: Page): Promise<string[]> {
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate<axe.AxeResults>(
    `axe.run({ preload: false, resultTypes: ['violations'] })`,
  );
  return violations.flatMap(({ id, help, nodes }) => nodes.map(({ html }) => `${id}: ${help}: ${html}`));
}

/** Collects, from now on, the page's script errors and what its Content-Security-Policy blocks. */
export function watchProblems(page: Page): string[] {
  const problems: string[] = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => {
    if (/Content.Security.Policy/i.test(message.text())) problems.push(message.text());
  });
  return problems;
}
