import type { FactoryProvider, ModuleMetadata, Type } from '@nestjs/common';
import type { Catalogue } from '../languages/translator.js';
import type { AuthenticationForm } from '../login/authentication.form.js';
import type { PasswordChangeForm } from '../passwords/password-change.form.js';
import type { SetPasswordForm } from '../passwords/set-password.form.js';
import type { PasswordResetForm } from '../reset/password-reset.form.js';
import type { TokenGenerator } from '../reset/token-generator.js';
import type { TokenCreationForm } from '../tokens/token-creation.form.js';
import type { UserCreationForm } from '../users/user-creation.form.js';

export interface RouteOptions {
  /** Below the prefix, or from the app's root if it starts with `/`. */
  path?: string;
  template?: string;
}

export interface FormRouteOptions<F> extends RouteOptions {
  /** A subclass of the route's form. */
  form?: Type<F>;
  /** Where a browser goes on success, unless it brought a `next`. */
  redirectTo?: string;
}

/** Each route's own settings. `false` leaves the route out. */
export interface AccountsRoutes {
  login?: false | (FormRouteOptions<AuthenticationForm> & { redirectFieldName?: string });
  /** `template` is the page after the logout; `nextPage` redirects instead. */
  logout?: false | (RouteOptions & { nextPage?: string; redirectFieldName?: string });
  logoutThenLogin?: false | (RouteOptions & { redirectTo?: string });
  me?: false | RouteOptions;
  profile?: false | RouteOptions;
  passwordChange?: false | FormRouteOptions<PasswordChangeForm>;
  passwordChangeDone?: false | RouteOptions;
  passwordReset?:
    | false
    | (FormRouteOptions<PasswordResetForm> & {
        subjectTemplate?: string;
        textEmailTemplate?: string;
        htmlEmailTemplate?: string;
      });
  passwordResetDone?: false | RouteOptions;
  /** `<uidb36>/<token>/` follows its path. */
  passwordResetConfirm?: false | FormRouteOptions<SetPasswordForm>;
  passwordResetComplete?: false | RouteOptions;
  sessions?: false | RouteOptions;
  tokens?: false | (RouteOptions & { form?: Type<TokenCreationForm> });
  /** Needs `signup: true`. */
  signup?: false | FormRouteOptions<UserCreationForm>;
  /** `<backend>/` and `<backend>/callback/` follow its path. */
  sso?: false | RouteOptions;
}

/** The options that decide which routes exist. Nest needs them before it runs any factory. */
export interface AccountsRouting {
  /** Default: `accounts`. */
  prefix?: string;
  /** `false` gives no routes: only the forms, and the variables in your views. */
  routes?: AccountsRoutes | false;
  /** Let visitors create an account. Default: false. */
  signup?: boolean;
  /** Put on each of our controllers: the one that your own global guard lets through, for example. */
  decorators?: readonly ClassDecorator[];
}

export interface AccountsBehaviour {
  /** `false` answers every client with JSON. */
  pages?: boolean;
  /** Folders that are searched for a template before ours. */
  templates?: string | readonly string[];
  /** Catalogues by language tag. They add a language, or replace single texts of ours. */
  translations?: Readonly<Record<string, Catalogue>>;
  /** For a client that accepts none of the languages. Default: `en`. */
  defaultLanguage?: string;
  /** Offer only these, beside the default. Default: each that has a catalogue. */
  languages?: readonly string[];
  /** The IANA zone in which pages show times. Default: `UTC`. */
  timeZone?: string;
  /** Replaces the policy of our pages, for a template that loads from elsewhere. `false` sends none. */
  contentSecurityPolicy?: string | false;
  /** Give your own views `user`, `perms` and `messages`. Default: true. */
  viewVariables?: boolean;
  /** Offer "Keep me logged in". Default: true. */
  rememberMe?: boolean;
  /** Makes and checks the tokens of reset links: an instance, or a class for Nest's injector to build. */
  tokenGenerator?: TokenGenerator | Type<TokenGenerator>;
  /** Seconds for which our own generator's links work. Default: one hour. */
  resetTimeout?: number;
  /**
   * The link in a reset mail, if your own front end takes the new password.
   * @example 'https://app.example.org/reset/{uid}/{token}'
   */
  resetUrl?: string;
}

export interface AccountsOptions extends AccountsRouting, AccountsBehaviour {}

export interface AccountsAsyncOptions extends AccountsRouting {
  imports?: ModuleMetadata['imports'];
  inject?: FactoryProvider['inject'];
  useFactory: (...dependencies: never[]) => AccountsBehaviour | Promise<AccountsBehaviour>;
}
