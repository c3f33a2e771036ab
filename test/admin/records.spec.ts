import { EntitySchema } from '@mikro-orm/core';
import { AuthModule, objectBackend, User, ValidationFailed } from 'nestjs-contrib-auth';
import { AdminModule, type AdminOptions } from 'nestjs-contrib-auth/admin';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startApp } from '../support/app.js';
import type { Client } from '../support/client.js';
import { entities, Product, Review, shop, Tag } from './shop.js';
import { after, edit, rowsOf, type Site, startSite, textOf, valuesOf } from './site.js';

let site: Site;
let root: Client;
let statements: string[] = [];

beforeAll(async () => {
  const orm = { debug: ['query'], colors: false, logger: (line: string) => statements.push(line) };
  site = await startSite({ orm });
  root = await site.staff([], { isSuperuser: true });
  await site.sql(`insert into tag values ('red'), ('blue')`);
});
afterAll(() => site.close());

const pageOf = (id: unknown, tail = 'change') => `/admin/shop/product/${String(id)}/${tail}/`;
const stored = async (id: unknown) =>
  (await site.sql('select p::text as text, xmin::text as version from product p where id = $1', [id]))[0];
const tagsOf = async (id: unknown) =>
  (await site.sql('select tag_slug from product_tags where product_id = $1 order by 1', [id])).map(
    (row) => row.tag_slug,
  );

const AWKWARD = {
  price: '123456789012345678.90',
  sold: '9007199254740993',
  weight: 0.1 + 0.2,
  released: '2024-02-29',
  checked_at: '2024-03-31 01:30:00.123456+02',
  opens: '09:00:00',
  notes: '\n  first\r\nsecond\rthird \n',
  extra: '{"big": 12345678901234567890, "b": [1.0, null]}',
  cost_price: 'hidden-cost',
  sku: 'fixed-sku',
  colour: '#ff0000',
  codes: ['a', 'b'],
  photo: Buffer.from([1, 2, 3]),
  size_width: 7,
  size_formula: 'hidden-formula',
};

describe('adding', () => {
  it('stores each kind of field, and says so', async () => {
    const owner = await site.user();
    const answer = await edit(root, '/admin/shop/product/add/', {
      name: ' Teapot ',
      price: '123456789012345678.9',
      status: 'on_sale',
      inStock: [],
      owner: String(owner.id),
      quantity: '0',
      sold: '9007199254740993',
      weight: '1.5e-3',
      recyclable: 'false',
      released: '2024-02-29',
      checkedAt: '2024-03-31T01:30',
      opens: '09:30',
      serial: '3F2B8C1E-5D4A-4C6B-9E7F-0A1B2C3D4E5F',
      notes: 'one\r\ntwo',
      extra: '[{"a": "b"}]',
      tags: ['red', 'blue'],
    });
    expect(await after(root, answer)).toContain('The product “Teapot” was added.');
    const [row] = await site.sql(`select *, released::text from product where name = 'Teapot'`);
    expect(row).toMatchObject({
      price: '123456789012345678.90',
      status: 'on_sale',
      in_stock: false,
      owner_id: owner.id,
      quantity: 0,
      sold: '9007199254740993',
      weight: 0.0015,
      recyclable: false,
      released: '2024-02-29',
      checked_at: new Date('2024-03-31T01:30:00Z'),
      opens: '09:30:00',
      serial: '3f2b8c1e-5d4a-4c6b-9e7f-0a1b2c3d4e5f',
      notes: 'one\ntwo',
      extra: [{ a: 'b' }],
    });
    expect(await tagsOf(row!.id)).toEqual(['blue', 'red']);
  });

  it('leaves the defaults to what is not filled in', async () => {
    await after(root, await edit(root, '/admin/shop/product/add/', { name: 'Plain' }));
    const row = await site.row('product', 'Plain', 'name');
    expect(row).toMatchObject({ status: 'draft', in_stock: true, notes: '', price: null, recyclable: null });
  });

  it('adds and changes an entity from defineEntity, with a reference, a lazy text and a version', async () => {
    const values = {
      code: 'SPRING',
      uses: '3',
      rate: '0.5',
      kind: 'once',
      isLive: 'on',
      endsAt: '2030-01-02T03:04',
      terms: 'None',
      tag: 'red',
    };
    await after(root, await edit(root, '/admin/shop/coupon/add/', values));
    const page = '/admin/shop/coupon/1/change/';
    expect(valuesOf(await root.open(page))).toMatchObject({ terms: ['None'], tag: ['red'], uses: ['3'] });
    await after(root, await edit(root, page, { uses: '4', tag: 'blue', terms: 'Some', version: '9' }));
    expect(await site.row('coupon', 1)).toMatchObject({
      code: 'SPRING',
      uses: 4,
      rate: 0.5,
      is_live: true,
      terms: 'Some',
      tag_slug: 'blue',
      version: 2,
    });
    expect(rowsOf(await root.open('/admin/shop/coupon/?q=spr&kind=once'))).toEqual(['SPRING']);
  });

  it('makes a UUID key, and takes a relation from the link', async () => {
    const { id } = await site.insert('product', {});
    const answer = await edit(root, `/admin/shop/review/add/?product=${id}`, {
      title: 'Linked',
      _continue: '',
    });
    const review = await site.row('review', 'Linked', 'title');
    expect(review).toMatchObject({ product_id: id, created_at: expect.any(Date) });
    expect(answer.headers.location).toBe(`/admin/shop/review/${review.id}/change/`);
  });

  it.each(['a/b?c#d%', '..', '~.', 'add', 'é 😀'])(
    'opens and deletes a record whose key is %j',
    async (slug) => {
      const { headers } = await edit(root, '/admin/shop/tag/add/', { slug, _continue: '' });
      const { pathname } = new URL(headers.location!, site.url);
      expect(textOf(await root.open(pathname))).toContain(`Slug ${slug}`);
      await after(root, await root.submit(pathname.replace(/change\/$/, 'delete/')));
      expect(await site.row('tag', slug, 'slug')).toBeUndefined();
    },
  );
});

describe('changing', () => {
  it('writes nothing when the form has no edit', async () => {
    const { id } = await site.insert('product', { ...AWKWARD, name: ' padded\nname ' });
    await site.insert('product_tags', { product_id: id, tag_slug: 'red' });
    const before = await stored(id);
    expect(await after(root, await edit(root, pageOf(id)))).toContain('had no changes to save');
    expect(await stored(id)).toEqual(before);
    expect(await tagsOf(id)).toEqual(['red']);
  });

  it('writes the edited fields and no others, and records which', async () => {
    const { id } = await site.insert('product', { ...AWKWARD, quantity: 11111 });
    await site.insert('product_tags', { product_id: id, tag_slug: 'red' });
    const before = await stored(id);
    await after(root, await edit(root, pageOf(id), { quantity: '22222', tags: ['blue'] }));
    expect((await stored(id))!.text).toBe(before!.text.replace('11111', '22222'));
    expect(await tagsOf(id)).toEqual(['blue']);
    expect(textOf(await root.open(pageOf(id, 'history')))).toMatch(
      /Record changed user\d+ fields: quantity, tags/,
    );
  });

  it('sets and empties optional fields', async () => {
    const [owner, next] = [await site.user(), await site.user()];
    const { id } = await site.insert('product', { ...AWKWARD, owner_id: owner.id });
    await after(
      root,
      await edit(root, pageOf(id), {
        owner: String(next.id),
        extra: '"text"',
        price: '123456789012345678.91',
      }),
    );
    expect(await site.row('product', id)).toMatchObject({
      owner_id: next.id,
      extra: 'text',
      price: '123456789012345678.91',
    });
    await after(root, await edit(root, pageOf(id), { owner: '', price: '', extra: '', notes: '' }));
    expect(await site.row('product', id)).toMatchObject({
      owner_id: null,
      price: null,
      extra: null,
      notes: '',
    });
  });

  it('shows no hidden property, and an unsupported one read-only', async () => {
    const { id } = await site.insert('product', AWKWARD);
    const page = await root.open(pageOf(id));
    expect(page.text).not.toMatch(/hidden-|costPrice|Cost price/);
    expect(textOf(page)).toContain(
      'Sku fixed-sku Colour {"hex":"#ff0000"} Codes ["a","b"] Photo 3 bytes Size width: 7',
    );
  });

  it('ignores posted fields that the form did not show', async () => {
    const { id } = await site.insert('product', AWKWARD);
    const before = await stored(id);
    await after(
      root,
      await edit(root, pageOf(id), { id: '999', costPrice: 'x', sku: 'x', colour: '#000', size_width: '1' }),
    );
    expect(await stored(id)).toEqual(before);
  });

  it('shows a stored value that no control can hold read-only', async () => {
    const { id } = await site.insert('product', { released: '12024-01-01', checked_at: '12024-01-01' });
    const values = valuesOf(await root.open(pageOf(id)));
    expect(values).not.toHaveProperty('released');
    expect(values).not.toHaveProperty('checkedAt');
  });

  it.each([
    ['name', '', 'required'],
    ['name', 'x'.repeat(61), 'at most 60 characters'],
    ['name', 'a\0b', 'cannot be stored'],
    ['price', '1.234', 'at most 2 digits after'],
    ['price', '1,5', 'with a point'],
    ['quantity', '2147483648', 'to 2147483647'],
    ['quantity', '-1', 'quantity_is_positive'],
    ['status', 'stolen', 'one of the options'],
    ['released', '2023-02-29', 'Enter a date'],
    ['checkedAt', '2024-01-01T24:00', 'Enter a date and time'],
    ['serial', 'nope', 'Enter a UUID'],
    ['extra', '{', 'not valid JSON'],
    ['extra', '"\\u0000"', 'cannot be stored'],
    ['extra', '12345678901234567890', 'lose digits'],
    ['owner', '99999999999', 'no longer exists'],
    ['tags', 'missing', 'no longer exists'],
  ])('refuses %s = %j, and keeps what else was typed', async (field, value, message) => {
    const { id } = await site.insert('product', {});
    const before = await stored(id);
    const answer = await edit(root, pageOf(id), { notes: 'typed with care', [field]: value });
    expect([answer.status, textOf(answer)]).toEqual([400, expect.stringContaining(message)]);
    expect(valuesOf(answer).notes).toEqual(['typed with care']);
    expect(await stored(id)).toEqual(before);
  });

  it('reports a duplicate on its field', async () => {
    const [{ name }, { id }] = [await site.insert('product', {}), await site.insert('product', {})];
    for (const path of [pageOf(id), '/admin/shop/product/add/']) {
      const answer = await edit(root, path, { name });
      expect(answer.status).toBe(400);
      expect(answer.text).toMatch(/id="id_name_errors"[^>]*><p>Another product has the same name/);
    }
  });

  it('refuses a field of another shape', async () => {
    const { id } = await site.insert('product', {});
    expect((await edit(root, pageOf(id), { 'owner[$ne]': '0', owner: [] })).status).toBe(400);
    expect((await edit(root, pageOf(id), { name: ['a', 'b'] })).status).toBe(400);
  });

  it.each([
    'product/999999',
    'product/abc',
    'product/1.0',
    `product/${'9'.repeat(19)}`,
    'review/1',
    'tag/%00',
    `team/${'9'.repeat(19)}`,
    'nothing/1',
  ])('gives 404 for %s', async (path) => {
    for (const tail of ['change', 'delete', 'permissions']) {
      expect((await root.open(`/admin/shop/${path}/${tail}/`)).status).toBe(404);
      expect((await root.submit(`/admin/shop/${path}/${tail}/`)).status).toBe(404);
    }
  });
});

describe('two people editing one record', () => {
  it('tells the second, overwrites nothing, and keeps both edits at the next save', async () => {
    const { id } = await site.insert('product', { quantity: 1 });
    const opened = valuesOf(await root.open(pageOf(id)));
    await after(root, await edit(root, pageOf(id), { quantity: '2', tags: ['red'] }));

    const second = await root.submit(pageOf(id), { ...opened, notes: 'mine' });
    expect(second.status).toBe(409);
    expect(textOf(second)).toMatch(/Somebody else changed this product.*Changed meanwhile to: 2/);
    expect(await site.row('product', id)).toMatchObject({ quantity: 2, notes: '' });

    await after(root, await root.submit(pageOf(id), valuesOf(second)));
    expect(await site.row('product', id)).toMatchObject({ quantity: 2, notes: 'mine' });
    expect(await tagsOf(id)).toEqual(['red']);
  });

  it('lets exactly one of many simultaneous saves win', async () => {
    const { id } = await site.insert('product', {});
    const opened = valuesOf(await root.open(pageOf(id)));
    const saves = Array.from({ length: 12 }, (_, n) =>
      root.submit(pageOf(id), { ...opened, quantity: String(n) }),
    );
    const statuses = (await Promise.all(saves)).map(({ status }) => status);
    expect(statuses.toSorted()).toEqual([302, ...Array<number>(11).fill(409)]);
    expect((await site.row('product', id)).quantity).toBe(statuses.indexOf(302));
  });
});

describe('deleting', () => {
  it('first shows all that goes with it, also through cycles and tables that the ORM does not know', async () => {
    const [{ id }, other] = [
      await site.insert('product', { name: 'Doomed' }),
      await site.insert('product', {}),
    ];
    const review = await site.insert('review', { title: 'First', product_id: id });
    const reply = await site.insert('review', {
      title: 'Reply',
      product_id: other.id,
      reply_to_id: review.id,
    });
    await site.sql('update review set reply_to_id = $1 where id = $2', [reply.id, review.id]);
    await site.sql(
      `create table wish (product_id int references product on delete set null); insert into wish values (${id})`,
    );

    const text = textOf(await root.open(pageOf(id, 'delete')));
    expect(text).toMatch(
      /deleted with it 2 reviews: First, Reply .*lose their link to it 1 row of the table wish/,
    );
    expect(await after(root, await root.submit(pageOf(id, 'delete')))).toContain(
      'The product “Doomed” was deleted.',
    );
    expect(await site.row('review', reply.id)).toBeUndefined();
  });

  it('names a foreign key that blocks it', async () => {
    const { id } = await site.insert('product', {});
    await site.sql(
      `create table sale (product_id int references product deferrable initially deferred); insert into sale values (${id})`,
    );
    const answer = await root.submit(pageOf(id, 'delete'));
    expect([answer.status, textOf(answer)]).toEqual([
      409,
      expect.stringContaining('1 row of the table sale'),
    ]);
    expect(answer.text).not.toContain('Yes, delete');
  });

  it('needs the delete permission of what goes with it, and does not name what may not be viewed', async () => {
    const { id } = await site.insert('product', {});
    await site.insert('review', { title: 'Private words', product_id: id });
    const answer = await (await site.staff(['shop.delete_product'])).submit(pageOf(id, 'delete'));
    expect([answer.status, textOf(answer)]).toEqual([403, expect.stringContaining('shop.delete_review')]);
    expect(answer.text).not.toContain('Private words');
    expect(await site.row('product', id)).toBeDefined();
  });
});

describe('lists', () => {
  beforeAll(async () => {
    await site.sql(
      `insert into product (name, in_stock, status, released)
       select 'Listed ' || lpad(n::text, 3, '0'), n % 2 = 0, case when n <= 3 then 'on_sale' else 'draft' end,
         case when n = 7 then (now() at time zone 'UTC')::date - 2 end from generate_series(1, 120) n`,
    );
    await site.insert('product', { name: '100% wool', cost_price: 'probe' });
  });
  const list = async (query: string, model = 'product') =>
    rowsOf(await root.open(`/admin/shop/${model}/?${query}`));

  it('searches, filters, sorts and pages together', async () => {
    expect(await list('q=listed&status=on_sale&inStock=false&o=-name')).toEqual(['Listed 003', 'Listed 001']);
    expect(await list('q=listed&released=7')).toEqual(['Listed 007']);
    const last = await list('q=listed&o=name&p=3');
    expect([last.length, last[0]]).toEqual([20, 'Listed 101']);
  });

  it('takes wildcards in a search as text', async () => {
    expect(await list('q=%25')).toEqual(['100% wool']);
    expect(await list('q=l_sted')).toEqual([]);
    expect(await list('q=%00%5C')).toEqual([]);
  });

  it('searches and filters through a relation', async () => {
    const { id } = await site.insert('product', { name: 'Samovar' });
    await site.insert('review', { title: 'Hot', product_id: id });
    expect(await list('q=samov', 'review')).toEqual(['Hot']);
    expect(await list(`product=${id}&o=product`, 'review')).toEqual(['Hot']);
  });

  it('cannot search, filter or sort by a hidden property', async () => {
    expect(await list('q=probe')).toEqual([]);
    expect(await list('costPrice=probe&o=costPrice')).toEqual(await list(''));
  });

  it('refuses a value that a filter does not have', async () => {
    for (const query of ['product/?status=x', 'review/?product=x']) {
      expect((await root.open(`/admin/shop/${query}`)).status).toBe(400);
    }
  });
});

describe('the number of statements', () => {
  it('is the same for each page, however much there is to show', async () => {
    const held = await site.sql(
      `select app_label || '.' || codename as name from auth_permission join django_content_type t on t.id = content_type_id`,
    );
    const client = await site.staff(held.map(({ name }) => name));
    const [user, group, product] = [
      await site.user(),
      await site.createGroup('Counted'),
      await site.insert('product', {}),
    ];
    const permission = await site.permissionId('view_tag');
    const grow = (from: number, to: number) =>
      site.sql(`
        create temp table n as select 'counted' || n as name from generate_series(${from}, ${to}) n;
        insert into auth_user (username, password, first_name, last_name, email, is_staff, is_active, is_superuser, date_joined)
          select name, '!', '', '', '', false, true, false, now() from n;
        insert into auth_group (name) select name from n;
        insert into tag select name from n;
        insert into auth_user_groups (user_id, group_id)
          select id, ${group.id} from auth_user join n on name = username union select ${user.id}, id from auth_group join n using (name);
        insert into auth_group_permissions (group_id, permission_id) select id, ${permission} from auth_group join n using (name);
        insert into product_tags (product_id, tag_slug) select ${product.id}, name from n;
        insert into review (title, product_id, author_id) select name, ${product.id}, id from auth_user join n on name = username;
        insert into guardian_userobjectpermission (object_pk, content_type_id, permission_id, user_id)
          select '${product.id}', content_type_id, p.id, u.id from auth_user u join n on n.name = username, auth_permission p where codename = 'view_product';
        drop table n`);
    const paths = [
      ...[
        '',
        'auth/user/?q=counted',
        'auth/group/',
        'auth/permission/',
        'shop/review/?q=counted',
        'audit/auditentry/',
      ],
      ...['change', 'delete', 'history'].map((tail) => `auth/user/${user.id}/${tail}/`),
      ...['change', 'members'].map((tail) => `auth/group/${group.id}/${tail}/`),
      ...['change', 'delete', 'permissions'].map((tail) => `shop/product/${product.id}/${tail}/`),
      `auth/permission/${permission}/change/`,
      'shop/product/add/',
    ];
    const count = async () => {
      const counts: Record<string, number> = {};
      for (const path of paths) {
        statements = [];
        expect((await client.open(`/admin/${path}`)).status).toBe(200);
        counts[path] = statements.length;
      }
      return counts;
    };

    await grow(1, 2);
    const few = await count();
    await grow(3, 300);
    expect(await count()).toEqual(few);
    expect(Math.min(...Object.values(few))).toBeGreaterThan(1);
    expect(Math.max(...Object.values(few))).toBeLessThanOrEqual(20);
  });
});

describe("the host's own limits", () => {
  it('keeps a read-only entity from a superuser, and puts the refusal of a hook on the form', async () => {
    const beforeCreate = ({ entity }: any) => {
      if (entity.slug === 'taboo') throw ValidationFailed.of('slug', 'invalid', 'Not that word.');
    };
    const admin = { entities: [{ entity: Product, readOnly: true, plural: 'goods' }, Tag] };
    const strict = await startSite({ admin, orm: { subscribers: [{ beforeCreate }] } });
    try {
      const client = await strict.staff([], { isSuperuser: true });
      const { id } = await strict.insert('product', {});
      expect(valuesOf(await client.open(pageOf(id)))).toEqual({});
      for (const path of [pageOf(id), pageOf(id, 'delete'), '/admin/shop/product/add/']) {
        const answer = await client.submit(path);
        expect([answer.status, textOf(answer)]).toEqual([403, expect.stringContaining('only shows goods')]);
      }
      const { text } = await edit(client, '/admin/shop/tag/add/', { slug: 'taboo' });
      expect(text).toMatch(/id="id_slug_errors"[^>]*><p>Not that word/);
    } finally {
      await strict.close();
    }
  });
});

describe('start-up', () => {
  class Stray {}
  const stray = (tableName: string, properties: object = {}) =>
    new EntitySchema({
      class: Stray,
      tableName,
      properties: { id: { type: 'integer', primary: true }, ...properties },
    } as any);

  it.each<[string, AdminOptions['entities'], EntitySchema?]>([
    ['MikroORM does not know Stray', [Stray]],
    ['Stray has no permissions', [Stray], stray('stray')],
    ['needs a primary key of one', [Stray], stray('stray', { part: { type: 'integer', primary: true } })],
    ["a table of AuthModule's", [User]],
    ['is listed twice', [Review, Review]],
    ['Did you mean "name"', [{ entity: Product, list: ['nmae'] }]],
    ['"costPrice", which is hidden', [{ entity: Product, filters: ['costPrice'] }]],
    ['"password", which is hidden', [{ entity: Product, search: ['owner.password'] }]],
    ['"price", which is no text', [{ entity: Product, search: ['price'] }]],
  ])('stops with: %s', async (message, given, extra) => {
    const imports = [AuthModule.forFeature(shop), AdminModule.register({ entities: given })];
    const all = [...entities, ...(extra ? [extra] : [])];
    await expect(
      startApp({ database: site.database, auth: { backends: [objectBackend()] }, entities: all, imports }),
    ).rejects.toThrow(message);
  });

  it('names the fix if AdminModule is imported without register()', async () => {
    await expect(startApp({ database: site.database, imports: [AdminModule] })).rejects.toThrow(
      'Import AdminModule.register()',
    );
  });

  it('names an unknown or wrong option', () => {
    expect(() => AdminModule.register({ entites: [] } as any)).toThrow('unknown option "entites"');
    expect(() => AdminModule.register({ path: '/' })).toThrow('option "path" is wrong');
  });
});
