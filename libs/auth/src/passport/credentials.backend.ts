import type { Credentials } from '../backends/auth-backend.js';
import { isPasswordLogin } from '../backends/password-credentials.js';
import { Exchange } from '../requests/exchange.js';
import type { User } from '../users/user.entity.js';
import { viewOf } from './request-view.js';
import { StrategyBackend } from './strategy.backend.js';

/** Where passport-local and passport-ldapauth keep the names of the fields that they read. */
interface FieldNames {
  _usernameField?: string;
  _passwordField?: string;
  options?: { usernameField?: string; passwordField?: string } | null;
}

/** A strategy that checks what `authenticate` was given. It gets that as the body, and no query string. */
export class CredentialsBackend extends StrategyBackend {
  async authenticate(credentials: Credentials, request?: unknown): Promise<User | null> {
    if (credentials.password !== undefined && typeof credentials.password !== 'string') return null;
    if (this.wouldCrash(credentials)) return null;
    const exchange = Exchange.of(request ?? { method: 'POST', headers: {} });
    const [url] = exchange.url.split('?');
    const replaced = { body: this.bodyOf(credentials), query: {}, url, originalUrl: url };
    const secrets = Object.values(credentials);
    return this.userOf(await this.ask(() => viewOf(exchange, replaced), secrets), request, secrets);
  }

  /**
   * passport-ldapauth puts the name in its filter with `String.replace`, where `$'` has a meaning. On the broken
   * filter, or on a name or password that is no text, it throws in a callback, which ends the process.
   */
  private wouldCrash(credentials: Credentials): boolean {
    if ((this.strategy as { name?: unknown }).name !== 'ldapauth') return false;
    return !isPasswordLogin(credentials) || /\$[$&`']/.test(credentials.username);
  }

  /** Our login always says `username` and `password`, where the strategy may want `email` or `user[name]`. */
  private bodyOf(credentials: Credentials): object {
    const body: Record<string, unknown> = { ...credentials };
    if (isPasswordLogin(credentials)) {
      const { _usernameField, _passwordField, options } = this.strategy as FieldNames;
      put(body, _usernameField ?? options?.usernameField ?? 'username', credentials.username);
      put(body, _passwordField ?? options?.passwordField ?? 'password', credentials.password);
    }
    return body;
  }
}

function put(body: Record<string, unknown>, field: string, value: string): void {
  const path = field.replaceAll(']', '').split('[');
  const last = path.pop() as string;
  const holder = path.reduce((at, key) => (at[key] = { ...(at[key] as object) }), body);
  holder[last] = value;
}
