import { Schema, Startup, UserRepository } from '#auth';
import type { Cli } from '../command.js';
import { createSuperuser } from '../users/create-superuser.js';
import { counted } from '../wording.js';

export async function migrate(cli: Cli, { input }: { input: boolean }): Promise<void> {
  const { terminal } = cli;
  // Said at once: the tables stay even if the rest of the host's start-up fails.
  const schemaStep = async (schema: Schema): Promise<void> => terminal.print(summary(await schema.migrate()));

  await cli.withApp(
    async (app) => {
      const created = app.get(Startup).createdPermissions.length;
      terminal.print(created ? `Created ${counted(created, 'permission')}.` : 'No permission is missing.');
      if (!input || !terminal.isInteractive) return;
      if (await app.get(UserRepository).findOne({ isSuperuser: true }, { filters: false })) return;
      if (await terminal.confirm('There is no superuser yet. Create one now?', true)) {
        await createSuperuser(app, terminal, {});
      }
    },
    { schemaStep },
  );
}

export async function printSql(cli: Cli): Promise<void> {
  const statements = await cli.withProviders((providers) => providers.get(Schema).pending());
  const script = statements.length > 0 ? ['begin', ...statements, 'commit'].map((sql) => `${sql};\n`) : [];
  cli.terminal.output.write(script.join('') || '-- The tables are up to date.\n');
}

function summary(statements: readonly string[]): string {
  if (statements.length === 0) return 'The tables are up to date.';
  const count = (kind: RegExp): number => statements.filter((sql) => kind.test(sql)).length;
  const indexes = counted(count(/^create (unique )?index/), 'index', 'indexes');
  return `Created ${counted(count(/^create table/), 'table')} and ${indexes}.`;
}
