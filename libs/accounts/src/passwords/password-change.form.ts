import { AuthService, Lockout } from '#auth';
import type { Fields } from '../forms/field.js';
import { SetPasswordForm } from './set-password.form.js';

/** Lets `user` change their own password. Saving ends their sessions, but for that of the request. */
export class PasswordChangeForm extends SetPasswordForm {
  protected override async fields(): Promise<Fields> {
    return {
      oldPassword: { widget: 'password', label: 'field.oldPassword', autocomplete: 'current-password' },
      ...(await super.fields()),
    };
  }

  protected override async clean(): Promise<void> {
    if ((await this.isAllowed()) && !(await this.knowsOldPassword()))
      this.addError('oldPassword', 'password_incorrect');
    await super.clean();
  }

  override async isAllowed(): Promise<boolean> {
    return this.subject.hasUsablePassword() && super.isAllowed();
  }

  override async save(): Promise<void> {
    this.assertValid();
    await this.context
      .inject(AuthService)
      .changePassword(this.subject, this.data.newPassword, this.context.request);
  }

  /** Under lockout, or a stolen session could guess at leisure. */
  private knowsOldPassword(): Promise<boolean> {
    const { subject: user, context } = this;
    return context
      .inject(Lockout)
      .guard(user.username, context.request, () => user.checkPassword(this.data.oldPassword as string));
  }
}
