export { LdapModule } from './ldap.module.js';
export { activeDirectoryBackend, ldapBackend } from './login/ldap.backend.js';
export type {
  ActiveDirectoryBackendOptions,
  LdapAttributes,
  LdapBackendOptions,
  LdapGroupOptions,
} from './options/ldap-options.js';
export { LdapService } from './sync/ldap.service.js';
export {
  type LdapSyncChange,
  LdapSyncFailed,
  type LdapSyncOptions,
  type LdapSyncProgress,
  type LdapSyncReport,
} from './sync/sync-report.js';
