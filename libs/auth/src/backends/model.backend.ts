import { Logger } from '@nestjs/common';
import type { ModuleRef } from '@nestjs/core';
import { z } from 'zod';
import { Identities } from '../identities/identities.js';
import { AuthSettings } from '../options/auth-settings.js';
import { parseOptions } from '../options/parse-options.js';
import { Passwords } from '../passwords/index.js';
import { UserFinder } from '../users/user-finder.js';
import { UserPasswords } from '../users/user-passwords.js';
import type { User } from '../users/user.entity.js';
import { BackendFactory, type Credentials } from './auth-backend.js';
import { Backends } from './backends.js';
import { isPasswordLogin } from './password-credentials.js';
import { StoredGrantsBackend } from './stored-grants.backend.js';

type LoginField = 'username' | 'email';

export interface ModelBackendOptions {
  /** Default: `model`. */
  name?: string;
  /** What the typed name is matched with, in order. An e-mail must belong to exactly one active user. */
  loginFields?: readonly LoginField[];
}

const schema = z.strictObject({
  name: z.string().default('model'),
  loginFields: z
    .array(z.enum(['username', 'email']))
    .min(1)
    .default(['username']),
});

/** Checks passwords against the user table, and grants the permissions of the database. */
export function modelBackend(options?: ModelBackendOptions): BackendFactory {
  const { name, loginFields } = parseOptions('modelBackend', schema, options);
  return new BackendFactory(name, (moduleRef) => new ModelBackend(name, moduleRef, loginFields));
}

class ModelBackend extends StoredGrantsBackend {
  private readonly logger = new Logger('AuthBackends');
  private readonly backends: Backends;
  private readonly identities: Identities;
  private readonly finder: UserFinder;
  private readonly passwords: Passwords;
  private readonly userPasswords: UserPasswords;
  private readonly allowInactive: boolean;

  constructor(
    name: string,
    moduleRef: ModuleRef,
    readonly loginFields: readonly LoginField[],
  ) {
    super(name, moduleRef);
    this.backends = moduleRef.get(Backends);
    this.identities = moduleRef.get(Identities);
    this.finder = moduleRef.get(UserFinder);
    this.passwords = moduleRef.get(Passwords);
    this.userPasswords = moduleRef.get(UserPasswords);
    this.allowInactive = moduleRef.get(AuthSettings).allowInactive;
  }

  async authenticate(credentials: Credentials): Promise<User | null> {
    if (!isPasswordLogin(credentials)) return null;
    const user = await this.find(credentials.username);
    if (user && (user.isActive || this.allowInactive)) {
      const isRight = await this.userPasswords.check(user, credentials.password);
      return isRight && (await this.mayUsePassword(user)) ? user : null;
    }
    // One hash all the same, so that the time taken does not tell which names exist.
    await this.passwords.verify(credentials.password, null);
    return null;
  }

  async keepsPasswordOf(username: string): Promise<boolean> {
    return (await this.find(username))?.hasUsablePassword() ?? false;
  }

  /** A password from before the user was linked would get round the directory's rules, and nobody could change it. */
  private async mayUsePassword(user: User): Promise<boolean> {
    const strict = this.backends.all.filter((backend) => backend.allowsLocalPassword === false);
    const sources = strict.length > 0 ? await this.identities.sourcesOf(user) : [];
    const owner = strict.find(({ name }) => sources.includes(name));
    if (!owner) return true;
    this.logger.warn(
      `The local password of user ${user.id} is refused, since that user belongs to "${owner.name}". ` +
        'To accept it, set allowLocalPassword on that backend.',
    );
    return false;
  }

  private async find(typed: string): Promise<User | null> {
    for (const field of this.loginFields) {
      const [user, another] =
        field === 'email' ? await this.finder.byEmail(typed) : [await this.finder.byUsername(typed)];
      if (user && !another) return user;
    }
    return null;
  }
}
