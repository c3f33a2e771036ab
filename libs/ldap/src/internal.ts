// What the command line may use, as `#ldap`. Only `index.ts` is promised to hosts.
export * from './index.js';

export { type CheckedStep, DirectoryCheck } from './check/directory-check.js';
export { directoriesOf } from './login/ldap.backend.js';
