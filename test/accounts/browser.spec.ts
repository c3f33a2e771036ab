import { modelBackend } from 'nestjs-contrib-auth';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { PASSWORD } from '../support/app.js';
import {
  accessibilityViolations,
  type Browser,
  hasChromium,
  launchBrowser,
  type Page,
  watchProblems,
} from '../support/browser.js';
import { serve } from '../support/proxy.js';
import { type Smtp, startSmtp } from '../support/smtp.js';
import { isLoggedIn, linkIn, NEW_PASSWORD, type Site, startSite } from './site.js';

const WIDE = { width: 1100, height: 720 };
const NARROW = { width: 320, height: 640 };

describe.skipIf(!hasChromium)('in Chromium', () => {
  let browser: Browser;
  let site: Site;
  let smtp: Smtp;
  beforeAll(async () => {
    smtp = await startSmtp();
    const backends = [modelBackend(), { name: 'corp', signOn: { label: 'Example ID' } }];
    const auth = { siteName: 'Polls', email: { transport: smtp.transport }, backends };
    [browser, site] = await Promise.all([launchBrowser(), startSite({ signup: true }, { auth })]);
  });
  afterAll(() => Promise.all([browser.close(), site.close(), smtp.close()]));

  async function open(options: Parameters<Browser['newPage']>[0]): Promise<Page> {
    const page = await browser.newPage({
      baseURL: site.url,
      locale: 'en',
      reducedMotion: 'reduce',
      ...options,
    });
    onTestFinished(() => page.close());
    return page;
  }
  async function press(page: Page, name: string, role: 'button' | 'link' = 'button'): Promise<void> {
    await Promise.all([
      page.waitForEvent('load'),
      page.getByRole(role, { name, exact: true }).first().click(),
    ]);
  }
  async function submit(page: Page, button: string, fields: Record<string, string>): Promise<void> {
    for (const [label, value] of Object.entries(fields))
      await page.getByLabel(new RegExp(`^${label}`)).fill(value);
    await press(page, button);
  }
  const heading = (page: Page) => page.locator('h1').textContent();
  const newPassword = (password: string) => ({ 'New password': password, 'Repeat the new': password });

  describe('with no JavaScript', () => {
    it('a user resets a password, from the form through the mail to the new login', async () => {
      const user = await site.newUser();
      const page = await open({ javaScriptEnabled: false });
      await page.goto('/accounts/login/');
      await press(page, 'Forgot your password?', 'link');
      await submit(page, 'Send the link', { 'E-mail': user.email });
      expect(await heading(page)).toBe('Check your inbox');
      await site.mailsSent();

      const referrers: string[] = [];
      page.on('request', (request) => referrers.push(request.headers().referer ?? ''));
      await page.setContent(smtp.to(user.email)[0]?.html || '');
      await press(page, 'Choose a new password', 'link');
      await submit(page, 'Save password', newPassword('12345678'));
      expect(await page.getByRole('alert').textContent()).toContain('easy to guess');
      await submit(page, 'Save password', newPassword(NEW_PASSWORD));
      await press(page, 'Log in', 'link');
      await submit(page, 'Log in', { Username: user.username, Password: NEW_PASSWORD });
      expect(await heading(page)).toBe('Your profile');
      expect(referrers.join()).toContain(site.url);
      expect(referrers.join()).not.toContain(linkIn(smtp.to(user.email)[0]));
    });

    it('a visitor signs up, manages tokens, sessions and the password, and logs out', async () => {
      const page = await open({ javaScriptEnabled: false });
      await page.goto('/accounts/tokens/');
      await press(page, 'Create an account', 'link');
      await submit(page, 'Create account', { Username: 'zoë', Password: PASSWORD, Repeat: PASSWORD });

      await submit(page, 'Create token', { Name: 'Nightly report' });
      const program = site.visitor({
        authorization: `Bearer ${await page.locator('.secret').textContent()}`,
      });
      expect(await isLoggedIn(program)).toBe(true);
      await press(page, 'Revoke');
      expect([await page.getByRole('status').textContent(), await isLoggedIn(program)]).toEqual([
        'The token is revoked.',
        false,
      ]);

      const elsewhere = await site.logIn('zoë');
      await press(page, 'Sessions', 'link');
      await press(page, 'End');
      expect(await isLoggedIn(elsewhere)).toBe(false);

      await press(page, 'Password', 'link');
      await submit(page, 'Change password', { Current: PASSWORD, ...newPassword(NEW_PASSWORD) });
      expect(await heading(page)).toBe('Password changed');
      await press(page, 'Log out');
      await press(page, 'Log back in', 'link');
      await page.getByLabel('Keep me logged in').check();
      await submit(page, 'Log in', { Username: 'zoë', Password: NEW_PASSWORD });
      expect((await page.context().cookies())[0]?.expires).toBeGreaterThan(Date.now() / 1000 + 29 * 86_400);
    });
  });

  it("another site's form cannot log the browser in", async () => {
    const { username } = await site.newUser();
    const form = `<form method="post" action="${site.url}/accounts/login/"><input name="username" value="${username}">
      <input name="password" value="${PASSWORD}"><button>Go</button></form>`;
    const other = await serve((_, response) => response.setHeader('Content-Type', 'text/html').end(form), {
      name: 'localhost',
    });
    onTestFinished(other.close);
    const page = await open({});
    await page.goto(other.url);
    await press(page, 'Go');
    expect([await heading(page), await page.context().cookies()]).toEqual(['Not allowed', []]);
  });

  // With SCREENSHOTS=<folder>, this also saves a picture of each page in each look.
  it.each([
    { colorScheme: 'light', viewport: WIDE, locale: 'en' },
    { colorScheme: 'dark', viewport: NARROW, locale: 'de' },
  ] as const)(
    'every page passes axe-core and its own policy, and fits: $colorScheme, $locale',
    async (look) => {
      const permissions = ['polls.can_vote', 'polls.view_poll', 'auth.view_user'];
      const user = await site.newUser({
        firstName: 'Ada',
        lastName: 'Lindqvist',
        groups: ['Editors', 'Voters'],
        permissions,
      });
      const page = await open(look);
      const problems = watchProblems(page);
      const check = async (name: string, path?: string) => {
        if (path) await page.goto(path);
        problems.push(...(await accessibilityViolations(page)).map((violation) => `${name}: ${violation}`));
        if (await page.evaluate('document.documentElement.scrollWidth > innerWidth'))
          problems.push(`${name} is too wide`);
        if (await page.locator('[type=password]:not([autocomplete$=-password])').count())
          problems.push(`${name} lacks autocomplete`);
        if (/\b[a-z]+[A-Za-z]*\.(title|text|submit)\b|\{\w+\}/.test(await page.locator('body').innerText()))
          problems.push(`${name} shows a key`);
        if (process.env.SCREENSHOTS)
          await photograph(page, `${process.env.SCREENSHOTS}/${look.locale}-${name}`, look);
      };
      const send = async (fields: Record<string, string>) => {
        for (const [name, value] of Object.entries(fields))
          await page.locator(`main [name=${name}]`).fill(value);
        await Promise.all([page.waitForEvent('load'), page.locator('main form button').last().click()]);
      };

      await check('signup', '/accounts/signup/');
      await send({ username: user.username, password: '1234', passwordConfirmation: '1234' });
      await check('signup-errors');
      await check('reset', '/accounts/password_reset/');
      await send({ email: user.email });
      await check('reset-done');
      await site.mailsSent();
      await check('reset-confirm', linkIn(smtp.to(user.email)[0]));
      await check('reset-invalid', '/accounts/reset/1/x/');
      await check('reset-complete', '/accounts/reset/done/');
      await check('login', '/accounts/login/');
      await send({ username: user.username, password: 'wrong' });
      await check('login-error');
      await send({ password: PASSWORD });
      await check('profile');
      await check('password-change', '/accounts/password_change/');
      await check('password-change-done', '/accounts/password_change/done/');
      await site.logIn(user.username, {
        'user-agent': 'Mozilla/5.0 (iPhone) Safari/604.1',
        'x-forwarded-for': '2001:db8:85a3:8d3:1319:8a2e:370:7348',
      });
      await user.addMessage('Your vote was counted.');
      await check('sessions', '/accounts/sessions/');
      await check('tokens', '/accounts/tokens/');
      await page.getByLabel('polls.can_vote').check();
      await send({ name: 'Nightly report' });
      await check('tokens-created');
      await page.evaluate(`document.querySelector('.rows form').action = '/accounts/tokens/0/revoke/'`);
      await Promise.all([page.waitForEvent('load'), page.locator('.rows button').click()]);
      await check('error');
      await check('logout', '/accounts/logout/');
      await send({});
      await check('logged-out');
      expect(problems).toEqual([]);
    },
    300_000,
  );
});

async function photograph(
  page: Page,
  name: string,
  look: { colorScheme: 'light' | 'dark'; viewport: typeof WIDE },
) {
  for (const colorScheme of ['light', 'dark'] as const) {
    await page.emulateMedia({ colorScheme });
    await page.screenshot({ path: `${name}-${look.viewport.width}-${colorScheme}.png`, fullPage: true });
  }
  await page.emulateMedia({ colorScheme: look.colorScheme });
}
