import type { CommandDefinition } from '../command.js';

export const migrateCommand: CommandDefinition = (program, cli) => {
  program
    .command('migrate')
    .alias('syncdb')
    .description('create the tables and permissions that are missing')
    .option('--sql', 'print the statements, and change nothing')
    .option('--no-input', 'do not offer to create the first superuser')
    .action(async (options: { sql?: true; input: boolean }) => {
      const { migrate, printSql } = await import('./migrate.js');
      await (options.sql ? printSql(cli) : migrate(cli, options));
    });
};
