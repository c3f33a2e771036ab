import { normalizeEmail, normalizeUsername, type OutsideProfile } from '#auth';
import type { Connection } from '../connections/connection.js';
import type { Directory } from '../directory.js';
import { type Rights, rightsOf, rightsReader } from '../groups/rights.js';
import type { Person } from '../people/person.js';
import type { DirectoryUsers } from '../users/directory-users.js';
import { changesAnything, groupNamesOf, planOf, type Target } from '../users/plan.js';
import type { Standing } from '../users/standing.js';
import type { LdapSyncChange, LdapSyncOptions, LdapSyncProgress, LdapSyncReport } from './sync-report.js';

const PAGE_SIZE = 100;
const PEOPLE_AT_ONCE = 10;

/** What the directory says of one user. */
interface Finding {
  readonly standing: Standing;
  readonly target: Target;
  readonly profile?: OutsideProfile;
  readonly leaver?: LdapSyncChange['deactivated'];
}

interface Update {
  readonly subject: string;
  readonly target: Target;
  /** Only when it differs. */
  readonly profile: OutsideProfile | undefined;
  readonly change: LdapSyncChange;
}

export class TooManyLeavers extends Error {}

/** More than ten and more than a fifth, or every one of three or more. */
export function isSuspicious(leavers: number, active: number): boolean {
  return leavers > Math.max(10, active / 5) || (leavers === active && active >= 3);
}

/** One sync of one directory. All is read before anything is written, so a failed search changes nothing. */
export class DirectorySync {
  constructor(
    private readonly directory: Directory,
    private readonly users: DirectoryUsers,
    private readonly options: LdapSyncOptions,
  ) {}

  /** @throws DirectoryFailure, TooManyLeavers */
  async run(): Promise<LdapSyncReport> {
    const { servers, settings } = this.directory;
    const { checked, active, updates } = await servers.use('opening', (connection) => this.read(connection));
    const changes = updates.map(({ change }) => change);
    const leavers = changes.filter(({ deactivated }) => deactivated).length;
    if (!this.options.force && isSuspicious(leavers, active)) {
      throw new TooManyLeavers(
        `${leavers} of ${active} active users would be deactivated, which looks like a fault. ` +
          'If it is right, use --force, or force: true.',
      );
    }
    if (!this.options.dryRun) await this.write(updates);
    return { backend: settings.name, checked, changes };
  }

  private async read(
    connection: Connection,
  ): Promise<{ checked: number; active: number; updates: Update[] }> {
    const { people, settings } = this.directory;
    const { standings } = this.users;
    await people.requireSomebody(connection);
    const readRights = await rightsReader(connection, settings);
    const total = await standings.count();
    const result = { checked: 0, active: 0, updates: [] as Update[] };

    for await (const page of standings.pages(PAGE_SIZE)) {
      const found = await people.withSubjects(
        connection,
        page.map(({ subject }) => subject),
      );
      const bySubject = new Map(found.map((person) => [person.profile.subject, person]));
      const findings: Finding[] = [];
      while (findings.length < page.length) {
        const some = page.slice(findings.length, findings.length + PEOPLE_AT_ONCE);
        const judged = some.map((user) => this.judge(user, bySubject.get(user.subject), readRights));
        findings.push(...(await Promise.all(judged)));
      }
      result.updates.push(...(await this.updatesFor(findings)));
      result.checked += page.length;
      result.active += page.filter(({ isActive }) => isActive).length;
      this.progress('reading', result.checked, Math.max(total, result.checked));
    }
    return result;
  }

  private async judge(
    standing: Standing,
    person: Person | undefined,
    readRights: (person: Person) => Promise<Rights>,
  ): Promise<Finding> {
    const rights = person && !person.closed ? await readRights(person) : undefined;
    const profile = person?.profile;
    if (rights && !rights.refusal) return { standing, profile, target: this.users.targetOf(rights) };
    const { flags, mirror } = rightsOf(this.directory.settings.groups, []);
    const leaver = person ? (person.closed ?? 'refused') : 'gone';
    return { standing, profile, leaver, target: { flags: { ...flags, isActive: false }, mirror } };
  }

  private async updatesFor(findings: readonly Finding[]): Promise<Update[]> {
    const local = await this.users.standings.groupsNamed(groupNamesOf(findings.map(({ target }) => target)));
    return findings.flatMap(({ standing, target, profile, leaver }) => {
      const plan = planOf(standing, target, local);
      for (const warning of plan.warnings) this.directory.warn(warning);
      const details = profile ? changedDetails(standing, profile) : {};
      const hasDetails = Object.keys(details).length > 0;
      if (!hasDetails && !changesAnything(plan)) return [];
      const change = {
        userId: standing.id,
        username: standing.username,
        ...(leaver && standing.isActive ? { deactivated: leaver } : {}),
        fields: { ...details, ...plan.flags },
        joined: [...plan.join],
        left: plan.leave.map(({ name }) => name),
      };
      return [{ subject: standing.subject, target, profile: hasDetails ? profile : undefined, change }];
    });
  }

  private async write(updates: readonly Update[]): Promise<void> {
    // Leavers first, in case the run is cut short.
    const isLeaver = ({ change }: Update): number => (change.deactivated ? 1 : 0);
    let done = 0;
    for (const { subject, target, profile } of updates.toSorted((a, b) => isLeaver(b) - isLeaver(a))) {
      await this.users.update(subject, target, profile);
      this.progress('writing', ++done, updates.length);
    }
  }

  private progress(stage: LdapSyncProgress['stage'], done: number, total: number): void {
    this.options.onProgress?.({ backend: this.directory.settings.name, stage, done, total });
  }
}

function changedDetails(standing: Standing, profile: OutsideProfile): LdapSyncChange['fields'] {
  const { username, firstName, lastName, email } = profile;
  const details = {
    username: normalizeUsername(username.trim()),
    firstName,
    lastName,
    email: email && normalizeEmail(email),
  };
  return Object.fromEntries(
    Object.entries(details).filter(
      ([field, value]) => value !== undefined && value !== standing[field as keyof typeof details],
    ),
  );
}
