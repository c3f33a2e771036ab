import fc from 'fast-check';
import { RouteTable } from '#auth';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { type Site, startSite, valuesOf } from '../admin/site.js';
import { ADAPTERS } from '../support/app.js';
import { type Answer, BROWSER, type Client } from '../support/client.js';

const RUNS = Number(process.env.FUZZ_RUNS ?? 12);
const REVIEW = '00000000-0000-4000-8000-000000000001';
const RECORDS = [
  'auth/user/2',
  'auth/group/1',
  'auth/permission/1',
  'shop/product/1',
  'shop/tag/sale',
  `shop/review/${REVIEW}`,
  'shop/profile/2',
  'shop/team/1',
];
const FIELDS = [
  'username',
  'password',
  'oldPassword',
  'newPassword',
  'email',
  'name',
  'next',
  'id',
  'permissions',
  'action',
  'q',
  'page',
  '__proto__',
  'constructor',
];

const text = fc.oneof(
  fc.constantFrom(
    ...[
      '',
      ' ',
      '\0',
      'a\r\nSet-Cookie: x=1',
      '%',
      "'?\\",
      '$1',
      '../..',
      '//evil.example',
      '{{ 1 }}',
      '__proto__',
      'null',
    ],
  ),
  fc.constantFrom(
    ...[
      '1',
      '2',
      '0',
      '-1',
      '1.5',
      '1e999',
      'NaN',
      '2147483648',
      '9'.repeat(30),
      '0000-00-00',
      '2026-02-30T25:61',
      '275761-01-01',
      '{"a":"\\u0000"}',
    ],
  ),
  fc.string({ unit: 'binary', maxLength: 20 }),
  fc.constantFrom('x'.repeat(300), 'ﷺ'.repeat(400)),
);
const value = fc.oneof(
  { arbitrary: text, weight: 4 },
  fc.array(text, { maxLength: 3 }),
  fc.constantFrom('\ud800', { $ne: 1 }, { toString: 1 }, [[]], null, true, 1e21),
);
const header = fc.oneof(
  fc.string({ maxLength: 60 }),
  fc.constantFrom('*;q=x', ',,;', 'Bearer nca_', 'auth_session=%', '[::1', 'null'),
);
const HEADERS = [
  'accept',
  'accept-language',
  'authorization',
  'cookie',
  'origin',
  'referer',
  'user-agent',
  'x-forwarded-for',
  'x-forwarded-host',
  'x-forwarded-proto',
  'content-type',
];

const attempt = fc.record({
  record: fc.constantFrom(...RECORDS),
  // Mostly a record that exists, so that the input gets past the 404.
  segment: fc.option(text, { freq: 2 }).chain((odd) => fc.constantFrom(odd, null)),
  edits: fc.array(fc.tuple(fc.nat(), value), { minLength: 1, maxLength: 3 }),
  headers: fc.oneof(
    { arbitrary: fc.constant({}), weight: 3 },
    fc.dictionary(fc.constantFrom(...HEADERS), header, { maxKeys: 2 }),
  ),
  asJson: fc.nat(3).map((n) => n === 0),
  anonymous: fc.nat(5).map((n) => n === 0),
});

/** The names of a page's fields, and of the query fields in its links. */
const namesIn = ({ text: html }: Answer) =>
  [...html.matchAll(/<(?:input|select|textarea|button)[^>]* name="([^"]+)"|[?;](\w+)=/g)].map(
    ([, field, query]) => (field ?? query)!,
  );
const asText = (sent: unknown) =>
  [sent].flat().map((each) => (typeof each === 'string' ? each : JSON.stringify(each)));

describe.each(ADAPTERS)('seeded junk on %s', (adapter) => {
  let site: Site;
  let root: Client;

  /** Puts back whatever the junk has deleted, or logged out. */
  async function mend() {
    await site.sql(`
      insert into auth_user (id, username, password, first_name, last_name, email, is_staff, is_active, is_superuser, date_joined)
        values (2, 'subject', '!', '', '', '', false, true, false, now()) on conflict do nothing;
      update auth_user set is_active = true where id = 1;
      insert into auth_group (id, name) values (1, 'subjects') on conflict do nothing;
      insert into product (id, name, in_stock) values (1, 'Tea', true) on conflict do nothing;
      insert into tag values ('sale') on conflict do nothing;
      insert into review (id, title, product_id) values ('${REVIEW}', 'Good', 1) on conflict do nothing;
      insert into profile values (2, '555') on conflict do nothing;
      insert into team (id, name) values (1, 'Night shift') on conflict do nothing`);
    if ((await root.get('/accounts/me/')).status !== 200) root = await site.logIn('root');
  }

  beforeAll(async () => {
    site = await startSite({ adapter, accounts: { signup: true }, auth: { lockout: false } });
    await site.createUser('root', { isStaff: true, isSuperuser: true });
    await site.sql(`select setval(oid, 1000) from pg_class where relkind = 'S'`);
    root = await site.logIn('root');
  });
  afterAll(() => site.close());

  it('gets no 500 from any route', { timeout: 15_000 * RUNS }, async () => {
    const routes = site.get(RouteTable).all;
    const failures: string[] = [];
    let accepted = 0;
    expect(routes.length).toBeGreaterThan(45);

    for (const [position, { method, path: pattern }] of routes.entries()) {
      const seed = position * 2 + ADAPTERS.indexOf(adapter) + Number(process.env.FUZZ_SEED ?? 0);
      for (const tried of fc.sample(attempt, { seed, numRuns: RUNS })) {
        const [app = '', model = '', id = ''] = tried.record.split('/');
        const known: Record<string, string> = {
          app,
          model,
          id: tried.segment ?? (pattern.includes(':app') ? id : pattern.includes('group') ? '1' : '2'),
        };
        const path = `${pattern.replace(/:(\w+)/g, (_, name: string) => encodeURIComponent(known[name] ?? tried.segment ?? '1'))}/`;
        await mend();
        const page = await root.open(path);
        const fields = [...new Set(namesIn(page))];
        const names = [...fields, ...fields, ...fields, ...FIELDS];
        const edits = Object.fromEntries(tried.edits.map(([at, sent]) => [names[at % names.length]!, sent]));
        const untouched = page.text.includes('class="card record"') ? valuesOf(page) : {};
        const form = {
          ...untouched,
          ...Object.fromEntries(Object.entries(edits).map(([name, sent]) => [name, asText(sent)])),
        };
        const query = new URLSearchParams(
          Object.entries(edits).flatMap(([name, sent]) =>
            asText(sent).map((each) => [name, each] as [string, string]),
          ),
        );

        const client = tried.anonymous ? site.client() : root;
        const headers = { ...(tried.asJson ? {} : BROWSER), ...tried.headers };
        const body = method === 'GET' ? {} : tried.asJson ? { json: { ...untouched, ...edits } } : { form };
        const logged = site.logs.length;
        const { status } = await client.send(
          method,
          method === 'GET' ? `${path}?${query.toString()}` : path,
          { headers, ...body },
        );
        if (status < 400) accepted++;
        if (status >= 500 || page.status >= 500) {
          failures.push(
            `${method} ${path.slice(0, 100)} ${JSON.stringify([edits, tried.headers]).slice(0, 300)}\n${site.logs
              .slice(logged - 1)
              .join()
              .slice(0, 600)}`,
          );
        }
      }
    }
    expect(failures).toEqual([]);
    expect(accepted).toBeGreaterThan((routes.length * RUNS) / 4);
  });
});
