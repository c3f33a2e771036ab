import type { CommandDefinition } from '../command.js';

export const explainCommand: CommandDefinition = (program, cli) => {
  program
    .command('explain')
    .description('say whether a user holds a permission, and where it comes from')
    .argument('<username>')
    .argument('<permission>', 'as in polls.can_vote')
    .action(async (username: string, permission: string) => {
      const { explain } = await import('./explain.js');
      await cli.withApp((app) => explain(app, cli, username, permission));
    });
};
