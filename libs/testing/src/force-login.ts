import type { INestApplicationContext } from '@nestjs/common';
import { AuthSettings, Backends, Database, newSecret, SessionStore, User, UserFinder } from '#auth';

const NO_CLIENT = { address: '', header: () => undefined };

/**
 * Starts a real session without a password, and returns the header that carries it. It sets `lastLogin`, but
 * sends no `loggedIn` event. The session belongs to `backend`, by default the first that can log in.
 *
 * @example await request(app.getHttpServer()).get('/polls').set(await forceLogin(app, alice)).expect(200);
 */
export async function forceLogin(
  app: INestApplicationContext,
  user: User,
  options: { backend?: string } = {},
): Promise<{ cookie: string }> {
  const backends = app.get(Backends);
  const first =
    backends.all.find((backend) => backend.authenticate !== undefined || backend.signOn) ?? backends.all[0];
  // Read again, since a session is tied to the password as it is stored now.
  const em = app.get(Database).em().fork({ keepTransactionContext: true });
  const stored = user instanceof User && user.id ? await app.get(UserFinder).byId(user.id, em) : null;
  if (!stored) throw new TypeError('forceLogin needs a saved User, such as "await createUser(app)" gives.');

  const backend = backends.forLogin(stored, options.backend ?? user.backend ?? first?.name);
  const { cookieName, maxAge } = app.get(AuthSettings).session;
  const secret = newSecret();
  await app.get(SessionStore).create(NO_CLIENT, {
    secret,
    user: stored,
    backend: backend.name,
    backendStamp: backend.stamp,
    data: {},
    persistent: true,
    maxAge,
  });
  return { cookie: `${cookieName}=${secret}` };
}
