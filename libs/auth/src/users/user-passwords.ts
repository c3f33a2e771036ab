import { wrap } from '@mikro-orm/core';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { Passwords } from '../passwords/index.js';
import { SessionStore } from '../sessions/session-store.js';
import { assignStored, managerOf } from './user-state.js';
import { User } from './user.entity.js';

/** Checks a user's password, and upgrades its hash while the plain text is at hand. */
@Injectable()
export class UserPasswords {
  constructor(
    private readonly db: Database,
    private readonly passwords: Passwords,
    private readonly sessions: SessionStore,
  ) {}

  async check(user: User, raw: string): Promise<boolean> {
    if (!(await this.passwords.verify(raw, user.password ?? null))) return false;
    const isStored = wrap(user, true).__originalEntityData?.password === user.password;
    const upgraded = isStored ? await this.passwords.upgrade(raw, user.password) : null;
    if (!upgraded) return true;
    if (await this.sessions.upgradeHash(user, upgraded)) {
      assignStored(user, { password: upgraded });
      return true;
    }
    return this.checkAgainstNewer(user, raw);
  }

  /** The row changed under us: a concurrent login upgraded it, or the password is another one now. */
  private async checkAgainstNewer(user: User, raw: string): Promise<boolean> {
    const sql = `select password from ${this.db.table(User)} where id = ?`;
    const [row] = await this.db.query<{ password: string }>(sql, [user.id], managerOf(user));
    if (!row || !(await this.passwords.verify(raw, row.password))) return false;
    assignStored(user, row);
    return true;
  }
}
