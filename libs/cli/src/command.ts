import type { INestApplicationContext } from '@nestjs/common';
import type { ModuleRef } from '@nestjs/core';
import type { Command } from 'commander';
import type { Schema } from '#auth';

/** Adds one command to the program. Returning from its action exits with 0. */
export type CommandDefinition = (program: Command, cli: Cli) => void;

/** What a command gets from the outside world. */
export interface Cli {
  readonly terminal: Terminal;
  /** Whether `--app` was given. Without it, the options are ours and not the host's. */
  readonly hasHostModule: boolean;
  /** Boots the host's module (`--app`) or our own, runs `work` in an ORM context, and closes it again. */
  withApp<Result>(work: (app: INestApplicationContext) => Promise<Result>, needs?: AppNeeds): Promise<Result>;
  /** Builds the same providers, but stops start-up before it reads or writes the database, to run `work`. */
  withProviders<Result>(work: (providers: Providers) => Promise<Result>, needs?: AppNeeds): Promise<Result>;
}

export type Providers = Pick<ModuleRef, 'get'>;

export interface AppNeeds {
  /** The command means nothing without the host's options, so leaving out `--app` is wrong usage. */
  hostModule?: boolean;
  /** What start-up does about the schema, in place of what the `migrate` option says. */
  schemaStep?: (schema: Schema) => Promise<void>;
}

export interface Terminal {
  /** Whether somebody is there to answer. If not, the three questions below throw `UsageError`. */
  readonly isInteractive: boolean;
  /** Standard output, for a result that is streamed. The host's own logging never goes there. */
  readonly output: NodeJS.WritableStream;
  /** A line of the result, on standard output. Control characters are shown as escapes. */
  print(line: string): void;
  /** A line of progress or warning, on standard error. */
  warn(line: string): void;
  ask(question: string, suggestion?: string): Promise<string>;
  askSecret(question: string): Promise<string>;
  confirm(question: string, suggestion?: boolean): Promise<boolean>;
  /** The one line on standard input, for `--password-stdin`. */
  readSecret(): Promise<string>;
}

/** Exit code 1: the command was understood, and not carried out. The message says why. */
export class Refusal extends Error {}

/** Exit code 2: the command line is wrong or incomplete. The message says the fix. */
export class UsageError extends Error {}
