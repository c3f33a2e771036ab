import { type EntityManager, RequestContext } from '@mikro-orm/core';
import type { ModuleRef } from '@nestjs/core';
import {
  AuditTrail,
  Database,
  Group,
  Identities,
  MirroredGroup,
  MirroredMembership,
  type OutsideProfile,
  sqlArray,
  User,
  UserFinder,
} from '#auth';
import type { Directory } from '../directory.js';
import type { Rights } from '../groups/rights.js';
import type { Person } from '../people/person.js';
import { changesAnything, groupNamesOf, type Plan, planOf, type Target } from './plan.js';
import { type Standing, Standings } from './standing.js';

/** Keeps the users of one directory as the directory says they should be. */
export class DirectoryUsers {
  readonly standings: Standings;
  private readonly backend: string;
  private readonly db: Database;
  private readonly identities: Identities;
  private readonly finder: UserFinder;
  private readonly audit: AuditTrail;

  constructor(
    private readonly directory: Directory,
    moduleRef: ModuleRef,
  ) {
    this.backend = directory.settings.name;
    this.db = moduleRef.get(Database);
    this.identities = moduleRef.get(Identities);
    this.finder = moduleRef.get(UserFinder);
    this.audit = moduleRef.get(AuditTrail);
    this.standings = new Standings(this.db, this.backend);
  }

  /** The user of somebody whose password proved right, brought up to date. Null, with a log line, if there is none. */
  async admit({ entry, profile }: Person, rights: Rights): Promise<User | null> {
    if (rights.refusal) {
      this.directory.warn(`${entry.dn} may not log in, being ${rights.refusal}.`);
      // A session that is still open must not keep what the groups gave.
      await this.bringInLine(profile.subject, rights);
      return null;
    }
    const { link } = this.directory.settings;
    const found = await this.identities.resolve(this.backend, profile, { link, flags: rights.flags });
    if (!found) return null;
    const hasChanged = await this.bringInLine(profile.subject, this.targetOf(rights));
    const user = hasChanged ? await this.reload(found) : found;
    if (user?.isActive === false) {
      this.directory.warn(
        `The directory admits ${entry.dn}, but its user is inactive. Activate it, or set reactivate.`,
      );
    }
    return user;
  }

  /** For somebody whom the directory admits. */
  targetOf({ flags, mirror }: Rights): Target {
    return { flags: this.directory.settings.reactivate ? { ...flags, isActive: true } : flags, mirror };
  }

  /** The user who has that name, and whether it is tied to an entry of this directory. */
  async namesakeOf({ username }: OutsideProfile): Promise<{ user: User; isOurs: boolean } | null> {
    const user = await this.finder.byUsername(username);
    return user && { user, isOurs: (await this.identities.sourcesOf(user)).includes(this.backend) };
  }

  /** For a user who exists. Each gets an ORM context of its own, so that a long run holds on to none. */
  update(subject: string, target: Target, profile: OutsideProfile | undefined): Promise<void> {
    return RequestContext.create(this.db.orm.em, async () => {
      await this.bringInLine(subject, target);
      if (profile && (await this.standings.withSubject(subject)))
        await this.identities.resolve(this.backend, profile);
    });
  }

  /** Makes the change, all or nothing, on the user as it then stands. Returns whether there was any. */
  private async bringInLine(subject: string, target: Target): Promise<boolean> {
    const seen = await this.plan(subject, target, this.db.ambient());
    for (const warning of seen?.plan.warnings ?? []) this.directory.warn(warning);
    if (!seen || !changesAnything(seen.plan)) return false;

    const change = async (em: EntityManager): Promise<void> => {
      const lock = `select from ${this.db.table(User)} where id = ? for no key update`;
      await this.db.query(lock, [seen.standing.id], em);
      await this.createGroups(seen.plan.join, em);
      const now = await this.plan(subject, target, em);
      if (now) await this.carryOut(now.standing, now.plan, em);
    };
    await this.db.inTime(this.db.transaction(change));
    return true;
  }

  private async plan(
    subject: string,
    target: Target,
    em: EntityManager | undefined,
  ): Promise<{ standing: Standing; plan: Plan } | undefined> {
    if (!target.mirror && Object.keys(target.flags).length === 0) return undefined;
    const standing = await this.standings.withSubject(subject, em);
    const local = await this.standings.groupsNamed(groupNamesOf([target]), em);
    return standing && { standing, plan: planOf(standing, target, local) };
  }

  /** Two logins may bring the same new groups. Both insert in the same order, so one waits and neither fails. */
  private async createGroups(names: readonly string[], em: EntityManager): Promise<void> {
    if (names.length === 0) return;
    const groups = this.db.table(Group);
    const created = await this.db.query<{ id: number; name: string }>(
      `with created as (
         insert into ${groups} (name) select wanted from unnest(?::text[]) wanted
         where not exists (select from ${groups} where name = wanted) order by wanted
         on conflict do nothing returning id, name
       ), marked as (insert into ${this.db.table(MirroredGroup)} (backend, group_id) select ?, id from created)
       select id, name from created`,
      [sqlArray(names), this.backend],
      em,
    );
    for (const { id, name } of created) {
      await this.audit.record({
        action: 'group_created',
        target: { type: 'auth.group', id, name },
        details: { name },
      });
    }
  }

  /** Through the ORM, which writes the audit trail, and ends the sessions and tokens of a deactivated user. */
  private async carryOut({ id }: Standing, { flags, join, leave }: Plan, em: EntityManager): Promise<void> {
    const joined = [...(await this.standings.groupsNamed(join, em)).values()].map((group) => group.id);
    const left = leave.map((group) => group.id);
    const user = await em.findOneOrFail(User, id, { populate: ['groups'], filters: false });
    const references = (ids: number[]): Group[] => ids.map((group) => em.getReference(Group, group));
    Object.assign(user, flags);
    user.groups.remove(references(left));
    user.groups.add(references(joined));
    await em.flush();

    const marks = this.db.table(MirroredMembership);
    await this.db.query(
      `with gone as (delete from ${marks} where backend = ? and user_id = ? and group_id = any(?::bigint[]))
       insert into ${marks} (backend, user_id, group_id) select ?, ?, unnest(?::bigint[]) on conflict do nothing`,
      [this.backend, id, sqlArray(left), this.backend, id, sqlArray(joined)],
      em,
    );
  }

  /** The change was made in another unit of work, on another object. */
  private async reload({ id }: User): Promise<User | null> {
    const user = await this.finder.byId(id);
    if (user?.groups.isInitialized()) {
      await this.db.inTime(user.groups.init({ refresh: true, connectionType: 'write', filters: false }));
    }
    return user;
  }
}
