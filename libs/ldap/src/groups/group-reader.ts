import type { Filter } from 'ldapts';
import type { Connection } from '../connections/connection.js';
import type { Entry } from '../connections/entry.js';
import { DirectoryFailure } from '../connections/failure.js';
import type { GroupSettings } from '../options/group-settings.js';
import { dnKey, parseDn } from '../syntax/dn.js';
import { allOf, anyOf, equals, has } from '../syntax/filter.js';

export interface DirectoryGroup {
  readonly dn: string;
  /** The same for every spelling of the DN. */
  readonly key: string;
  readonly name: string;
}

/** Servers limit the requests that may wait on one connection. */
const SEARCHES_AT_ONCE = 10;

/** What a person's entry must show for its groups to be found. */
export function attributesForGroups(settings: GroupSettings | undefined): string[] {
  const needs: Partial<Record<GroupSettings['type'], string[]>> = {
    posixGroup: ['uid', 'gidNumber'],
    memberOf: ['memberOf'],
    activeDirectory: ['objectSid', 'primaryGroupID'],
  };
  return (settings && needs[settings.type]) ?? [];
}

/** Finds people's groups. It remembers which group is in which, so it must not outlive one login or one sync. */
export class GroupReader {
  private readonly parents = new Map<string, Promise<DirectoryGroup[]>>();
  private someExist?: Promise<void>;

  constructor(
    private readonly connection: Connection,
    private readonly settings: GroupSettings,
    private readonly peopleBases: readonly string[],
  ) {}

  /** All of them, or a failure: a part could lack the one that `deny` names. */
  async of(person: Entry): Promise<DirectoryGroup[]> {
    const direct = await this.directOf(person);
    if (direct.length === 0) await this.requireSome();
    const found = new Map(direct.map((group) => [group.key, group]));
    const unexplored = this.settings.nested ? [...found.values()] : [];
    while (unexplored.length > 0) {
      const batch = unexplored.splice(0, SEARCHES_AT_ONCE);
      for (const parent of (await Promise.all(batch.map((group) => this.parentsOf(group)))).flat()) {
        if (!found.has(parent.key)) unexplored.push(parent);
        found.set(parent.key, parent);
      }
    }
    return [...found.values()];
  }

  /** The group that an option names. A misspelt one would match nobody. */
  async named(option: string, dn: string): Promise<DirectoryGroup> {
    const entry = await this.connection.read('groups', dn, this.settings.filter, ['1.1']);
    if (entry) return this.groupOf(entry.dn);
    throw new DirectoryFailure(
      'groups',
      `${dn} is no group that can be read`,
      `Correct ${option}, or let the service account read that group.`,
    );
  }

  /** A wrong type, or a lost access rule, would look as if everybody had left every group. */
  requireSome(): Promise<void> {
    return (this.someExist ??= this.findOne());
  }

  private get memberAttribute(): string {
    return this.settings.type === 'groupOfUniqueNames' ? 'uniqueMember' : 'member';
  }

  private async findOne(): Promise<void> {
    const { type } = this.settings;
    const bases = type === 'memberOf' ? this.peopleBases : this.settings.bases;
    const members = has(type === 'posixGroup' ? 'gidNumber' : this.memberAttribute);
    const filter = type === 'memberOf' ? has('memberOf') : allOf(this.settings.filter, members);
    for (const base of bases) {
      const search = { base, scope: 'sub', filter, attributes: ['1.1'], limit: 1 } as const;
      if ((await this.connection.search('groups', search)).length > 0) return;
    }
    throw new DirectoryFailure(
      'groups',
      `Nothing in ${bases.join(' or ')} matches ${filter.toString()}`,
      'Correct groups.type or groups.searchBase, or let the service account read the groups.',
    );
  }

  private async directOf(person: Entry): Promise<DirectoryGroup[]> {
    const asMember = equals(this.memberAttribute, person.dn);
    switch (this.settings.type) {
      case 'memberOf':
        return this.listedIn(person);
      case 'posixGroup': {
        const byName = person.texts('uid').map((uid) => equals('memberUid', uid));
        const byNumber = person.texts('gidNumber').map((gid) => equals('gidNumber', gid));
        return byName.length + byNumber.length > 0 ? this.search(anyOf(...byName, ...byNumber)) : [];
      }
      case 'activeDirectory':
        return this.search(anyOf(asMember, equals('objectSid', primaryGroupSid(person))));
      default:
        return this.search(asMember);
    }
  }

  private parentsOf(group: DirectoryGroup): Promise<DirectoryGroup[]> {
    const parents = this.parents.get(group.key) ?? this.readParents(group.dn);
    this.parents.set(group.key, parents);
    return parents;
  }

  private async readParents(dn: string): Promise<DirectoryGroup[]> {
    if (this.settings.type !== 'memberOf') return this.search(equals(this.memberAttribute, dn));
    const entry = await this.connection.read('groups', dn, has('objectClass'), ['memberOf']);
    if (entry) return this.listedIn(entry);
    throw new DirectoryFailure('groups', `${dn} cannot be read`, 'Let the service account read that group.');
  }

  private listedIn(entry: Entry): DirectoryGroup[] {
    if (!entry.isPartial('memberOf')) return entry.texts('memberOf').map((dn) => this.groupOf(dn));
    throw new DirectoryFailure(
      'groups',
      `The server lists only some of the groups of ${entry.dn}`,
      "Set groups.type to 'activeDirectory'.",
    );
  }

  private async search(membership: Filter): Promise<DirectoryGroup[]> {
    const { bases, nameAttribute } = this.settings;
    const search = {
      scope: 'sub',
      filter: allOf(this.settings.filter, membership),
      attributes: [nameAttribute],
    } as const;
    const entries = await Promise.all(
      bases.map((base) => this.connection.search('groups', { ...search, base })),
    );
    return entries.flat().map((entry) => this.groupOf(entry.dn, entry.text(nameAttribute)));
  }

  /** Of several names, the one in the DN is the group's own. */
  private groupOf(dn: string, name = ''): DirectoryGroup {
    const [rdn = []] = parseDn(dn) ?? [];
    const own = rdn.find(({ type }) => type === this.settings.nameAttribute.toLowerCase());
    return { dn, key: dnKey(dn), name: own?.value ?? (name || (rdn[0]?.value ?? '')) };
  }
}

/** No `member` value stands for the primary group. Its SID is the person's, with another last number. */
function primaryGroupSid(person: Entry): Buffer {
  const sid = Buffer.from(person.bytes('objectSid') ?? []);
  const relativeId = Number(person.text('primaryGroupID'));
  if (sid.length < 12 || !relativeId) {
    throw new DirectoryFailure(
      'groups',
      `${person.dn} shows no objectSid or no primaryGroupID`,
      'Let the service account read both, or correct groups.type.',
    );
  }
  sid.writeUInt32LE(relativeId, sid.length - 4);
  return sid;
}
