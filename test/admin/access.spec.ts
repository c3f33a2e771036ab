import { ApiTokens } from 'nestjs-contrib-auth';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { RouteTable } from '#auth';
import { BROWSER, type Client } from '../support/client.js';
import { type Site, startSite, textOf } from './site.js';

type Need = (holds: (permission: string) => boolean) => boolean;
/** A route, an address on it, and what it takes. */
type Case = readonly [method: string, route: string, path: string, need: Need];

function casesOf(app: string, model: string) {
  const one =
    (action: string): Need =>
    (holds) =>
      holds(`${app}.${action}_${model}`);
  const [change, remove] = [one('change'), one('delete')];
  const view: Need = (holds) => one('view')(holds) || change(holds);
  const generic = (method: string, tail: string, need: Need): Case => [
    method,
    `:app/:model${tail}`,
    `${app}/${model}${tail}`,
    need,
  ];
  const own = (method: string, tail: string, need: Need): Case => [
    method,
    `${app}/${model}${tail}`,
    `${app}/${model}${tail}`,
    need,
  ];
  const ofRecord = [
    generic('GET', '/:id/change', view),
    generic('POST', '/:id/change', change),
    generic('GET', '/:id/history', view),
    generic('GET', '/:id/permissions', view),
    generic('POST', '/:id/permissions', change),
    generic('GET', '/:id/delete', remove),
    generic('POST', '/:id/delete', remove),
  ];
  return { add: one('add'), change, view, generic, own, ofRecord };
}

const user = casesOf('auth', 'user');
const group = casesOf('auth', 'group');
const permission = casesOf('auth', 'permission');
const product = casesOf('shop', 'product');
const addUser: Need = (holds) => user.add(holds) && user.change(holds);
const audit: Need = (holds) => holds('audit.view_auditentry');
const nobody: Need = () => false;

const CASES: Case[] = [
  ['GET', '', '', () => true],
  user.own('GET', '', user.view),
  user.own('POST', '', user.change),
  user.own('GET', '/export', user.view),
  user.own('GET', '/add', addUser),
  user.own('POST', '/add', addUser),
  user.own('GET', '/:id/password', user.change),
  ...['password', 'disable_password', 'end_sessions', 'revoke_tokens', 'unlock'].map((tail) =>
    user.own('POST', `/:id/${tail}`, user.change),
  ),
  ...user.ofRecord,
  group.own('GET', '', group.view),
  group.generic('GET', '/add', group.add),
  group.generic('POST', '/add', group.add),
  group.own('GET', '/:id/members', group.view),
  group.own('POST', '/:id/members', group.change),
  ...group.ofRecord,
  permission.generic('GET', '', permission.view),
  permission.generic('GET', '/:id/change', permission.view),
  ...['/add', '/:id/change', '/:id/delete'].map((tail) => permission.generic('POST', tail, nobody)),
  product.generic('GET', '', product.view),
  product.generic('GET', '/add', product.add),
  product.generic('POST', '/add', product.add),
  ...product.ofRecord,
  ['GET', 'audit/auditentry', 'audit/auditentry', audit],
  ['GET', 'audit/auditentry/export', 'audit/auditentry/export', audit],
];

const SINGLE = [
  ...['auth.*_user', 'auth.*_group', 'auth.*_permission', 'shop.*_product'].flatMap((pattern) =>
    ['add', 'change', 'delete', 'view'].map((action) => pattern.replace('*', action)),
  ),
  'shop.publish_product',
  'audit.view_auditentry',
];

/** What each case answers, as `METHOD path` with "allowed" or the status. It makes its own records to act on. */
async function outcomes(site: Site, client: Client, root: string): Promise<Record<string, unknown>> {
  const { id, username } = await site.user();
  const ids: Record<string, unknown> = {
    user: id,
    group: (await site.insert('auth_group', { name: username })).id,
    permission: await site.permissionId('view_tag'),
    product: (await site.insert('product', {})).id,
  };
  const seen: Record<string, unknown> = {};
  for (const [method, , path] of CASES) {
    const address = `${root}/${path.replace(':id', String(ids[path.split('/')[1]!]))}/`.replace('//', '/');
    const { status, headers } = await (method === 'GET' ? client.open(address) : client.submit(address));
    // An empty form that is let in is invalid or out of date, or else it succeeds.
    const passes = method === 'GET' ? [200] : [302, 400, 409];
    const isLogin = headers.location?.includes('/accounts/login/?next=');
    seen[`${method} ${path}`] = isLogin ? 'login' : passes.includes(status) ? 'allowed' : status;
  }
  return seen;
}

const expected = (outcome: (need: Need) => unknown) =>
  Object.fromEntries(CASES.map(([method, , path, need]) => [`${method} ${path}`, outcome(need)]));
const forHolder = (holds: (name: string) => boolean) => expected((need) => (need(holds) ? 'allowed' : 403));

describe('every route and method', () => {
  let site: Site;
  beforeAll(async () => void (site = await startSite()));
  afterAll(() => site.close());

  it('is in the table, but for the stylesheet and the script', () => {
    const served = site.get(RouteTable).all.filter(({ path }) => path.startsWith('/admin'));
    const listed = CASES.map(([method, route]) => `${method} /admin/${route}`.replace(/\/$/, ''));
    expect(new Set(served.map(({ method, path }) => `${method} ${path}`))).toEqual(
      new Set([...listed, 'GET /admin/admin.css', 'GET /admin/admin.js']),
    );
  });

  it('sends the anonymous to the login page', async () => {
    expect(await outcomes(site, site.client(), '/admin')).toEqual(expected(() => 'login'));
    expect((await site.client().get('/admin/')).status).toBe(401);
  });

  it('refuses a user who is not staff, even a superuser', async () => {
    const client = await site.staff([], { isStaff: false, isSuperuser: true });
    expect(await outcomes(site, client, '/admin')).toEqual(expected(() => 403));
  });

  it("refuses a superuser's API token", async () => {
    const owner = await site.user({ isStaff: true, isSuperuser: true });
    const { token } = await site.get(ApiTokens).create(owner, { name: 'script' });
    const client = site.client({ authorization: `Bearer ${token}` });
    expect(await outcomes(site, client, '/admin')).toEqual(expected(() => 403));
  });

  it.each([[[]], ...SINGLE.map((name) => [[name]]), [['auth.add_user', 'auth.change_user']]] as [string[]][])(
    'gives staff with %j just what that allows',
    async (held) => {
      const client = await site.staff(held);
      expect(await outcomes(site, client, '/admin')).toEqual(forHolder((name) => held.includes(name)));
    },
  );

  it('lets a superuser do all but edit permissions', async () => {
    const client = await site.staff([], { isSuperuser: true });
    expect(await outcomes(site, client, '/admin')).toEqual(forHolder(() => true));
  });

  it("refuses each of a superuser's posts when another site sends it", async () => {
    const client = await site.staff([], { isSuperuser: true });
    for (const [, , path] of CASES.filter(([method]) => method === 'POST')) {
      const answer = await client.submit(
        `/admin/${path.replace(':id', '1')}/`,
        {},
        { 'sec-fetch-site': 'cross-site' },
      );
      expect([path, answer.status]).toEqual([path, 403]);
    }
  });

  it('takes no other method', async () => {
    const client = await site.staff([], { isSuperuser: true });
    const { id } = await site.insert('product', {});
    for (const method of ['PUT', 'PATCH', 'DELETE']) {
      expect(
        (await client.send(method, `/admin/shop/product/${id}/delete/`, { headers: BROWSER })).status,
      ).toBe(404);
    }
    expect(await site.row('product', id)).toBeDefined();
  });

  it('shuts out staff who are deactivated while logged in', async () => {
    const client = await site.staff();
    await site.sql('update auth_user set is_active = false where id = $1', [client.account.id]);
    expect((await client.open('/admin/')).headers.location).toBe('/accounts/login/?next=/admin/');
  });

  it('is neither stored nor framed', async () => {
    const { headers } = await (await site.staff()).open('/admin/');
    expect(headers).toMatchObject({ 'cache-control': 'no-store', 'x-frame-options': 'DENY' });
    expect(headers['content-security-policy']).toContain("default-src 'self'");
  });

  it('shows on the index only what may be opened', async () => {
    const index = async (held: string[]) => textOf(await (await site.staff(held)).open('/admin/'));
    expect(await index(['auth.view_user', 'auth.change_group'])).toMatch(
      /^Administration Auth Users Groups Your recent/,
    );
    expect(await index(['shop.add_tag', 'auth.add_user'])).toMatch(
      /^Administration Shop Tags Add tag Your recent/,
    );
    expect(await index(['shop.delete_tag'])).toContain('You have no permission');
  });

  it('shows a record read-only to those who may only view it', async () => {
    const { id } = await site.insert('product', { name: 'Kettle' });
    const page = await (await site.staff(['shop.view_product'])).open(`/admin/shop/product/${id}/change/`);
    expect(textOf(page)).toContain('Name Kettle');
    expect(page.text).not.toMatch(/<input|<select|<textarea|delete\//);
  });
});

describe('on Fastify, at another path, under a global prefix', () => {
  let site: Site;
  beforeAll(async () => {
    site = await startSite({ adapter: 'fastify', prefix: '/api', admin: { path: 'staff/desk' } });
  });
  afterAll(() => site.close());

  it('gives the same answers', async () => {
    const root = '/api/staff/desk';
    expect(await outcomes(site, site.client(), root)).toEqual(expected(() => 'login'));
    expect(await outcomes(site, await site.staff(), root)).toEqual(forHolder(() => false));
    expect(await outcomes(site, await site.staff([], { isSuperuser: true }), root)).toEqual(
      forHolder(() => true),
    );
  });

  it('links only to addresses that answer', async () => {
    const client = await site.staff([], { isSuperuser: true });
    const page = await client.open(`/api/staff/desk/auth/user/${client.account.id}/change/`);
    const links = [...page.text.matchAll(/(?:href|src)="(\/[^"]*)"/g)].map(([, link]) => link!);
    expect(links.length).toBeGreaterThan(10);
    for (const link of new Set(links)) expect([link, (await client.open(link)).status]).toEqual([link, 200]);
  });
});
