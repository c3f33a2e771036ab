import type { INestApplicationContext } from '@nestjs/common';
import {
  ContentType,
  Group,
  GroupObjectGrant,
  GroupPermission,
  messageOf,
  Permission,
  User,
  UserGroup,
  UserObjectGrant,
  UserPermission,
} from '#auth';
import { quote, refusal } from '../reading/load-refused.js';
import { readEntries } from '../reading/read-entries.js';
import { Site } from '../tables/site.js';
import { refuseMovedLinks, refuseTakenValues } from './custom-user-checks.js';
import { chooseReplaced, findDiffering, type Holders, tally } from './holders.js';
import { differenceSql, joinLinks, type Links, writeLinks } from './links.js';
import { GROUPS, planGroups, refuseDifferingGroups, writeGroups } from './load-groups.js';
import { loadPermissions } from './load-permissions.js';
import { listed, type LoadReport } from './load-report.js';
import {
  columnDifferenceSql,
  isLocalSql,
  planUsers,
  refuseNamesakes,
  USERS,
  writeUsers,
} from './load-users.js';
import { planObjectGrants } from './object-grants.js';
import { Staging } from './staging.js';
import { isBadData, Workspace } from './workspace.js';

export interface LoadOptions {
  readonly dryRun?: boolean;
  /** What to do with a user or group that is here already, and differs. */
  readonly existing?: 'keep' | 'replace';
  readonly encoding?: string;
  readonly userModel?: string;
  readonly timeZone?: string;
  readonly groupSeparator?: string;
  readonly onProgress?: (step: 'reading' | 'writing', records: number) => void;
}

const TABLES = [
  User,
  Group,
  ContentType,
  Permission,
  UserGroup,
  UserPermission,
  GroupPermission,
  UserObjectGrant,
  GroupObjectGrant,
];

const EXISTING_ADVICE =
  'Pass --existing keep to leave these as they are, or --existing replace to overwrite them.';

/** Ends the transaction of a dry run. */
class Rehearsed extends Error {
  constructor(readonly report: LoadReport) {
    super('The dry run is over.');
  }
}

/**
 * Loads Django's `dumpdata` output, or a CSV of users, in one transaction.
 *
 * @throws LoadRefused
 */
export async function loadData(
  app: Pick<INestApplicationContext, 'get'>,
  source: AsyncIterable<Uint8Array>,
  options: LoadOptions = {},
): Promise<LoadReport> {
  const site = new Site(app);
  try {
    return await site.db.transaction(async (em) => {
      const workspace = new Workspace(site, em);
      const report = await new Load(workspace, options).run(source);
      if (options.dryRun) throw new Rehearsed(report);
      await record(workspace, report);
      await workspace.advanceSequences();
      return report;
    });
  } catch (error) {
    if (error instanceof Rehearsed) return error.report;
    // A rule of the site's own, such as a check constraint.
    throw isBadData(error) ? refusal(`${messageOf(error)}.`) : error;
  }
}

async function record({ site, em }: Workspace, report: LoadReport): Promise<void> {
  const { users, groups, permissionsCreated, objectGrantsCreated } = report;
  if (
    users.created +
      users.replaced +
      groups.created +
      groups.replaced +
      permissionsCreated +
      objectGrantsCreated ===
    0
  )
    return;
  await site.audit.recordAll(
    [{ action: 'data_loaded', details: { users, groups, permissionsCreated, objectGrantsCreated } }],
    em,
  );
}

/** The steps of a load, in order: read the file, lock the tables, compare, write. */
class Load {
  private readonly file: Staging;

  constructor(
    private readonly workspace: Workspace,
    private readonly options: LoadOptions,
  ) {
    this.file = new Staging(workspace);
  }

  async run(source: AsyncIterable<Uint8Array>): Promise<LoadReport> {
    const { workspace, file, isUserModel } = this;
    const { encoding, groupSeparator, onProgress, existing } = this.options;
    const isHash = (encoded: string): boolean => workspace.site.passwords.recognizes(encoded);
    await this.configure();
    await file.read(readEntries(source, { encoding, groupSeparator, isHash, isUserModel }), (count) =>
      onProgress?.('reading', count),
    );

    onProgress?.('writing', file.records);
    await workspace.lock(TABLES.filter((entity) => workspace.site.schema.has(entity)));
    const permissionsCreated = await loadPermissions(workspace, file);
    await planGroups(workspace, file);
    await planUsers(workspace);
    const joins = this.joinTables();
    const grants = await planObjectGrants(workspace, file, { isUserModel, replace: existing === 'replace' });
    await this.compare([...joins, ...grants]);
    for (const targets of [USERS, GROUPS]) await refuseMovedLinks(workspace, file.extras, targets);
    await refuseTakenValues(workspace, file.extras);

    await writeGroups(workspace);
    await writeUsers(workspace, file.extras);
    for (const links of joins) await writeLinks(workspace, links);
    let objectGrantsCreated = 0;
    for (const links of grants) objectGrantsCreated += await writeLinks(workspace, links);
    // Django's foreign keys wait for the commit, which a dry run does not reach.
    await workspace.query('set constraints all immediate');

    const users = await tally(workspace, USERS);
    const groups = await tally(workspace, GROUPS);
    const notes = [...workspace.notes, ...this.warnings(users.created)];
    return { users, groups, permissionsCreated, objectGrantsCreated, skipped: file.skipped, notes };
  }

  private readonly isUserModel = (model: string): boolean => {
    const named = this.options.userModel?.toLowerCase();
    return named
      ? model === named
      : model === 'auth.user' || model.replace('.', '_') === this.workspace.site.userTable;
  };

  private async configure(): Promise<void> {
    const { timeZone = 'UTC' } = this.options;
    // Each statement runs once, over the whole file: compiling it would cost more than it saves.
    await this.workspace.query(
      `select set_config('statement_timeout', '0', true), set_config('work_mem', '64MB', true), set_config('jit', 'off', true)`,
    );
    // PostgreSQL would read an offset such as +02 the POSIX way, as two hours west.
    const isName = /^(UTC|[a-z]+\/[\w/+-]+)$/i.test(timeZone);
    if (!isName || !(await this.workspace.accepts(`select set_config('timezone', ?, true)`, [timeZone]))) {
      throw refusal(`There is no time zone ${quote(timeZone)}. Use a name such as Europe/Berlin.`);
    }
  }

  private joinTables(): Links[] {
    const { workspace } = this;
    return [
      joinLinks(workspace, GROUPS, {
        entity: GroupPermission,
        holder: 'group',
        target: 'permission',
        field: 'permissions',
      }),
      joinLinks(workspace, USERS, { entity: UserGroup, holder: 'user', target: 'group', field: 'groups' }),
      joinLinks(workspace, USERS, {
        entity: UserPermission,
        holder: 'user',
        target: 'permission',
        field: 'user_permissions',
      }),
    ];
  }

  private async compare(links: Links[]): Promise<void> {
    const { workspace } = this;
    const { existing } = this.options;
    const differences = (holders: Holders): string[] =>
      links.filter((each) => each.holders === holders).map((each) => differenceSql(workspace, each));
    await findDiffering(workspace, USERS, [
      columnDifferenceSql(workspace, this.file.extras),
      ...differences(USERS),
    ]);
    await findDiffering(workspace, GROUPS, differences(GROUPS));
    if (!existing) {
      await refuseNamesakes(workspace, EXISTING_ADVICE);
      await refuseDifferingGroups(workspace, EXISTING_ADVICE);
    }
    await chooseReplaced(workspace, USERS, existing === 'replace' ? isLocalSql(workspace) : 'false');
    await chooseReplaced(workspace, GROUPS, String(existing === 'replace'));
  }

  private warnings(newUsers: number): string[] {
    const { hasWallClockTimes, unreadableHashes, extras } = this.file;
    return [
      hasWallClockTimes &&
        !this.options.timeZone &&
        'Times without an offset were read as UTC. --time-zone names another zone.',
      unreadableHashes > 0 &&
        `Passwords in a format that no hasher reads: ${unreadableHashes}. They are stored as they are, and match nothing until passwords.hashers has one.`,
      extras.unplaced.size > 0 &&
        `The user table has no column for these fields, which were not loaded: ${listed([...extras.unplaced])}.`,
      newUsers > 0 &&
        this.workspace.site.events.isHandled('userCreated') &&
        'Your userCreated handlers do not run for loaded users.',
    ].filter((note) => note !== false);
  }
}
