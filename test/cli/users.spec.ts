import { userInfo } from 'node:os';
import { Controller, Get, Injectable } from '@nestjs/common';
import {
  ApiTokens,
  AuthService,
  checkPassword,
  LockedOut,
  LoginRequired,
  minimumLengthValidator,
  OnAuthEvent,
  type User,
} from 'nestjs-contrib-auth';
import { forceLogin } from 'nestjs-contrib-auth/testing';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { cheapHasher, PASSWORD, startApp, type TestApp } from '../support/app.js';
import { type CliOptions, runCli } from '../support/cli.js';

const NEW = 'winter pear by lamplight';

@Controller()
class HomeController {
  @Get()
  @LoginRequired()
  home() {}
}

let site: TestApp;
beforeAll(async () => {
  site = await startApp({ controllers: [HomeController], auth: { lockout: { attempts: 1 } } });
});
afterAll(() => site.close());

const cli = (args: string[], options?: CliOptions) => runCli(args, { database: site.database, ...options });
const refusal = (text: string) => ({ status: 1, stdout: '', stderr: expect.stringContaining(text) });
const stored = async (name: string) =>
  (await site.database.query('select * from auth_user where username = $1', [name]))[0];
const hasPassword = async (name: string, raw: string) => checkPassword(raw, (await stored(name))?.password);
const isIn = async (headers: Record<string, string>) => (await site.client(headers).get('/')).status === 200;
const logIn = (username: string, password: string) =>
  site.inContext(() => site.get(AuthService).authenticate({ username, password }));

describe('createsuperuser', () => {
  const create = (name: string, options: CliOptions, ...flags: string[]) =>
    cli(['createsuperuser', '--username', name, '--password-stdin', ...flags], { input: NEW, ...options });

  it('makes an active superuser from flags and a pipe, at the full cost', async () => {
    const result = await create('root', {}, '--email', 'Root@EXAMPLE.org');
    expect(result).toMatchObject({ status: 0, stdout: 'Created the superuser "root".\n', stderr: '' });
    expect(await stored('root')).toMatchObject({
      email: 'Root@example.org',
      is_active: true,
      is_staff: true,
      is_superuser: true,
      password: expect.stringContaining('argon2id$v=19$m=19456'),
    });
    expect(await logIn('root', NEW)).not.toBeNull();
  });

  it("applies the host's hasher, validators and event handlers", async () => {
    const created: string[] = [];
    @Injectable()
    class Greeter {
      @OnAuthEvent('userCreated')
      greet({ user }: { user: User }) {
        created.push(user.username);
      }
    }
    const passwords = { hasher: cheapHasher(), validators: [minimumLengthValidator(3)] };
    const app = { auth: { passwords }, providers: [Greeter] };
    expect(await create('hosted', { app, input: '123' })).toMatchObject({ status: 0 });
    expect((await stored('hosted'))?.password).toContain('m=8,t=1');
    expect(created).toEqual(['hosted']);
  });

  it('refuses a name that is taken in another case, and does not promote its owner', async () => {
    await site.createUser('taken');
    expect(await create('TAKEN', {})).toMatchObject(refusal('is taken'));
    expect(await stored('taken')).toMatchObject({ is_superuser: false });
  });

  it.each<[string, string, string | Buffer, string[], string]>([
    ['a name with a space', 'no one', NEW, [], 'letters, digits'],
    ['an empty name', '', NEW, [], 'letters, digits'],
    ['a malformed address', 'nobody', NEW, ['--email', 'a@b, c@d'], 'not an e-mail address'],
    ['an overlong address', 'nobody', NEW, ['--email', `${'a'.repeat(300)}@b.org`], 'at most 254'],
    ['a common password', 'nobody', 'password', [], 'few other people'],
    ['a password like the name', 'bartholomew-x', 'bartholomew-x1', [], 'username'],
    ['no input', 'nobody', '\n', [], 'no password'],
    ['two lines', 'nobody', `${NEW}\n${NEW}\n`, [], 'several lines'],
    ['a code page', 'nobody', Buffer.from(`é${NEW}`, 'latin1'), [], 'not UTF-8'],
    ['a password over the limit', 'nobody', 'x'.repeat(70_000), [], '64 KiB'],
    ['megabytes of input', 'nobody', 'x\n'.repeat(1_000_000), [], '64 KiB'],
  ])('refuses %s', async (_, name, input, flags, text) => {
    expect(await create(name, { input }, ...flags)).toMatchObject(refusal(text));
    expect(await stored(name)).toBeUndefined();
  });

  it('asks only for what its flags left out', async () => {
    const result = await cli(['createsuperuser', '--username', 'half', '--email', ''], {
      answers: [NEW, NEW],
    });
    expect(result).toMatchObject({ status: 0, questions: ['Password:', 'Password (again):'] });
  });

  it('says what is wrong with an answer, and asks again', async () => {
    const answers = ['a b', 'second', 'nope', 's@example.org', NEW, 'other', 'short', 'short', NEW, NEW];
    const { status, stderr } = await cli(['createsuperuser'], { answers });
    expect(status).toBe(0);
    expect(stderr).toMatch(/letters, digits.*\n.*not an e-mail.*\n.*differ.*\n.*8 or more/);
    expect(await hasPassword('second', NEW)).toBe(true);
  });

  it('gives up after three tries', async () => {
    const answers = ['quitter', '', '', '', ''];
    expect(await cli(['createsuperuser'], { answers })).toMatchObject(refusal('Gave up'));
    expect(await stored('quitter')).toBeUndefined();
  });
});

describe('changepassword', () => {
  const change = (name: string, input: string | Buffer = NEW) =>
    cli(['changepassword', name, '--password-stdin'], { input });

  it("sets the password, ends that user's sessions and tokens, and lifts a lock", async () => {
    const [ann, bob] = [await site.createUser('ann'), await site.createUser('bob')];
    const { token } = await site.inContext(() => site.get(ApiTokens).create(ann, { name: 'ci' }));
    const proofs = [
      await forceLogin(site.app, ann),
      { authorization: `Bearer ${token}` },
      await forceLogin(site.app, bob),
    ];
    await logIn('ann', 'wrong');
    expect(await Promise.all(proofs.map(isIn))).toEqual([true, true, true]);

    expect(await change('ANN')).toMatchObject({ status: 0, stdout: expect.stringContaining('"ann"') });
    expect(await Promise.all(proofs.map(isIn))).toEqual([false, false, true]);
    expect(await logIn('ann', NEW)).not.toBeNull();
  });

  it.each<[string, string | Buffer, string]>([
    ['spaces at both ends', `  ${NEW} \n`, `  ${NEW} `],
    ['CRLF and a byte-order mark', `\ufeff${NEW}é\r\n`, `${NEW}é`],
    ['UTF-16', Buffer.from(`\ufeff${NEW}密\r\n`, 'utf16le'), `${NEW}密`],
  ])('reads a password with %s', async (_, input, password) => {
    if (!(await stored('reader'))) await site.createUser('reader');
    expect(await change('reader', input)).toMatchObject({ status: 0 });
    expect(await hasPassword('reader', password)).toBe(true);
  });

  it("asks twice, and with no name takes the operating system's user", async () => {
    const { username } = userInfo();
    if (!(await stored(username))) await site.createUser(username);
    const result = await cli(['changepassword'], { answers: [`${NEW}!`, `${NEW}!`] });
    expect(result).toMatchObject({ status: 0, questions: ['Password:', 'Password (again):'] });
    expect(await hasPassword(username, `${NEW}!`)).toBe(true);
  });

  it('refuses an unknown user, and keeps the password when the new one is weak', async () => {
    await site.createUser('careful');
    expect(await change('ghost\x1b[2J')).toMatchObject(refusal('There is no user "ghost\\u001b[2J".'));
    expect(await change('careful', '12345678901')).toMatchObject(refusal('digits'));
    expect(await hasPassword('careful', PASSWORD)).toBe(true);
  });

  it("gives a directory's user no local password", async () => {
    const { id } = await site.createUser('remote', { password: null });
    await site.database.query(
      `insert into nest_auth_identity (backend, subject, user_id) values ('ldap', 'x', $1)`,
      [id],
    );
    expect(await change('remote')).toMatchObject(refusal('logs in through "ldap"'));
    expect(await hasPassword('remote', NEW)).toBe(false);
  });

  it('warns that an inactive user stays out', async () => {
    await site.createUser('asleep', { isActive: false });
    expect(await change('asleep')).toMatchObject({ status: 0, stderr: expect.stringContaining('inactive') });
  });
});

describe('unlock', () => {
  it('lets a locked user log in again', async () => {
    await site.createUser('locked');
    await logIn('locked', 'wrong');
    await expect(logIn('locked', PASSWORD)).rejects.toThrow(LockedOut);
    expect(await cli(['unlock', 'Locked'])).toMatchObject({ status: 0, stdout: 'Unlocked "Locked".\n' });
    expect(await cli(['unlock', 'locked'])).toMatchObject({
      status: 0,
      stdout: '"locked" has no failed logins.\n',
    });
    expect(await logIn('locked', PASSWORD)).not.toBeNull();
  });

  it('unlocks a name that has no user yet, and refuses one that has no failures either', async () => {
    await logIn('newcomer', 'wrong');
    expect(await cli(['unlock', 'newcomer'])).toMatchObject({ status: 0 });
    expect(await cli(['unlock', 'newcomer'])).toMatchObject(refusal('There is no user'));
  });
});

describe('clearsessions', () => {
  async function sessions(...names: string[]) {
    await site.database.query('delete from nest_auth_session');
    const proofs = [];
    for (const name of names)
      proofs.push(await forceLogin(site.app, await site.createUser(name, { password: null })));
    return proofs;
  }
  const backdate = (name: string, column: string) =>
    site.database.query(
      `update nest_auth_session set ${column} = now() - interval '10 days'
       where user_id = (select id from auth_user where username = $1)`,
      [name],
    );

  it("deletes expired sessions, and idle ones only by the host's own limit", async () => {
    const [live] = await sessions('live', 'expired', 'idle');
    await backdate('expired', 'expires_at');
    await backdate('idle', 'last_seen_at');
    expect((await cli(['clearsessions'])).stdout).toBe('Deleted 1 expired session.\n');
    expect((await cli(['clearsessions'], { app: {} })).stdout).toBe('Deleted 1 expired session.\n');
    expect(await isIn(live!)).toBe(true);
  });

  it("ends one user's sessions with --user, and everybody's with --all", async () => {
    const proofs = await sessions('one', 'two', 'three');
    expect(await cli(['clearsessions', '--user', ''])).toMatchObject(refusal('There is no user'));
    expect((await cli(['clearsessions', '--user', 'one'])).stdout).toBe('Ended 1 session of "one".\n');
    expect(await Promise.all(proofs.map(isIn))).toEqual([false, true, true]);
    expect((await cli(['clearsessions', '--all'])).stdout).toBe('Ended 2 sessions.\n');
    expect(await Promise.all(proofs.map(isIn))).toEqual([false, false, false]);
  });
});
