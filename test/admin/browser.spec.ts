import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { PASSWORD } from '../support/app.js';
import {
  accessibilityViolations,
  type Browser,
  hasChromium,
  launchBrowser,
  type Page,
  watchProblems,
} from '../support/browser.js';
import { type Site, startSite } from './site.js';

const MARKUP = `"'></textarea><img src=x id=injected>{{ 1 }}`;

describe.skipIf(!hasChromium)('in Chromium', { timeout: 300_000 }, () => {
  let site: Site;
  let browser: Browser;
  let page: Page;
  let problems: string[];

  async function logIn(options: { javaScriptEnabled?: boolean } = {}): Promise<Page> {
    const tab = await browser.newPage({ baseURL: site.url, locale: 'de-DE', ...options });
    await tab.goto('/admin/');
    await tab.fill('[name=username]', 'root');
    await tab.fill('[name=password]', PASSWORD);
    await tab.keyboard.press('Enter');
    await tab.waitForURL('/admin/');
    return tab;
  }
  const loading = (act: () => Promise<unknown>, tab = page) => Promise.all([tab.waitForEvent('load'), act()]);
  const click = (name: string, tab = page) =>
    loading(() => tab.getByRole('button', { name, exact: true }).click(), tab);
  const notice = (tab = page) => tab.locator('.notice.success').textContent();

  beforeAll(async () => {
    [site, browser] = await Promise.all([startSite(), launchBrowser()]);
    await site.createUser('root', { isStaff: true, isSuperuser: true });
    page = await logIn();
    problems = watchProblems(page);
  });
  afterAll(async () => {
    await browser.close();
    await site.close();
  });

  it('adds a user and grants a permission by keyboard alone', async () => {
    const { keyboard } = page;
    const tabTo = async (selector: string) => {
      for (let presses = 0; presses < 150; presses++) {
        await keyboard.press('Tab');
        if (await page.evaluate(`document.activeElement.matches(${JSON.stringify(selector)})`)) return;
      }
      throw new Error(`The Tab key does not reach ${selector}`);
    };
    await tabTo('.skip');
    await keyboard.press('Enter');
    await tabTo('[href$="auth/user/add/"]');
    await loading(() => keyboard.press('Enter'));
    for (const [name, text] of Object.entries({
      username: 'keys',
      password: PASSWORD,
      passwordConfirmation: PASSWORD,
    })) {
      await tabTo(`[name=${name}]`);
      await keyboard.insertText(text);
    }
    await loading(() => keyboard.press('Enter'));

    await tabTo('[name=isStaff]');
    await keyboard.press('Space');
    await tabTo('#id_userPermissions [type=search]');
    await keyboard.type('shop.view_tag\n');
    await tabTo('[name=userPermissions]');
    await keyboard.press('Space');
    await tabTo('[name=_continue]');
    await loading(() => keyboard.press('Enter'));

    expect(await notice()).toBe('The user “keys” was changed.');
    const { body } = await (await site.logIn('keys')).get('/accounts/me/');
    expect(body).toMatchObject({ user: { isStaff: true }, permissions: ['shop.view_tag'] });
  });

  it('keeps markup in every text field as text, and axe finds nothing on any screen', async () => {
    const check = async () => {
      expect([page.url(), await page.locator('#injected').count()]).toEqual([page.url(), 0]);
      expect([page.url(), await accessibilityViolations(page)]).toEqual([page.url(), []]);
    };
    const save = async (path: string, values: Record<string, string>, ticked?: string) => {
      await page.goto(path);
      for (const [name, value] of Object.entries(values)) await page.fill(`[name=${name}]`, value);
      if (ticked) await page.check(ticked);
      await click('Save and stay');
      for (const [name, value] of Object.entries(values))
        expect(await page.inputValue(`[name=${name}]`)).toBe(value);
      await check();
      return page.url().replace('change/', '');
    };

    const user = await site.user();
    await site.sql('update auth_user set username = $1, email = $1 where id = $2', [MARKUP, user.id]);
    await site.insert('tag', { slug: MARKUP });
    const permission = await site.permissionId('view_product');
    const group = await save(
      '/admin/auth/group/add/',
      { name: MARKUP },
      `[name=permissions][value="${permission}"]`,
    );
    const person = await save(
      `/admin/auth/user/${user.id}/change/`,
      { firstName: MARKUP, lastName: MARKUP },
      '[name=groups]',
    );
    const product = await save(
      '/admin/shop/product/add/',
      { name: MARKUP, notes: MARKUP, extra: JSON.stringify(MARKUP) },
      '[name=tags]',
    );
    expect(await notice()).toBe(`The product “${MARKUP}” was added.`);

    for (const name of ['price', 'quantity', 'serial', 'opens', 'extra'])
      await page.fill(`[name=${name}]`, MARKUP);
    await click('Save');
    expect(await page.locator('[aria-invalid]').count()).toBe(5);
    await check();

    await page.goto(`${product}permissions/`);
    await page.fill('[name=holder]', MARKUP);
    await page.getByLabel('Can publish product').check();
    await click('Grant');
    expect(await notice()).toContain(MARKUP);
    await check();

    const q = encodeURIComponent(MARKUP);
    const screens = [
      ...[
        '',
        `auth/user/?q=${q}`,
        'auth/user/add/',
        'auth/group/',
        'shop/product/',
        `shop/tag/${q}/change/`,
        'shop/nothing/',
      ],
      ...[`auth/permission/${permission}/change/`, `audit/auditentry/?target=${q}`],
    ].map((path) => `/admin/${path}`);
    for (const url of [
      ...screens,
      `${group}members/?q=${q}`,
      `${person}password/`,
      `${person}history/`,
      `${person}delete/`,
    ]) {
      await page.goto(url);
      await check();
    }
    expect(await page.getAttribute('html', 'lang')).toBe('en');
    expect(problems).toEqual([]);
  });

  it('fits a phone, in the dark too', async () => {
    await page.setViewportSize({ width: 360, height: 740 });
    await page.emulateMedia({ colorScheme: 'dark' });
    for (const path of ['auth/user/', 'auth/user/1/change/', 'shop/product/add/', 'audit/auditentry/']) {
      await page.goto(`/admin/${path}`);
      expect([path, await page.evaluate('document.documentElement.scrollWidth')]).toEqual([path, 360]);
      expect(await accessibilityViolations(page)).toEqual([]);
    }
    await page.setViewportSize({ width: 1280, height: 720 });
  });

  it('changes no value when a form is saved untouched', async () => {
    const { id } = await site.insert('product', {
      name: ' two\nlines ',
      notes: '\n\nblank first\r\nlast\r',
      checked_at: '2024-03-31 01:30:00.000456Z',
      released: '0987-01-02',
      extra: '{"n": 12345678901234567890}',
    });
    await page.goto(`/admin/shop/product/${id}/change/`);
    await click('Save');
    expect(await notice()).toContain('had no changes to save');
  });

  it('deactivates all the users that a search finds', async () => {
    await Promise.all(['temp-a', 'temp-b'].map((name) => site.createUser(name)));
    await page.goto('/admin/auth/user/');
    await page.getByLabel('Search').fill('temp-');
    await click('Apply');
    await page.getByLabel('Tick all on this page').check();
    await click('Deactivate');
    expect(await notice()).toBe('2 users were deactivated.');
  });

  describe('with thousands of groups and permissions', () => {
    const groupsOf = async (id: number) =>
      (
        await site.sql(
          'select name from auth_group g join auth_user_groups on g.id = group_id where user_id = $1 order by 1',
          [id],
        )
      ).map(({ name }) => name);

    beforeAll(() =>
      site.sql(`
        insert into auth_group (name) select 'Branch ' || n from generate_series(1000, 3999) n;
        insert into django_content_type (app_label, model) select 'big', 'model' || n from generate_series(1, 500) n;
        insert into auth_permission (name, content_type_id, codename)
        select 'Can ' || action || ' ' || model, id, action || '_' || model
        from django_content_type, unnest('{add,change,delete,view}'::text[]) action where app_label = 'big'`),
    );

    it('finds groups by typing, and saves more ticks than a body parser takes fields', async () => {
      const { id } = await site.user({ groups: ['Branch 3999'] });
      await site.sql(
        `insert into auth_user_user_permissions (user_id, permission_id) select ${id}, id from auth_permission where codename ~ '^(add|change|view)_model'`,
      );
      await page.goto(`/admin/auth/user/${id}/change/`);
      await page.fill('#id_groups [type=search]', 'branch 3456');
      await page.locator('[data-option="Branch 3456"] input').check();
      await page.fill('#id_userPermissions [type=search]', 'delete_model432');
      expect(await page.locator('#id_userPermissions [data-option]:not([hidden])').count()).toBe(1);
      await page.check('[aria-label="Big: Can delete model432"]');
      await loading(() => page.click('.submit button'));

      expect(await groupsOf(id)).toEqual(['Branch 3456', 'Branch 3999']);
      expect(await site.sql('select from auth_user_user_permissions where user_id = $1', [id])).toHaveLength(
        1501,
      );
    });

    it('finds one without a script, and keeps what was typed meanwhile', async () => {
      const tab = await logIn({ javaScriptEnabled: false });
      await tab.goto('/admin/shop/team/add/');
      await tab.fill('[name=name]', 'Far branch');
      await tab.fill('#id_groups [type=search]', '2345');
      await loading(() => tab.click('[name=_search]'), tab);
      await tab.check('[data-option="Branch 2345"] input');
      await loading(() => tab.press('[name=name]', 'Enter'), tab);
      expect(await notice(tab)).toBe('The team “Far branch” was added.');
      expect(await site.sql('select from team_groups')).toHaveLength(1);
    });
  });
});
