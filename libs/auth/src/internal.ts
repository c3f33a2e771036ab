// What the package's other libs may use, as `#auth`. Only `index.ts` is promised to hosts.
export * from './index.js';

export { SessionRequired } from './access/decorators.js';
export { GuardCoverage, type Handler } from './access/guard-coverage.js';
export { OwnRoutes } from './access/own-routes.js';
export { describeRule } from './access/rule.js';
export { AuditEntry } from './audit/audit-entry.entity.js';
export { PasswordLogin } from './authentication/password-login.js';
export { BackendFactory } from './backends/auth-backend.js';
export { Backends } from './backends/backends.js';
export { isPasswordLogin } from './backends/password-credentials.js';
export { StoredGrantsBackend } from './backends/stored-grants.backend.js';
export type { AnyEntityName } from './database/any-entity.js';
export { Database } from './database/database.js';
export { codeOf } from './database/outage.js';
export { digest, isSecret, newSecret } from './database/secret.js';
export { quote, sqlArray, storable } from './database/sql.js';
export { type Mail, Mailer } from './email/mailer.js';
export { ConfigurationError, messageOf } from './errors.js';
export { AuthEvents } from './events/auth-events.js';
export { describeSource, type PermissionSource } from './explain/explanation.js';
export { Explanations } from './explain/explanations.js';
export { Identities, type OutsideProfile } from './identities/identities.js';
export { Identity, MirroredGroup, MirroredMembership } from './identities/identity.entities.js';
export { networkOf } from './lockout/lock-keys.js';
export { Messages, type QueuedMessage } from './messages/messages.js';
export { ObjectGrants } from './objects/object-grants.js';
export { type ObjectType, ObjectTypes } from './objects/object-types.js';
export { OrphanedGrants } from './objects/orphaned-grants.js';
export { AuthSettings } from './options/auth-settings.js';
export { parseOptions } from './options/parse-options.js';
export { packageFile } from './package-file.js';
export { RedirectBackend } from './passport/redirect.backend.js';
export { isUsablePassword, MAX_PASSWORD_BYTES, passwordOptionsSchema, Passwords } from './passwords/index.js';
export { ACTIONS, App, type Model } from './permissions/define-app.js';
export * from './permissions/grant.entities.js';
export { PermissionCatalogue } from './permissions/permission-catalogue.js';
export { Exchange } from './requests/exchange.js';
export { visitOf } from './requests/visit.js';
export { NamedRoute, RouteTable } from './routes/route-table.js';
export { Urls } from './routes/urls.js';
export { Schema } from './schema/schema.js';
export type { StoredColumn } from './schema/stored-tables.js';
export { SessionStore } from './sessions/session-store.js';
export { Session } from './sessions/session.entity.js';
export { SchemaStep, Startup } from './startup/startup.js';
export { Sweeper } from './startup/sweeper.js';
export { ApiToken } from './tokens/api-token.entity.js';
export { ResetLink } from './tokens/reset-link.entity.js';
export {
  isEmailAddress,
  isValidUsername,
  MAX_USERNAME_LENGTH,
  normalizeEmail,
  normalizeUsername,
} from './users/identity.js';
export { type ApiDescription, describeHandler, ERROR_SCHEMA } from './transports/api-description.js';
export { requireValidUsername } from './users/user-creator.js';
export { UserFinder } from './users/user-finder.js';
