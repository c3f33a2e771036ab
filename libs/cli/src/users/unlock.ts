import { Lockout } from '#auth';
import type { Providers, Terminal } from '../command.js';
import { namedUser } from './named-user.js';

export async function unlock(app: Providers, terminal: Terminal, username: string): Promise<void> {
  // First, because somebody in a directory can be locked out before ever having a user here.
  if (await app.get(Lockout).unlock(username)) return terminal.print(`Unlocked "${username}".`);
  const user = await namedUser(app, username);
  terminal.print(`"${user.username}" has no failed logins.`);
}
