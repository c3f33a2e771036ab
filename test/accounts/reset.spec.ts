import { modelBackend, User } from 'nestjs-contrib-auth';
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { ADAPTERS, type AppOptions, PASSWORD } from '../support/app.js';
import { type Smtp, startSmtp } from '../support/smtp.js';
import { addOpinions, codesOf, isLoggedIn, linkIn, NEW_PASSWORD, type Site, startSite } from './site.js';

let smtp: Smtp;
beforeAll(async () => {
  smtp = await startSmtp();
});
afterAll(() => smtp.close());
afterEach(() => {
  smtp.mails.length = 0;
  smtp.beforeAccepting = undefined;
  vi.unstubAllEnvs();
});

async function ask(site: Site, email: string, headers?: Record<string, string>) {
  const answer = await site.visitor().post('/accounts/password_reset/', { email }, headers);
  await site.mailsSent();
  return answer;
}

describe.each(ADAPTERS)('a reset on %s', (adapter) => {
  let site: Site;
  beforeAll(async () => {
    const lenient = { name: 'lenient', allowsLocalPassword: true, authenticate: async () => null };
    const auth = {
      siteUrl: 'https://polls.example.org',
      email: { transport: smtp.transport, from: 'Polls <polls@example.org>' },
      backends: [modelBackend(), lenient],
    };
    site = await startSite({}, { adapter, auth, main: addOpinions, orm: { pool: { max: 4 } } });
  });
  afterAll(() => site.close());

  const pathFor = async (user: User) => {
    await ask(site, user.email);
    return new URL(linkIn(smtp.to(user.email).at(-1))).pathname;
  };
  const use = (path: string, newPassword = NEW_PASSWORD) => site.visitor().post(path, { newPassword });
  const tie = (user: User, backend: string) =>
    site.database.query(
      `insert into nest_auth_identity (backend, subject, user_id) values ('${backend}', '${user.id}', ${user.id})`,
    );
  const DEAD = { token: ['invalid_link'] };

  it('mails a link on siteUrl, as text and HTML, whatever the Host header says', async () => {
    const user = await site.newUser();
    expect(
      (await ask(site, user.email, { host: 'other.example', 'x-forwarded-host': 'other.example' })).status,
    ).toBe(204);
    const [mail] = smtp.mails;
    expect(mail).toMatchObject({
      recipients: [user.email],
      subject: 'Reset your password for polls.example.org',
      from: { value: [{ address: 'polls@example.org' }] },
    });
    expect(linkIn(mail)).toMatch(
      new RegExp(`^https://polls.example.org/accounts/reset/${user.id.toString(36)}/[\\w-]{43}/$`),
    );
    expect(mail?.html).toContain(`href="${linkIn(mail)}"`);
    expect(mail?.text).toContain('valid for 1 hour');
    expect(`${mail?.text}${mail?.html}`).not.toContain('other.example');
    expect(await site.actionsOn(user)).toContain('password_reset_sent');
  });

  it("writes in the asker's language, and keeps a stored name as text", async () => {
    const user = await site.newUser();
    await site.database.query(`update auth_user set username = '<b>{link}' where id = ${user.id}`);
    await ask(site, user.email, { 'accept-language': 'es' });
    expect(smtp.mails[0]?.html).toMatch(/lang="es".*contraseña.*&lt;b&gt;\{link\}/s);
    expect(smtp.mails[0]?.text).toContain('<b>{link}');
  });

  it('sets the password, ends all sessions and tokens, lifts a lock, and logs nobody in', async () => {
    const { user, client } = await site.member();
    const { token } = (await client.post('/accounts/tokens/', { name: 'x' })).body;
    const owner = site.visitor();
    const logIn = (password: string) => owner.post('/accounts/login/', { username: user.username, password });
    for (let i = 0; i < 5; i++) await logIn('forgotten');

    const { status, headers } = await owner.post(await pathFor(user), { newPassword: NEW_PASSWORD });
    expect([status, headers['set-cookie']]).toEqual([204, undefined]);
    expect(
      await Promise.all([client, site.visitor({ authorization: `Bearer ${token}` })].map(isLoggedIn)),
    ).toEqual([false, false]);
    expect([(await logIn(PASSWORD)).status, (await logIn(NEW_PASSWORD)).status]).toEqual([401, 200]);
  });

  it('is not used up by opening the link, nor by a refused password', async () => {
    const user = await site.newUser();
    const path = await pathFor(user);
    expect((await site.visitor().open(path)).text).toContain(`password of ${user.username}`);
    expect((await site.visitor().get(path, { accept: 'application/json' })).body.username).toBe(
      user.username,
    );
    expect(codesOf(await use(path, 'password'))).toEqual({ newPassword: ['password_too_common'] });
    expect((await site.visitor().submit(path, { newPassword: NEW_PASSWORD })).headers.location).toBe(
      '/accounts/reset/done/',
    );
    expect(codesOf(await use(path))).toEqual(DEAD);
    expect((await site.visitor().open(path)).text).toContain('This link no longer works');
  });

  it('works once when more requests race than there are connections, also with a second link', async () => {
    const user = await site.newUser();
    const paths = [await pathFor(user), await pathFor(user)];
    const answers = await Promise.all(
      Array.from({ length: 12 }, (_, n) => use(paths[n % 2]!, `${NEW_PASSWORD} ${n}`)),
    );
    expect(answers.filter(({ status }) => status !== 204).map(codesOf)).toEqual(Array(11).fill(DEAD));
    expect(
      await site.accepts(
        user.username,
        `${NEW_PASSWORD} ${answers.findIndex(({ status }) => status === 204)}`,
      ),
    ).toBe(true);
  });

  const update = (user: User, values: Partial<User>) =>
    site.inContext(async (em) => Object.assign(await em.findOneOrFail(User, user.id), values).save());
  it.each<[string, (user: User) => Promise<unknown>]>([
    [
      'an hour passes',
      ({ id }) =>
        site.database.query(
          `update nest_auth_reset_link set expires_at = expires_at - interval '1 hour' where user_id = ${id}`,
        ),
    ],
    [
      'the password changes',
      ({ id }) => site.database.query(`update auth_user set password = password || 'x' where id = ${id}`),
    ],
    ['the address changes', (user) => update(user, { email: 'new@example.org' })],
    ['the user logs in', (user) => site.logIn(user.username)],
    [
      'SQL deactivates the user',
      ({ id }) => site.database.query(`update auth_user set is_active = false where id = ${id}`),
    ],
    [
      'the user was inactive for a while',
      (user) => update(user, { isActive: false }).then(() => update(user, { isActive: true })),
    ],
    ['a directory adopts the user', (user) => tie(user, 'directory')],
  ])('kills the link when %s', async (_, happen) => {
    const user = await site.newUser();
    const path = await pathFor(user);
    await happen(user);
    expect(codesOf(await use(path))).toEqual(DEAD);
  });

  it("refuses a link that is mangled, or has another user's id, and stores no token", async () => {
    const [user, other] = [await site.newUser(), await site.newUser()];
    await site.database.query(
      `update auth_user o set password = u.password, email = u.email from auth_user u where u.id = ${user.id} and o.id = ${other.id}`,
    );
    await ask(site, user.email);
    const [, , , uid, token] = new URL(
      linkIn(smtp.mails.find((mail) => mail.text?.includes(`${user.username} `))),
    ).pathname.split('/');
    const wrong = [
      `${other.id.toString(36)}/${token}`,
      `${uid}/${token?.slice(1)}`,
      `${uid}/${'a'.repeat(43)}`,
      `zzzzzzzzzz/${token}`,
      `-1/${token}`,
      '%00/%00',
    ];
    for (const part of wrong) expect(codesOf(await use(`/accounts/reset/${part}/`))).toEqual(DEAD);
    expect(
      JSON.stringify(await site.database.query('select t::text from nest_auth_reset_link t')),
    ).not.toContain(token);
  });

  it('answers alike for an unknown, inactive, password-less and directory account, and mails none', async () => {
    const users = [
      await site.newUser({ isActive: false }),
      await site.newUser({ password: null }),
      await site.newUser(),
    ];
    await tie(users[2]!, 'directory');
    for (const email of ['nobody@example.org', ...users.map((user) => user.email)]) {
      expect(await ask(site, email)).toMatchObject({ status: 204, text: '' });
      expect((await site.visitor().submit('/accounts/password_reset/', { email })).headers.location).toBe(
        '/accounts/password_reset/done/',
      );
    }
    await site.mailsSent();
    expect(smtp.mails).toEqual([]);
  });

  it('gives an outside user a local password where their backend allows one', async () => {
    const user = await site.newUser({ password: null });
    await tie(user, 'lenient');
    expect((await use(await pathFor(user))).status).toBe(204);
  });

  it('answers before it has even looked the address up', async () => {
    const user = await site.newUser();
    await site.orm.em.fork().transactional(async (em: any) => {
      await em.execute('lock table auth_user');
      expect((await site.visitor().post('/accounts/password_reset/', { email: user.email })).status).toBe(
        204,
      );
    });
    await site.mailsSent();
    expect(smtp.mails).toHaveLength(1);
  });

  it('answers the same when the mail server refuses, and logs that without the link', async () => {
    let link = '';
    smtp.beforeAccepting = (mail) => {
      throw new Error(`Spam: ${(link = linkIn(mail))}`);
    };
    expect((await ask(site, (await site.newUser()).email)).status).toBe(204);
    expect(site.logs.at(-1)).toMatch(/^error: The reset mail for user \d+ was not sent.*Spam/);
    expect(site.logs.join()).not.toContain(link.split('/').at(-2));
  });

  it('mails the stored address and never the typed one, once for each account', async () => {
    await site.newUser({ email: 'mike@example.org' });
    await site.newUser({ email: 'Mike@example.org' });
    await ask(site, 'mıke@example.org');
    expect(smtp.mails).toEqual([]);
    await ask(site, ' MIKE@EXAMPLE.ORG ');
    expect(smtp.mails.flatMap((mail) => mail.recipients).sort()).toEqual([
      'Mike@example.org',
      'mike@example.org',
    ]);
  });

  it('refuses what is no address', async () => {
    expect(codesOf(await ask(site, 'a@example.org\nBcc: b@example.org'))).toEqual({
      email: ['invalid_email'],
    });
  });

  it('sends an account five mails an hour, from however many addresses', async () => {
    const { email } = await site.newUser();
    const answers = await Promise.all(Array.from({ length: 8 }, () => ask(site, email)));
    expect([new Set(answers.map(({ status }) => status)), smtp.mails.length]).toEqual([new Set([204]), 5]);
  });

  it('ignores an address after thirty requests', async () => {
    const { email } = await site.newUser();
    const from = { 'x-forwarded-for': '192.0.2.1' };
    for (let n = 0; n < 29; n++) await ask(site, `nobody${n}@example.org`, from);
    for (let n = 0; n < 2; n++) expect((await ask(site, email, from)).status).toBe(204);
    expect(smtp.mails).toHaveLength(1);
  });

  describe('emailUser', () => {
    it('sends from email.from, or from the given sender', async () => {
      const user = await site.newUser();
      await user.emailUser('Grüße', 'Ünïcode <b>text</b>');
      await user.emailUser('Hello', 'Text', 'other@example.org');
      expect(smtp.to(user.email)).toMatchObject([
        {
          subject: 'Grüße',
          text: 'Ünïcode <b>text</b>\n',
          html: false,
          from: { value: [{ address: 'polls@example.org' }] },
        },
        { from: { value: [{ address: 'other@example.org' }] } },
      ]);
    });

    it('lets neither a subject nor a stored address add a recipient', async () => {
      await (
        await site.newUser({ email: 'one@example.org' })
      ).emailUser('Hi\r\nBcc: two@example.org', 'Text');
      const twoInOne = await site.newUser({ email: 'one@example.org, two@example.org' });
      await twoInOne.emailUser('Hi', 'Text').catch(() => undefined);
      expect(smtp.mails[0]?.recipients).toEqual(['one@example.org']);
      expect(smtp.to('two@example.org')).toEqual([]);
    });

    it('throws for a user with no address, and when the server refuses', async () => {
      await expect((await site.newUser({ email: '' })).emailUser('Hi', 'Text')).rejects.toThrow(
        'no e-mail address',
      );
      smtp.beforeAccepting = () => Promise.reject(new Error('Mailbox full'));
      await expect((await site.newUser()).emailUser('Hi', 'Text')).rejects.toThrow('Mailbox full');
    });
  });
});

describe('a site that is not fully set up', () => {
  async function start(auth: AppOptions['auth']) {
    const site = await startSite({}, { auth });
    onTestFinished(site.close);
    return { site, user: await site.newUser() };
  }

  it('without siteUrl says so at start-up, and trusts only a loopback host', async () => {
    const { site, user } = await start({ email: { transport: smtp.transport } });
    expect(site.logs.join()).toMatch(/warn: Password reset works only on localhost.*siteUrl/);
    expect((await ask(site, user.email, { host: 'localhost.other.example' })).status).toBe(204);
    expect(smtp.mails).toEqual([]);
    await ask(site, user.email);
    expect(linkIn(smtp.mails[0])).toContain(`${site.url}/accounts/reset/`);
  });

  it.each(['development', undefined])(
    'without a transport prints the mail with NODE_ENV %s',
    async (environment) => {
      vi.stubEnv('NODE_ENV', environment);
      const { site, user } = await start({});
      await ask(site, user.email);
      const path = new URL(linkIn({ text: site.logs.at(-1) })).pathname;
      expect((await site.visitor().post(path, { newPassword: NEW_PASSWORD })).status).toBe(204);
    },
  );

  it.each(['production', undefined])(
    'without a transport and with NODE_ENV %s, an HTTPS site says that reset is off, and logs no link',
    async (environment) => {
      vi.stubEnv('NODE_ENV', environment);
      const { site, user } = await start({ siteUrl: 'https://polls.example.org' });
      expect(site.logs.join()).toContain('warn: Password reset is off');
      expect((await ask(site, user.email)).status).toBe(204);
      expect(site.logs.join()).not.toContain('https://polls.example.org');
      expect((await site.visitor().open('/accounts/password_reset/')).text).toContain(
        'cannot send reset links',
      );
      expect((await site.visitor().open('/accounts/login/')).text).not.toContain('Forgot');
      await expect(user.emailUser('Hi', 'Text')).rejects.toThrow('Mail is off');
    },
  );
});

it('sends a mail that is under way before it shuts down', async () => {
  const site = await startSite({}, { auth: { email: { transport: smtp.transport } } });
  await site.visitor().post('/accounts/password_reset/', { email: (await site.newUser()).email });
  await site.close();
  expect(smtp.mails).toHaveLength(1);
});
