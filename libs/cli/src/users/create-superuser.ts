import {
  Database,
  isEmailAddress,
  normalizeEmail,
  Passwords,
  requireValidUsername,
  UserFinder,
  UserRepository,
  ValidationFailed,
} from '#auth';
import type { Providers, Terminal } from '../command.js';
import { givenOrAsked, newPassword } from './answers.js';

/** Asks for what is not given. With nobody to ask, the e-mail address stays empty. */
export async function createSuperuser(
  app: Providers,
  terminal: Terminal,
  given: { username?: string; email?: string; password?: string },
): Promise<void> {
  const username = await givenOrAsked(
    terminal,
    given.username,
    () => terminal.ask('Username:'),
    (typed) => freeUsername(app, typed),
  );
  const email = await givenOrAsked(
    terminal,
    given.email ?? (terminal.isInteractive ? undefined : ''),
    () => terminal.ask('E-mail address (optional):'),
    validEmail,
  );
  const password = await newPassword(terminal, given.password, app.get(Passwords), { username, email });

  const user = await app.get(UserRepository).createSuperuser(username, email, password);
  terminal.print(`Created the superuser "${user.username}".`);
}

/** Saving checks this again, under a lock. Here it spares typing a password for nothing. */
async function freeUsername(app: Providers, typed: string): Promise<string> {
  const username = requireValidUsername(typed.trim());
  const taken = await app.get(UserFinder).idsNamed(username, app.get(Database).em());
  if (taken.length > 0)
    throw ValidationFailed.of('username', 'unique', `The username "${username}" is taken.`);
  return username;
}

function validEmail(typed: string): string {
  const email = normalizeEmail(typed.trim());
  if (email === '' || isEmailAddress(email)) return email;
  throw ValidationFailed.of('email', 'invalid', `${JSON.stringify(typed)} is not an e-mail address.`);
}
