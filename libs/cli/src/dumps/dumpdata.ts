import { randomUUID } from 'node:crypto';
import { open, realpath, rename, rm, stat } from 'node:fs/promises';
import { dumpData, type DumpOptions } from '#django';
import { type Cli, Refusal } from '../command.js';
import { fileRefusal } from './file-refusal.js';

export interface DumpFlags extends DumpOptions {
  readonly output?: string;
}

type Write = (text: string) => Promise<void>;

export async function dump(cli: Cli, { output, ...flags }: DumpFlags): Promise<void> {
  const format = flags.format ?? (output?.endsWith('.jsonl') ? 'jsonl' : 'json');
  const run = (write: Write): Promise<number> =>
    cli.withApp((app) => dumpData(app, write, { ...flags, format }));
  if (output === undefined) {
    await run(
      (text) =>
        new Promise((resolve, reject) =>
          cli.terminal.output.write(text, (error) => (error ? reject(error) : resolve())),
        ),
    );
    return;
  }
  const count = await replaceFile(output, run);
  cli.terminal.print(
    `Wrote ${count.toLocaleString('en')} records to ${output}. It holds password hashes: keep it safe.`,
  );
}

/** The file changes only once the dump is whole, so that a failure does not cost the last good one. */
async function replaceFile(path: string, fill: (write: Write) => Promise<number>): Promise<number> {
  const refuse = (error: unknown): never => {
    throw fileRefusal('write', path, error);
  };
  const present = await stat(path).catch(() => undefined);
  if (present && !present.isFile()) throw new Refusal(`Cannot write ${path}: it is not a plain file.`);
  const target = present ? await realpath(path) : path;
  const draft = `${target}.${randomUUID()}.part`;
  const file = await open(draft, 'wx', 0o600).catch(refuse);
  try {
    const count = await fill((text) => file.appendFile(text).catch(refuse));
    await file.close().catch(refuse);
    await rename(draft, target).catch(refuse);
    return count;
  } finally {
    await file.close();
    await rm(draft, { force: true });
  }
}
