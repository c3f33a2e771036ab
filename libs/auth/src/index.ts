export { AccessGuard, LoginRequiredGuard } from './access/access.guard.js';
export {
  CsrfExempt,
  LoginRequired,
  PermissionRequired,
  type PermissionRuleOptions,
  Public,
  StaffRequired,
  UserPassesTest,
} from './access/decorators.js';
export type { RuleDecorator, RuleOptions, UserTest } from './access/rule.js';
export type { AuditEntry } from './audit/audit-entry.entity.js';
export { type AuditQuery, type AuditTarget, AuditTrail, type NewAuditEntry } from './audit/audit-trail.js';
export { type AuthAsyncOptions, AuthModule } from './auth.module.js';
export { AuthService, type LoginOptions } from './authentication/auth.service.js';
export { PasswordAuthGuard } from './authentication/password-auth.guard.js';
export type { AuthBackend, BackendEntry, Credentials } from './backends/auth-backend.js';
export { modelBackend, type ModelBackendOptions } from './backends/model.backend.js';
export { settingsBackend, type SettingsBackendOptions } from './backends/settings.backend.js';
export {
  type FieldError,
  LockedOut,
  LoginRefused,
  PermissionDenied,
  SiteProfileNotAvailable,
  Unavailable,
  ValidationFailed,
} from './errors.js';
export { type AuthEventMap, OnAuthEvent } from './events/on-auth-event.decorator.js';
export { Lockout } from './lockout/lockout.js';
export { GuardedObject } from './objects/guarded-objects.js';
export {
  type ObjectGrant,
  ObjectPermissions,
  type PermissionMatchOptions,
} from './objects/object-permissions.js';
export { objectBackend, type ObjectBackendOptions } from './objects/object.backend.js';
export { AuthHealth } from './operations/auth-health.js';
export type { AuthDiagnostics } from './operations/diagnostics.js';
export type { AuthOptions, LockoutOptions, ProtectEntry, SessionOptions } from './options/auth-options.js';
export { passportBackend } from './passport/passport-backend.js';
export type {
  AnyStrategy,
  PassportBackendOptions,
  PassportContext,
  PassportProfile,
} from './passport/passport-options.js';
export {
  argon2Hasher,
  bcryptHasher,
  checkPassword,
  commonPasswordValidator,
  defaultPasswordValidators,
  makePassword,
  minimumLengthValidator,
  numericValidator,
  pbkdf2Hasher,
  scryptHasher,
  similarityValidator,
  type PasswordHasher,
  type PasswordOptions,
  type PasswordOwner,
  type PasswordProblem,
  type PasswordValidator,
} from './passwords/index.js';
export { ContentType } from './permissions/content-type.entity.js';
export { type App, defineApp, type ModelOptions, type ObjectRule } from './permissions/define-app.js';
export { Group } from './permissions/group.entity.js';
export { GroupRepository } from './permissions/group.repository.js';
export { Permission } from './permissions/permission.entity.js';
export { PermissionRepository } from './permissions/permission.repository.js';
export { redirectToLogin } from './redirects/login-redirect.js';
export { isSafeRedirect } from './redirects/safe-redirect.js';
export { CurrentUser } from './requests/current-user.decorator.js';
export { authEntities, defineAuthEntities } from './schema/auth-entities.js';
export type { AuthEntityOptions } from './schema/layout.js';
export { type SessionInfo, SessionService } from './sessions/session.service.js';
export { type ApiTokenInfo, ApiTokens, type NewApiToken } from './tokens/api-tokens.js';
export { AnonymousUser } from './users/anonymous-user.js';
export { User } from './users/user.entity.js';
export { type UserExtras, UserRepository } from './users/user.repository.js';
