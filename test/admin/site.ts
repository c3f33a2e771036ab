import { AuthModule, modelBackend, objectBackend } from 'nestjs-contrib-auth';
import { AccountsModule, type AccountsOptions } from 'nestjs-contrib-auth/accounts';
import { AdminModule, type AdminOptions } from 'nestjs-contrib-auth/admin';
import { parse } from 'parse5';
import { type AppOptions, type NewUser, PASSWORD, startApp } from '../support/app.js';
import type { Answer, Client } from '../support/client.js';
import { entities, registered, shop } from './shop.js';

export type Site = Awaited<ReturnType<typeof startSite>>;
type Values = Record<string, string | string[]>;

/** An app with the admin and the shop's entities. */
export async function startSite(
  options: AppOptions & { accounts?: AccountsOptions; admin?: AdminOptions; prefix?: string } = {},
) {
  const { prefix = '', admin } = options;
  const app = await startApp({
    entities,
    main: (nest) => prefix && nest.setGlobalPrefix(prefix),
    ...options,
    auth: { siteName: 'Corner Shop', backends: [modelBackend(), objectBackend()], ...options.auth },
    imports: [
      AuthModule.forFeature(shop),
      AccountsModule.register(options.accounts),
      AdminModule.register({ entities: registered, ...admin }),
    ],
  });
  const ddl = await app.orm.schema.getCreateSchemaSQL({ wrap: false });
  const ofShop = /^(create|alter) table "(product|tag|review|profile|team|coupon)/;
  await app.database.query(
    ddl
      .split('\n')
      .filter((line) => ofShop.test(line))
      .join('\n'),
  );

  let made = 0;
  const sql = app.database.query.bind(app.database);
  const logIn = async (username: string, password = PASSWORD): Promise<Client> => {
    const client = app.client();
    const { status } = await client.post(`${prefix}/accounts/login/`, { username, password });
    if (status !== 200) throw new Error(`${username} could not log in: ${status}`);
    return client;
  };
  const user = (details: NewUser = {}) => app.createUser(`user${++made}`, details);
  return {
    ...app,
    sql,
    logIn,
    user,
    /** A new member of staff, logged in. */
    async staff(permissions: string[] = [], details: NewUser = {}) {
      const account = await user({ isStaff: true, permissions, ...details });
      return Object.assign(await logIn(account.username), { account });
    },
    /** Returns the row. */
    async insert(table: string, row: Record<string, unknown>): Promise<Record<string, any>> {
      const full = table === 'product' ? { name: `Product ${++made}`, in_stock: true, ...row } : row;
      const [columns, values] = [Object.keys(full), Object.values(full)];
      const places = values.map((_, at) => `$${at + 1}`);
      return (
        await sql(`insert into ${table} (${columns.join()}) values (${places.join()}) returning *`, values)
      )[0]!;
    },
    async row(table: string, id: unknown, key = 'id'): Promise<any> {
      return (await sql(`select * from ${table} where ${key} = $1`, [id]))[0];
    },
    async permissionId(codename: string): Promise<string> {
      return String((await sql('select id from auth_permission where codename = $1', [codename]))[0]!.id);
    },
  };
}

function* descendants(node: any): Generator<any> {
  for (const child of node.childNodes ?? []) {
    yield child;
    yield* descendants(child);
  }
}
const attribute = (node: any, name: string): string | undefined =>
  node.attrs?.find((a: any) => a.name === name)?.value;
const contentOf = (node: any): string =>
  [...descendants(node)].map((child) => (child.nodeName === '#text' ? child.value : ' ')).join('');
const find = (root: any, test: (node: any) => unknown): any[] => [...descendants(root)].filter(test);
const squeezed = (node: any): string => contentOf(node).replace(/\s+/g, ' ').trim();

/** What the page says, without the frame around it. */
export function textOf(answer: Answer): string {
  return squeezed(find(parse(answer.text), (node) => attribute(node, 'id') === 'page')[0]);
}

/** The first cell of each row of a list. */
export function rowsOf(answer: Answer): string[] {
  return find(parse(answer.text), (node) => attribute(node, 'scope') === 'row').map(squeezed);
}

/** What a browser would send for the record's form, untouched. */
export function valuesOf(answer: Answer): Values {
  const values: Record<string, string[]> = {};
  const [form] = find(parse(answer.text), (node) => attribute(node, 'class') === 'card record');
  for (const node of find(form, (node) => ['input', 'select', 'textarea'].includes(node.nodeName))) {
    const has = (name: string, on = node) => attribute(on, name) !== undefined;
    const isBox = ['checkbox', 'radio'].includes(attribute(node, 'type') ?? '');
    if (!has('name') || has('disabled') || (isBox && !has('checked'))) continue;
    const options = find(node, (child) => child.nodeName === 'option');
    const holder = options.find((option) => has('selected', option)) ?? options[0] ?? node;
    const value =
      node.nodeName === 'textarea' ? contentOf(node).replaceAll('\n', '\r\n') : attribute(holder, 'value');
    (values[attribute(node, 'name')!] ??= []).push(value ?? (isBox ? 'on' : ''));
  }
  return values;
}

/** Opens a record's form, and submits it with these edits. An empty list unticks. */
export async function edit(client: Client, path: string, edits: Values = {}): Promise<Answer> {
  const page = await client.open(path);
  if (page.status !== 200) throw new Error(`${path} gave ${page.status}`);
  return client.submit(path, { ...valuesOf(page), ...edits });
}

/** The page that a successful form leads to. */
export async function after(client: Client, answer: Answer): Promise<string> {
  if (answer.status !== 302) throw new Error(`Expected a redirect, got ${answer.status}: ${answer.text}`);
  return textOf(await client.open(answer.headers.location!));
}
