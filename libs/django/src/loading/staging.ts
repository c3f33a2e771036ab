import { ContentType, Group, isUsablePassword, Permission, User, UserObjectGrant } from '#auth';
import type {
  ContentTypeEntry,
  ContentTypeRef,
  Entry,
  GrantEntry,
  GroupEntry,
  NameRef,
  PermissionEntry,
  PermissionRef,
  UserEntry,
} from '../reading/entries.js';
import { type LoadProblem, MAX_PROBLEMS, quote, refusal, refuseAny } from '../reading/load-refused.js';
import { lacksOffset } from '../reading/values.js';
import { asDjangoHash } from '../tables/django-hash.js';
import { ExtraFields } from './extra-fields.js';
import { References } from './references.js';
import { StagedTable } from './staged-table.js';
import type { Entity, Workspace } from './workspace.js';

const USER_TEXTS = {
  username: 'username',
  password: 'password',
  email: 'email',
  first_name: 'firstName',
  last_name: 'lastName',
} as const;

/**
 * The file, read and checked record by record. Users, groups and object grants go to temporary tables, where
 * null stands for what the file does not say. Content types and permissions are few, and stay in memory.
 */
export class Staging {
  readonly contentTypes: ContentTypeEntry[] = [];
  readonly permissions: PermissionEntry[] = [];
  readonly contentTypeRefs = new References<ContentTypeRef>();
  readonly permissionRefs = new References<PermissionRef>();
  readonly groupRefs = new References<NameRef>();
  readonly skipped = new Map<string, number>();
  readonly extras: ExtraFields;
  readonly users: StagedTable;
  readonly groups: StagedTable;
  readonly userGrants: StagedTable;
  readonly groupGrants: StagedTable;
  records = 0;
  hasWallClockTimes = false;
  unreadableHashes = 0;

  private readonly problems: LoadProblem[] = [];
  private readonly userLike = new Set<string>();
  private readonly limits = new Map<string, number>();

  constructor(private readonly workspace: Workspace) {
    this.extras = new ExtraFields(workspace, this.problems);
    this.users = new StagedTable(
      workspace,
      'load_user',
      `pk bigint, username text, password text, email text, first_name text, last_name text, is_active boolean,
       is_staff boolean, is_superuser boolean, last_login timestamptz, date_joined timestamptz,
       groups int[], permissions int[], extra jsonb`,
    );
    this.groups = new StagedTable(workspace, 'load_group', 'pk bigint, name text, permissions int[]');
    const grant = 'permission int, content_type int, object_pk text';
    this.userGrants = new StagedTable(workspace, 'load_user_grant', `pk bigint, username text, ${grant}`);
    this.groupGrants = new StagedTable(workspace, 'load_group_grant', `holder int, ${grant}`);
  }

  async read(batches: AsyncIterable<Entry[]>, onRecords: (count: number) => void): Promise<void> {
    const tables = [this.users, this.groups, this.userGrants, this.groupGrants];
    for (const table of tables) await table.create();
    for await (const batch of batches) {
      for (const entry of batch) this.add(entry);
      if (this.problems.length >= MAX_PROBLEMS) break;
      if (!tables.some((table) => table.isFull)) continue;
      await this.flush(tables);
      onRecords(this.records);
    }
    await this.flush(tables);
    refuseAny(this.problems);
    this.requireUserModel();
    for (const table of tables) await this.workspace.query(`analyze ${table.name}`);
  }

  private async flush(tables: StagedTable[]): Promise<void> {
    await this.extras.check();
    for (const table of tables) await table.flush();
  }

  private add(entry: Entry): void {
    if (entry.kind === 'note') return void this.workspace.notes.push(entry.message);
    this.records++;
    switch (entry.kind) {
      case 'problem':
        return void this.problems.push(entry);
      case 'skipped':
        if (entry.looksLikeUser) this.userLike.add(entry.model);
        return void this.skipped.set(entry.model, (this.skipped.get(entry.model) ?? 0) + 1);
      case 'contentType':
        this.fit(entry, 'app_label', entry.appLabel, ContentType, 'appLabel');
        this.fit(entry, 'model', entry.model, ContentType);
        return void this.contentTypes.push(entry);
      case 'permission':
        this.fit(entry, 'name', entry.name, Permission);
        this.fit(entry, 'codename', entry.codename, Permission);
        this.fitContentType(entry, 'content_type', entry.contentType);
        return void this.permissions.push(entry);
      case 'group':
        return this.addGroup(entry);
      case 'user':
        return this.addUser(entry);
      default:
        return this.addGrant(entry);
    }
  }

  private addGroup(entry: GroupEntry): void {
    const { position, pk, name } = entry;
    this.fit(entry, 'name', name, Group);
    const permissions = entry.permissions?.map((key) => this.permissionRef(entry, 'permissions', key));
    this.groups.add({ position, pk, name, permissions });
  }

  private addUser(entry: UserEntry): void {
    const { position, pk, columns } = entry;
    const { schema, passwords } = this.workspace.site;
    if (columns.password && schema.isDjangoSite) columns.password = asDjangoHash(columns.password);
    for (const [field, property] of Object.entries(USER_TEXTS)) {
      this.fit(entry, field, columns[field as keyof typeof USER_TEXTS] ?? '', User, property);
    }
    const { password, last_login: lastLogin, date_joined: joined } = columns;
    if (password && isUsablePassword(password) && !passwords.recognizes(password)) this.unreadableHashes++;
    this.hasWallClockTimes ||= [lastLogin, joined].some((time) => time && lacksOffset(time));
    this.users.add({
      position,
      pk,
      ...columns,
      groups: entry.groups?.map((key) => this.groupRef(entry, 'groups', key)),
      permissions: entry.permissions?.map((key) => this.permissionRef(entry, 'user_permissions', key)),
      extra: this.extras.of(entry),
    });
  }

  private addGrant(entry: GrantEntry): void {
    const { position, holder, objectPk } = entry;
    this.fit(entry, 'object_pk', objectPk, UserObjectGrant, 'objectPk');
    this.fitContentType(entry, 'content_type', entry.contentType);
    const grant = {
      position,
      permission: this.permissionRef(entry, 'permission', entry.permission),
      content_type: this.contentTypeRefs.numberOf(entry.contentType, position, 'content_type'),
      object_pk: objectPk,
    };
    if (entry.kind === 'groupGrant')
      this.groupGrants.add({ ...grant, holder: this.groupRef(entry, 'group', holder) });
    else
      this.userGrants.add({
        ...grant,
        ...(typeof holder === 'number' ? { pk: holder } : { username: holder[0] }),
      });
  }

  private groupRef(entry: { position: string }, field: string, key: NameRef): number {
    if (typeof key !== 'number') this.fit(entry, field, key[0], Group, 'name');
    return this.groupRefs.numberOf(key, entry.position, field);
  }

  private permissionRef(entry: { position: string }, field: string, key: PermissionRef): number {
    if (typeof key !== 'number') {
      this.fit(entry, field, key[0], Permission, 'codename');
      this.fitContentType(entry, field, [key[1], key[2]]);
    }
    return this.permissionRefs.numberOf(key, entry.position, field);
  }

  private fitContentType(entry: { position: string }, field: string, key: ContentTypeRef): void {
    if (typeof key === 'number') return;
    this.fit(entry, field, key[0], ContentType, 'appLabel');
    this.fit(entry, field, key[1], ContentType, 'model');
  }

  private fit(
    { position }: { position: string },
    field: string,
    text: string,
    entity: Entity,
    property = field,
  ): void {
    const column = `${entity.name}.${property}`;
    let limit = this.limits.get(column);
    if (limit === undefined)
      this.limits.set(column, (limit = this.workspace.site.schema.lengthOf(entity, property)));
    if (text.length <= limit || Array.from(text).length <= limit) return;
    this.problems.push({
      position,
      field,
      message: `It is longer than the ${limit} characters that its column holds.`,
    });
  }

  private requireUserModel(): void {
    const [model] = this.userLike;
    if (model === undefined || this.users.size > 0) return;
    throw refusal(
      `The file has no users, but its model ${quote(model)} looks like a user model. ` +
        'Name your AUTH_USER_MODEL with --user-model.',
    );
  }
}
