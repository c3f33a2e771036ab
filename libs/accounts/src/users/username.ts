import {
  Backends,
  Database,
  isValidUsername,
  MAX_USERNAME_LENGTH,
  normalizeUsername,
  type User,
  UserFinder,
} from '#auth';
import type { Field } from '../forms/field.js';
import type { FormContext } from '../forms/form.js';

export const usernameField: Field = {
  widget: 'text',
  label: 'field.username',
  help: 'help.username',
  maxLength: MAX_USERNAME_LENGTH,
};

/** The error code for a name that `owner`, or a new user, cannot take. Saving checks again, under a lock. */
export async function usernameProblem(
  { inject }: FormContext,
  typed: string,
  owner?: User,
): Promise<string | undefined> {
  const username = normalizeUsername(typed);
  if (!isValidUsername(username)) return 'invalid';
  if (!owner && inject(Backends).all.some((backend) => backend.reservesName?.(username))) return 'unique';
  const ids = await inject(UserFinder).idsNamed(username, inject(Database).em());
  return ids.some((id) => id !== owner?.id) ? 'unique' : undefined;
}
