import { type FileHandle, open } from 'node:fs/promises';
import { loadData, type LoadOptions, LoadRefused, type LoadReport, type Tally } from '#django';
import { type Cli, Refusal } from '../command.js';
import { fileRefusal } from './file-refusal.js';

export type LoadFlags = Omit<LoadOptions, 'onProgress'>;

const PROGRESS_STEP = 10_000;

export async function load(cli: Cli, path: string, flags: LoadFlags): Promise<void> {
  const { terminal } = cli;
  const file = await openFile(path);
  let shown = 0;
  const onProgress: LoadOptions['onProgress'] = (step, records) => {
    if (step === 'writing') return terminal.warn(`Records read: ${format(records)}. Comparing and writing…`);
    // Each step grows with the count, so that a large file does not fill the log.
    if (records - shown < Math.max(PROGRESS_STEP, shown / 5)) return;
    shown = records;
    terminal.warn(`Records read: ${format(records)}…`);
  };
  try {
    const report = await cli.withApp((app) =>
      loadData(app, file.createReadStream({ autoClose: false }), { ...flags, onProgress }),
    );
    for (const line of describe(report)) terminal.print(line);
    if (flags.dryRun) terminal.print('This was a dry run: nothing was changed.');
  } catch (error) {
    throw error instanceof LoadRefused ? new Refusal(error.message) : error;
  } finally {
    await file.close();
  }
}

async function openFile(path: string): Promise<FileHandle> {
  const file = await open(path).catch((error: unknown) => {
    throw fileRefusal('read', path, error);
  });
  if (!(await file.stat()).isDirectory()) return file;
  await file.close();
  throw new Refusal(`Cannot read ${path}: it is a folder.`);
}

function describe({
  users,
  groups,
  permissionsCreated,
  objectGrantsCreated,
  skipped,
  notes,
}: LoadReport): string[] {
  const models = [...skipped].map(([model, count]) => `${model} (${format(count)})`);
  return [
    `Users: ${outcomes(users)}.`,
    `Groups: ${outcomes(groups)}.`,
    `Permissions: ${format(permissionsCreated)} created.`,
    `Object permissions: ${format(objectGrantsCreated)} created.`,
    ...(models.length > 0 ? [`Skipped models: ${models.join(', ')}.`] : []),
    ...notes,
  ];
}

function outcomes(tally: Tally): string {
  const shown = (['created', 'unchanged', 'replaced', 'kept'] as const).filter(
    (key) => key === 'created' || tally[key] > 0,
  );
  return shown.map((key) => `${format(tally[key])} ${key}`).join(', ');
}

function format(count: number): string {
  return count.toLocaleString('en');
}
