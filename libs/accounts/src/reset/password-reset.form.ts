import type { Fields } from '../forms/field.js';
import { Form } from '../forms/form.js';
import type { ResetMails } from './reset-mails.js';

/** A token, not the class: that depends on the routes' options, which name this form. */
export const RESET_MAILS = Symbol('ResetMails');

/** Asks for a reset link. Nothing that it does tells whether the address has an account. */
export class PasswordResetForm extends Form<{ email: string }> {
  protected fields(): Fields | Promise<Fields> {
    return {
      email: {
        widget: 'email',
        label: 'field.email',
        maxLength: 254,
        autocomplete: 'email',
        autofocus: true,
      },
    };
  }

  /** Returns before the mail is sent. A failure to send is logged. */
  async save(): Promise<void> {
    this.assertValid();
    const { inject, translator, request } = this.context;
    await inject<ResetMails>(RESET_MAILS).request(this.data.email, translator, request);
  }
}
