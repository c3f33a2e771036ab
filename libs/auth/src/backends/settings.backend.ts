import type { ModuleRef } from '@nestjs/core';
import { z } from 'zod';
import { Identities } from '../identities/identities.js';
import { parseOptions } from '../options/parse-options.js';
import { isUsablePassword, Passwords } from '../passwords/index.js';
import { PermissionCatalogue } from '../permissions/permission-catalogue.js';
import { isValidUsername, normalizeUsername } from '../users/identity.js';
import { isSearchable } from '../users/user-finder.js';
import type { User } from '../users/user.entity.js';
import { BackendFactory, type BuiltInBackend, type Credentials } from './auth-backend.js';
import { isPasswordLogin } from './password-credentials.js';

export interface SettingsBackendOptions {
  username: string;
  /** From `makePassword`. Changing it ends this backend's sessions. */
  passwordHash: string;
  /** Default: `settings`. */
  name?: string;
}

const looksHashed = (hash: string): boolean =>
  isUsablePassword(hash) && /^(\w*\$.*\$.+|[\da-f]{32})$/.test(hash);

const schema = z.strictObject({
  username: z
    .string()
    .transform(normalizeUsername)
    .refine(isValidUsername, 'use letters, digits and _ @ + . -'),
  passwordHash: z.string().refine(looksHashed, 'give a hash from makePassword, not the password itself'),
  name: z.string().default('settings'),
});

/** One administrator whose name and password hash are in the configuration. It is created at its first login. */
export function settingsBackend(options: SettingsBackendOptions): BackendFactory {
  const { name, username, passwordHash } = parseOptions('settingsBackend', schema, options);
  return new BackendFactory(
    name,
    (moduleRef) => new SettingsBackend(name, username, passwordHash, moduleRef),
  );
}

class SettingsBackend implements BuiltInBackend {
  readonly readsIdentities = true;
  private readonly identities: Identities;
  private readonly passwords: Passwords;
  private readonly catalogue: PermissionCatalogue;
  // A private name, so that printing the backend does not print the hash.
  readonly #hash: string;

  constructor(
    readonly name: string,
    private readonly username: string,
    hash: string,
    moduleRef: ModuleRef,
  ) {
    this.#hash = hash;
    this.identities = moduleRef.get(Identities);
    this.passwords = moduleRef.get(Passwords);
    this.catalogue = moduleRef.get(PermissionCatalogue);
  }

  get sessionStamp(): string {
    return `${this.username}\n${this.#hash}`;
  }

  async authenticate(credentials: Credentials): Promise<User | null> {
    if (!isPasswordLogin(credentials)) return null;
    // Another name costs a hash too, or the time taken would give the administrator's away.
    const hash = (await this.keepsPasswordOf(credentials.username)) ? this.#hash : null;
    if (!(await this.passwords.verify(credentials.password, hash))) return null;
    // The subject is fixed, so that a new name in the configuration renames the user and leaves no second superuser.
    const profile = { subject: 'administrator', username: this.username };
    return this.identities.resolve(this.name, profile, { flags: { isStaff: true, isSuperuser: true } });
  }

  keepsPasswordOf(typed: string): Promise<boolean> {
    return Promise.resolve(this.reservesName(typed));
  }

  reservesName(typed: string): boolean {
    const name = isSearchable(typed) ? normalizeUsername(typed.trim()) : '';
    return name.toLowerCase() === this.username.toLowerCase();
  }

  async hasPerm(user: User): Promise<boolean> {
    return (await this.identities.sourcesOf(user)).includes(this.name);
  }

  hasModulePerms(user: User): Promise<boolean> {
    return this.hasPerm(user);
  }

  async getAllPermissions(user: User): Promise<Iterable<string>> {
    return (await this.hasPerm(user)) ? this.catalogue.names() : [];
  }
}
