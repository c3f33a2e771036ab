import {
  type ChangeSet,
  ChangeSetType,
  type Collection,
  type EntityManager,
  type EventSubscriber,
  type FlushEventArgs,
  type TransactionEventArgs,
} from '@mikro-orm/core';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { sqlArray } from '../database/sql.js';
import { ContentType } from '../permissions/content-type.entity.js';
import { Group } from '../permissions/group.entity.js';
import { Permission } from '../permissions/permission.entity.js';
import { User } from '../users/user.entity.js';
import { AuditTrail, type NewAuditEntry } from './audit-trail.js';

type Holder = User | Group;

interface GrantChange {
  readonly verb: 'added' | 'removed' | 'cleared';
  readonly holder: Holder;
  readonly what: 'group' | 'permission' | 'member';
  readonly item?: Group | Permission;
}

const AUDITED = ['username', 'firstName', 'lastName', 'email', 'isStaff', 'isActive', 'isSuperuser', 'name'];

const isHolder = (entity: unknown): entity is Holder => entity instanceof User || entity instanceof Group;

/** Records what a flush does to users, groups and grants, in the same transaction. */
@Injectable()
export class AuditSubscriber implements EventSubscriber {
  private readonly pending = new WeakMap<
    EntityManager,
    { entries: NewAuditEntry[]; grants: GrantChange[] }
  >();

  constructor(
    private readonly db: Database,
    private readonly audit: AuditTrail,
  ) {}

  onFlush({ em, uow }: FlushEventArgs): void {
    const entries = uow.getChangeSets().flatMap((change) => entriesOf(change));
    const grants = uow.getCollectionUpdates().flatMap((collection) => grantChangesOf(collection));
    if (entries.length + grants.length > 0) this.pending.set(em, { entries, grants });
    else this.pending.delete(em);
  }

  // New rows have their ids only now. A flush inside the host's transaction commits nothing, hence both hooks.
  beforeTransactionCommit({ em }: TransactionEventArgs): Promise<void> {
    return this.write(em);
  }

  afterFlush({ em }: FlushEventArgs): Promise<void> {
    return this.write(em);
  }

  afterTransactionRollback({ em }: TransactionEventArgs): void {
    this.pending.delete(em);
  }

  private async write(em: EntityManager): Promise<void> {
    const flush = this.pending.get(em);
    if (!flush) return;
    this.pending.delete(em);
    await this.audit.recordAll([...flush.entries, ...(await this.describe(flush.grants, em))], em);
  }

  /** The entities may be bare references, so their names are read. A membership changes on both its sides. */
  private async describe(changes: readonly GrantChange[], em: EntityManager): Promise<NewAuditEntry[]> {
    if (changes.length === 0) return [];
    const entities = changes.flatMap(({ holder, item }) => (item ? [holder, item] : [holder]));
    const ids = (type: typeof User | typeof Group | typeof Permission): string =>
      sqlArray(entities.filter((entity) => entity instanceof type).map((entity) => entity.id));
    const rows = await this.db.query<{ key: string; name: string }>(
      `select 'user' || id as key, username::text as name from ${this.db.table(User)} where id = any(?::bigint[])
       union all select 'group' || id, name from ${this.db.table(Group)} where id = any(?::bigint[])
       union all select 'permission' || p.id, t.app_label || '.' || p.codename from ${this.db.table(Permission)} p
       join ${this.db.table(ContentType)} t on t.id = p.content_type_id where p.id = any(?::bigint[])`,
      [ids(User), ids(Group), ids(Permission)],
      em,
    );
    const names = new Map(rows.map((row) => [row.key, row.name]));
    const entries = changes.map(({ verb, holder, what, item }): NewAuditEntry => {
      const model = holder instanceof User ? 'user' : 'group';
      return {
        action: item ? `${what}_${verb}` : `${what}s_cleared`,
        target: { type: `auth.${model}`, id: holder.id, name: names.get(model + String(holder.id)) },
        details: item ? { [what]: names.get(what + String(item.id)), id: item.id } : {},
      };
    });
    return [...new Map(entries.map((entry) => [JSON.stringify(entry), entry])).values()];
  }
}

function entriesOf({ entity, type, payload, originalEntity }: ChangeSet<object>): NewAuditEntry[] {
  if (!isHolder(entity)) return [];
  const model = entity instanceof User ? 'user' : 'group';
  if (type === ChangeSetType.DELETE || type === ChangeSetType.DELETE_EARLY) {
    return [{ action: `${model}_deleted`, target: entity }];
  }
  const changed = Object.entries<unknown>(payload).filter(([field]) => AUDITED.includes(field));
  if (type === ChangeSetType.CREATE) {
    return [{ action: `${model}_created`, target: entity, details: Object.fromEntries(changed) }];
  }
  const before = (originalEntity ?? {}) as Record<string, unknown>;
  const details = Object.fromEntries(changed.map(([field, to]) => [field, { from: before[field], to }]));
  return [
    ...(changed.length > 0 ? [{ action: `${model}_changed`, target: entity, details }] : []),
    ...('password' in payload ? [{ action: 'password_changed', target: entity }] : []),
  ];
}

function grantChangesOf(collection: Collection<object>): GrantChange[] {
  const { owner, property } = collection;
  if (!isHolder(owner)) return [];
  const change = (verb: GrantChange['verb'], item: object): GrantChange => {
    if (item instanceof User) return { verb, holder: item, what: 'group', item: owner as Group };
    return { verb, holder: owner, what: item instanceof Group ? 'group' : 'permission', item: item as Group };
  };
  const snapshot = collection.getSnapshot();
  const before = new Set(snapshot);
  const now = new Set(collection.getItems(false));
  const name: string = property.name;
  const what = name === 'groups' ? 'group' : name === 'users' ? 'member' : 'permission';
  return [
    // With no snapshot the ORM deletes every row unread, and inserts what is there now.
    ...(snapshot ? [] : [{ verb: 'cleared', holder: owner, what } as const]),
    ...[...before].filter((item) => !now.has(item)).map((item) => change('removed', item)),
    ...[...now].filter((item) => !before.has(item)).map((item) => change('added', item)),
  ];
}
