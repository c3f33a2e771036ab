import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import type { AppSource } from './app/boot.js';
import { loadEnvFile } from './app/env-file.js';
import { type AppNeeds, type Cli, type Terminal, UsageError } from './command.js';
import { commands } from './commands.js';
import { describeFailure } from './failure.js';

/** All that the program takes from its process. */
export interface Surroundings {
  readonly terminal: Terminal;
  readonly env: NodeJS.ProcessEnv;
  readonly cwd: string;
}

/** Runs one command line, and returns its exit code. */
export async function runProgram(args: readonly string[], surroundings: Surroundings): Promise<number> {
  try {
    await buildProgram(surroundings).parseAsync(args, { from: 'user' });
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    for (const line of `error: ${describeFailure(error)}`.split('\n')) surroundings.terminal.warn(line);
    return error instanceof UsageError ? 2 : 1;
  }
}

function buildProgram(surroundings: Surroundings): Command {
  const { terminal } = surroundings;
  const { version } = createRequire(import.meta.url)('nestjs-contrib-auth/package.json') as {
    version: string;
  };
  const program = new Command('nest-auth')
    .description('Manages the users, permissions and sessions of nestjs-contrib-auth.')
    .version(version)
    .option('--app <file>', "boot your app's compiled root module, in place of DATABASE_URL alone")
    .option('--env <file>', 'read variables from this file, in place of .env')
    .option('--no-env', 'read no such file')
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({
      writeOut: (text) => terminal.output.write(text),
      writeErr: (text) =>
        text
          .replace(/\n$/, '')
          .split('\n')
          .forEach((line) => terminal.warn(line)),
    })
    .exitOverride();
  program.hook('preAction', () => loadEnvFile(program.opts<{ env?: string | false }>().env, surroundings));

  const cli = cliOf(program, surroundings);
  for (const define of commands) define(program, cli);
  return program;
}

function cliOf(program: Command, surroundings: Surroundings): Cli {
  const appFile = (): string | undefined => program.opts<{ app?: string }>().app;
  const source = ({ hostModule }: AppNeeds): AppSource => {
    if (hostModule && appFile() === undefined) {
      throw new UsageError(
        "This command needs your app's module. Add, for example: --app dist/app.module.js",
      );
    }
    return { ...surroundings, appFile: appFile() };
  };
  const boot = () => import('./app/boot.js');
  return {
    terminal: surroundings.terminal,
    get hasHostModule() {
      return appFile() !== undefined;
    },
    async withApp(work, needs = {}) {
      const from = source(needs);
      return (await boot()).withApp(from, work, needs.schemaStep);
    },
    async withProviders(work, needs = {}) {
      const from = source(needs);
      return (await boot()).withProviders(from, work);
    },
  };
}
