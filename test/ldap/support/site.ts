import { Controller, Get, HttpCode, Post, Req, UseGuards } from '@nestjs/common';
import {
  type AuthOptions,
  AuthService,
  CurrentUser,
  LoginRequired,
  PasswordAuthGuard,
  PermissionRequired,
  type User,
} from 'nestjs-contrib-auth';
import { LdapModule, LdapService, type LdapSyncOptions } from 'nestjs-contrib-auth/ldap';
import { onTestFinished } from 'vitest';
import { startApp } from '../../support/app.js';
import type { TestDatabase } from '../../support/postgres.js';

export const DRIVERS = ['passport-ldapauth', 'ldapts'] as const;

@Controller()
class SiteController {
  constructor(private readonly auth: AuthService) {}

  @Post('login')
  @HttpCode(200)
  @UseGuards(PasswordAuthGuard)
  async login(@CurrentUser() user: User, @Req() request: unknown) {
    await this.auth.login(request, user);
    return user;
  }

  @Get('me')
  @LoginRequired()
  me(@CurrentUser() user: User) {
    return user;
  }

  @Get('users')
  @PermissionRequired('auth.view_user')
  users() {
    return [];
  }
}

export type Site = Awaited<ReturnType<typeof startSite>>;

/** An app with these backends, and no lockout unless `auth` asks for it. */
export async function startSite(
  database: TestDatabase,
  backends: AuthOptions['backends'],
  auth: AuthOptions = {},
) {
  const app = await startApp({
    database,
    auth: { backends, lockout: false, ...auth },
    imports: [LdapModule],
    controllers: [SiteController],
  });
  return {
    ...app,

    /** The answer, and the client that holds the session. */
    async login(username: unknown, password: unknown) {
      const client = app.client();
      return { ...(await client.post('/login', { username, password })), client };
    },

    authenticate: (username: unknown, password: unknown) =>
      app.get(AuthService).authenticate({ username, password }),
    sync: (options?: LdapSyncOptions) => app.get(LdapService).sync(options),
    log: () => app.logs.filter((line) => !line.startsWith('log:')).join('\n'),

    async groupsOf(username: string): Promise<string[]> {
      const rows = await database.query(
        `select g.name from auth_group g join auth_user_groups m on m.group_id = g.id
         join auth_user u on u.id = m.user_id where u.username = $1`,
        [username],
      );
      return rows.map((row) => row.name).sort();
    },

    async row(username: string) {
      return (await database.query('select * from auth_user where username = $1', [username]))[0];
    },
  };
}

/** The same, until the present test ends. */
export async function siteForTest(...args: Parameters<typeof startSite>): Promise<Site> {
  const site = await startSite(...args);
  onTestFinished(site.close);
  return site;
}

export async function emptyTables(database: TestDatabase): Promise<void> {
  const [schema] = await database.query(`select to_regclass('auth_user') as users`);
  if (!schema?.users) return;
  await database.query(
    'delete from auth_user; delete from auth_group; delete from nest_auth_counter; delete from nest_auth_audit_entry',
  );
}
