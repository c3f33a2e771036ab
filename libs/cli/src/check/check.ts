import { type Cli, Refusal } from '../command.js';
import { counted } from '../wording.js';
import type { Finding } from './finding.js';
import { orphanedGrants, stalePermissions, weakHashes } from './stored-data.js';
import { unsafeSettings } from './unsafe-settings.js';

export interface CheckOptions {
  json?: true;
  ignore?: Finding['code'][];
}

export async function check(cli: Cli, { json, ignore = [] }: CheckOptions): Promise<void> {
  const { terminal, hasHostModule } = cli;
  const checks = hasHostModule
    ? [unsafeSettings, stalePermissions, weakHashes, orphanedGrants]
    : [weakHashes];
  const all = await cli.withApp(
    async (app) => {
      const found: Finding[] = [];
      for (const run of checks) found.push(...(await run(app)));
      return found;
    },
    // Whatever the host's `migrate` option says: a check makes no table.
    { schemaStep: (schema) => schema.check() },
  );
  const findings = all.filter(({ code }) => !ignore.includes(code));

  if (!hasHostModule)
    terminal.warn('warning: Without --app, only the tables and the password hashes are checked.');
  const lines = json ? JSON.stringify(findings, null, 2).split('\n') : report(findings);
  for (const line of lines) terminal.print(line);
  if (findings.length > 0) {
    throw new Refusal(`Found ${counted(findings.length, 'problem')}. To accept one, add --ignore <code>.`);
  }
}

function report(findings: readonly Finding[]): string[] {
  if (findings.length === 0) return ['Found no problem.'];
  return findings.flatMap(({ code, problem, fix }) => [`${code}: ${problem}`, `  Fix: ${fix}`, '']);
}
