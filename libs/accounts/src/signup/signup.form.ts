import type { Fields } from '../forms/field.js';
import { newPasswordFields } from '../passwords/new-password.js';
import { UserCreationForm } from '../users/user-creation.form.js';
import { usernameField } from '../users/username.js';

/** The form of `signup/`. The address is not verified. */
export class SignupForm extends UserCreationForm {
  protected override fields(): Fields | Promise<Fields> {
    return {
      username: { ...usernameField, autocomplete: 'username' },
      email: {
        widget: 'email',
        label: 'field.email',
        help: 'help.email',
        required: false,
        maxLength: 254,
        autocomplete: 'email',
      },
      ...newPasswordFields(this.context, 'password'),
    };
  }
}
