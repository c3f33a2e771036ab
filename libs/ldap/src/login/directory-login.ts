import type { Connection } from '../connections/connection.js';
import type { Entry } from '../connections/entry.js';
import { DirectoryFailure } from '../connections/failure.js';
import type { Directory } from '../directory.js';
import { type Rights, rightsReader } from '../groups/rights.js';
import { type Person, personOf } from '../people/person.js';
import { escapeDnValue } from '../syntax/dn.js';
import { type BindAnswer, refusalFor } from './bind-answer.js';
import { bindAsPerson, bindWithLdapts } from './ldapts.driver.js';
import { bindWithPassport, suitsPassport } from './passport.driver.js';

type Miss = 'unknown name' | 'wrong password';

/** The directory's whole part in one login. */
export class DirectoryLogin {
  constructor(
    private readonly directory: Directory,
    private readonly connection: Connection,
  ) {}

  /** @throws LoginRefused, DirectoryFailure */
  async run(typed: string, password: string): Promise<{ person: Person; rights: Rights } | Miss> {
    const { settings } = this.directory;
    const entry = settings.userDN
      ? await this.bindThenRead(settings.userDN, typed, password)
      : await this.searchThenBind(typed, password);
    if (typeof entry === 'string') return entry;
    const person = personOf(entry, settings);
    if (person.closed) throw refusalFor(person.closed === 'expired' ? '701' : '533');
    const readRights = await rightsReader(this.connection, settings);
    return { person, rights: await readRights(person) };
  }

  private async searchThenBind(typed: string, password: string): Promise<Entry | Miss> {
    const { connection, directory } = this;
    const [entry, another] = await directory.people.named(connection, typed);
    if (!entry) return 'unknown name';
    if (another) {
      directory.warn(`${entry.dn} and ${another.dn} answer to one name, so neither can log in with it.`);
      return 'unknown name';
    }
    const account = { dn: entry.dn, password };
    const answer =
      directory.settings.driver === 'passport-ldapauth' && suitsPassport(connection.server)
        ? await bindWithPassport(connection, account, directory.settings)
        : await bindWithLdapts(connection, account);
    return isAccepted(answer) ? entry : 'wrong password';
  }

  /** With no service account, people read their own entry and groups. */
  private async bindThenRead(template: string, typed: string, password: string): Promise<Entry | Miss> {
    const { connection, directory } = this;
    const dn = template.replace('{{username}}', () => escapeDnValue(typed));
    const bind = directory.settings.service ? bindWithLdapts : bindAsPerson;
    if (!isAccepted(await bind(connection, { dn, password }))) return 'wrong password';
    const entry = await directory.people.at(connection, dn);
    if (entry) return entry;
    throw new DirectoryFailure(
      'search',
      `${dn} can bind, but its entry cannot be read`,
      'Let people read their own entry, or give bindDN and bindCredentials of an account that may.',
    );
  }
}

function isAccepted(answer: BindAnswer): boolean {
  if (answer === 'accepted' || answer === 'wrong') return answer === 'accepted';
  throw refusalFor(answer);
}
