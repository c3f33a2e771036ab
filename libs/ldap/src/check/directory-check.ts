import { Connection } from '../connections/connection.js';
import { DirectoryFailure, type Step } from '../connections/failure.js';
import type { Directory } from '../directory.js';
import { GroupReader } from '../groups/group-reader.js';
import { rightsReader } from '../groups/rights.js';
import { namedGroups } from '../options/group-settings.js';
import { type Server, weaknessOf } from '../options/server-settings.js';
import { cleanName } from '../people/names.js';
import { type Person, personOf } from '../people/person.js';
import type { DirectoryUsers } from '../users/directory-users.js';
import { groupNamesOf, mirrorable } from '../users/plan.js';

export interface CheckedStep {
  /** `user` is about our own user table. */
  readonly step: Step | 'user';
  /** `absent` is a failure unless another directory has that person. */
  readonly outcome: 'ok' | 'skipped' | 'warning' | 'absent' | 'failed';
  readonly lines: readonly string[];
  readonly fix?: string | undefined;
}

type Steps = AsyncGenerator<CheckedStep>;

const ok = (step: CheckedStep['step'], ...lines: string[]): CheckedStep => ({ step, outcome: 'ok', lines });
const skipped = (step: Step, line: string): CheckedStep => ({ step, outcome: 'skipped', lines: [line] });
const list = (names: Iterable<string>): string => [...names].sort().join('; ') || 'none';

/** Walks the steps of a login on one server, with no person's password, and changes nothing. */
export class DirectoryCheck {
  private readonly connection: Connection;

  constructor(
    private readonly directory: Directory,
    private readonly users: DirectoryUsers,
    server: Server,
  ) {
    this.connection = new Connection(server, performance.now() + directory.settings.timeout);
  }

  /** Ends with the first step that fails. */
  async *run(username: string | undefined): Steps {
    const { userDN, service } = this.directory.settings;
    try {
      yield* this.open();
      if (userDN && !service)
        yield skipped('search', 'With userDN and no bindDN, only a login can read entries.');
      else yield* username === undefined ? this.anybody() : this.somebody(username);
    } catch (error) {
      if (!(error instanceof DirectoryFailure)) throw error;
      yield { step: error.step, outcome: 'failed', lines: [error.message], fix: error.fix };
    } finally {
      this.connection.close();
    }
  }

  private async *open(): Steps {
    const { connection, directory } = this;
    const { host, port, encryption } = connection.server;
    await connection.connect();
    yield ok('connect', `${host}, port ${port}`);

    await connection.encrypt();
    const weakness = weaknessOf(connection.server);
    if (weakness) yield { step: 'TLS', outcome: 'warning', lines: [weakness] };
    else if (encryption === 'none') yield skipped('TLS', 'Not encrypted, on this machine.');
    else yield ok('TLS', `${encryption === 'ldaps' ? 'ldaps' : 'StartTLS'}, with a trusted certificate`);

    await directory.servers.greet(connection);
    const { service } = directory.settings;
    yield service ? ok('service bind', service.dn) : skipped('service bind', 'There is no bindDN.');
  }

  private async *anybody(): Steps {
    const { people, settings } = this.directory;
    await people.requireSomebody(this.connection);
    yield ok('search', `People are found in ${settings.searchBase.join(' or ')}.`);
    await this.checkGroupOptions();
    yield settings.groups
      ? ok(
          'groups',
          `Groups of the type ${settings.groups.type} are found, and so is each that a rule names.`,
        )
      : skipped('groups', 'There is no groups option.');
  }

  private async *somebody(username: string): Steps {
    const { people, settings } = this.directory;
    const typed = cleanName(username);
    const [entry, another] = typed ? await people.named(this.connection, typed) : [];
    if (!entry) {
      await people.requireSomebody(this.connection);
      const line = `Nobody in ${settings.searchBase.join(' or ')} matches ${settings.searchFilter} by that name.`;
      yield {
        step: 'search',
        outcome: 'absent',
        lines: [line],
        fix: 'Correct the name, searchBase or searchFilter.',
      };
      return;
    }
    if (another) {
      const reason = `Both ${entry.dn} and ${another.dn} match`;
      throw new DirectoryFailure('search', reason, 'Rename one, or narrow searchBase or searchFilter.');
    }
    const person = personOf(entry, settings);
    if (person.closed) {
      throw new DirectoryFailure(
        'search',
        `${entry.dn} is ${person.closed}`,
        'Open the account in the directory.',
      );
    }
    const { subject, ...fields } = person.profile;
    const details = Object.entries({ [settings.attributes.id]: subject, ...fields });
    yield ok('search', entry.dn, ...details.map(([name, value]) => `${name}: ${value || '(empty)'}`));
    yield await this.groupsOf(person);
    yield await this.userOf(person);
  }

  private async checkGroupOptions(): Promise<void> {
    const { groups, searchBase } = this.directory.settings;
    if (!groups) return;
    const reader = new GroupReader(this.connection, groups, searchBase);
    await reader.requireSome();
    for (const [option, dn] of namedGroups(groups)) await reader.named(option, dn);
  }

  private async groupsOf(person: Person): Promise<CheckedStep> {
    const { settings } = this.directory;
    if (!settings.groups) return skipped('groups', 'There is no groups option.');
    await this.checkGroupOptions();
    const readRights = await rightsReader(this.connection, settings);
    const { groups, refusal, flags, mirror } = await readRights(person);
    const membership = `member of: ${list(groups.map(({ name }) => name))}`;
    if (refusal) {
      const fix = "Change the person's groups, or groups.require and groups.deny.";
      return {
        step: 'groups',
        outcome: 'failed',
        lines: [`May not log in, being ${refusal}.`, membership],
        fix,
      };
    }
    const local = await this.users.standings.groupsNamed(groupNamesOf([{ flags, mirror }]));
    const { wanted, warnings } = mirrorable(mirror, local);
    const lines = [
      membership,
      ...(mirror ? [`mirrored: ${list(wanted)}`] : []),
      ...Object.entries(flags).map(([flag, value]) => `${flag}: ${value}`),
      ...warnings,
    ];
    return { step: 'groups', outcome: warnings.length > 0 ? 'warning' : 'ok', lines };
  }

  private async userOf({ profile }: Person): Promise<CheckedStep> {
    const { link, reactivate } = this.directory.settings;
    const failed = (line: string, fix: string): CheckedStep => ({
      step: 'user',
      outcome: 'failed',
      lines: [line],
      fix,
    });
    const standing = await this.users.standings.withSubject(profile.subject);
    if (standing) {
      const who = `${standing.username} (id ${standing.id})`;
      return standing.isActive || reactivate
        ? ok('user', who)
        : failed(`${who} is inactive.`, 'Activate the user, or set reactivate.');
    }
    const namesake = await this.users.namesakeOf(profile);
    if (!namesake) return ok('user', `The first login creates ${link === 'email' ? 'or links ' : ''}it.`);
    const who = `${namesake.user.username} (id ${namesake.user.id})`;
    if (namesake.isOurs)
      return failed(`${who} belongs to an earlier entry of that name.`, 'Rename that user.');
    const isLinked = link === 'email' ? isSameAddress(namesake.user.email, profile.email) : link;
    return isLinked
      ? ok('user', `The first login links it to ${who}.`)
      : failed(`The name is taken by ${who}.`, 'Rename that user, or set link if it is the same person.');
  }
}

function isSameAddress(ours: string, theirs = ''): boolean {
  return ours !== '' && ours.toLowerCase() === theirs.trim().toLowerCase();
}
