import { Body, Controller, Get, HttpCode, Post, Req, UseGuards } from '@nestjs/common';
import {
  type AnonymousUser,
  AuthModule,
  AuthService,
  CurrentUser,
  defineApp,
  LoginRequired,
  PasswordAuthGuard,
  PermissionRequired,
  Public,
  StaffRequired,
  type User,
} from 'nestjs-contrib-auth';
import { expect } from 'vitest';
import { type AppOptions, PASSWORD, startApp } from '../support/app.js';
import type { Client } from '../support/client.js';

export const polls = defineApp('polls', { poll: { permissions: { can_vote: 'Can vote' } } });

/** A host that writes its own login routes, so that the core is tested without the account pages. */
@Controller()
export class HostController {
  constructor(private readonly auth: AuthService) {}

  @Post('login')
  @HttpCode(200)
  @Public()
  @UseGuards(PasswordAuthGuard)
  async login(@Req() request: any, @Body('remember') remember?: boolean) {
    await this.auth.login(request, request.user, { remember });
    return request.user;
  }

  @Post('logout')
  @HttpCode(204)
  @Public()
  async logout(@Req() request: any, @Body('afterwards') afterwards?: object) {
    await this.auth.logout(request);
    if (afterwards) Object.assign(request.session, afterwards);
  }

  @Post('password')
  @HttpCode(204)
  @LoginRequired()
  changePassword(@Req() request: any, @CurrentUser() user: User, @Body('password') password: string) {
    return this.auth.changePassword(user, password, request);
  }

  @Get('who')
  @Public()
  who(@Req() request: any, @CurrentUser() user: User | AnonymousUser) {
    return {
      username: user.username,
      isStaff: user.isStaff,
      isSuperuser: user.isSuperuser,
      backend: user.isAuthenticated ? user.backend : null,
      hasRequestUser: request.user !== undefined,
      isAuthenticated: request.isAuthenticated(),
    };
  }

  @Get('permissions')
  @Public()
  async permissions(@CurrentUser() user: User | AnonymousUser) {
    return [...(await user.getAllPermissions())].sort();
  }

  @Get('private')
  @LoginRequired()
  private(@CurrentUser() user: User) {
    return user;
  }

  @Get('vote')
  @PermissionRequired(polls.perms.can_vote)
  vote() {
    return 'voted';
  }

  @Get('staff')
  @StaffRequired()
  staff() {
    return 'staff';
  }

  @Get('data')
  @Public()
  data(@Req() request: any) {
    return { ...request.session };
  }

  @Post('data')
  @Public()
  store(@Req() request: any, @Body() values: Record<string, unknown>) {
    for (const [key, value] of Object.entries(values)) {
      if (value === null) delete request.session[key];
      else request.session[key] = value;
    }
    return {};
  }
}

export type Host = Awaited<ReturnType<typeof startHost>>;

export async function startHost({ controllers = [], imports = [], ...options }: AppOptions = {}) {
  const app = await startApp({
    ...options,
    controllers: [HostController, ...controllers],
    imports: [AuthModule.forFeature(polls), ...imports],
  });
  const logIn = async (username: string, client = app.client(), password = PASSWORD): Promise<Client> => {
    const answer = await client.post('/login', { username, password });
    expect(answer.status, answer.text).toBe(200);
    return client;
  };
  return {
    ...app,
    logIn,
    /** A new user, logged in. */
    async visitor(...[username, user]: Parameters<typeof app.createUser>): Promise<Client> {
      await app.createUser(username, user);
      return logIn(username);
    },
    count: async (from: string, params?: unknown[]): Promise<number> =>
      (await app.database.query(`select count(*)::int from ${from}`, params))[0]?.count,
  };
}

export const statusOf = async (client: Client, path: string) => (await client.get(path)).status;
export const nameOf = async (client: Client): Promise<string> => (await client.get('/who')).body.username;
