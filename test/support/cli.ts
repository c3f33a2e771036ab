import { Readable, Writable } from 'node:stream';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Logger } from '@nestjs/common';
import { authEntities, AuthModule } from 'nestjs-contrib-auth';
import { runProgram } from '../../libs/cli/src/program.js';
import { StreamTerminal } from '../../libs/cli/src/terminal/stream-terminal.js';
import { type AppOptions, cheapHasher } from './app.js';
import { removeFolder, temporaryFolder, writeFiles } from './folders.js';

export interface CliOptions {
  /** Becomes `DATABASE_URL`, and the database of `app`. */
  database?: { url: string };
  /** A host's module, as `startApp` would build it. It is passed as `--app`. */
  app?: Pick<AppOptions, 'auth' | 'entities' | 'orm' | 'imports' | 'controllers' | 'providers'>;
  env?: NodeJS.ProcessEnv;
  /** Written to the folder that `--app`, `--env` and `.env` are looked for in. */
  files?: Record<string, string | Uint8Array>;
  /** Standard input, which is no terminal. */
  input?: string | Uint8Array;
  /** Puts somebody at a terminal, who gives these answers in order. An empty one takes the suggestion. */
  answers?: (string | boolean)[];
}

/** Runs `nest-auth` from its source, in this process. Other files than `files` need an absolute path. */
export async function runCli(args: string[], options: CliOptions = {}) {
  const { database, app, files, input = '', answers } = options;
  const written = { stdout: [] as Buffer[], stderr: [] as Buffer[] };
  const streams = [Readable.from([Buffer.from(input)]), sink(written.stdout), sink(written.stderr)] as const;
  const questions: string[] = [];
  const terminal = new StreamTerminal(...streams);
  if (answers) answerOn(terminal, [...answers], questions);

  const cwd = temporaryFolder();
  const handOver = Symbol.for(cwd);
  // Nest keeps one logger for the process, and the app that a test has started should get its own back.
  const logger = Reflect.get(Logger, 'staticInstanceRef');
  try {
    writeFiles(cwd, (files ?? {}) as Record<string, string>);
    if (app) {
      Reflect.set(globalThis, handOver, hostModule(app, database?.url));
      writeFiles(cwd, { 'host.mjs': `export default globalThis[Symbol.for(${JSON.stringify(cwd)})];` });
    }
    const env = { DATABASE_URL: database?.url, ...options.env };
    const status = await runProgram(app ? ['--app', 'host.mjs', ...args] : args, { terminal, env, cwd });
    const [stdout, stderr] = Object.values(written).map((chunks) => Buffer.concat(chunks).toString());
    return { status, stdout: stdout!, stderr: stderr!, questions };
  } finally {
    Reflect.set(Logger, 'staticInstanceRef', logger);
    Reflect.deleteProperty(globalThis, handOver);
    removeFolder(cwd);
  }
}

function hostModule(app: NonNullable<CliOptions['app']>, clientUrl: string | undefined) {
  const { auth, entities = [], orm, imports = [], controllers, providers } = app;
  return {
    module: class HostModule {},
    imports: [
      MikroOrmModule.forRoot({
        driver: PostgreSqlDriver,
        clientUrl,
        entities: [...authEntities, ...entities],
        ...orm,
      }),
      AuthModule.forRoot({ migrate: true, passwords: { hasher: cheapHasher() }, ...auth }),
      ...imports,
    ],
    controllers,
    providers,
  };
}

function sink(chunks: Buffer[]): Writable {
  return new Writable({
    write(chunk: Buffer, _encoding, done) {
      chunks.push(chunk);
      done();
    },
  });
}

function answerOn(terminal: StreamTerminal, answers: (string | boolean)[], questions: string[]): void {
  const answer = async (question: string, suggestion: unknown = '') => {
    questions.push(question);
    if (answers.length === 0) throw new Error(`No answer is left for: ${question}`);
    const given = answers.shift();
    return given === '' ? suggestion : given;
  };
  Object.assign(terminal, { ask: answer, askSecret: answer, confirm: answer });
  Object.defineProperty(terminal, 'isInteractive', { value: true });
}
