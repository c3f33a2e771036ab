import type { Abstract, Type } from '@nestjs/common';
import { z } from 'zod';
import { ConfigurationError, parseOptions } from '#auth';
import { AuthenticationForm } from '../login/authentication.form.js';
import { PasswordChangeForm } from '../passwords/password-change.form.js';
import { SetPasswordForm } from '../passwords/set-password.form.js';
import { PasswordResetForm } from '../reset/password-reset.form.js';
import { TokenCreationForm } from '../tokens/token-creation.form.js';
import { SignupForm } from '../signup/signup.form.js';
import { UserCreationForm } from '../users/user-creation.form.js';

const name = z.string().min(1).optional();
const path = z.string().regex(/^[\w.~/-]*$/, 'give a path of letters, digits and _ . ~ - /');
const target = z
  .string()
  .regex(/^(\/|https?:\/\/)\P{Cc}*$/u, 'give a path that starts with /, or a whole address')
  .optional();

function form<F>(base: Abstract<F>, standard: Type<F>): z.ZodType<Type<F>> {
  const isForm = (value: unknown): boolean =>
    value === base || (typeof value === 'function' && value.prototype instanceof (base as Type));
  return z.custom<Type<F>>(isForm, `give a class that extends ${base.name}`).default(() => standard);
}

/** A route's settings, with its defaults. They are there for a route that is left out, too. */
function route<Shape extends z.ZodRawShape>(defaultPath: string, template: string, shape: Shape) {
  return z
    .strictObject({
      path: path.default(defaultPath),
      template: z.string().min(1).default(`registration/${template}.html`),
      ...shape,
    })
    .prefault({} as never);
}

const routes = z.strictObject({
  login: route('login', 'login', {
    form: form(AuthenticationForm, AuthenticationForm),
    redirectTo: target,
    redirectFieldName: name,
  }),
  logout: route('logout', 'logged_out', { nextPage: target, redirectFieldName: name }),
  logoutThenLogin: route('logout_then_login', 'logout', { redirectTo: target }),
  me: route('me', 'profile', {}),
  profile: route('profile', 'profile', {}),
  passwordChange: route('password_change', 'password_change_form', {
    form: form(PasswordChangeForm, PasswordChangeForm),
    redirectTo: target,
  }),
  passwordChangeDone: route('password_change/done', 'password_change_done', {}),
  passwordReset: route('password_reset', 'password_reset_form', {
    form: form(PasswordResetForm, PasswordResetForm),
    redirectTo: target,
    subjectTemplate: name,
    textEmailTemplate: name,
    htmlEmailTemplate: name,
  }),
  passwordResetDone: route('password_reset/done', 'password_reset_done', {}),
  passwordResetConfirm: route('reset', 'password_reset_confirm', {
    form: form(SetPasswordForm, SetPasswordForm),
    redirectTo: target,
  }),
  passwordResetComplete: route('reset/done', 'password_reset_complete', {}),
  sessions: route('sessions', 'sessions', {}),
  tokens: route('tokens', 'tokens', { form: form(TokenCreationForm, TokenCreationForm) }),
  signup: route('signup', 'signup', { form: form(UserCreationForm, SignupForm), redirectTo: target }),
  sso: route('sso', 'sso', {}),
});

export type Routes = Readonly<z.output<typeof routes>>;
export type RouteName = keyof Routes;

export const ROUTE_NAMES = Object.keys(routes.shape) as RouteName[];
const schema = z.strictObject({
  prefix: path.default('accounts'),
  signup: z.boolean().default(false),
  decorators: z
    .array(z.custom<ClassDecorator>((value) => typeof value === 'function', 'give a decorator'))
    .default([]),
  routes,
});

/** Which routes exist, where, and with which template and form. */
export class Routing {
  readonly routes: Routes;
  /** The routes that are not left out. */
  readonly names: readonly RouteName[];
  readonly decorators: readonly ClassDecorator[];
  private readonly prefix: string;

  constructor(where: string, options: { routes?: unknown }) {
    const given =
      options.routes === false ? Object.fromEntries(ROUTE_NAMES.map((key) => [key, false])) : options.routes;
    if (given !== undefined && Object(given) !== given)
      throw new ConfigurationError(`${where}: option "routes" is wrong (give an object, or false).`);
    const entries = Object.entries(given ?? {});
    const leftOut = entries.filter(([, value]) => value === false).map(([key]) => key);
    const settings = Object.fromEntries(entries.map(([key, value]) => [key, value === false ? {} : value]));

    const parsed = parseOptions(where, schema, { ...options, routes: settings });
    this.prefix = parsed.prefix;
    this.decorators = parsed.decorators;
    this.routes = parsed.routes;
    this.names = ROUTE_NAMES.filter((key) => !leftOut.includes(key) && (key !== 'signup' || parsed.signup));
  }

  has(route: RouteName): boolean {
    return this.names.includes(route);
  }

  /** A controller's path for one that is relative to the prefix. */
  place(relative: string): string {
    const whole = relative.startsWith('/') ? relative : `${this.prefix}/${relative}`;
    return whole.split('/').filter(Boolean).join('/');
  }
}
