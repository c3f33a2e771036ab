import { SessionService } from '#auth';
import type { Providers } from '../command.js';
import { namedUser } from '../users/named-user.js';
import { counted } from '../wording.js';

/** Returns what it did. */
export async function clearSessions(app: Providers, which: { all?: true; user?: string }): Promise<string> {
  const sessions = app.get(SessionService);
  if (which.user !== undefined) {
    const user = await namedUser(app, which.user);
    return `Ended ${counted(await sessions.endAll(user), 'session')} of "${user.username}".`;
  }
  if (which.all) return `Ended ${counted(await sessions.clearAll(), 'session')}.`;
  return `Deleted ${counted(await sessions.clearExpired(), 'expired session')}.`;
}
