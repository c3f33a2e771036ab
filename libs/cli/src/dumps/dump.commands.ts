import { InvalidArgumentError, Option } from 'commander';
import type { CommandDefinition } from '../command.js';
import type { DumpFlags } from './dumpdata.js';
import type { LoadFlags } from './loaddata.js';

const userModel = () =>
  new Option('--user-model <app.model>', "the Django site's AUTH_USER_MODEL").argParser((value) => {
    if (/^[^.\s]+\.[^.\s]+$/.test(value)) return value;
    throw new InvalidArgumentError('Give an app and a model, such as people.Member.');
  });

export const loadDataCommand: CommandDefinition = (program, cli) => {
  program
    .command('loaddata')
    .description("load users, groups and permissions from Django's dumpdata, or users from a CSV")
    .argument('<file>', 'JSON, JSON Lines or CSV, plain or gzipped')
    .option('--dry-run', 'do it all, report, and keep nothing')
    .addOption(
      new Option('--existing <action>', 'for a user or group that is here already and differs').choices([
        'keep',
        'replace',
      ]),
    )
    .option('--encoding <name>', 'of a file that is neither UTF-8 nor UTF-16, such as windows-1252')
    .option('--time-zone <name>', 'of times without an offset (default: UTC)')
    .option('--group-separator <text>', 'between the groups in a CSV cell (default: | or ; else a comma)')
    .addOption(userModel())
    .action(async (file: string, flags: LoadFlags) => (await import('./loaddata.js')).load(cli, file, flags));
};

export const dumpDataCommand: CommandDefinition = (program, cli) => {
  program
    .command('dumpdata')
    .description("write users, groups and permissions as Django's loaddata reads them")
    .option('-o, --output <file>', 'write to this file, which only you can read')
    .addOption(
      new Option('--format <format>', 'default: jsonl for a .jsonl file, else json').choices([
        'json',
        'jsonl',
      ]),
    )
    .option('--natural-primary', 'leave ids out, so that Django matches users and groups by name')
    .addOption(userModel())
    .action(async (flags: DumpFlags) => (await import('./dumpdata.js')).dump(cli, flags));
};
