import { ApplicationConfig } from '@nestjs/core';
import { type Cli, Refusal } from '../command.js';
import { counted, someOf } from '../wording.js';
import { type GuardedRoute, guardedRoutes } from './guarded-routes.js';

export interface RoutesOptions {
  json?: true;
  strict?: true;
  guard?: string[];
  globalPrefix?: string;
}

export async function routes(cli: Cli, options: RoutesOptions): Promise<void> {
  const found = await cli.withProviders(
    async (providers) => {
      if (options.globalPrefix) providers.get(ApplicationConfig).setGlobalPrefix(options.globalPrefix);
      return guardedRoutes(providers, options.guard ?? []);
    },
    { hostModule: true },
  );
  const lines = options.json ? JSON.stringify(found, null, 2).split('\n') : table(found);
  for (const line of lines) cli.terminal.print(line);

  const open = found.filter((route) => route.access === 'open').map((r) => `${r.method} ${r.path}`);
  if (options.strict && open.length > 0) {
    throw new Refusal(
      `${counted(open.length, 'route has', 'routes have')} no rule: ${someOf(open)}. ` +
        'Add one, such as @LoginRequired(), or @Public() where anybody may come in.',
    );
  }
}

function table(found: readonly GuardedRoute[]): string[] {
  const head = ['METHOD', 'PATH', 'HANDLER', 'RULES'];
  const rows = [head, ...found.map((route) => [route.method, route.path, route.handler, describe(route)])];
  const widths = head.map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  const padded = rows.map((row) => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)));
  return padded.map((row) => row.join('  ').trimEnd());
}

function describe({ access, rules, guards, csrfExempt }: GuardedRoute): string {
  const notes = [...guards.map((name) => `guard ${name}`), ...(csrfExempt ? ['CSRF exempt'] : [])];
  const main = { guarded: rules.join('; '), public: 'public', open: 'NO RULE' }[access];
  return notes.length > 0 ? `${main} (${notes.join(', ')})` : main;
}
