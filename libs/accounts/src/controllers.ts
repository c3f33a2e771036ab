import type { Type } from '@nestjs/common';
import { describeApi } from './api-description.js';
import { LoginController } from './login/login.controller.js';
import { LogoutController, LogoutThenLoginController } from './logout/logout.controller.js';
import type { RouteName, Routing } from './options/routing.js';
import { mount } from './pages/page-routes.js';
import { StylesheetController } from './pages/stylesheet.controller.js';
import {
  PasswordChangeController,
  PasswordChangeDoneController,
} from './passwords/password-change.controller.js';
import { MeController, ProfileController } from './profile/profile.controller.js';
import { PasswordResetController, PasswordResetDoneController } from './reset/password-reset.controller.js';
import {
  PasswordResetCompleteController,
  PasswordResetConfirmController,
} from './reset/reset-confirm.controller.js';
import { SessionsController } from './sessions/sessions.controller.js';
import { SignupController } from './signup/signup.controller.js';
import { SsoController } from './sso/sso.controller.js';
import { TokensController } from './tokens/tokens.controller.js';

const CONTROLLERS: Record<RouteName, Type> = {
  login: LoginController,
  logout: LogoutController,
  logoutThenLogin: LogoutThenLoginController,
  me: MeController,
  profile: ProfileController,
  passwordChange: PasswordChangeController,
  passwordChangeDone: PasswordChangeDoneController,
  passwordReset: PasswordResetController,
  passwordResetDone: PasswordResetDoneController,
  passwordResetConfirm: PasswordResetConfirmController,
  passwordResetComplete: PasswordResetCompleteController,
  sessions: SessionsController,
  tokens: TokensController,
  signup: SignupController,
  sso: SsoController,
};

/** The controllers of the routes that are not left out, each at its path. */
export function controllersOf(routing: Routing): Type[] {
  describeApi(CONTROLLERS);
  if (routing.names.length === 0) return [];
  const at = (controller: Type, path: string): Type =>
    mount(controller, routing.place(path), routing.decorators);
  return [
    ...routing.names.map((name) => at(CONTROLLERS[name], routing.routes[name].path)),
    at(StylesheetController, 'accounts.css'),
  ];
}
