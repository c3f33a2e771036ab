import { userInfo } from 'node:os';
import { AuthService, Identities, Passwords, type User } from '#auth';
import { type Providers, Refusal, type Terminal, UsageError } from '../command.js';
import { newPassword } from './answers.js';
import { namedUser } from './named-user.js';

export async function changePassword(
  app: Providers,
  terminal: Terminal,
  given: { username?: string; password?: string },
): Promise<void> {
  const user = await namedUser(app, given.username ?? systemUsername());
  await requireLocal(app.get(Identities), user);
  if (given.password === undefined) terminal.warn(`Changing the password of "${user.username}".`);
  const password = await newPassword(terminal, given.password, app.get(Passwords), user);

  await app.get(AuthService).resetPassword(user, password);
  terminal.print(
    `Changed the password of "${user.username}". That user's sessions and API tokens have ended.`,
  );
  if (!user.isActive) terminal.warn('warning: This user is inactive, and so still cannot log in.');
}

async function requireLocal(identities: Identities, user: User): Promise<void> {
  if (await identities.mayHaveLocalPassword(user)) return;
  const backends = (await identities.sourcesOf(user)).map((name) => `"${name}"`).join(' and ');
  throw new Refusal(
    `"${user.username}" logs in through ${backends}, and a local password would outlive the account there. ` +
      'Change the password there. If the backend is set to allow local passwords, add --app.',
  );
}

function systemUsername(): string {
  try {
    return userInfo().username;
  } catch {
    // A container may run under a number that has no account.
    throw new UsageError('Your account on this machine has no name. Give a username.');
  }
}
