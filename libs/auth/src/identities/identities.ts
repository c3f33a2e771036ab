import type { EntityManager } from '@mikro-orm/core';
import { Injectable, Logger } from '@nestjs/common';
import { Backends } from '../backends/backends.js';
import { Database } from '../database/database.js';
import { storable } from '../database/sql.js';
import { ValidationFailed } from '../errors.js';
import { Schema } from '../schema/schema.js';
import { normalizeEmail, normalizeUsername } from '../users/identity.js';
import { isSearchable, UserFinder } from '../users/user-finder.js';
import { hydrateUser, userRowSql } from '../users/user-row.js';
import { managerOf, stateOf } from '../users/user-state.js';
import { User } from '../users/user.entity.js';
import { Identity } from './identity.entities.js';

/** An account elsewhere. `subject` must never change, nor pass to another person. */
export interface OutsideProfile {
  subject: string;
  username: string;
  email?: string;
  firstName?: string;
  lastName?: string;
}

export interface ResolveOptions {
  /** Adopt an existing user with the same name (`true` means that), or the only active one with the same e-mail. */
  link?: boolean | 'username' | 'email';
  /** For a user who is created. */
  flags?: { isStaff?: boolean; isSuperuser?: boolean };
}

class Refusal extends Error {}

/** Ties accounts of directories and sign-on providers to users, by backend and stable subject. */
@Injectable()
export class Identities {
  private readonly logger = new Logger('AuthIdentities');

  constructor(
    private readonly db: Database,
    private readonly schema: Schema,
    private readonly finder: UserFinder,
    private readonly backends: Backends,
  ) {}

  /** Finds or creates the user, and refreshes its names. Null, with a log line that says why, if it cannot. */
  async resolve(
    backend: string,
    profile: OutsideProfile,
    options: ResolveOptions = {},
  ): Promise<User | null> {
    try {
      const clean = this.clean(profile);
      const unchanged = await this.findUnchanged(backend, clean);
      if (unchanged) return unchanged;
      const id = await this.db.inTime(
        this.db.transaction((em) => this.findOrCreate(em, backend, clean, options)),
      );
      return await this.finder.byId(id);
    } catch (error) {
      if (!(error instanceof Refusal || error instanceof ValidationFailed)) throw error;
      const who = JSON.stringify(storable(String(profile.username), 150));
      this.logger.warn(`The backend "${backend}" accepted ${who}, but gets no user. ${error.message}`);
      return null;
    }
  }

  /** The backends that hold an identity for the user. None, for a local user. */
  async sourcesOf(user: User): Promise<readonly string[]> {
    const state = stateOf(user);
    if (!state.sources) {
      const sql = `select backend from ${this.db.table(Identity)} where user_id = ? order by id`;
      const rows = await this.db.query<{ backend: string }>(sql, [user.id], managerOf(user));
      state.sources = rows.map((row) => row.backend);
    }
    return state.sources;
  }

  /** A local password would outlive the user's account elsewhere, so each of its backends must allow one. */
  async mayHaveLocalPassword(user: User): Promise<boolean> {
    return (await this.sourcesOf(user)).every(
      (name) => this.backends.named(name)?.allowsLocalPassword === true,
    );
  }

  /** A backend that is asked on each request must not pay for a transaction and a lock each time. */
  private async findUnchanged(
    backend: string,
    { subject, ...details }: OutsideProfile,
  ): Promise<User | null> {
    const em = this.db.em();
    const same = Object.keys(details).map((field) => `u.${this.db.column(User, field)} = ?`);
    const [found] = await this.db.query<{ row: string }>(
      `select ${userRowSql('u')} as row from ${this.db.table(Identity)} i join ${this.db.table(User)} u on u.id = i.user_id
       where i.backend = ? and i.subject = ? and ${same.join(' and ')}`,
      [backend, subject, ...Object.values(details)],
      em,
    );
    return found ? hydrateUser(em, found.row) : null;
  }

  private async findOrCreate(
    em: EntityManager,
    backend: string,
    { subject, username, ...details }: OutsideProfile,
    { link, flags }: ResolveOptions,
  ): Promise<number> {
    // Two first logins at once must end as one user.
    await this.db.query('select pg_advisory_xact_lock(hashtext(?), hashtext(?))', [backend, subject], em);
    const identity = await em.findOne(Identity, { backend, subject }, { populate: ['user'], filters: false });
    const linked = identity ? null : await this.findLinked(em, backend, link, username, details.email);
    const user = identity?.user ?? linked ?? Object.assign(new User(), flags);

    if (user.username !== username && !linked) {
      const isFree = (await this.finder.idsNamed(username, em)).every((id) => id === user.id);
      if (isFree) user.username = username;
      else if (!identity)
        throw new Refusal("That name is another user's. Rename one, or let the backend link accounts.");
      else
        this.logger.warn(
          `User ${user.id} keeps its old name: the new one from "${backend}" is another user's.`,
        );
    }
    em.persist(Object.assign(user, details));
    if (!identity) em.persist(Object.assign(new Identity(), { backend, subject, user }));
    await em.flush();
    return user.id;
  }

  private async findLinked(
    em: EntityManager,
    backend: string,
    link: ResolveOptions['link'],
    username: string,
    email = '',
  ): Promise<User | null> {
    if (!link) return null;
    const [user, another] =
      link === 'email' ? await this.finder.byEmail(email, em) : [await this.finder.byUsername(username, em)];
    if (!user || another) return null;
    await this.db.query(`select from ${this.db.table(User)} where id = ? for update`, [user.id], em);
    if ((await this.sourcesOf(user)).includes(backend)) {
      throw new Refusal(
        'The matching user belongs to another account of this backend, whose name was reused.',
      );
    }
    return user;
  }

  /** What an outside source sends is cut to fit, but a name or subject that does not fit is refused. */
  private clean({ subject, username, email, firstName, lastName }: OutsideProfile): OutsideProfile {
    const isName = (text: unknown): boolean => isSearchable(text) && /^[^\p{Cc}\p{Cs}]+$/u.test(text.trim());
    if (!isName(subject) || !isName(username))
      throw new Refusal('Its subject or username is missing or malformed.');

    const profile: OutsideProfile = { subject, username: normalizeUsername(username.trim()) };
    const cut = (text: string, field: string): string => storable(text, this.schema.lengthOf(User, field));
    if (typeof firstName === 'string') profile.firstName = cut(firstName, 'firstName');
    if (typeof lastName === 'string') profile.lastName = cut(lastName, 'lastName');
    // Half an address would be somebody else's.
    if (typeof email === 'string') profile.email = cut(email, 'email') === email ? normalizeEmail(email) : '';
    return profile;
  }
}
