import { Option } from 'commander';
import type { CommandDefinition } from '../command.js';

export const clearSessionsCommand: CommandDefinition = (program, cli) => {
  program
    .command('clearsessions')
    .description('delete the sessions that have expired')
    .option('--all', 'end every session, so that everybody logs in again')
    .addOption(new Option('--user <username>', "end that user's sessions").conflicts('all'))
    .action(async (options: { all?: true; user?: string }) => {
      const { clearSessions } = await import('./clear-sessions.js');
      cli.terminal.print(await cli.withApp((app) => clearSessions(app, options)));
    });
};
