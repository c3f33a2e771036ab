import { checkCommand } from './check/check.command.js';
import { dumpDataCommand, loadDataCommand } from './dumps/dump.commands.js';
import type { CommandDefinition } from './command.js';
import { explainCommand } from './explain/explain.command.js';
import { ldapCommand } from './ldap/ldap.command.js';
import { routesCommand } from './routes/routes.command.js';
import { migrateCommand } from './schema/migrate.command.js';
import { clearSessionsCommand } from './sessions/clear-sessions.command.js';
import { changePasswordCommand, createSuperuserCommand, unlockCommand } from './users/user.commands.js';

/** In the order of `--help`. A definition imports its work only when it is run, so that help and typos are quick. */
export const commands: readonly CommandDefinition[] = [
  migrateCommand,
  createSuperuserCommand,
  changePasswordCommand,
  clearSessionsCommand,
  unlockCommand,
  explainCommand,
  routesCommand,
  checkCommand,
  ldapCommand,
  loadDataCommand,
  dumpDataCommand,
];
