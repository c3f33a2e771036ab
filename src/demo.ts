import { MikroORM } from '@mikro-orm/core';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { GroupRepository, PermissionRepository, type UserExtras, UserRepository } from 'nestjs-contrib-auth';
import { Poll } from './polls/poll.entities.js';
import { polls } from './polls/polls.app.js';

/** Makes the app's tables and, in a database with no users, something to try. */
@Injectable()
export class Demo implements OnApplicationBootstrap {
  private readonly logins: string[] = [];

  constructor(
    private readonly orm: MikroORM,
    private readonly users: UserRepository,
    private readonly groups: GroupRepository,
    private readonly permissions: PermissionRepository,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    // An app that lives longer than a demo has MikroORM migrations instead.
    await this.orm.schema.update({ safe: true, dropTables: false });
    if ((await this.users.count()) > 0) return;

    await this.orm.em.fork().transactional(() => this.fill());
    console.log(`\nDemo users. Their passwords are shown only this once:\n\n${this.logins.join('\n')}\n`);
  }

  private async fill(): Promise<void> {
    const voters = await this.addGroup('Voters', polls.perms.can_vote);
    const authors = await this.addGroup('Authors', polls.perms.add_poll);

    await this.addUser('admin', 'may do anything, also in /admin/', { isStaff: true, isSuperuser: true });
    const author = await this.addUser('alice', 'votes, and writes polls', {
      firstName: 'Alice',
      groups: [voters, authors],
    });
    await this.addUser('bob', 'votes', { firstName: 'Bob', groups: [voters] });
    await this.addUser('carol', 'is in no group, so only looks on', { firstName: 'Carol' });

    for (const [question, choices] of [
      ['Where shall we have lunch on Friday?', ['The noodle bar', 'The park', 'The canteen']],
      ['Tabs or spaces?', ['Tabs', 'Spaces', 'Whatever the formatter says']],
    ] as const) {
      this.orm.em.create(Poll, { question, author, choices: choices.map((text) => ({ text })) });
    }
  }

  private async addGroup(name: string, permission: string) {
    return this.groups.create({ name, permissions: [(await this.permissions.findByName(permission))!] });
  }

  private addUser(username: string, role: string, extras: UserExtras) {
    const password = this.users.makeRandomPassword(16);
    this.logins.push(`  ${username.padEnd(7)}${password}  ${role}`);
    return this.users.createUser(username, `${username}@example.com`, password, extras);
  }
}
