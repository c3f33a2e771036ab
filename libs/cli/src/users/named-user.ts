import { type User, UserRepository } from '#auth';
import { type Providers, Refusal } from '../command.js';

/** The user that a login with this name would mean. */
export async function namedUser(app: Providers, username: string): Promise<User> {
  const user = await app.get(UserRepository).findByUsername(username);
  if (!user) throw new Refusal(`There is no user ${JSON.stringify(username)}.`);
  return user;
}
