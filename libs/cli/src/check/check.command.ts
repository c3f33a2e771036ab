import { Option } from 'commander';
import type { CommandDefinition } from '../command.js';
import type { CheckOptions } from './check.js';
import { CODES } from './finding.js';

export const checkCommand: CommandDefinition = (program, cli) => {
  program
    .command('check')
    .description('report settings that are unsafe in production, and data that needs care')
    .option('--json', 'print JSON')
    .addOption(new Option('--ignore <code...>', 'findings that you accept').choices(CODES))
    .action(async (options: CheckOptions) => (await import('./check.js')).check(cli, options));
};
