import type { User } from '#auth';

/**
 * Makes and checks the secret part of a reset link. A token must be safe in a URL's path, have at most
 * 100 characters, expire, and stop working when `user.password` changes: that is what makes a link work once.
 */
export interface TokenGenerator {
  makeToken(user: User): string | Promise<string>;
  /** Only `true` accepts. Checking must not use the token up. */
  checkToken(user: User, token: string): boolean | Promise<boolean>;
}

export const TOKEN_GENERATOR = Symbol('TokenGenerator');
