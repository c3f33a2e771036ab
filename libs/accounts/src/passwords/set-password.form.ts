import { AuthService, Identities } from '#auth';
import type { Fields } from '../forms/field.js';
import { Form } from '../forms/form.js';
import { newPasswordFields, requireGoodPassword } from './new-password.js';

/** Gives `user` a new password without asking for the old one. Saving ends all their sessions and API tokens. */
export class SetPasswordForm extends Form<{ newPassword: string }> {
  protected fields(): Fields | Promise<Fields> {
    return newPasswordFields(this.context, 'newPassword');
  }

  protected override async clean(): Promise<void> {
    if (await this.isAllowed())
      await requireGoodPassword(this.context, 'newPassword', this.data.newPassword, this.subject);
    else this.addError(null, 'password_managed_elsewhere');
  }

  /** False for a user whose password belongs to a directory or a sign-on provider. */
  isAllowed(): Promise<boolean> {
    return this.context.inject(Identities).mayHaveLocalPassword(this.subject);
  }

  async save(): Promise<void> {
    this.assertValid();
    await this.context.inject(AuthService).resetPassword(this.subject, this.data.newPassword);
  }
}
