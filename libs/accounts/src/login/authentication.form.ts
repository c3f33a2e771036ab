import { LoginRefused, PasswordLogin, type User } from '#auth';
import type { Fields } from '../forms/field.js';
import { Form } from '../forms/form.js';
import { AccountsSettings } from '../options/accounts-settings.js';

/** Checks a username and password against the backends. It starts no session. */
export class AuthenticationForm extends Form<{ username: string; password: string; remember?: boolean }> {
  private user: User | undefined;

  protected fields(): Fields | Promise<Fields> {
    const { rememberMe } = this.context.inject(AccountsSettings);
    return {
      // The backends know what the spaces around a name mean.
      username: {
        widget: 'text',
        label: 'field.username',
        autocomplete: 'username',
        autofocus: true,
        trim: false,
      },
      password: {
        widget: 'password',
        label: 'field.password',
        autocomplete: 'current-password',
        autofocus: true,
      },
      ...(rememberMe && { remember: { widget: 'checkbox', label: 'field.remember' } }),
    };
  }

  protected override async clean(): Promise<void> {
    const user = await this.authenticate();
    if (!user?.isActive) throw new LoginRefused('invalid_login', 'Wrong username or password.');
    this.user = user;
  }

  /** Override it to find the user your own way. The request is `this.context.request`. */
  protected authenticate(): Promise<User | null> {
    return this.context.inject(PasswordLogin).authenticate(this.context.request, this.data);
  }

  /** The user to log in. Throws unless the form is valid. */
  getUser(): User {
    if (this.user && this.isValid) return this.user;
    throw new Error(`${this.constructor.name} has no user: it did not pass validate().`);
  }
}
