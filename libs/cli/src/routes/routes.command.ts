import type { CommandDefinition } from '../command.js';
import type { RoutesOptions } from './routes.js';

export const routesCommand: CommandDefinition = (program, cli) => {
  program
    .command('routes')
    .description('list every route with the rules that guard it (needs --app)')
    .option('--json', 'print JSON')
    .option('--strict', 'exit with 1 if a route has neither a rule nor @Public()')
    .option('--guard <class...>', 'guards of your own that count as a rule')
    .option('--global-prefix <path>', 'what your main.ts gives to setGlobalPrefix')
    .action(async (options: RoutesOptions) => (await import('./routes.js')).routes(cli, options));
};
