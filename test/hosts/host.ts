import { Controller, Get, Post } from '@nestjs/common';
import { AuthModule, CurrentUser, defineApp, PermissionRequired, User } from 'nestjs-contrib-auth';
import { AccountsModule } from 'nestjs-contrib-auth/accounts';
import { AdminModule } from 'nestjs-contrib-auth/admin';
import { expect, onTestFinished } from 'vitest';
import { type AppOptions, PASSWORD, startApp, type TestApp } from '../support/app.js';
import type { Answer, Client } from '../support/client.js';

const polls = defineApp('polls', { poll: {} });

@Controller('polls')
@PermissionRequired('polls.view_poll')
class PollsController {
  @Get()
  async list(@CurrentUser() user: User) {
    // This needs the user to be managed by the request's EntityManager.
    return { username: user.username, groups: (await user.groups.loadItems()).map((group) => group.name) };
  }

  @Post()
  vote() {}
}

/** An app with a guarded route, the account pages and the admin, for one test. `ana` may use all three. */
export async function startHost({
  imports = [],
  controllers = [],
  decorators,
  ...options
}: AppOptions & { decorators?: ClassDecorator[] }): Promise<TestApp> {
  const app = await startApp({
    ...options,
    imports: [
      AuthModule.forFeature(polls),
      AccountsModule.register({ decorators }),
      AdminModule.register({ decorators }),
      ...imports,
    ],
    controllers: [PollsController, ...controllers],
  });
  onTestFinished(app.close);
  await app.createGroup('voters', ['polls.view_poll']);
  await app.createUser('ana', { isStaff: true, isSuperuser: true, groups: ['voters'] });
  return app;
}

export async function loggedIn(app: TestApp, username = 'ana'): Promise<Client> {
  const client = app.client();
  expect((await client.post('/accounts/login/', { username, password: PASSWORD })).status).toBe(200);
  return client;
}

interface Layout {
  /** The global prefix. */
  prefix?: string;
  /** Where the host's route is. */
  polls?: string;
  headers?: Record<string, string>;
  /** Takes a JSON body out of the host's envelope. */
  unwrap?: (body: any) => any;
}

/** What a visitor does: is sent to log in, comes back, changes the password, works in the admin, and logs out. */
export async function tour(app: TestApp, layout: Layout = {}): Promise<void> {
  const { prefix = '', polls = `${prefix}/polls`, headers, unwrap = (body) => body } = layout;
  const client = app.client({ 'sec-fetch-site': 'same-origin' });
  const open = async (path: string): Promise<Answer> => {
    const page = await client.open(path);
    expect([path, page.status, page.text.slice(0, 15).toLowerCase()]).toEqual([path, 200, '<!doctype html>']);
    return page;
  };
  const submit = async (path: string, form: Record<string, string>): Promise<string> => {
    const answer = await client.submit(path, form);
    expect([path, answer.status]).toEqual([path, expect.toBeOneOf([302, 303])]);
    return answer.headers.location!;
  };
  const followLinks = async (path: string): Promise<void> => {
    const links = new Set(
      [...(await open(path)).text.matchAll(/ (?:href|src)="(\/[^"]+)"/g)].map(([, link]) => link!),
    );
    expect(links.size).toBeGreaterThan(0);
    for (const link of links) expect([link, (await client.open(link)).status]).toEqual([link, 200]);
  };

  expect((await client.get(polls, headers)).status).toBe(401);
  const denied = await client.open(polls, headers);
  const login = `${prefix}/accounts/login/?next=${polls}`;
  expect([denied.status, denied.headers.location]).toEqual([302, login]);
  await followLinks(login);
  expect((await client.submit(login, { username: 'ana', password: 'wrong' })).text).toContain('role="alert"');
  expect(await submit(login, { username: 'ana', password: PASSWORD, next: polls })).toBe(polls);
  expect(unwrap((await client.get(polls, headers)).body)).toEqual({ username: 'ana', groups: ['voters'] });

  const change = { oldPassword: PASSWORD, newPassword: 'quince terrace at noon' };
  expect((await client.post(`${prefix}/accounts/password_change/`, change)).status).toBe(204);
  expect((await client.get(`${prefix}/accounts/me/`)).body.user.username).toBe('ana');
  await followLinks(`${prefix}/accounts/profile/`);

  await followLinks(`${prefix}/admin/`);
  const groups = await open(await submit(`${prefix}/admin/auth/group/add/`, { name: 'tellers' }));
  expect(groups.text).toContain('tellers');
  expect((await open(`${prefix}/admin/auth/user/?q=ana`)).text).toContain('>ana<');

  expect((await client.post(`${prefix}/accounts/logout/`)).status).toBe(204);
  expect((await client.open(`${prefix}/admin/`)).headers.location).toBe(
    `${prefix}/accounts/login/?next=${prefix}/admin/`,
  );
  expect(app.logs.filter((line) => line.startsWith('error'))).toEqual([]);
}
