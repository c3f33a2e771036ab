import { Injectable } from '@nestjs/common';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { Strategy } from 'passport-local';
import { type FieldError, ValidationFailed } from '../errors.js';
import { isAcceptablePassword, MAX_PASSWORD_BYTES } from '../passwords/index.js';
import { isSearchable } from '../users/user-finder.js';
import type { User } from '../users/user.entity.js';
import { AuthService } from './auth.service.js';

/** Not `local`, which may be the host's. */
const STRATEGY = 'nest-auth-password';

/** What Passport gets for a request: passport-local would also take credentials from a real one's query string. */
interface Attempt {
  readonly body: { username: unknown; password: unknown };
  readonly verify: (username: string, password: string) => Promise<User | null>;
}

/** Passport keeps one strategy of a name for the whole process, so this one holds nothing of any app. */
@Injectable()
export class PasswordStrategy extends PassportStrategy(Strategy, STRATEGY) {
  constructor() {
    super({ passReqToCallback: true });
  }

  validate(attempt: Attempt, username: string, password: string): Promise<User | null> {
    return attempt.verify(username, password);
  }
}

/** The password login: passport-local over the backend list. */
@Injectable()
export class PasswordLogin {
  private readonly guard = new (AuthGuard(STRATEGY))();

  constructor(private readonly auth: AuthService) {
    // A wrong password is an answer here, not an error.
    this.guard.handleRequest = <Result>(error: Error | null, user: Result): Result => {
      if (error) throw error;
      return user;
    };
  }

  /** @throws ValidationFailed when the credentials are missing, no strings, or too long. */
  async authenticate(request: unknown, credentials: unknown): Promise<User | null> {
    const { username, password } = Object(credentials) as Attempt['body'];
    requireWellFormed(username, password);
    let user: User | null = null;
    const attempt: Attempt = {
      body: { username, password },
      verify: async (name, raw) =>
        (user = await this.auth.authenticate({ username: name, password: raw }, request)),
    };
    await this.guard.canActivate(new ExecutionContextHost([attempt, {}]));
    return user;
  }
}

function requireWellFormed(username: unknown, password: unknown): void {
  const errors: Record<string, FieldError[]> = {};
  const check = (field: string, value: unknown, isValid: boolean, message: string): void => {
    if (value === undefined || value === '')
      errors[field] = [{ code: 'required', message: `The ${field} is missing.` }];
    else if (!isValid) errors[field] = [{ code: 'invalid', message }];
  };
  check(
    'username',
    username,
    isSearchable(username),
    'The username must be short text with no NUL character.',
  );
  check(
    'password',
    password,
    isAcceptablePassword(password),
    `The password must be text of at most ${MAX_PASSWORD_BYTES} bytes.`,
  );
  if (Object.keys(errors).length > 0) throw new ValidationFailed(errors);
}
