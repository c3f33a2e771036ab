import type { EntityManager, EntityName, EventArgs, EventSubscriber, FlushEventArgs } from '@mikro-orm/core';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { PermissionDenied, ValidationFailed } from '../errors.js';
import { AuthEvents } from '../events/auth-events.js';
import { AuthSettings } from '../options/auth-settings.js';
import { Schema } from '../schema/schema.js';
import { Session } from '../sessions/session.entity.js';
import { ApiToken } from '../tokens/api-token.entity.js';
import { ResetLink } from '../tokens/reset-link.entity.js';
import { normalizeUsername } from './identity.js';
import { UserFinder } from './user-finder.js';
import { stateOf, storedPasswordOf } from './user-state.js';
import { User } from './user.entity.js';

const TEXT_FIELDS = ['username', 'firstName', 'lastName', 'email', 'password'] as const;

/** What holds for every user that is saved through the ORM, whoever saves it. */
@Injectable()
export class UserSubscriber implements EventSubscriber<User> {
  /** For each flush: the names that it is about to insert, and the users whose password it changed. */
  private readonly flushes = new WeakMap<EntityManager, { names: Set<string>; newPasswords: number[] }>();

  constructor(
    private readonly db: Database,
    private readonly schema: Schema,
    private readonly finder: UserFinder,
    private readonly events: AuthEvents,
    private readonly settings: AuthSettings,
  ) {}

  getSubscribedEntities(): EntityName<User>[] {
    return [User];
  }

  onFlush({ em }: FlushEventArgs): void {
    this.flushes.delete(em);
  }

  async beforeCreate({ entity, em }: EventArgs<User>): Promise<void> {
    this.requireStorable(entity, TEXT_FIELDS);
    await this.claimName(entity, em);
  }

  async beforeUpdate({ entity, em, changeSet }: EventArgs<User>): Promise<void> {
    const changed = TEXT_FIELDS.filter((field) => changeSet?.payload[field] !== undefined);
    this.requireStorable(entity, changed);
    if (changed.includes('username')) await this.claimName(entity, em);
    if (changed.includes('password') && stateOf(entity).changesOwnPassword)
      await this.claimPassword(entity, em);
  }

  async afterCreate({ entity, em }: EventArgs<User>): Promise<void> {
    if (this.events.isHandled('userCreated')) await this.announce('userCreated', entity.id, em);
  }

  async afterUpdate({ entity, em, changeSet }: EventArgs<User>): Promise<void> {
    if (changeSet?.payload.password !== undefined) this.flushOf(em).newPasswords.push(entity.id);
    // A deactivation is for good. Activating clears up too, after one by raw SQL, or one that a login raced.
    const isActive = changeSet?.payload.isActive;
    if (isActive === undefined || (isActive && this.settings.allowInactive)) return;
    for (const credential of [Session, ResetLink, ApiToken]) {
      await this.db.query(`delete from ${this.db.table(credential)} where user_id = ?`, [entity.id], em);
    }
  }

  async afterFlush({ em }: FlushEventArgs): Promise<void> {
    const ids = this.flushes.get(em)?.newPasswords ?? [];
    this.flushes.delete(em);
    if (this.events.isHandled('passwordChanged'))
      for (const id of ids) await this.announce('passwordChanged', id, em);
  }

  /** Handlers may persist and flush, which a unit of work that is itself flushing cannot take. */
  private announce(event: 'userCreated' | 'passwordChanged', id: number, em: EntityManager): Promise<void> {
    return this.db.aside(em, async (fork) => {
      const user = await this.finder.byId(id, fork);
      if (user) await this.events.emit(event, { user, em: fork });
      await fork.flush();
    });
  }

  /** PostgreSQL's own refusal would be a 500, and MikroORM 6 would quote the hash in it. */
  private requireStorable(user: User, fields: readonly (typeof TEXT_FIELDS)[number][]): void {
    for (const field of fields) {
      const value: unknown = user[field];
      const limit = this.schema.lengthOf(User, field);
      if (typeof value !== 'string' || value.includes('\0')) {
        throw ValidationFailed.of(field, 'invalid', `The ${field} must be text with no NUL character.`);
      }
      if (value.length > limit && (value.length > 2 * limit || Array.from(value).length > limit)) {
        throw ValidationFailed.of(field, 'max_length', `The ${field} can have at most ${limit} characters.`);
      }
    }
  }

  /** A Django site may hold names that differ only by case, so no index can be unique. A lock settles races. */
  private async claimName(user: User, em: EntityManager): Promise<void> {
    user.username = normalizeUsername(user.username);
    // Normalising can lengthen a name.
    this.requireStorable(user, ['username']);
    const folded = user.username.toLowerCase();
    // Few distinct locks, since one flush may insert more users than PostgreSQL has locks.
    const lock = `select pg_advisory_xact_lock(hashtext('nest_auth username'), hashtext(?) & 1023)`;
    await this.db.query(lock, [folded], em);
    const { names } = this.flushOf(em);
    if (names.has(folded) || (await this.finder.idsNamed(user.username, em)).some((id) => id !== user.id)) {
      throw ValidationFailed.of('username', 'unique', 'That username is taken.');
    }
    names.add(folded);
  }

  /** A change that a login from before a reset asks for must not undo that reset. */
  private async claimPassword(user: User, em: EntityManager): Promise<void> {
    const sql = `select 1 from ${this.db.table(User)} where id = ? and password = ? for no key update`;
    if ((await this.db.query(sql, [user.id, storedPasswordOf(user)], em)).length > 0) return;
    throw new PermissionDenied('The account has changed meanwhile. Log in again.');
  }

  private flushOf(em: EntityManager): { names: Set<string>; newPasswords: number[] } {
    const flush = this.flushes.get(em) ?? { names: new Set(), newPasswords: [] };
    this.flushes.set(em, flush);
    return flush;
  }
}
