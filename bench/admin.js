// Times the admin's pages on a large database. After a build: node bench/admin.js [users]
import { randomUUID } from 'node:crypto';
import { cpus, loadavg } from 'node:os';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { MikroORM, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { NestFactory } from '@nestjs/core';
import { authEntities, AuthModule, makePassword } from 'nestjs-contrib-auth';
import { AccountsModule } from 'nestjs-contrib-auth/accounts';
import { AdminModule } from 'nestjs-contrib-auth/admin';
import { Cluster } from '../scripts/postgres/cluster.ts';

const SIZES = [100, Number(process.argv[2] ?? 100_000)];
const RUNS = 9;

/** Everybody is in group 1, which has permission 1. Every hundredth user is in group 2. @param {number} users */
const growTo = (users) => `
  insert into auth_user (username, email, first_name, last_name, password, is_staff, is_active, is_superuser, date_joined, last_login)
  select 'user' || n, 'user' || n || '@example.org', 'Renée', left(md5(n::text), 10), '!', false, true, false, now(),
    now() - random() * interval '1 year'
  from generate_series((select count(*) + 1 from auth_user), ${users}) n;
  insert into auth_group values (1, 'Everybody'), (2, 'Few') on conflict do nothing;
  insert into auth_group_permissions (group_id, permission_id) values (1, 1) on conflict do nothing;
  insert into auth_user_groups (user_id, group_id)
  select id, 1 from auth_user union all select id, 2 from auth_user where id % 100 = 0 on conflict do nothing`;

/** @param {number} users */
const pages = (users) => ({
  'user list': 'auth/user/',
  'its last page': `auth/user/?p=${Math.ceil(users / 50)}`,
  'sorted by last login': 'auth/user/?o=-lastLogin',
  'filtered by group': 'auth/user/?groups=2',
  'search, one match': `auth/user/?q=user${users}@`,
  'search, all match': 'auth/user/?q=example',
  'a user': 'auth/user/50/change/',
  'a group of everybody': 'auth/group/1/change/',
  'a permission of everybody': 'auth/permission/1/change/',
  'CSV of all users': 'auth/user/export/',
});

/** The median time, with the statements of one request. @param {string} url @param {string} cookie @param {number} runs */
async function measure(url, cookie, runs) {
  const times = [];
  for (let run = 0; run < runs; run++) {
    statements = 0;
    const started = performance.now();
    const response = await fetch(url, { headers: { cookie, accept: 'text/html' }, redirect: 'manual' });
    await response.arrayBuffer();
    if (response.status !== 200) throw new Error(`${url} gave ${response.status}`);
    times.push(performance.now() - started);
  }
  return { ms: times.sort((a, b) => a - b)[Math.floor(runs / 2)] ?? NaN, statements };
}

let statements = 0;
const cluster = new Cluster({ password: randomUUID() });
await cluster.start();
try {
  const imports = [
    MikroOrmModule.forRoot({
      driver: PostgreSqlDriver,
      clientUrl: cluster.url(),
      entities: [...authEntities],
      debug: ['query'],
      logger: () => statements++,
    }),
    AuthModule.forRoot({ migrate: true }),
    AccountsModule.register(),
    AdminModule.register(),
  ];
  const app = await NestFactory.create({ module: class Bench {}, imports }, { logger: ['error'] });
  await app.listen(0, '127.0.0.1');
  const [origin, database, password] = [
    await app.getUrl(),
    app.get(MikroORM).em.getConnection(),
    randomUUID(),
  ];

  await database.execute(growTo(1));
  await database.execute('update auth_user set is_staff = true, is_superuser = true, password = ?', [
    await makePassword(password),
  ]);
  const login = await fetch(`${origin}/accounts/login/`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ username: 'user1', password }),
  });
  const cookie = login.headers.getSetCookie()[0]?.split(';')[0] ?? '';

  /** @type {Record<string, Record<string, number>>} */
  const table = {};
  for (const users of SIZES) {
    await database.execute(growTo(users));
    await database.execute('vacuum analyze');
    for (const [name, path] of Object.entries(pages(users))) {
      const { ms, statements } = await measure(
        `${origin}/admin/${path}`,
        cookie,
        name.startsWith('CSV') ? 1 : RUNS,
      );
      table[name] = {
        ...table[name],
        [`ms at ${users}`]: Math.round(ms),
        [`statements at ${users}`]: statements,
      };
    }
  }
  console.log(
    `${cpus().length} × ${cpus()[0]?.model}, load ${loadavg()[0]?.toFixed(1)}, Node ${process.version}`,
  );
  console.table(table);
  await app.close();
} finally {
  await cluster.close();
}
