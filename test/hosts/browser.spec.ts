import fastifyHelmet from '@fastify/helmet';
import helmet from 'helmet';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { ADAPTERS, PASSWORD } from '../support/app.js';
import { type Browser, hasChromium, launchBrowser, type Page, watchProblems } from '../support/browser.js';
import { serve, startProxy } from '../support/proxy.js';
import { startHost } from './host.js';

describe.skipIf(!hasChromium)('in Chromium', () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser.close());

  async function newPage(): Promise<Page> {
    const page = await browser.newPage({ ignoreHTTPSErrors: true });
    onTestFinished(() => page.close());
    return page;
  }

  /** Logs in on the way to the admin, saves a group there, and logs out. Nothing may fail to load. */
  async function workInAdmin(page: Page, site: string): Promise<void> {
    const problems = watchProblems(page);
    page.on('response', (response) => {
      if (response.status() >= 400 && !response.url().endsWith('favicon.ico')) problems.push(response.url());
    });
    const isStyled = () =>
      page.evaluate('[...document.styleSheets].some((sheet) => sheet.cssRules.length > 0)');

    await page.goto(`${site}/admin/auth/group/add/`);
    expect(await isStyled()).toBe(true);
    await page.fill('[name=username]', 'ana');
    await page.fill('[name=password]', PASSWORD);
    await page.press('[name=password]', 'Enter');
    await page.waitForURL(`${site}/admin/auth/group/add/`);
    expect(await isStyled()).toBe(true);
    await page.fill('[name=name]', 'tellers');
    await page.press('[name=name]', 'Enter');
    await page.waitForURL(`${site}/admin/auth/group/`);
    await page.getByRole('link', { name: 'tellers' }).click();
    await page.getByRole('button', { name: 'Log out' }).click();
    await page.getByRole('heading', { name: /Logged out|Log in/ }).waitFor();
    expect(page.url()).toContain(`${site}/`);
    expect(problems).toEqual([]);
  }

  describe.each(ADAPTERS)('on %s', (adapter) => {
    it('works behind a proxy with TLS and a sub-path, under a global prefix', async () => {
      const proxy = await startProxy({ tls: true, path: '/vote' });
      onTestFinished(proxy.close);
      const app = await startHost({
        adapter,
        auth: { siteUrl: proxy.url },
        main: (app) => app.setGlobalPrefix('api'),
      });
      proxy.target = app.url;
      const page = await newPage();
      const login = page.waitForResponse((response) => response.request().method() === 'POST');
      await workInAdmin(page, `${proxy.url}/api`);
      expect(await (await login).headerValue('set-cookie')).toMatch(/^auth_session=.*; Secure/);
    });

    it('works under helmet, whose no-referrer would make forms send no origin', async () => {
      const main = (app: any) => (adapter === 'express' ? app.use(helmet()) : app.register(fastifyHelmet));
      const app = await startHost({ adapter, main });
      await workInAdmin(await newPage(), app.url);
      expect((await app.client().open('/accounts/login/')).headers['referrer-policy']).toBe('same-origin');
      expect((await app.client().get('/polls')).headers['referrer-policy']).toBe('no-referrer');
    });

    it('serves a single-page app on a trusted origin, and no other that CORS lets in', async () => {
      const [trusted, other] = await Promise.all(
        [1, 2].map(() =>
          serve((_, response) => response.setHeader('content-type', 'text/html').end('<title>App</title>')),
        ),
      );
      onTestFinished(() => [trusted, other].forEach((site) => site!.close()));
      const app = await startHost({
        adapter,
        auth: { trustedOrigins: [trusted!.url] },
        main: (app) => app.enableCors({ origin: [trusted!.url, other!.url], credentials: true }),
      });
      const page = await newPage();
      const call = (method: string, path: string, json?: object) =>
        page.evaluate(async ([url, init]) => (await fetch(url, { ...init, credentials: 'include' })).status, [
          app.url + path,
          {
            method,
            ...(json && { headers: { 'content-type': 'application/json' }, body: JSON.stringify(json) }),
          },
        ] as const);

      await page.goto(trusted!.url);
      expect(await call('GET', '/accounts/me/')).toBe(401);
      expect(await call('POST', '/accounts/login/', { username: 'ana', password: PASSWORD })).toBe(200);
      expect(await call('POST', '/polls', {})).toBe(201);

      await page.goto(other!.url);
      expect(await call('POST', '/polls', {})).toBe(403);
      expect(await call('POST', '/accounts/logout/', {})).toBe(403);

      await page.goto(trusted!.url);
      expect(await call('POST', '/accounts/logout/', {})).toBe(204);
      expect(await call('GET', '/polls')).toBe(401);
    });
  });
});
