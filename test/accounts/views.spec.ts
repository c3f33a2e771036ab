import { createRequire } from 'node:module';
import { EntitySchema } from '@mikro-orm/core';
import { Controller, Get, HttpCode, Injectable, Render, Res } from '@nestjs/common';
import {
  type AuthEventMap,
  modelBackend,
  OnAuthEvent,
  PermissionDenied,
  SiteProfileNotAvailable,
  User,
} from 'nestjs-contrib-auth';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { ADAPTERS } from '../support/app.js';
import type { Client } from '../support/client.js';
import { removeFolder, temporaryFolder, writeFiles } from '../support/folders.js';
import { addOpinions, manualSamples, type Site, startSite } from './site.js';

const require = createRequire(import.meta.url);
const folder = temporaryFolder();
afterAll(() => removeFolder(folder));

// The same views for each engine. Liquid's take the place of our own pages.
writeFiles(folder, {
  'who.hbs': '{{#if user.isAuthenticated}}{{user.fullName}}{{else}}guest{{/if}}{{user.password}}',
  'who.ejs': "<%= user.isAuthenticated ? user.getFullName() : 'guest' %><%= user.password %>",
  'who.html': '{% if user.isAuthenticated %}{{ user.fullName }}{% else %}guest{% endif %}{{ user.password }}',
  'may.hbs':
    '{{#if perms.polls}}polls {{/if}}{{#if perms.polls.can_vote}}vote {{/if}}{{#if perms.auth.add_user}}add{{/if}}',
  'may.ejs':
    "<%= perms.polls ? 'polls ' : '' %><%= perms.polls.can_vote ? 'vote ' : '' %><%= perms.auth.add_user ? 'add' : '' %>",
  'may.html':
    '{% if perms.polls %}polls {% endif %}{% if perms.polls.can_vote %}vote {% endif %}{% if perms.auth.add_user %}add{% endif %}',
  'all.hbs': '{{#each messages}}[{{this}}]{{/each}}',
  'all.ejs': '<% for (const message of messages) { %>[<%= message %>]<% } %>',
  'all.html': '{% for message in messages %}[{{ message }}]{% endfor %}',
  'count.hbs': '{{#if messages}}{{messages.length}}{{/if}}',
  'count.ejs': '<%= messages.length %>',
  'count.html': '{% if messages %}{{ messages.size }}{% endif %}',
  'broken.hbs': '{{#each messages}}{{this}}{{/each}}{{missing 1}}',
  'broken.ejs': '<%= messages.join() %><%= missing() %>',
  'broken.html': "{{ messages | join }}{% render 'missing.html' %}",
  'manual.hbs': manualSamples('hbs').join(''),
  'manual.ejs': manualSamples('ejs').join(''),
  'first.hbs': '{{messages.[0]}}',
  'first.ejs': '<%= messages[0] %>',
});

@Controller()
class ViewsController {
  @Get('who') @Render('who') who() {}
  @Get('may') @Render('may') may() {}
  @Get('all') @Render('all') all() {}
  @Get('count') @Render('count') count() {}
  @Get('broken') @Render('broken') broken() {}
  @Get('manual') @Render('manual') manual() {}
  @Get('first') @Render('first') first() {}
  @Get('fault') @HttpCode(503) @Render('who') fault() {}

  @Get('own')
  @Render('all')
  own() {
    return { messages: ['own'] };
  }

  @Get('locals')
  @Render('all')
  locals(@Res({ passthrough: true }) response: any) {
    response.locals = { messages: ['local'] };
  }

  @Get('direct')
  direct(@Res() response: any) {
    response.render('who', (_: unknown, html: string) => response.send(`<${html}>`));
  }
}

/** It keeps no list of permissions, so only asking it tells. */
const rules = {
  name: 'rules',
  async hasPerm(user: any, perm: string) {
    if (user.lastName === 'Banned' && perm === 'polls.can_vote') throw new PermissionDenied();
    return user.lastName === 'Ruled' && perm === 'auth.add_user';
  },
};
const auth = { backends: [rules, modelBackend()] };

function startWith(engine: 'hbs' | 'ejs' | 'liquid', adapter: (typeof ADAPTERS)[number]): Promise<Site> {
  if (engine === 'liquid') {
    const at = (name: string) => ({ path: `/${name}`, template: `${name}.html` });
    const routes = {
      passwordResetDone: at('who'),
      passwordResetComplete: at('may'),
      profile: at('all'),
      sessions: at('count'),
      tokens: at('broken'),
    };
    return startSite({ templates: folder, routes }, { adapter, auth, main: addOpinions });
  }
  const main = (app: any) => {
    if (adapter === 'express') return app.setBaseViewsDir(folder).setViewEngine(engine);
    const engines = engine === 'hbs' ? { handlebars: require('hbs').handlebars } : { ejs: require('ejs') };
    return app.setViewEngine({ engine: engines, root: folder, viewExt: engine });
  };
  return startSite({}, { adapter, auth, controllers: [ViewsController], main });
}

describe.each([
  ['liquid', 'express'],
  ...ADAPTERS.flatMap((adapter) => [['hbs', adapter] as const, ['ejs', adapter] as const]),
] as const)('a template in %s on %s', (engine, adapter) => {
  let site: Site;
  beforeAll(async () => {
    site = await startWith(engine, adapter);
  });
  afterAll(() => site.close());

  const view = async (client: Client, name: string) => (await client.open(`/${name}`)).text.trim();

  it('gets the user, without the hash', async () => {
    const { client } = await site.member({ firstName: 'Ann', lastName: '<Lee>' });
    expect(await client.open('/who')).toMatchObject({
      text: 'Ann &lt;Lee&gt;',
      headers: { 'content-type': 'text/html; charset=utf-8' },
    });
    expect(await view(site.visitor(), 'who')).toBe('guest');
  });

  it.each([
    [{}, ''],
    [{ permissions: ['polls.view_poll'] }, 'polls'],
    [{ permissions: ['polls.can_vote'] }, 'polls vote'],
    [{ isSuperuser: true }, 'polls vote add'],
    [{ lastName: 'Ruled', permissions: ['auth.view_user'] }, 'add'],
    [{ lastName: 'Banned', permissions: ['polls.can_vote'] }, 'polls'],
  ])('gets perms as hasPerm answers for %j', async (details, shown) => {
    expect(await view((await site.member(details)).client, 'may')).toBe(shown);
  });

  it('gets no perms for the anonymous', async () => {
    expect(await view(site.visitor(), 'may')).toBe('');
  });

  it('shows each message once, in order, as text, and only to its user', async () => {
    const [{ user, client }, other] = [await site.member(), await site.member()];
    for (const text of ['one', '<two>']) await user.addMessage(text);
    expect(await view(other.client, 'all')).toBe('');
    expect(await client.open('/all')).toMatchObject({
      text: '[one][&lt;two&gt;]',
      headers: { 'cache-control': 'no-store' },
    });
    expect(await view(client, 'all')).toBe('');
  });

  it('leaves the messages queued when it ignores them, only counts them, fails, or answers HEAD', async () => {
    const { user, client } = await site.member();
    await user.addMessage('kept');
    await view(client, 'who');
    expect(await view(client, 'count')).toBe('1');
    expect((await client.open('/broken')).status).toBe(500);
    expect((await client.send('HEAD', '/all', { headers: { accept: 'text/html' } })).status).toBe(200);
    expect(await user.getAndDeleteMessages()).toEqual(['kept']);
  });

  it('does not show a message that another reader takes while it renders', async () => {
    const { user, client } = await site.member();
    for (const text of ['a', 'taken', 'c']) await user.addMessage(text);
    const waiting =
      "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
    const { shown } = await site.orm.em.fork().transactional(async (em: any) => {
      await em.execute("delete from nest_auth_message where text = 'taken'");
      const shown = view(client, 'all');
      await expect.poll(() => site.database.query(waiting), { timeout: 30_000 }).toHaveLength(1);
      return { shown };
    });
    expect(await shown).toBe('[a][c]');
  });

  if (engine === 'liquid') return;

  it('takes only the message that it shows', async () => {
    const { user, client } = await site.member();
    for (const text of ['one', 'two']) await user.addMessage(text);
    expect([await view(client, 'first'), await user.getAndDeleteMessages()]).toEqual(['one', ['two']]);
  });

  it("works as in the manual's sample", async () => {
    const { user, client } = await site.member({ permissions: ['polls.can_vote'] });
    await user.addMessage('Saved');
    expect(await view(client, 'manual')).toMatch(
      new RegExp(`>Saved</p>\\s*<button>Vote as ${user.username}<`),
    );
  });

  it("prefers the host's own variables", async () => {
    const { user, client } = await site.member();
    await user.addMessage('ours');
    expect([await view(client, 'own'), await view(client, 'locals'), await view(client, 'all')]).toEqual([
      '[own]',
      '[local]',
      '[ours]',
    ]);
  });

  it('is anonymous on a page that reports a fault', async () => {
    expect(await view((await site.member({ firstName: 'Ann' })).client, 'fault')).toBe('guest');
  });

  if (adapter === 'express') {
    it('gets them from res.render too', async () => {
      expect(await view((await site.member({ firstName: 'Ann' })).client, 'direct')).toBe('<Ann>');
    });
  }
});

it("leaves the host's views alone with viewVariables: false", async () => {
  const main = (app: any) => app.setBaseViewsDir(folder).setViewEngine('hbs');
  const site = await startSite({ viewVariables: false }, { controllers: [ViewsController], main });
  onTestFinished(site.close);
  expect((await (await site.member()).client.open('/who')).text).toBe('guest');
});

class Profile {
  id!: number;
  owner!: User;
  city = 'Oslo';
}
const profileSchema = new EntitySchema({
  class: Profile,
  properties: {
    id: { type: 'number', primary: true },
    owner: { kind: '1:1', owner: true, entity: () => User },
    city: { type: 'string' },
  },
});

@Injectable()
class ProfileMaker {
  @OnAuthEvent('userCreated')
  create({ user, em }: AuthEventMap['userCreated']) {
    if (user.firstName !== 'None') em.persist(Object.assign(new Profile(), { owner: user }));
  }
}

describe('a user', () => {
  let site: Site;
  beforeAll(async () => {
    const sql =
      'create table profile (id serial primary key, owner_id int unique references auth_user, city text)';
    site = await startSite(
      {},
      { auth: { profile: Profile }, entities: [profileSchema], providers: [ProfileMaker], sql },
    );
  });
  afterAll(() => site.close());

  it('has the profile that a userCreated handler made, and getProfile makes none', async () => {
    const [user, without] = [await site.newUser(), await site.newUser({ firstName: 'None' })];
    expect(await user.getProfile()).toMatchObject({ city: 'Oslo', owner: { id: user.id } });
    expect(await without.getProfile()).toBeNull();
    expect(await site.database.query(`select from profile where owner_id = ${without.id}`)).toEqual([]);
  });

  it('has no profile unless one is configured, and that must be one-to-one with User', async () => {
    const { database } = site;
    const plain = await startSite({}, { database });
    const user = await plain.createUser('plain');
    await expect(user.getProfile()).rejects.toThrow(SiteProfileNotAvailable);
    await plain.close();
    await expect(startSite({}, { database, auth: { profile: Profile } })).rejects.toThrow(
      /"profile" names Profile.*one-to-one/,
    );
  });

  it('hands each message to one of two concurrent readers', async () => {
    const user = await site.newUser();
    const texts = Array.from({ length: 20 }, (_, n) => `? $1 '${n}`);
    for (const text of texts) await user.addMessage(text);
    expect(
      (await Promise.all([user.getAndDeleteMessages(), user.getAndDeleteMessages()])).flat().sort(),
    ).toEqual(texts.sort());
  });

  it('loses a message with the transaction that queued it, and refuses what is no short text', async () => {
    const user = await site.newUser();
    const failing = site.inContext((em) =>
      em.transactional(async () => {
        await user.addMessage('Saved');
        throw new Error('undone');
      }),
    );
    await expect(failing).rejects.toThrow('undone');
    for (const text of [42 as any, 'x'.repeat(10_001)])
      await expect(user.addMessage(text)).rejects.toThrow(RangeError);
    await user.addMessage('a\0b');
    expect(await user.getAndDeleteMessages()).toEqual(['a\uFFFDb']);
  });
});
