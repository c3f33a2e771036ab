import { EntityManager } from '@mikro-orm/core';
import { Controller, Param, Post } from '@nestjs/common';
import { ApiTokens, AuditTrail, Group, PermissionRepository, StaffRequired, User } from 'nestjs-contrib-auth';
import { Sweeper } from '#auth';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { PASSWORD } from '../support/app.js';
import { type Host, startHost } from './host.js';

@Controller()
class Promotions {
  constructor(private readonly em: EntityManager) {}

  @Post('promote/:username')
  @StaffRequired()
  async promote(@Param('username') username: string) {
    const user = await this.em.findOneOrFail(User, { username });
    user.isStaff = true;
    user.groups.add(await this.em.findOneOrFail(Group, { name: 'voters' }));
    await this.em.flush();
  }
}

let host: Host;
let audit: AuditTrail;
const actionsOn = async (target: User | Group) =>
  (await audit.find({ target })).map(({ action }) => action).reverse();

beforeAll(async () => {
  host = await startHost({ controllers: [Promotions], auth: { audit: { retentionDays: 30 } } });
  audit = host.get(AuditTrail);
  await host.createGroup('voters');
});
afterAll(() => host.close());

describe('the audit trail', () => {
  it("follows an account's life, outlives it, and holds no secret", async () => {
    const user = await host.createUser('ann');
    const client = await host.logIn('ann');
    await client.post('/password', { password: 'second secret' });
    const { id } = await host.get(ApiTokens).create(user, { name: 'deploy' });
    await host.get(ApiTokens).revoke(user, id);
    await client.post('/logout');
    for (let n = 0; n < 5; n++) await client.post('/login', { username: 'ann', password: 'wrong secret' });
    await client.post('/login', { username: 'secret in the wrong field', password: PASSWORD });
    await user.delete();

    expect(await actionsOn(user)).toEqual([
      ...['user_created', 'login', 'password_changed', 'token_created', 'token_revoked', 'logout'],
      ...Array(5).fill('login_failed'),
      ...['locked_out', 'user_deleted'],
    ]);
    expect((await audit.find({ actor: user.id })).map((entry) => entry.actorName)).toEqual([
      'ann',
      'ann',
      'ann',
    ]);
    expect(JSON.stringify(await audit.find())).not.toMatch(/secret|argon2|plum/);
  });

  it('says who changed a user through the ORM, from where, and what it was before', async () => {
    const [boss, bob] = [await host.createUser('boss', { isStaff: true }), await host.createUser('bob')];
    const client = await host.logIn('boss', host.client({ 'x-forwarded-for': '192.0.2.4' }));
    await client.post('/promote/bob');
    const who = {
      actorId: boss.id,
      actorName: 'boss',
      address: '192.0.2.4',
      targetName: 'bob',
      at: expect.any(Date),
    };
    expect(await audit.find({ target: bob, actor: boss })).toMatchObject([
      { ...who, action: 'group_added', details: { group: 'voters' } },
      { ...who, action: 'user_changed', details: { isStaff: { from: false, to: true } } },
    ]);
  });

  it("records a group's grants and members, from either side and once", async () => {
    const [group, user] = [
      await host.createGroup('editors', ['polls.add_poll']),
      await host.createUser('cy'),
    ];
    const change = (work: (group: Group, user: User) => unknown) =>
      host.inContext(async (em) => {
        const loaded = await em.findOneOrFail(Group, group.id, { populate: ['permissions', 'users'] });
        await work(loaded, await em.findOneOrFail(User, user.id, { populate: ['groups'] }));
        await em.flush();
      });
    await change((editors, cy) => editors.users.add(cy));
    await change((editors, cy) => cy.groups.remove(editors));
    await change(async (editors) =>
      editors.permissions.set([(await host.get(PermissionRepository).findByName('polls.can_vote'))!]),
    );
    await change((editors) => (editors.name = 'writers'));
    expect(await actionsOn(user)).toEqual(['user_created', 'group_added', 'group_removed']);
    expect(await actionsOn(group)).toEqual([
      'group_created',
      'permission_added',
      'permission_removed',
      'permission_added',
      'group_changed',
    ]);
  });

  it('stands or falls with the transaction', async () => {
    const create = (name: string, succeeds: boolean) =>
      host.orm.em.fork().transactional(async (em) => {
        em.create(Group, { name });
        await em.flush();
        if (!succeeds) throw new Error('roll back');
      });
    await create('kept', true);
    await expect(create('undone', false)).rejects.toThrow('roll back');
    expect(await host.count(`nest_auth_audit_entry where target_name = 'kept'`)).toBe(1);
    expect(await host.count(`nest_auth_audit_entry where target_name = 'undone'`)).toBe(0);
  });

  it("takes the host's own entries, and finds them by page and by time", async () => {
    const target = { type: 'polls.poll', id: 7, name: 'Lunch\0' };
    for (const n of [1, 2, 3]) await audit.record({ action: 'poll_closed', target, details: { n } });
    const page = await audit.find({ action: 'poll_closed', limit: 2 });
    const rest = await audit.find({ target, before: page.at(-1)?.id });
    expect([...page, ...rest].map(({ details }) => details.n)).toEqual([3, 2, 1]);
    expect(await audit.find({ target, since: new Date(Date.now() + 60_000) })).toEqual([]);
    expect(await audit.find({ target, until: new Date(Date.now() + 60_000) })).toHaveLength(3);
  });

  it('takes details whose keys hold what PostgreSQL cannot store', async () => {
    await audit.record({ action: 'odd_keys', details: { 'a\0': [{ '\ud800': 'b\0' }] } });
    const [entry] = await audit.find({ action: 'odd_keys' });
    expect(entry?.details).toEqual({ 'a\ufffd': [{ '\ufffd': 'b\ufffd' }] });
  });

  it('is swept after its retention', async () => {
    for (const days of [29, 31]) {
      await audit.record({ action: `aged_${days}` });
      await host.database.query(
        `update nest_auth_audit_entry set at = now() - interval '${days} days' where action = 'aged_${days}'`,
      );
    }
    await host.get(Sweeper).sweep();
    expect(await audit.find({ action: ['aged_29', 'aged_31'] })).toMatchObject([{ action: 'aged_29' }]);
  });

  it('can be turned off', async () => {
    const quiet = await startHost({ database: host.database, auth: { audit: false } });
    const before = await host.count('nest_auth_audit_entry');
    await quiet.visitor('unseen');
    await quiet.close();
    expect(await host.count('nest_auth_audit_entry')).toBe(before);
  });
});
