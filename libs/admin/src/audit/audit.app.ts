import { App } from '#auth';

export const AUDIT_PATH = 'audit/auditentry';
export const VIEW_AUDIT = 'audit.view_auditentry';

/** Not by `defineApp`: nobody may add, change or delete an entry, so those permissions do not exist. */
export const auditApp = new App('audit', [
  {
    appLabel: 'audit',
    name: 'auditentry',
    entity: undefined,
    permissions: new Map([['view_auditentry', 'Can view audit trail']]),
    rules: new Map(),
  },
]);
