import type { ModuleRef } from '@nestjs/core';
import {
  BackendFactory,
  type Backends,
  ConfigurationError,
  type Credentials,
  isPasswordLogin,
  StoredGrantsBackend,
  Unavailable,
  type User,
} from '#auth';
import { DirectoryFailure } from '../connections/failure.js';
import { Directory } from '../directory.js';
import {
  activeDirectorySettings,
  type DirectorySettings,
  ldapSettings,
} from '../options/directory-settings.js';
import type { ActiveDirectoryBackendOptions, LdapBackendOptions } from '../options/ldap-options.js';
import { weaknessOf } from '../options/server-settings.js';
import { cleanName } from '../people/names.js';
import { DirectoryUsers } from '../users/directory-users.js';
import { DirectoryLogin } from './directory-login.js';
import { loadStrategy, suitsPassport } from './passport.driver.js';

const MAX_GUESSED_NAMES = 1000;

/**
 * Logs people in with their LDAP password, and gives them rights from their LDAP groups.
 *
 * @example
 * ldapBackend({ url: 'ldaps://ldap.example.org', bindDN, bindCredentials, searchBase: 'ou=people,dc=example,dc=org' })
 */
export function ldapBackend(options: LdapBackendOptions): BackendFactory {
  return factoryOf(ldapSettings(options));
}

/**
 * `ldapBackend` with Active Directory's attributes, groups and ways to spell a name.
 *
 * @example
 * activeDirectoryBackend({ url: 'ldaps://dc1.ad.example.org', domain: 'ad.example.org', bindDN, bindCredentials })
 */
export function activeDirectoryBackend(options: ActiveDirectoryBackendOptions): BackendFactory {
  return factoryOf(activeDirectorySettings(options));
}

function factoryOf(settings: DirectorySettings): BackendFactory {
  return new BackendFactory(settings.name, (moduleRef) => new LdapBackend(settings, moduleRef));
}

/** Only a login asks the directory. Sessions and permission checks read the database alone. */
export class LdapBackend extends StoredGrantsBackend {
  readonly directory: Directory;
  readonly users: DirectoryUsers;
  readonly allowsLocalPassword: boolean;
  readonly linksUsers: boolean;
  readonly weaknesses: readonly string[];
  /** The names whose password the directory has turned down since it last failed, the latest last. */
  private readonly guessedAt = new Set<string>();

  constructor(settings: DirectorySettings, moduleRef: ModuleRef) {
    super(settings.name, moduleRef);
    this.directory = new Directory(settings);
    this.users = new DirectoryUsers(this.directory, moduleRef);
    this.allowsLocalPassword = settings.allowLocalPassword;
    this.linksUsers = settings.link !== false;
    this.weaknesses = settings.servers.flatMap((server) => weaknessOf(server) ?? []);
  }

  /** Does not connect: the app must start while the directory is down. */
  async init(): Promise<void> {
    const { servers, driver, userDN } = this.directory.settings;
    for (const weakness of this.weaknesses) this.directory.warn(weakness);
    // Now, so that loading it is no part of the first login's deadline.
    if (driver === 'passport-ldapauth' && !userDN && servers.some(suitsPassport)) await loadStrategy();
  }

  accountName(typed: string): string {
    return this.directory.people.names.accountName(typed);
  }

  /** While another backend is down every miss is a 503, and lockout must still count the guesses made here. */
  async keepsPasswordOf(username: string): Promise<boolean> {
    return this.guessedAt.has(cleanName(username) ?? '');
  }

  async authenticate(credentials: Credentials): Promise<User | null> {
    if (!isPasswordLogin(credentials)) return null;
    const { username, password } = credentials;
    const typed = cleanName(username);
    // Some servers take an empty password as an anonymous bind, and some cut a password at a NUL.
    if (!typed || password === '' || password.includes('\0')) return null;

    const { directory } = this;
    const outcome = await directory.servers
      .use('all', (connection) => new DirectoryLogin(directory, connection).run(typed, password))
      .catch((error: unknown) => {
        if (!(error instanceof DirectoryFailure)) throw error;
        this.guessedAt.clear();
        throw new Unavailable(undefined, { cause: error });
      });
    if (outcome === 'wrong password') this.noteGuess(typed);
    return typeof outcome === 'string' ? null : this.users.admit(outcome.person, outcome.rights);
  }

  private noteGuess(typed: string): void {
    this.guessedAt.delete(typed);
    this.guessedAt.add(typed);
    const [oldest = ''] = this.guessedAt;
    if (this.guessedAt.size > MAX_GUESSED_NAMES) this.guessedAt.delete(oldest);
  }
}

/** The app's directory backends, or just the one of that name. */
export function directoriesOf(backends: Backends, name?: string): LdapBackend[] {
  const all = backends.all.filter((backend) => backend instanceof LdapBackend);
  if (all.length === 0) {
    throw new ConfigurationError(
      'The app has no directory. Put ldapBackend or activeDirectoryBackend in the backends of AuthModule.',
    );
  }
  const chosen = all.filter((backend) => name === undefined || backend.name === name);
  if (chosen.length > 0) return chosen;
  const names = all.map((backend) => `"${backend.name}"`).join(', ');
  throw new ConfigurationError(`No directory backend is named "${name}". The app has ${names}.`);
}
