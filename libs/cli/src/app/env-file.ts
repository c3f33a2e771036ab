import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { parse } from 'dotenv';
import { Refusal, UsageError } from '../command.js';
import { decodeText } from '../terminal/text.js';

/** Adds the file's variables to `env`. One that is already set wins. */
export function loadEnvFile(
  name: string | false | undefined,
  { env, cwd }: { env: NodeJS.ProcessEnv; cwd: string },
): void {
  if (name === false) return;
  const path = resolve(cwd, name ?? '.env');
  // A Python virtual environment is often a folder named .env.
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? true) {
    if (name === undefined) return;
    throw new UsageError(`--env: there is no file ${path}.`);
  }
  const text = decodeText(read(path));
  if (text === undefined) throw new Refusal(`${path} is not UTF-8. Save it as UTF-8.`);
  for (const [key, value] of Object.entries(parse(text))) env[key] ??= value;
}

function read(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new Refusal(`${(error as Error).message}. Make it readable, or add --no-env.`);
  }
}
