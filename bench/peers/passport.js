// The usual recipe: Passport, express-session and connect-pg-simple, with the user and its grants from MikroORM.
// The variant `tuned` does not touch the session, and asks for the user and the permission in one raw statement.
import { createHmac, randomUUID } from 'node:crypto';
import { promisify } from 'node:util';
import { EntitySchema, MikroORM } from '@mikro-orm/core';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import { UseGuards } from '@nestjs/common';
import connectPg from 'connect-pg-simple';
import session from 'express-session';
import passport from 'passport';
import pg from 'pg';
import { handOut, route, serve, sessionOwners, settings } from '../requests/host.js';

const tuned = settings.variant === 'tuned';
const secret = randomUUID();
const pool = new pg.Pool({ connectionString: settings.url });

const id = { type: 'integer', primary: true };
const many = (entity, pivotTable, joinColumn, inverseJoinColumn) => ({
  kind: 'm:n',
  entity: () => entity,
  pivotTable,
  joinColumn,
  inverseJoinColumn,
});
const Permission = new EntitySchema({
  name: 'Permission',
  tableName: 'auth_permission',
  properties: { id, codename: { type: 'string' } },
});
const Group = new EntitySchema({
  name: 'Group',
  tableName: 'auth_group',
  properties: { id, permissions: many(Permission, 'auth_group_permissions', 'group_id', 'permission_id') },
});
const User = new EntitySchema({
  name: 'User',
  tableName: 'auth_user',
  properties: {
    id,
    username: { type: 'string' },
    isActive: { type: 'boolean' },
    groups: many(Group, 'auth_user_groups', 'user_id', 'group_id'),
    permissions: many(Permission, 'auth_user_user_permissions', 'user_id', 'permission_id'),
  },
});

async function throughOrm(orm, userId) {
  const user = await orm.em.fork().findOne(User, userId, { populate: ['permissions', 'groups.permissions'] });
  const held = [user, ...user.groups].flatMap((holder) => holder.permissions.getItems());
  return { canVote: user.isActive && held.some(({ codename }) => codename === 'can_vote') };
}

async function throughSql(userId) {
  const { rows } = await pool.query({
    name: 'user',
    values: [userId, 'can_vote'],
    text: `select u.id, u.username, u.is_active and (
        exists (select from auth_user_groups ug join auth_group_permissions gp using (group_id)
          where ug.user_id = u.id and gp.permission_id = p.id)
        or exists (select from auth_user_user_permissions up where up.user_id = u.id and up.permission_id = p.id)) as "canVote"
      from auth_user u, auth_permission p where u.id = $1 and p.content_type_id = (
        select id from django_content_type where app_label = 'polls' and model = 'poll') and p.codename = $2`,
  });
  return rows[0];
}

const Store = connectPg(session);
const store = new Store({
  pool,
  tableName: 'passport_session',
  createTableIfMissing: true,
  disableTouch: tuned,
});
const maxAge = 86_400_000;
const cookies = [];
for (const user of sessionOwners) {
  const sid = randomUUID();
  const cookie = {
    originalMaxAge: maxAge,
    expires: new Date(Date.now() + maxAge),
    httpOnly: true,
    path: '/',
  };
  await promisify(store.set).call(store, sid, { cookie, passport: { user } });
  const signature = createHmac('sha256', secret).update(sid).digest('base64').replace(/=+$/, '');
  cookies.push(`connect.sid=${encodeURIComponent(`s:${sid}.${signature}`)}`);
}
handOut(cookies);

route('vote', [
  UseGuards({ canActivate: (context) => context.switchToHttp().getRequest().user?.canVote === true }),
]);
const entities = [User, Group, Permission];
await serve(
  [MikroOrmModule.forRoot({ driver: PostgreSqlDriver, clientUrl: settings.url, entities })],
  (app) => {
    const orm = app.get(MikroORM);
    passport.deserializeUser((userId, done) => {
      (tuned ? throughSql(userId) : throughOrm(orm, userId)).then((user) => done(null, user), done);
    });
    app.use(
      session({ store, secret, resave: false, saveUninitialized: false, cookie: { maxAge } }),
      passport.session(),
    );
  },
);
