import type { CommandDefinition } from '../command.js';

const BACKEND = ['--backend <name>', 'only the directory of this backend'] as const;

export const ldapCommand: CommandDefinition = (program, cli) => {
  const ldap = program.command('ldap').description('check or sync the LDAP and Active Directory backends');

  ldap
    .command('check')
    .description('walk the steps of a login, and name the one that fails')
    .argument('[username]', "also show that person's entry, groups and user")
    .option(...BACKEND)
    .action(async (username: string | undefined, options: { backend?: string }) => {
      const { check } = await import('./check.js');
      await cli.withApp((app) => check(app, cli.terminal, username, options.backend), { hostModule: true });
    });

  ldap
    .command('sync')
    .description('refresh names and groups, and deactivate those who are gone or disabled')
    .option('--dry-run', 'show the changes, and make none')
    .option('--force', 'go on although suspiciously many users would be deactivated')
    .option(...BACKEND)
    .action(async (options: { backend?: string; dryRun?: boolean; force?: boolean }) => {
      const { sync } = await import('./sync.js');
      await cli.withApp((app) => sync(app, cli.terminal, options), { hostModule: true });
    });
};
