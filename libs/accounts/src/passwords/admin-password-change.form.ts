import { AuthService } from '#auth';
import { SetPasswordForm } from './set-password.form.js';

/** Lets an administrator set the password of `user`. One who sets their own stays logged in. */
export class AdminPasswordChangeForm extends SetPasswordForm {
  override async save(): Promise<void> {
    this.assertValid();
    const { request, inject } = this.context;
    const auth = inject(AuthService);
    const isOwn = request !== undefined && (await auth.getUser(request)).id === this.subject.id;
    await (isOwn ? auth.changePassword(this.subject, this.data.newPassword, request) : super.save());
  }
}
