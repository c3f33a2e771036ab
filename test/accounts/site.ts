import { readFileSync } from 'node:fs';
import { type ArgumentsHost, type CallHandler, HttpException, ValidationPipe } from '@nestjs/common';
import { AuditTrail, AuthModule, defineApp, type User } from 'nestjs-contrib-auth';
import { AccountsModule, type AccountsOptions } from 'nestjs-contrib-auth/accounts';
import { map } from 'rxjs';
import { expect } from 'vitest';
import { ResetMails } from '../../libs/accounts/src/reset/reset-mails.js';
import { type AppOptions, type NewUser, PASSWORD, startApp } from '../support/app.js';
import type { Answer, Client } from '../support/client.js';
import { checkout } from '../support/folders.js';
import { codeBlocks } from '../support/markdown.js';

export const NEW_PASSWORD = 'a quieter harbour light';

const polls = defineApp('polls', { poll: { permissions: { can_vote: 'Can vote' } } });

export type Site = Awaited<ReturnType<typeof startSite>>;

/** An app with AccountsModule and the polls permissions. */
export async function startSite(accounts: AccountsOptions = {}, options: AppOptions = {}) {
  const imports = [
    AuthModule.forFeature(polls),
    AccountsModule.register(accounts),
    ...(options.imports ?? []),
  ];
  const app = await startApp({ ...options, imports });
  let count = 0;

  /** Each comes from an address of its own, so that no test runs into another's limits. */
  const visitor = (headers?: Record<string, string>): Client =>
    app.client({ 'x-forwarded-for': `10.0.${++count >> 8}.${count & 255}`, ...headers });
  const logIn = async (username: string, headers?: Record<string, string>): Promise<Client> => {
    const client = visitor(headers);
    expect((await client.post('/accounts/login/', { username, password: PASSWORD })).status).toBe(200);
    return client;
  };
  const newUser = (details?: NewUser): Promise<User> => {
    const username = `user${++count}`;
    return app.createUser(username, { email: `${username}@example.org`, ...details });
  };
  return {
    ...app,
    visitor,
    logIn,
    newUser,
    /** A new user who is logged in. */
    member: async (details?: NewUser) => {
      const user = await newUser(details);
      return { user, client: await logIn(user.username) };
    },
    accepts: async (username: string, password: string): Promise<boolean> =>
      (await visitor().post('/accounts/login/', { username, password })).status === 200,
    mailsSent: (): Promise<void> => app.get(ResetMails).settled(),
    actionsOn: async (user: User): Promise<string[]> =>
      (await app.get(AuditTrail).find({ target: user })).map((entry) => entry.action),
  };
}

/** The global pipe, filter and interceptor of a typical API. */
export function addOpinions(app: any): void {
  app.useGlobalPipes(
    new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true, validateCustomDecorators: true }),
  );
  app.useGlobalInterceptors({
    intercept: (_: unknown, next: CallHandler) => next.handle().pipe(map((data) => ({ data }))),
  });
  app.useGlobalFilters({
    catch(error: unknown, host: ArgumentsHost) {
      const status = error instanceof HttpException ? error.getStatus() : 500;
      app.getHttpAdapter().reply(host.switchToHttp().getResponse(), { hostError: String(error) }, status);
    },
  });
}

/** The codes of a 400, by field. */
export function codesOf({ status, body }: Answer): Record<string, string[]> {
  expect(status).toBe(400);
  return Object.fromEntries(
    Object.entries<any[]>(body.errors).map(([field, errors]) => [field, errors.map(({ code }) => code)]),
  );
}

export async function isLoggedIn(client: Client): Promise<boolean> {
  return (await client.get('/accounts/me/')).status === 200;
}

export function linkIn(mail: { text?: string } | undefined): string {
  const link = /https?:\/\/\S+/.exec(mail?.text ?? '')?.[0];
  if (!link) throw new Error('No mail with a link.');
  return link;
}

/** The samples of docs/templates.md in that language. */
export function manualSamples(language: string): string[] {
  const blocks = codeBlocks(readFileSync(`${checkout}/docs/templates.md`, 'utf8'));
  return blocks.filter((block) => block.language === language).map((block) => block.code);
}
