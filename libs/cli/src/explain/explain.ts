import { closest } from 'fastest-levenshtein';
import { describeSource, Explanations, PermissionCatalogue } from '#auth';
import { type Cli, type Providers, Refusal } from '../command.js';
import { namedUser } from '../users/named-user.js';

export async function explain(app: Providers, cli: Cli, username: string, permission: string): Promise<void> {
  const user = await namedUser(app, username);
  const explanations = app.get(Explanations);
  const { id, held, sources, deniedBy } = await explanations.one(user, permission);
  if (id === undefined && !sources.some(({ kind }) => kind === 'backend')) {
    const nearest = closest(permission, [...(await app.get(PermissionCatalogue).names())]);
    throw new Refusal(`There is no permission ${JSON.stringify(permission)}. Did you mean "${nearest}"?`);
  }

  const { terminal } = cli;
  terminal.print(`"${user.username}" ${held ? 'holds' : 'does not hold'} ${permission}.`);
  if (!user.isActive) terminal.print('An inactive user holds no permission.');
  if (deniedBy) terminal.print(`The backend "${deniedBy}" forbids it.`);
  if (!held && sources.length > 0) terminal.print('Otherwise it would come from:');
  for (const source of sources) terminal.print(`  ${describeSource(source)}`);
  if (!held && user.isActive && explanations.objectGrantsExist) {
    terminal.warn('That is for the whole model. A grant or a rule may still give it on single objects.');
  }
  if (!cli.hasHostModule) terminal.warn("Only the database was asked. Add --app to ask your app's backends.");
}
