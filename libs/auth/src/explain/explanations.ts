import { Injectable } from '@nestjs/common';
import type { BuiltInBackend } from '../backends/auth-backend.js';
import { allOf } from '../backends/backend-permissions.js';
import { Backends } from '../backends/backends.js';
import { StoredGrantsBackend } from '../backends/stored-grants.backend.js';
import { Database } from '../database/database.js';
import { PermissionDenied } from '../errors.js';
import { ContentType } from '../permissions/content-type.entity.js';
import { GroupPermission, UserGroup, UserPermission } from '../permissions/grant.entities.js';
import { Group } from '../permissions/group.entity.js';
import { Permission } from '../permissions/permission.entity.js';
import { UserFinder } from '../users/user-finder.js';
import type { User } from '../users/user.entity.js';
import type { Explanation, PermissionSource } from './explanation.js';

type Stored = Map<string, { id: number; sources: PermissionSource[] }>;

/** One backend's answer about a permission. */
type Witness = (permission: string) => Promise<readonly PermissionSource[]>;

const grantsStored = (backend: BuiltInBackend): boolean =>
  backend.hasPerm === StoredGrantsBackend.prototype.hasPerm;

/** Says where a user's permissions come from. It asks the backends in the order that `hasPerm` does. */
@Injectable()
export class Explanations {
  constructor(
    private readonly db: Database,
    private readonly backends: Backends,
    private readonly finder: UserFinder,
  ) {}

  /** The backends that grant by rules of their own, so that no query can list whom they favour. */
  get otherBackends(): string[] {
    const checks = ['hasPerm', 'getAllPermissions', 'getUserPermissions', 'getGroupPermissions'];
    const isOther = (backend: BuiltInBackend): boolean =>
      !backend.objectsOnly && !grantsStored(backend) && checks.some((method) => method in backend);
    return this.backends.all.filter(isOther).map((backend) => backend.name);
  }

  /** Whether any backend honours the grants of the database. */
  get storedGrantsCount(): boolean {
    return this.backends.all.some(grantsStored);
  }

  /** Whether any backend grants on single objects, which an explanation leaves out. */
  get objectGrantsExist(): boolean {
    return this.backends.all.some((backend) => backend.supportsObjectPermissions);
  }

  async one(user: User, permission: string): Promise<Explanation> {
    const [explanation] = await this.explain(user, [permission]);
    return explanation as Explanation;
  }

  /** Every stored permission that something grants the user, by name. */
  async all(user: User): Promise<Explanation[]> {
    return (await this.explain(user)).filter(({ sources }) => sources.length > 0);
  }

  private explain(user: User, permissions?: readonly string[]): Promise<Explanation[]> {
    return this.db.inContext(async () => {
      const stored = await this.stored(user);
      const witnesses = await this.witnesses(user, stored);
      const explanations: Explanation[] = [];
      for (const permission of permissions ?? stored.keys()) {
        const sources: PermissionSource[] = user.isSuperuser ? [{ kind: 'superuser' }] : [];
        let deniedBy: string | undefined;
        for (const [name, ask] of witnesses) {
          try {
            sources.push(...(await ask(permission)).filter((source) => !sources.includes(source)));
          } catch (error) {
            if (!(error instanceof PermissionDenied)) throw error;
            if (sources.length === 0) deniedBy ??= name;
          }
        }
        const held = user.isActive && sources.length > 0 && deniedBy === undefined;
        explanations.push({ permission, id: stored.get(permission)?.id, held, sources, deniedBy });
      }
      return explanations;
    });
  }

  private async witnesses(user: User, stored: Stored): Promise<Map<string, Witness>> {
    const others = this.otherBackends;
    const asked = user.isActive || others.length === 0 ? user : await this.asIfActive(user);
    const witnesses = new Map<string, Witness>();
    for (const backend of this.backends.all) {
      const { name } = backend;
      if (grantsStored(backend))
        witnesses.set(name, async (permission) => stored.get(permission)?.sources ?? []);
      if (!others.includes(name)) continue;
      let listed: Promise<Set<string>> | undefined;
      witnesses.set(name, async (permission) => {
        const answer: unknown = backend.hasPerm
          ? await backend.hasPerm(asked, permission)
          : (await (listed ??= allOf(backend, asked).then((names) => new Set(names)))).has(permission);
        return answer === true ? [{ kind: 'backend', name }] : [];
      });
    }
    return witnesses;
  }

  /** A copy in a unit of work that is never flushed. */
  private async asIfActive(user: User): Promise<User> {
    const fork = this.db.em().fork({ keepTransactionContext: true, disableContextResolution: true });
    const copy = await this.finder.byId(user.id, fork);
    return copy ? Object.assign(copy, { isActive: true }) : user;
  }

  /** Each stored permission, with the rows that give it to the user. */
  private async stored(user: User): Promise<Stored> {
    const { db } = this;
    const rows = await db.query<{
      key: number;
      name: string;
      direct: boolean | null;
      id: string;
      group: string;
    }>(
      `select p.id::int as key, t.app_label || '.' || p.codename as name, s.direct, s.id, s.name as group
       from ${db.table(Permission)} p join ${db.table(ContentType)} t on t.id = p.content_type_id
       left join (
         select permission_id, true as direct, null::bigint as id, null::text as name
         from ${db.table(UserPermission)} where ${db.column(UserPermission, 'user')} = ?
         union all select gp.permission_id, false, g.id, g.name from ${db.table(UserGroup)} ug
         join ${db.table(Group)} g on g.id = ug.group_id
         join ${db.table(GroupPermission)} gp on gp.group_id = g.id
         where ug.${db.column(UserGroup, 'user')} = ?) s on s.permission_id = p.id
       order by t.app_label, t.model, p.codename, s.direct desc, s.name`,
      [user.id, user.id],
      db.ambient(),
    );
    const stored: Stored = new Map();
    for (const { key, name, direct, id, group } of rows) {
      const sources = stored.get(name)?.sources ?? [];
      stored.set(name, { id: key, sources });
      if (direct !== null)
        sources.push(direct ? { kind: 'direct' } : { kind: 'group', id: Number(id), name: group });
    }
    return stored;
  }
}
