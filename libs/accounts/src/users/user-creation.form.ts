import { type PasswordOwner, type User, UserRepository } from '#auth';
import type { Fields } from '../forms/field.js';
import { Form } from '../forms/form.js';
import { newPasswordFields, requireGoodPassword } from '../passwords/new-password.js';
import { usernameField, usernameProblem } from './username.js';

/** Makes a user with no rights. A subclass may add the fields `email`, `firstName` and `lastName`, which are saved. */
export class UserCreationForm extends Form<{
  username: string;
  password: string;
  email?: string;
  firstName?: string;
  lastName?: string;
}> {
  protected fields(): Fields | Promise<Fields> {
    return {
      username: { ...usernameField, autocomplete: 'off' },
      ...newPasswordFields(this.context, 'password'),
    };
  }

  protected override async clean(): Promise<void> {
    const { username, password, email, firstName, lastName } = this.data;
    const problem = await usernameProblem(this.context, username);
    if (problem) this.addError('username', problem);
    const owner: PasswordOwner = { username, email, firstName, lastName };
    await requireGoodPassword(this.context, 'password', password, owner);
  }

  /** @throws ValidationFailed when another request took the name meanwhile. */
  async save(): Promise<User> {
    this.assertValid();
    const { username, password, email, firstName, lastName } = this.data;
    return this.context.inject(UserRepository).createUser(username, email, password, { firstName, lastName });
  }
}
