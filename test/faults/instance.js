// One instance of a host, from the built package. `OPTIONS` is JSON: `{ orm, auth }`.
import { MikroORM } from '@mikro-orm/core';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Controller, Get, Req } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import * as auth from 'nestjs-contrib-auth';
import { AccountsModule } from 'nestjs-contrib-auth/accounts';

const options = JSON.parse(process.env.OPTIONS ?? '{}');
const polls = auth.defineApp('polls', { poll: { permissions: { can_vote: 'Can vote' } } });

class Routes {}
Controller()(Routes);

/**
 * Node has no decorator syntax.
 * @param {string} path
 * @param {MethodDecorator[]} rules
 * @param {(request: any) => unknown} handler
 */
function route(path, rules, handler) {
  const descriptor = { value: handler };
  Object.defineProperty(Routes.prototype, path, descriptor);
  Req()(Routes.prototype, path, 0);
  for (const decorate of [Get(path), ...rules]) decorate(Routes.prototype, path, descriptor);
}

route('open', [], () => 'open');
route('vote', [auth.PermissionRequired(polls.perms.can_vote)], (request) => request.user.username);
route('health', [], () => app.get(auth.AuthHealth).check());
route('revoke', [auth.StaffRequired()], async (request) => {
  const { em } = app.get(MikroORM);
  const user = await em.findOneOrFail(auth.User, { username: request.query.name }, { populate: ['groups'] });
  user.groups.removeAll();
  await em.flush();
});
// The host's own slow query, which keeps a connection of the pool.
route('report', [], () => app.get(MikroORM).em.getConnection().execute('select * from report'));

const hasher = auth.argon2Hasher({ memoryCost: 8, timeCost: 1 });
const imports = [
  MikroOrmModule.forRoot({ driver: PostgreSqlDriver, entities: [...auth.authEntities], ...options.orm }),
  auth.AuthModule.forRoot({ migrate: true, passwords: { hasher }, ...options.auth }),
  auth.AuthModule.forFeature(polls),
  AccountsModule.register(),
];
const app = await NestFactory.create(
  { module: class Host {}, imports, controllers: [Routes] },
  { logger: ['error', 'warn'] },
);
await app.listen(0, '127.0.0.1');
console.log(`Serving ${await app.getUrl()}`);
