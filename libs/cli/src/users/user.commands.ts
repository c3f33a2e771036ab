import { type CommandDefinition, type Terminal, UsageError } from '../command.js';

const PASSWORD_STDIN = ['--password-stdin', 'read the password from standard input'] as const;

export const createSuperuserCommand: CommandDefinition = (program, cli) => {
  program
    .command('createsuperuser')
    .description('create a user who is staff and holds every permission')
    .option('--username <name>', 'the name to log in with')
    .option('--email <address>', 'the e-mail address')
    .option(...PASSWORD_STDIN)
    .action(async (options: { username?: string; email?: string; passwordStdin?: true }) => {
      const { terminal } = cli;
      const { username, email, passwordStdin } = options;
      if (username === undefined && !terminal.isInteractive) {
        throw new UsageError('There is no terminal to ask on. Give --username and --password-stdin.');
      }
      const password = await pipedPassword(terminal, passwordStdin);
      const { createSuperuser } = await import('./create-superuser.js');
      await cli.withApp((app) => createSuperuser(app, terminal, { username, email, password }));
    });
};

export const changePasswordCommand: CommandDefinition = (program, cli) => {
  program
    .command('changepassword')
    .description("set a user's password, and end that user's sessions and API tokens")
    .argument('[username]', 'default: the name of your account on this machine')
    .option(...PASSWORD_STDIN)
    .action(async (username: string | undefined, options: { passwordStdin?: true }) => {
      const password = await pipedPassword(cli.terminal, options.passwordStdin);
      const { changePassword } = await import('./change-password.js');
      await cli.withApp((app) => changePassword(app, cli.terminal, { username, password }));
    });
};

export const unlockCommand: CommandDefinition = (program, cli) => {
  program
    .command('unlock')
    .description('forget the failed logins under a name')
    .argument('<username>')
    .action(async (username: string) => {
      const { unlock } = await import('./unlock.js');
      await cli.withApp((app) => unlock(app, cli.terminal, username));
    });
};

/** Undefined where the password can be asked for later. */
async function pipedPassword(terminal: Terminal, passwordStdin?: true): Promise<string | undefined> {
  if (passwordStdin) return terminal.readSecret();
  if (terminal.isInteractive) return undefined;
  throw new UsageError('There is no terminal to ask on. Pipe the password in, and add --password-stdin.');
}
