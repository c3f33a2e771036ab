import { EntitySchema, MikroORM } from '@mikro-orm/core';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Controller, Get, type INestApplication, Module, UseGuards } from '@nestjs/common';
import { Test, type TestingModuleBuilder } from '@nestjs/testing';
import {
  AccessGuard,
  type AnonymousUser,
  authEntities,
  AuthModule,
  AuthService,
  checkPassword,
  CurrentUser,
  defineApp,
  LoginRequired,
  LoginRequiredGuard,
  modelBackend,
  objectBackend,
  type PasswordHasher,
  PermissionRequired,
  SessionService,
  StaffRequired,
  User,
} from 'nestjs-contrib-auth';
import { AccountsModule } from 'nestjs-contrib-auth/accounts';
import {
  cheapHasher,
  createGroup,
  createUser,
  forceLogin,
  grant,
  MailOutbox,
  overrideAuth,
} from 'nestjs-contrib-auth/testing';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { createDatabase, type TestDatabase } from '../support/postgres.js';

class Poll {
  id!: number;
}
const pollSchema = new EntitySchema({ class: Poll, properties: { id: { type: 'integer', primary: true } } });
const polls = defineApp('polls', { poll: { entity: Poll, permissions: { can_vote: 'Can vote' } } });

@Controller()
class PollsController {
  @Get('me')
  @LoginRequired()
  me(@CurrentUser() user: User) {
    return { username: user.username, backend: user.backend };
  }

  @Get('vote')
  @PermissionRequired('polls.can_vote')
  vote(@CurrentUser() user: User | AnonymousUser) {
    return { id: user.id };
  }

  @Get('guarded') @UseGuards(LoginRequiredGuard) guarded() {}
  @Get('protected') protected() {}
}

const hostHasher: PasswordHasher = {
  name: 'host',
  recognizes: (encoded) => encoded.startsWith('host$'),
  verify: async (raw, encoded) => encoded === `host$${raw}`,
  hash: async (raw) => `host$${raw}`,
};

let database: TestDatabase;

@Module({
  imports: [
    MikroOrmModule.forRootAsync({
      driver: PostgreSqlDriver,
      useFactory: () => ({
        driver: PostgreSqlDriver,
        clientUrl: database.url,
        entities: [...authEntities, pollSchema],
      }),
    }),
    AuthModule.forRoot({
      migrate: true,
      backends: [modelBackend(), modelBackend({ name: 'second' }), objectBackend()],
      session: { cookieName: 'sid' },
      passwords: { hasher: hostHasher },
      email: {
        from: 'site@example.test',
        transport: { sendMail: () => Promise.reject(new Error('A real mail')) },
      },
      protect: [{ path: '/protected', rules: [StaffRequired()] }],
    }),
    AuthModule.forFeature(polls),
    AccountsModule.register(),
  ],
  controllers: [PollsController],
})
class AppModule {}

async function start(change: (builder: TestingModuleBuilder) => TestingModuleBuilder) {
  const module = await change(Test.createTestingModule({ imports: [AppModule] })).compile();
  const started = module.createNestApplication({ forceCloseConnections: true });
  await started.listen(0, '127.0.0.1');
  return started;
}

const outbox = new MailOutbox();
let app: INestApplication;

beforeAll(async () => {
  database = await createDatabase();
  app = await start((builder) => overrideAuth(builder, { outbox }));
});
afterAll(async () => {
  await app.close();
  await database.drop();
});

const get = async (path: string, headers = {}, on = app) => fetch(`${await on.getUrl()}${path}`, { headers });
const statusOf = async (...args: Parameters<typeof get>) => (await get(...args)).status;

describe('forceLogin', () => {
  it('gives a real session of the first backend, or of the named one', async () => {
    const user = await createUser(app, { username: 'ann' });
    const headers = await forceLogin(app, user);
    expect(await (await get('/me', headers)).json()).toEqual({ username: 'ann', backend: 'model' });
    const second = await forceLogin(app, user, { backend: 'second' });
    expect(await (await get('/me', second)).json()).toMatchObject({ backend: 'second' });

    await app.get(SessionService).endAll(user);
    expect(await statusOf('/me', headers)).toBe(401);
  });

  it('works with a user object from before a change of password', async () => {
    const user = await createUser(app);
    await database.query(`update auth_user set password = '!other' where id = $1`, [user.id]);
    expect(await statusOf('/me', await forceLogin(app, user))).toBe(200);
  });

  it('does not let an inactive user in', async () => {
    expect(await statusOf('/me', await forceLogin(app, await createUser(app, { isActive: false })))).toBe(
      401,
    );
  });

  it('refuses an unsaved user, a forgotten await and an unknown backend', async () => {
    await expect(forceLogin(app, new User())).rejects.toThrow('needs a saved User');
    const pending = createUser(app);
    await expect(forceLogin(app, pending as never)).rejects.toThrow('needs a saved User');
    await expect(forceLogin(app, await pending, { backend: 'ldap' })).rejects.toThrow('"model", "second"');
  });
});

describe('factories', () => {
  const mayVote = async (user: User) => (await statusOf('/vote', await forceLogin(app, user))) === 200;

  it('make users with no rights and no password, whose names never clash', async () => {
    const users = await Promise.all([1, 2, 3].map(() => createUser(app, { groups: ['at once'] })));
    expect(new Set(users.flatMap((user) => [user.username, user.email])).size).toBe(6);
    expect(new Set(users.map((user) => user.groups[0]!.id)).size).toBe(1);
    expect(users[0]!.hasUsablePassword()).toBe(false);
    expect(await mayVote(users[0]!)).toBe(false);
  });

  it('give permissions directly and through groups', async () => {
    const permissions = ['polls.can_vote'];
    const voters = await createGroup(app, { name: 'voters', permissions });
    for (const options of [
      { permissions },
      { groups: [voters] },
      { groups: ['voters'] },
      { isSuperuser: true },
    ]) {
      const user = await createUser(app, options);
      expect([await user.hasPerm('polls.can_vote'), await mayVote(user)]).toEqual([true, true]);
    }
  });

  it('grant to a user or a group later, also twice, and keep what was held', async () => {
    const group = await createGroup(app);
    const [user, member] = [
      await createUser(app, { permissions: ['polls.add_poll'] }),
      await createUser(app, { groups: [group] }),
    ];
    for (const holder of [user, user, group]) await grant(app, holder, 'polls.can_vote');
    expect([await mayVote(user), await mayVote(member)]).toEqual([true, true]);
    expect(await user.getAllPermissions()).toEqual(new Set(['polls.add_poll', 'polls.can_vote']));
  });

  it('grant on the given object alone, and on nothing if it is missing', async () => {
    await database.query('create table poll (id int primary key); insert into poll values (1), (2)');
    const [mine, other] = await app.get(MikroORM).em.fork().findAll(Poll);
    const user = await createUser(app);
    await grant(app, user, 'polls.can_vote', mine!);
    await expect(grant(app, user, 'polls.can_vote', undefined as never)).rejects.toThrow();
    expect([await user.hasPerm('polls.can_vote', mine), await user.hasPerm('polls.can_vote', other)]).toEqual(
      [true, false],
    );
    expect(await mayVote(user)).toBe(false);
  });

  it('refuse a mistyped permission or option', async () => {
    const permissions = ['polls.can_vot'];
    await expect(createUser(app, { permissions })).rejects.toThrow('Did you mean "polls.can_vote"?');
    await expect(createGroup(app, { permissions })).rejects.toThrow('Did you mean');
    await expect(grant(app, await createUser(app), permissions)).rejects.toThrow('Did you mean');
    await expect(grant(app, new User(), 'polls.can_vote')).rejects.toThrow('saved User or Group');
    await expect(createUser(app, { isAdmin: true } as never)).rejects.toThrow('"isAdmin"');
  });

  it("leave the app's global EntityManager empty", () => {
    expect(app.get(MikroORM).em.getUnitOfWork(false).getIdentityMap().keys()).toEqual([]);
  });
});

describe('the cheap hasher', () => {
  it('makes real hashes', async () => {
    const hash = await cheapHasher().hash('secret');
    expect([await checkPassword('secret', hash), await checkPassword('other', hash)]).toEqual([true, false]);
  });

  it("replaces the host's with overrideAuth, whose hashes are still read", async () => {
    const user = await createUser(app, { password: 'secret' });
    expect(user.password).toContain('m=8,t=1');
    await database.query(`update auth_user set password = 'host$older' where id = $1`, [user.id]);
    const found = await app.get(AuthService).authenticate({ username: user.username, password: 'older' });
    expect(found?.id).toBe(user.id);
  });
});

describe('MailOutbox', () => {
  let user: User;
  beforeAll(async () => {
    user = await createUser(app, { email: 'ann@example.test' });
  });
  beforeEach(() => outbox.clear());

  it("keeps the mail that the host's transport would have sent, with its links", async () => {
    const text = 'Open https://example.test/a/?b=c. Or (http://localhost:3000/d/)';
    await user.emailUser('Hello', text);
    const links = ['https://example.test/a/?b=c', 'http://localhost:3000/d/'];
    expect(outbox.messages).toEqual([
      { from: 'site@example.test', to: 'ann@example.test', subject: 'Hello', text, links },
    ]);
  });

  it('gets a reset link that works', async () => {
    const { email } = await createUser(app, { password: 'forgotten' });
    const post = (url: string, body: object) =>
      fetch(url, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify(body),
      });
    await post(`${await app.getUrl()}/accounts/password_reset/`, { email });
    const { to, links } = await outbox.next({ timeout: 30 });
    expect(to).toBe(email);
    expect((await post(links[0]!, { newPassword: 'winter pear by lamplight' })).status).toBe(204);
  });

  it('hands each mail out once, in order, whether it comes before or after the call', async () => {
    await user.emailUser('1', '');
    const next = [outbox.next(), outbox.next(), outbox.next()];
    for (const subject of '234') await user.emailUser(subject, '');
    const mails = await Promise.all([...next, outbox.next()]);
    expect(mails.map((mail) => mail.subject).join('')).toBe('1234');
  });

  it('rejects when no mail comes, and loses none to that call', async () => {
    await expect(outbox.next({ timeout: 0.01 })).rejects.toThrow('No mail reached the outbox');
    await user.emailUser('late', '');
    expect((await outbox.next()).subject).toBe('late');
  });
});

describe('overrideGuard', () => {
  const overriding = async (guard: object, answer: boolean) => {
    const other = await start((builder) =>
      builder.overrideGuard(guard).useValue({ canActivate: () => answer }),
    );
    onTestFinished(() => other.close());
    return other;
  };

  it('on AccessGuard lifts the decorators, keeps the current user, and leaves protect in force', async () => {
    const other = await overriding(AccessGuard, true);
    const user = await createUser(other);
    expect(await statusOf('/vote')).toBe(401);
    expect(await (await get('/vote', {}, other)).json()).toEqual({ id: null });
    expect(await (await get('/vote', await forceLogin(other, user), other)).json()).toEqual({ id: user.id });
    expect(await statusOf('/protected', {}, other)).toBe(401);
  });

  it('on AccessGuard can refuse a user who has the right', async () => {
    const other = await overriding(AccessGuard, false);
    const root = await createUser(other, { isSuperuser: true });
    expect(await statusOf('/vote', await forceLogin(other, root), other)).toBe(403);
  });

  it('on LoginRequiredGuard lifts that guard alone', async () => {
    const other = await overriding(LoginRequiredGuard, true);
    expect([
      await statusOf('/guarded'),
      await statusOf('/guarded', {}, other),
      await statusOf('/me', {}, other),
    ]).toEqual([401, 200, 401]);
  });
});
