import type { INestApplicationContext } from '@nestjs/common';
import { Backends } from '#auth';
import {
  LdapService,
  type LdapSyncChange,
  LdapSyncFailed,
  type LdapSyncOptions,
  type LdapSyncProgress,
  type LdapSyncReport,
} from '#ldap';
import { Refusal, type Terminal } from '../command.js';

const PROGRESS_INTERVAL_MS = 2000;

export async function sync(
  app: INestApplicationContext,
  terminal: Terminal,
  options: LdapSyncOptions,
): Promise<void> {
  const show = (reports: LdapSyncReport[]): void => {
    for (const report of reports) printReport(terminal, report, options.dryRun === true);
  };
  try {
    // Built here, so that the host need not import LdapModule.
    show(await new LdapService(app.get(Backends)).sync({ ...options, onProgress: progressOn(terminal) }));
  } catch (error) {
    if (!(error instanceof LdapSyncFailed)) throw error;
    show(error.reports);
    throw new Refusal(error.message);
  }
}

function progressOn(terminal: Terminal): (progress: LdapSyncProgress) => void {
  let shownAt = -Infinity;
  return ({ backend, stage, done, total }) => {
    if (done < total && performance.now() - shownAt < PROGRESS_INTERVAL_MS) return;
    shownAt = performance.now();
    terminal.warn(`${backend}: ${stage} ${done} of ${total}`);
  };
}

function printReport(
  terminal: Terminal,
  { backend, checked, changes }: LdapSyncReport,
  isDry: boolean,
): void {
  for (const change of changes) terminal.print(`${change.username}: ${describe(change)}`);
  const leavers = changes.filter(({ deactivated }) => deactivated).length;
  const counts = `${backend}: ${checked} checked, ${changes.length - leavers} updated, ${leavers} deactivated.`;
  terminal.print(isDry ? `${counts} This was a dry run: nothing was changed.` : counts);
}

function describe({ deactivated, fields, joined, left }: LdapSyncChange): string {
  const values = Object.entries(fields).filter(([field]) => !(deactivated && field === 'isActive'));
  return [
    ...(deactivated ? [`deactivated (${deactivated})`] : []),
    ...values.map(([field, value]) => `${field} = ${JSON.stringify(value)}`),
    ...joined.map((group) => `joins "${group}"`),
    ...left.map((group) => `leaves "${group}"`),
  ].join(', ');
}
