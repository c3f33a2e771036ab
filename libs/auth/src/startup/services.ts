import type { Type } from '@nestjs/common';
import { AccessPlans } from '../access/access-plans.js';
import { AccessPolicy } from '../access/access-policy.js';
import { Gate } from '../access/gate.js';
import { GuardCoverage } from '../access/guard-coverage.js';
import { RuleCheck } from '../access/rule-check.js';
import { AuditTrail } from '../audit/audit-trail.js';
import { AuditSubscriber } from '../audit/audit.subscriber.js';
import { AuthService } from '../authentication/auth.service.js';
import { PasswordStrategy, PasswordLogin } from '../authentication/password-login.js';
import { BackendPermissions } from '../backends/backend-permissions.js';
import { Backends } from '../backends/backends.js';
import { Mailer } from '../email/mailer.js';
import { AuthEvents } from '../events/auth-events.js';
import { Explanations } from '../explain/explanations.js';
import { Identities } from '../identities/identities.js';
import { Counters } from '../lockout/counters.js';
import { Lockout } from '../lockout/lockout.js';
import { Messages } from '../messages/messages.js';
import { GuardedObjects } from '../objects/guarded-objects.js';
import { ObjectFilter } from '../objects/object-filter.js';
import { ObjectGrants } from '../objects/object-grants.js';
import { ObjectPermissions } from '../objects/object-permissions.js';
import { ObjectTypes } from '../objects/object-types.js';
import { OrphanedGrants } from '../objects/orphaned-grants.js';
import { AuthHealth } from '../operations/auth-health.js';
import { DependentsSubscriber } from '../permissions/dependents.subscriber.js';
import { JoinRowsSubscriber } from '../permissions/join-rows.subscriber.js';
import { PermissionCatalogue } from '../permissions/permission-catalogue.js';
import { StoredGrants } from '../permissions/stored-grants.js';
import { Lookup } from '../requests/lookup.js';
import { Visits } from '../requests/visits.js';
import { HostClasses } from '../routes/host-classes.js';
import { RouteTable } from '../routes/route-table.js';
import { Urls } from '../routes/urls.js';
import { Schema } from '../schema/schema.js';
import { RequestSession } from '../sessions/request-session.js';
import { SessionCookie } from '../sessions/session-cookie.js';
import { SessionStore } from '../sessions/session-store.js';
import { SessionService } from '../sessions/session.service.js';
import { OrmBinding } from './orm-binding.js';
import { Startup } from './startup.js';
import { Sweeper } from './sweeper.js';
import { ApiTokens } from '../tokens/api-tokens.js';
import { Gateways } from '../transports/gateways.js';
import { Handshakes } from '../transports/handshakes.js';
import { OpenApi } from '../transports/openapi.js';
import { CustomColumnsSubscriber } from '../users/custom-columns.subscriber.js';
import { Profiles } from '../users/profiles.js';
import { UserCreator } from '../users/user-creator.js';
import { UserFinder } from '../users/user-finder.js';
import { UserPasswords } from '../users/user-passwords.js';
import { UserSubscriber } from '../users/user.subscriber.js';

/** Everything that Nest builds for AuthModule from its constructor's types. */
export const services: readonly Type[] = [
  AccessPlans,
  AccessPolicy,
  Gate,
  GuardCoverage,
  RuleCheck,
  AuditTrail,
  AuditSubscriber,
  AuthService,
  PasswordStrategy,
  PasswordLogin,
  BackendPermissions,
  Backends,
  Mailer,
  AuthEvents,
  Explanations,
  Identities,
  Counters,
  Lockout,
  Messages,
  GuardedObjects,
  ObjectFilter,
  ObjectGrants,
  ObjectPermissions,
  ObjectTypes,
  OrphanedGrants,
  AuthHealth,
  DependentsSubscriber,
  JoinRowsSubscriber,
  PermissionCatalogue,
  StoredGrants,
  Lookup,
  Visits,
  HostClasses,
  RouteTable,
  Urls,
  Schema,
  RequestSession,
  SessionCookie,
  SessionStore,
  SessionService,
  OrmBinding,
  Startup,
  Sweeper,
  ApiTokens,
  Gateways,
  Handshakes,
  OpenApi,
  Profiles,
  UserCreator,
  UserFinder,
  UserPasswords,
  UserSubscriber,
  CustomColumnsSubscriber,
];
